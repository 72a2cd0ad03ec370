//! The parameters of a fit, with their starts and bounds.

use crate::Error;
use crate::report::text::listed;
use std::collections::HashMap;
use std::ops::Range;

/// What a model was told about its parameters. A later entry for a name replaces an earlier one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declarations {
    pub starts: Vec<(String, f64)>,
    pub fixed: Vec<(String, f64)>,
    pub bounds: Vec<(String, f64, f64)>,
}

/// The `a` of `a[1]`.
fn family(name: &str) -> Option<&str> {
    Some(name.strip_suffix(']')?.split_once('[')?.0)
}

impl Declarations {
    /// The names that have a value, each once, and without the labels of those that are `grouped`.
    pub fn names(&self, is_grouped: impl Fn(&str) -> bool) -> Vec<String> {
        let mut seen = std::collections::HashSet::new();
        let names = self.starts.iter().chain(&self.fixed).map(|(name, _)| {
            family(name)
                .filter(|family| is_grouped(family))
                .unwrap_or(name)
        });
        names
            .filter(|name| seen.insert(*name))
            .map(str::to_owned)
            .collect()
    }

    /// What is said of these names, and of no single label.
    pub fn about(&self, names: &[String]) -> Self {
        let mut pooled = self.clone();
        pooled.starts.retain(|(name, _)| names.contains(name));
        pooled.fixed.retain(|(name, _)| names.contains(name));
        pooled.bounds.retain(|(name, ..)| names.contains(name));
        pooled
    }

    /// The same with what is said of single labels last, so that it wins.
    fn in_order(&self) -> Self {
        let mut ordered = self.clone();
        ordered
            .starts
            .sort_by_key(|(name, _)| family(name).is_some());
        ordered
            .fixed
            .sort_by_key(|(name, _)| family(name).is_some());
        ordered
            .bounds
            .sort_by_key(|(name, ..)| family(name).is_some());
        ordered
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Parameters {
    pub names: Vec<String>,
    pub start: Vec<Option<f64>>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// For each name and each family, its parameters.
    positions: HashMap<String, Range<usize>>,
}

impl Parameters {
    pub fn new(names: Vec<String>, declared: &Declarations) -> Result<Self, Error> {
        let mut positions: HashMap<String, Range<usize>> = HashMap::new();
        for (j, family) in names
            .iter()
            .enumerate()
            .filter_map(|(j, name)| Some((j, family(name)?)))
        {
            positions.entry(family.to_owned()).or_insert(j..j).end = j + 1;
        }
        positions.extend(
            names
                .iter()
                .enumerate()
                .map(|(j, name)| (name.clone(), j..j + 1)),
        );
        let mut parameters = Self {
            start: vec![None; names.len()],
            lower: vec![f64::NEG_INFINITY; names.len()],
            upper: vec![f64::INFINITY; names.len()],
            positions,
            names,
        };
        let declared = declared.in_order();
        for (name, value) in &declared.starts {
            parameters.set_start("start", name, *value)?;
        }
        for &(ref name, lower, upper) in &declared.bounds {
            let members = parameters.members("bounds", name)?;
            if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                let message = format!("no value of `{name}` lies from {lower} to {upper}");
                return Err(Error::invalid("bounds", message));
            }
            parameters.bound(members, lower, upper);
        }
        let held = declared.fixed.iter().map(|&(ref name, value)| {
            let members = parameters.set_start("fix", name, value)?;
            if members
                .clone()
                .all(|j| (parameters.lower[j]..=parameters.upper[j]).contains(&value))
            {
                return Ok((members, value));
            }
            Err(Error::invalid(
                "fix",
                format!("{name}={value} is outside its bounds"),
            ))
        });
        for (members, value) in held.collect::<Result<Vec<_>, _>>()? {
            parameters.bound(members, value, value);
        }
        Ok(parameters)
    }

    fn bound(&mut self, members: Range<usize>, lower: f64, upper: f64) {
        self.lower[members.clone()].fill(lower);
        self.upper[members].fill(upper);
    }

    pub fn set_start(
        &mut self,
        option: &'static str,
        name: &str,
        value: f64,
    ) -> Result<Range<usize>, Error> {
        let members = self.members(option, name)?;
        if !value.is_finite() {
            return Err(Error::invalid(
                option,
                format!("`{name}` is {value}, but must be finite"),
            ));
        }
        self.start[members.clone()].fill(Some(value));
        Ok(members)
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        Some(self.positions.get(name)?.start).filter(|&j| self.names[j] == name)
    }

    /// The parameters that `option` means by a name.
    pub fn members(&self, option: &'static str, name: &str) -> Result<Range<usize>, Error> {
        self.positions.get(name).cloned().ok_or_else(|| {
            let known = listed(&self.names, 10);
            Error::invalid(
                option,
                format!("`{name}` is no parameter; the model has {known}"),
            )
        })
    }

    /// The nearest point within the bounds.
    pub fn within(&self, x: &[f64]) -> Vec<f64> {
        let bounds = self.lower.iter().zip(&self.upper);
        x.iter()
            .zip(bounds)
            .map(|(x, (&lower, &upper))| x.clamp(lower, upper))
            .collect()
    }

    pub fn is_fixed(&self, j: usize) -> bool {
        self.lower[j] == self.upper[j]
    }

    /// How many parameters the fit may move.
    pub fn free(&self) -> usize {
        (0..self.names.len()).filter(|&j| !self.is_fixed(j)).count()
    }
}
