//! The losses and regularizers of a problem file.

use super::document::Item;
use crate::Error;
use crate::error::{alternatives, shorten};
use proxlin_core::ConvexFunction;
use proxlin_core::convex::{
    Deadzone, Hinge, Huber, L1, Linear, Linf, Max, Norm2, Quantile, Squared, Weighted,
};
use rustc_hash::{FxHashMap, FxHashSet};

const LOSSES: [&str; 10] = [
    "squared", "l1", "linf", "norm2", "max", "sum", "huber", "quantile", "hinge", "deadzone",
];
const REGULARIZERS: [&str; 3] = ["l1", "squared", "norm2"];
/// Each parameter, and the loss that has it.
const PARAMETERS: [(&str, &str); 3] = [
    ("delta", "huber"),
    ("tau", "quantile"),
    ("epsilon", "deadzone"),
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
    for (key, owner) in PARAMETERS {
        if let Some(stray) = table.get(key).filter(|_| name != owner) {
            return Err(stray.error(format_args!(
                "`{key}` belongs to the loss `{owner}`, not to `{name}`"
            )));
        }
    }
    let function: Box<dyn ConvexFunction> = match name {
        "squared" => Box::new(Squared),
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

pub fn loss(term: Item<'_>) -> Result<Weighted, Error> {
    weighted(
        term.with_keys(&["loss", "expr", "weight", "delta", "tau", "epsilon"])?,
        "loss",
        &LOSSES,
    )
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
