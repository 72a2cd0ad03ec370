//! The sections of a problem file, each read on its own.

use super::document::Item;
use crate::condition::choose_rows;
use crate::error::shorten;
use crate::syntax::names_in;
use crate::{Error, Formula, Formulas};
use proxlin_data::{ReadOptions, Table};
use std::path::{Path, PathBuf};

#[derive(Default)]
pub struct Variables {
    pub names: Vec<String>,
    pub start: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

pub fn variables(section: Item<'_>) -> Result<Variables, Error> {
    let mut variables = Variables::default();
    for item in section.entries()? {
        let start = if item.is_table() {
            item.with_keys(&["start", "lower", "upper"])?
                .require("start")?
        } else {
            item
        };
        let (lower, upper) = item.bounds(&format!("`{}`", shorten(item.key)))?;
        variables.names.push(item.key.to_owned());
        variables.start.push(start.finite()?.clamp(lower, upper));
        variables.lower.push(lower);
        variables.upper.push(upper);
    }
    if variables.names.is_empty() {
        Err(section.error("there are no variables"))
    } else {
        Ok(variables)
    }
}

/// The data file, whose name is relative to the problem file, and its chosen rows. `names` are
/// those that the formulas look for in it.
pub fn data(section: Item<'_>, names: &[&str]) -> Result<(PathBuf, Table), Error> {
    let file = section
        .with_keys(&[&["file", "where"], ReadOptions::KEYS].concat())?
        .require("file")?;
    let mut options = ReadOptions::new();
    for item in section
        .entries()?
        .filter(|item| !["file", "where"].contains(&item.key))
    {
        options = options
            .set(item.key, &item.text_or_scalar()?)
            .map_err(|error| item.error(error))?;
    }
    let path = section
        .source
        .path
        .parent()
        .unwrap_or(Path::new(""))
        .join(file.text()?);
    match Table::read(&path, &options) {
        Ok(table) => {
            let table = table.as_meant_by(names.iter().copied());
            let Some(condition) = section.get("where") else {
                return Ok((path, table));
            };
            match choose_rows(condition.text()?, &table) {
                Ok(choice) => Ok((path, choice.chosen)),
                Err(Error::Table(cause)) => Err(Error::Unreadable { path, cause }),
                Err(error) => Err(condition.locate(error)),
            }
        }
        Err(cause @ proxlin_data::TableError::Io(_)) => {
            Err(file.error(Error::Unreadable { path, cause }))
        }
        Err(cause) => Err(Error::Unreadable { path, cause }),
    }
}

/// The names in the formulas that are no variable and no definition. Mistakes are found later.
pub fn undeclared_names<'a>(root: Item<'a>, variables: &[String]) -> Vec<&'a str> {
    let definitions: Vec<Item<'a>> = root
        .get("define")
        .and_then(|section| section.entries().ok())
        .into_iter()
        .flatten()
        .collect();
    let tables = ["term", "constraint"]
        .into_iter()
        .filter_map(|key| root.get(key))
        .flat_map(Item::list);
    let formulas = tables
        .filter_map(|table| table.get("expr"))
        .flat_map(Item::list)
        .chain(definitions.iter().copied());
    let declared: rustc_hash::FxHashSet<&str> = (variables.iter().map(String::as_str))
        .chain(definitions.iter().map(|item| item.key))
        .collect();
    let names = formulas
        .filter_map(|item| item.text().ok())
        .flat_map(names_in)
        .map(|name| name.text);
    names.filter(|name| !declared.contains(name)).collect()
}

pub fn definitions(section: Item<'_>, formulas: &mut Formulas<'_>) -> Result<(), Error> {
    section.entries()?.try_for_each(|item| {
        formulas
            .define(item.key, &item.text_or_number()?)
            .map_err(|error| item.locate(error))
    })
}

/// The formulas under the key `expr` of a term or a constraint.
pub fn expressions(table: Item<'_>, formulas: &mut Formulas<'_>) -> Result<Vec<Formula>, Error> {
    let expr = table.require("expr")?;
    let items = expr.list();
    if items.is_empty() {
        return Err(expr.error("`expr` has no formulas"));
    }
    items
        .into_iter()
        .map(|item| {
            formulas
                .parse(item.text()?)
                .map_err(|error| item.locate(error))
        })
        .collect()
}

/// The same for a term. A kink around a whole one belongs in the loss, which states it exactly.
pub fn term_expressions(
    term: Item<'_>,
    formulas: &mut Formulas<'_>,
) -> Result<Vec<Formula>, Error> {
    let parsed = expressions(term, formulas)?;
    for (item, formula) in term.require("expr")?.list().into_iter().zip(&parsed) {
        if let Some((function, loss)) = formulas.outer_kink(formula) {
            return Err(item.error(format_args!(
                "`{function}` around a whole term has a kink; the loss {loss} states it exactly"
            )));
        }
    }
    Ok(parsed)
}

pub fn constraint_bounds(table: Item<'_>) -> Result<(f64, f64), Error> {
    table.with_keys(&["expr", "lower", "upper", "equals"])?;
    match (
        table.get("equals"),
        table.get("lower").or(table.get("upper")),
    ) {
        (Some(equals), None) => equals.finite().map(|value| (value, value)),
        (Some(equals), Some(_)) => {
            Err(equals.error("a constraint has either `equals`, or `lower` and `upper`"))
        }
        (None, Some(_)) => table.bounds("this constraint"),
        (None, None) => Err(table.error("a constraint needs `lower`, `upper` or `equals`")),
    }
}
