//! The parameters of a fit, with their starts and bounds.

use crate::Error;
use crate::report::text::listed;
use std::collections::HashMap;

/// What a model was told about its parameters. A later entry for a name replaces an earlier one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declarations {
    pub starts: Vec<(String, f64)>,
    pub fixed: Vec<(String, f64)>,
    pub bounds: Vec<(String, f64, f64)>,
}

impl Declarations {
    /// The names that have a value, each once.
    pub fn names(&self) -> Vec<String> {
        let mut seen = std::collections::HashSet::new();
        let names = self.starts.iter().chain(&self.fixed).map(|(name, _)| name);
        names.filter(|name| seen.insert(*name)).cloned().collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Parameters {
    pub names: Vec<String>,
    pub start: Vec<Option<f64>>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    positions: HashMap<String, usize>,
}

impl Parameters {
    pub fn new(names: Vec<String>, declared: &Declarations) -> Result<Self, Error> {
        let mut parameters = Self {
            start: vec![None; names.len()],
            lower: vec![f64::NEG_INFINITY; names.len()],
            upper: vec![f64::INFINITY; names.len()],
            positions: names.iter().cloned().zip(0..).collect(),
            names,
        };
        for (name, value) in &declared.starts {
            parameters.set_start("start", name, *value)?;
        }
        for &(ref name, lower, upper) in &declared.bounds {
            let j = parameters.position("bounds", name)?;
            if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                let message = format!("no value of `{name}` lies from {lower} to {upper}");
                return Err(Error::invalid("bounds", message));
            }
            (parameters.lower[j], parameters.upper[j]) = (lower, upper);
        }
        let held = declared.fixed.iter().map(|&(ref name, value)| {
            let j = parameters.set_start("fix", name, value)?;
            if (parameters.lower[j]..=parameters.upper[j]).contains(&value) {
                return Ok((j, value));
            }
            let message = format!("{name}={value} is outside its bounds");
            Err(Error::invalid("fix", message))
        });
        for (j, value) in held.collect::<Result<Vec<_>, _>>()? {
            (parameters.lower[j], parameters.upper[j]) = (value, value);
        }
        Ok(parameters)
    }

    fn set_start(&mut self, option: &'static str, name: &str, value: f64) -> Result<usize, Error> {
        let j = self.position(option, name)?;
        if !value.is_finite() {
            let message = format!("`{name}` is {value}, but must be finite");
            return Err(Error::invalid(option, message));
        }
        self.start[j] = Some(value);
        Ok(j)
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    /// Like [`Self::find`], for a name that `option` was given.
    pub fn position(&self, option: &'static str, name: &str) -> Result<usize, Error> {
        self.find(name).ok_or_else(|| {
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
