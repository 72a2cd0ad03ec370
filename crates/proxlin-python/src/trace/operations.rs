//! The ufuncs of NumPy and `scipy.special` in the operations of a formula.

use super::recording::State;
use proxlin_expr::internal::Binary::{self, Add, Divide, Multiply, Subtract};
use proxlin_expr::internal::{Id, Unary};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LN_10, LOG2_E, PI, SQRT_2};

fn unary(name: &str) -> Option<Unary> {
    Some(match name {
        "negative" => Unary::Negate,
        "positive" | "conjugate" => Unary::Power(1),
        "square" => Unary::Power(2),
        "reciprocal" => Unary::Power(-1),
        "absolute" | "fabs" => Unary::Abs,
        "sqrt" => Unary::Sqrt,
        "exp" => Unary::Exp,
        "log" => Unary::Log,
        "log10" => Unary::Log10,
        "sin" => Unary::Sin,
        "cos" => Unary::Cos,
        "tan" => Unary::Tan,
        "arcsin" => Unary::Asin,
        "arccos" => Unary::Acos,
        "arctan" => Unary::Atan,
        "sinh" => Unary::Sinh,
        "cosh" => Unary::Cosh,
        "tanh" => Unary::Tanh,
        "erf" => Unary::Erf,
        "erfc" => Unary::Erfc,
        "erfcx" => Unary::Erfcx,
        "gamma" => Unary::Gamma,
        "gammaln" => Unary::LogGamma,
        _ => return None,
    })
}

fn binary(name: &str) -> Option<Binary> {
    Some(match name {
        "add" => Add,
        "subtract" => Subtract,
        "multiply" => Multiply,
        "divide" | "true_divide" => Divide,
        "power" | "float_power" => Binary::Power,
        "arctan2" => Binary::Atan2,
        "minimum" => Binary::Min,
        "maximum" => Binary::Max,
        _ => return None,
    })
}

/// Records a ufunc, if it is known. One that only has a known name fails the check of the trace.
pub fn record(state: &mut State, name: &str, operands: &[Id]) -> Option<Id> {
    match (name, operands) {
        (_, &[a]) => match unary(name) {
            Some(operation) => Some(state.unary(operation, a)),
            None => composite(state, name, a),
        },
        ("hypot", &[a, b]) => {
            let squares = [a, b].map(|side| state.unary(Unary::Power(2), side));
            let sum = state.binary(Add, squares[0], squares[1]);
            Some(state.unary(Unary::Sqrt, sum))
        }
        (_, &[a, b]) => Some(state.binary(binary(name)?, a, b)),
        ("voigt_profile", &[x, sigma, gamma]) => {
            let width = state.with_constant(SQRT_2, Multiply, sigma);
            let [real, imaginary] = [x, gamma].map(|part| state.binary(Divide, part, width));
            let faddeeva = Binary::Faddeeva {
                order: 0,
                imaginary: false,
            };
            let shape = state.binary(faddeeva, real, imaginary);
            let area = state.with_constant(PI.sqrt(), Multiply, width);
            Some(state.binary(Divide, shape, area))
        }
        _ => None,
    }
}

fn composite(state: &mut State, name: &str, a: Id) -> Option<Id> {
    let mut of_multiple = |operation, factor| {
        let multiple = state.with_constant(factor, Multiply, a);
        state.unary(operation, multiple)
    };
    Some(match name {
        "exp2" => of_multiple(Unary::Exp, LN_2),
        "exp10" => of_multiple(Unary::Exp, LN_10),
        "deg2rad" | "radians" => state.with_constant(PI / 180.0, Multiply, a),
        "rad2deg" | "degrees" => state.with_constant(180.0 / PI, Multiply, a),
        "log2" => {
            let logarithm = state.unary(Unary::Log, a);
            state.with_constant(LOG2_E, Multiply, logarithm)
        }
        // 2·atanh(a/(2 + a)) would be exact near zero, but formulas have no atanh.
        "log1p" => {
            let sum = state.with_constant(1.0, Add, a);
            state.unary(Unary::Log, sum)
        }
        // tanh(a/2)·(eᵃ + 1) has no difference that cancels.
        "expm1" => {
            let (ratio, power) = (of_multiple(Unary::Tanh, 0.5), state.unary(Unary::Exp, a));
            let sum = state.with_constant(1.0, Add, power);
            state.binary(Multiply, ratio, sum)
        }
        "expit" => {
            let power = of_multiple(Unary::Exp, -1.0);
            let sum = state.with_constant(1.0, Add, power);
            state.unary(Unary::Power(-1), sum)
        }
        "ndtr" => {
            let tail = of_multiple(Unary::Erfc, -FRAC_1_SQRT_2);
            state.with_constant(0.5, Multiply, tail)
        }
        _ => return None,
    })
}

/// Whether NumPy would call a method of this name on the entries of an array of objects.
pub fn is_method(name: &str) -> bool {
    let known = record(&mut State::default(), name, &[0]).is_some();
    known && name != "gamma" || matches!(name, "arctan2" | "hypot")
}
