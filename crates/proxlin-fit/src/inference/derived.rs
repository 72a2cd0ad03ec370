//! Functions of the parameters.

use super::{Interval, OPEN};
use crate::Error;
use crate::model::{evaluate, indices::with_quoted_labels};
use crate::parameters::Parameters;
use proxlin::statistics::Statistics;
use proxlin::{Region, SmoothMap};
use proxlin_expr::{FormulaMap, Formulas};

/// A function of the parameters, from [`Model::derive`](crate::Model::derive).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derived {
    /// Its name.
    pub name: String,
    /// Its value; NaN where it is undefined.
    pub value: f64,
    /// Its standard error, to first order.
    pub standard_error: Option<f64>,
    /// Its confidence interval, from the standard error.
    pub interval: Interval,
}

/// Compiled before the fit, so that a mistake in one costs no time.
pub struct Derivations(Vec<(String, FormulaMap)>);

impl Derivations {
    /// Each formula may use the names of those before it.
    pub fn new(definitions: &[(String, String)], names: &[String]) -> Result<Self, Error> {
        if definitions.is_empty() {
            return Ok(Self(Vec::new()));
        }
        let compile = || {
            let (mut formulas, mut parsed) = (Formulas::new(names, None)?, Vec::new());
            for (name, text) in definitions {
                let text = with_quoted_labels(text);
                parsed.push(formulas.parse(&text)?);
                formulas.define(name, &text)?;
            }
            let mut compiler = formulas.finish()?;
            let maps = (definitions.iter().zip(parsed))
                .map(|((name, _), formula)| Ok((name.clone(), compiler.compile(&[formula])?)));
            maps.collect::<Result<_, proxlin_expr::Error>>()
        };
        compile()
            .map(Self)
            .map_err(|cause| Error::invalid("derive", cause))
    }

    /// `half_width` is that of an interval, in standard errors.
    pub fn at(
        &self,
        x: &[f64],
        parameters: &Parameters,
        statistics: Option<&Statistics>,
        half_width: f64,
    ) -> Vec<Derived> {
        let derive = |(name, map): &(String, FormulaMap)| {
            let value = evaluate(map, x).map_or(f64::NAN, |values| values[0]);
            let (mut jacobian, region) = (
                map.new_jacobian(),
                Region::new(&parameters.lower, &parameters.upper, &[]),
            );
            let is_smooth =
                value.is_finite() && map.jacobian_within(x, region, &mut jacobian).is_ok();
            let standard_error = (statistics.filter(|_| is_smooth))
                .and_then(|statistics| statistics.standard_error_of(jacobian.to_dense().values()));
            Derived {
                name: name.clone(),
                value,
                standard_error,
                interval: standard_error.map_or(OPEN, |error| {
                    [value - half_width * error, value + half_width * error]
                }),
            }
        };
        self.0.iter().map(derive).collect()
    }
}
