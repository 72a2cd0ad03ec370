//! The functions by name.

use crate::graph::{Binary, Unary};

#[derive(Clone, Copy)]
pub enum Function {
    Unary(Unary),
    Binary(Binary),
    Voigt,
}

pub const FUNCTIONS: [(&str, Function); 23] = [
    ("exp", Function::Unary(Unary::Exp)),
    ("log", Function::Unary(Unary::Log)),
    ("log10", Function::Unary(Unary::Log10)),
    ("sqrt", Function::Unary(Unary::Sqrt)),
    ("sin", Function::Unary(Unary::Sin)),
    ("cos", Function::Unary(Unary::Cos)),
    ("tan", Function::Unary(Unary::Tan)),
    ("asin", Function::Unary(Unary::Asin)),
    ("acos", Function::Unary(Unary::Acos)),
    ("atan", Function::Unary(Unary::Atan)),
    ("atan2", Function::Binary(Binary::Atan2)),
    ("sinh", Function::Unary(Unary::Sinh)),
    ("cosh", Function::Unary(Unary::Cosh)),
    ("tanh", Function::Unary(Unary::Tanh)),
    ("erf", Function::Unary(Unary::Erf)),
    ("erfc", Function::Unary(Unary::Erfc)),
    ("erfcx", Function::Unary(Unary::Erfcx)),
    ("gamma", Function::Unary(Unary::Gamma)),
    ("lgamma", Function::Unary(Unary::LogGamma)),
    ("voigt", Function::Voigt),
    ("abs", Function::Unary(Unary::Abs)),
    ("min", Function::Binary(Binary::Min)),
    ("max", Function::Binary(Binary::Max)),
];

impl Function {
    pub fn named(name: &str) -> Result<Self, String> {
        let found = FUNCTIONS.iter().find(|(known, _)| *known == name);
        found.map(|(_, function)| *function).ok_or_else(|| {
            let advice = match name {
                "ln" => "; the natural logarithm is `log`".to_owned(),
                "pow" => "; write a power as x^y".to_owned(),
                _ => crate::error::alternatives(name, &FUNCTIONS.map(|(known, _)| known)),
            };
            format!(
                "there is no function `{}`{advice}",
                crate::error::shorten(name)
            )
        })
    }

    /// What is wrong with this number of arguments, if anything.
    pub fn miscount(self, arguments: usize) -> Option<&'static str> {
        match self {
            Self::Unary(_) => (arguments != 1)
                .then_some("one argument; a number has a decimal point, not a comma"),
            Self::Binary(Binary::Atan2) => (arguments != 2).then_some("two arguments"),
            Self::Voigt => (arguments != 3).then_some("three arguments: x, sigma and gamma"),
            Self::Binary(_) => (arguments < 2).then_some("at least two arguments"),
        }
    }
}
