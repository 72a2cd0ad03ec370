//! The parameters of a fit, from `--start`, `--fix` and `--bounds`.

use crate::Failure;
use crate::output::listed;
use std::collections::HashMap;

#[derive(Debug, Default, PartialEq)]
pub struct Parameters {
    pub names: Vec<String>,
    pub start: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    positions: HashMap<String, usize>,
}

impl Parameters {
    pub fn parse(start: &[String], fix: &[String], bounds: &[String]) -> Result<Self, Failure> {
        let mut parameters = Self::default();
        for_each_item("--start", start, |name, value| {
            let value =
                value.ok_or("expected NAME=VALUE, with a decimal point, as in a=5,k=0.5")?;
            parameters.declare(name, number(value)?);
            Ok(())
        })?;
        let mut fixed = Vec::new();
        for_each_item("--fix", fix, |name, value| {
            let index = match (parameters.position(name), value) {
                (Err(_), Some(_)) => parameters.declare(name, 0.0),
                (found, _) => found?,
            };
            parameters.start[index] = value.map_or(Ok(parameters.start[index]), number)?;
            fixed.push(index);
            Ok(())
        })?;
        for_each_item("--bounds", bounds, |name, range| {
            let index = parameters.position(name)?;
            (parameters.lower[index], parameters.upper[index]) =
                interval(range.unwrap_or_default())?;
            Ok(())
        })?;
        for index in fixed {
            parameters.hold(index)?;
        }
        Ok(parameters)
    }

    pub fn position(&self, name: &str) -> Result<usize, String> {
        self.positions
            .get(name)
            .copied()
            .ok_or_else(|| match self.names.as_slice() {
                [] => format!("`{name}` is no parameter; --start names the parameters"),
                names => format!(
                    "`{name}` is no parameter; --start gives {}",
                    listed(names, 10)
                ),
            })
    }

    /// How many parameters the fit may move.
    pub fn free(&self) -> usize {
        self.lower
            .iter()
            .zip(&self.upper)
            .filter(|(lower, upper)| lower < upper)
            .count()
    }

    fn declare(&mut self, name: &str, start: f64) -> usize {
        let index = self.names.len();
        self.positions.insert(name.to_owned(), index);
        self.names.push(name.to_owned());
        self.start.push(start);
        self.lower.push(f64::NEG_INFINITY);
        self.upper.push(f64::INFINITY);
        index
    }

    fn hold(&mut self, index: usize) -> Result<(), Failure> {
        let (name, value) = (&self.names[index], self.start[index]);
        if !(self.lower[index]..=self.upper[index]).contains(&value) {
            return Err(Failure::at(
                "--fix",
                format!("{name}={value} is outside its --bounds"),
            ));
        }
        (self.lower[index], self.upper[index]) = (value, value);
        Ok(())
    }
}

/// Visits each `name` or `name=value` of an option's comma-separated lists, once per name.
fn for_each_item(
    option: &str,
    lists: &[String],
    mut visit: impl FnMut(&str, Option<&str>) -> Result<(), String>,
) -> Result<(), Failure> {
    let mut seen = std::collections::HashSet::new();
    for item in lists
        .iter()
        .flat_map(|list| list.split(','))
        .map(str::trim)
        .filter(|item| !item.is_empty())
    {
        let (name, value) = item
            .split_once('=')
            .map_or((item, None), |(name, value)| (name.trim(), Some(value)));
        let outcome = if seen.insert(name) {
            visit(name, value)
        } else {
            Err(format!("`{name}` is given twice"))
        };
        outcome.map_err(|cause| Failure::at(format!("{option} {item}"), cause))?;
    }
    Ok(())
}

pub fn number(text: &str) -> Result<f64, String> {
    let value = text
        .trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| format!("{:?} is not a finite number", text.trim()))
}

fn interval(text: &str) -> Result<(f64, f64), String> {
    let (lower, upper) = text
        .split_once(':')
        .ok_or("expected NAME=LOW:HIGH, as in k=0:5, k=0: or k=:5")?;
    let end = |text: &str, open: f64| {
        if text.trim().is_empty() || text.trim().parse() == Ok(open) {
            Ok(open)
        } else {
            number(text)
        }
    };
    let (lower, upper) = (end(lower, f64::NEG_INFINITY)?, end(upper, f64::INFINITY)?);
    if lower > upper {
        return Err("the lower bound is above the upper one".to_owned());
    }
    Ok((lower, upper))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_three_options_combine() {
        let [start, fix, bounds] =
            ["a=5, k = 1e-3,b=2", "b,c=-1", "a=:7,k=0:inf"].map(|list| [list.to_owned()]);
        let parameters = Parameters::parse(&start, &fix, &bounds).unwrap();
        assert_eq!(parameters.names, ["a", "k", "b", "c"]);
        assert_eq!(parameters.start, [5.0, 1e-3, 2.0, -1.0]);
        assert_eq!(parameters.lower, [f64::NEG_INFINITY, 0.0, 2.0, -1.0]);
        assert_eq!(parameters.upper, [7.0, f64::INFINITY, 2.0, -1.0]);
        assert_eq!(parameters.free(), 2);
    }
}
