//! The losses and regularizers of a problem file.

use super::document::Item;
use crate::error::{alternatives, shorten};
use crate::{Compiler, Error, Formula, Formulas};
use proxlin_core::convex::{
    Deadzone, Hinge, Huber, L1, Linear, Linf, Max, Norm2, Quantile, Squared, Weighted,
};
use proxlin_core::nonconvex::{RobustLoss, Shape};
use proxlin_core::{ConvexFunction, SmoothMap};
use rustc_hash::{FxHashMap, FxHashSet};

const LOSSES: [&str; 14] = [
    "squared", "l1", "linf", "norm2", "max", "sum", "huber", "quantile", "hinge", "deadzone",
    "soft-l1", "cauchy", "tukey", "poisson",
];
const REGULARIZERS: [&str; 3] = ["l1", "squared", "norm2"];
/// Each parameter, and the losses that have it.
const PARAMETERS: [(&str, &[&str]); 4] = [
    ("delta", &["huber", "soft-l1", "cauchy", "tukey"]),
    ("tau", &["quantile"]),
    ("epsilon", &["deadzone"]),
    ("counts", &["poisson"]),
];

/// The function that the key `kind` of a `table` names, times its weight.
fn weighted(table: Item<'_>, kind: &str, known: &[&str]) -> Result<Weighted, Error> {
    fn with<F: ConvexFunction>(
        table: Item<'_>,
        key: &str,
        new: fn(f64) -> Result<F, proxlin_core::Error>,
    ) -> Result<Box<dyn ConvexFunction>, Error> {
        let item = table.require(key)?;
        Ok(Box::new(
            new(item.finite()?).map_err(|error| item.error(error))?,
        ))
    }
    let item = table.require(kind)?;
    let name = item.text()?;
    if !known.contains(&name) {
        return Err(item.error(format_args!(
            "there is no {kind} `{}`{}",
            shorten(name),
            alternatives(name, known)
        )));
    }
    for (key, owners) in PARAMETERS {
        if let Some(stray) = table.get(key).filter(|_| !owners.contains(&name)) {
            return Err(stray.error(format_args!(
                "`{key}` belongs to the loss `{}`, not to `{name}`",
                owners[0]
            )));
        }
    }
    let function: Box<dyn ConvexFunction> = match name {
        "squared" | "soft-l1" | "cauchy" | "tukey" | "poisson" => Box::new(Squared),
        "l1" => Box::new(L1),
        "linf" => Box::new(Linf),
        "norm2" => Box::new(Norm2),
        "max" => Box::new(Max),
        "sum" => Box::new(Linear),
        "hinge" => Box::new(Hinge),
        "huber" => with(table, "delta", Huber::new)?,
        "quantile" => with(table, "tau", Quantile::new)?,
        _ => with(table, "epsilon", Deadzone::new)?,
    };
    let weight = table.get("weight");
    function
        .weight(weight.map_or(Ok(1.0), Item::finite)?)
        .map_err(|error| weight.unwrap_or(table).error(error))
}

/// A term's loss: a convex function of its entries, once those are reshaped.
pub struct TermLoss<'a> {
    term: Item<'a>,
    function: Weighted,
    reshaping: Option<Reshaping>,
}

enum Reshaping {
    Robust(RobustLoss),
    Counts(Formula),
}

impl<'a> TermLoss<'a> {
    pub fn read(term: Item<'a>, formulas: &mut Formulas<'_>) -> Result<Self, Error> {
        let keys = [
            "loss", "expr", "weight", "delta", "tau", "epsilon", "counts",
        ];
        let function = weighted(term.with_keys(&keys)?, "loss", &LOSSES)?;
        let robust = |new: fn(f64) -> Result<RobustLoss, proxlin_core::Error>| {
            let delta = term.require("delta")?;
            new(delta.finite()?)
                .map(Reshaping::Robust)
                .map_err(|error| delta.error(error))
        };
        let reshaping = match term.require("loss")?.text()? {
            "soft-l1" => Some(robust(RobustLoss::soft_l1)?),
            "cauchy" => Some(robust(RobustLoss::cauchy)?),
            "tukey" => Some(robust(RobustLoss::tukey)?),
            "poisson" => {
                let counts = term.require("counts")?;
                Some(Reshaping::Counts(
                    formulas
                        .parse(&counts.text_or_number()?)
                        .map_err(|error| counts.locate(error))?,
                ))
            }
            _ => None,
        };
        Ok(Self {
            term,
            function,
            reshaping,
        })
    }

    /// The function and any shape, for a term with so many entries.
    pub fn finish(
        self,
        compiler: &mut Compiler,
        entries: usize,
    ) -> Result<(Weighted, Option<Shape>), Error> {
        let formula = match self.reshaping {
            None => return Ok((self.function, None)),
            Some(Reshaping::Robust(loss)) => return Ok((self.function, Some(Shape::Robust(loss)))),
            Some(Reshaping::Counts(formula)) => formula,
        };
        let item = self.term.require("counts")?;
        if compiler.entries(&formula) != entries || !compiler.variables_of(&formula)?.is_empty() {
            return Err(item.error("`counts` needs no variables, and one entry for each of `expr`"));
        }
        let (map, mut counts) = (compiler.compile(&[formula])?, vec![0.0; entries]);
        map.value(&vec![0.0; map.inputs()], &mut counts)
            .map_err(|error| item.error(error))?;
        let weight = self.term.get("weight").map_or(Ok(1.0), Item::finite)?;
        let build = || {
            let shape = Shape::poisson(&counts)?;
            Ok((shape.loss(entries)?.weight(weight)?, Some(shape)))
        };
        build().map_err(|error: proxlin_core::Error| item.error(error))
    }
}

/// A regularizer and the variables that it acts on.
pub fn regularizer(
    table: Item<'_>,
    names: &[String],
    positions: &FxHashMap<&str, usize>,
) -> Result<(Vec<usize>, Weighted), Error> {
    let function = weighted(
        table.with_keys(&["kind", "weight", "variables"])?,
        "kind",
        &REGULARIZERS,
    )?;
    let Some(listed) = table.get("variables") else {
        return Ok(((0..names.len()).collect(), function));
    };
    let mut seen = FxHashSet::default();
    let position = |item: Item<'_>| {
        let name = item.text()?;
        match positions.get(name) {
            Some(&position) if seen.insert(position) => Ok(position),
            Some(_) => Err(item.error(format_args!("`{name}` is listed twice"))),
            None => {
                let known: Vec<&str> = names.iter().map(String::as_str).collect();
                Err(item.error(format_args!(
                    "`{}` is no variable{}",
                    shorten(name),
                    alternatives(name, &known)
                )))
            }
        }
    };
    Ok((
        listed
            .list()
            .into_iter()
            .map(position)
            .collect::<Result<_, _>>()?,
        function,
    ))
}
