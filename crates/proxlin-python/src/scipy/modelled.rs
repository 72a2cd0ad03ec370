//! What `curve_fit` leaves to `proxlin-fit`: the search, and fits under losses that SciPy lacks.

use super::Options;
use super::curve::Outcome;
use super::residuals::{Noise, Target};
use crate::arrays::{Array, with_values};
use crate::run::{Signals, run};
use crate::source::{Source, invalid};
use proxlin::Settings;
use proxlin_core::kernels::all_finite;
use proxlin_fit::{Error, Loss, Model, Table};
use pyo3::prelude::*;

/// A row with an infinite uncertainty gets this multiple of the least one.
const NO_WEIGHT: f64 = 1e30;

pub struct Modelled<'a, 'py> {
    pub options: &'a Options,
    pub target: &'a Target,
    pub predictors: &'a [Array<'py>],
    pub names: &'a [String],
    pub loss: Loss,
    pub searches: bool,
    pub absolute_sigma: bool,
}

impl Modelled<'_, '_> {
    /// The standard deviation of each row, as a table must have it.
    fn sigma(&self) -> Option<Vec<f64>> {
        let rows = self.target.observed.len();
        match &self.target.noise {
            Noise::Even => None,
            Noise::Independent(sigma) => {
                let most = NO_WEIGHT
                    * sigma
                        .iter()
                        .fold(f64::INFINITY, |least, sigma| least.min(sigma.abs()));
                Some(sigma.iter().map(|sigma| sigma.abs().min(most)).collect())
            }
            Noise::Correlated(factor) => {
                let variance = |i: usize| {
                    (0..=i)
                        .map(|k| factor.lower()[k * rows + i].powi(2))
                        .sum::<f64>()
                };
                Some((0..rows).map(|i| variance(i).sqrt()).collect())
            }
        }
    }

    /// Does the `work` on the model, and again with callbacks if the trace fails at its `answer`.
    fn attempt<R: Send>(
        &self,
        py: Python<'_>,
        source: &mut Source,
        work: impl Fn(&Model, &Table, &Signals<'_>) -> Result<R, Error> + Sync,
        answer: impl Fn(&R) -> &[f64],
    ) -> PyResult<R> {
        // No parameter has a name like these.
        let (observed, options) = ("the data", self.options);
        let mut columns = Vec::new();
        for column in self.predictors {
            let values = with_values(column, <[f64]>::to_vec)?;
            if values.len() == self.target.observed.len() && all_finite(&values) {
                columns.push((format!("predictor {}", columns.len() + 1), values));
            }
        }
        let predictors: Vec<String> = columns.iter().map(|(name, _)| name.clone()).collect();
        columns.push((observed.to_owned(), self.target.observed.to_vec()));
        let sigma = self
            .sigma()
            .map(|sigma| ("the uncertainty".to_owned(), sigma));
        let sigma_name = sigma.as_ref().map(|(name, _)| name.clone());
        let table = Table::from_columns(columns.into_iter().chain(sigma)).map_err(invalid)?;
        let settings = Settings::default().tolerance(options.tolerance);
        let settings = options
            .most_trials
            .into_iter()
            .fold(settings, Settings::max_iterations);
        loop {
            let vectorized = source.vectorized(
                "f".to_owned(),
                observed.to_owned(),
                predictors.clone(),
                self.names.to_vec(),
            );
            let mut model = Model::from(vectorized)
                .loss(self.loss)
                .absolute_sigma(self.absolute_sigma)
                .settings(settings.clone());
            model = sigma_name.iter().fold(model, Model::sigma);
            for (j, name) in self.names.iter().enumerate() {
                if !self.searches {
                    model = model.start(name, options.start[j]);
                }
                if let Some((&lower, &upper)) = options.lower.get(j).zip(options.upper.get(j)) {
                    model = model.bounds(name, lower, upper);
                }
            }
            match run(py, &[source], 0, |signals| work(&model, &table, signals))? {
                Ok(result)
                    if source.confirm(py, answer(&result), &options.lower, &options.upper)? =>
                {
                    return Ok(result);
                }
                Ok(_) => {}
                Err(_) if source.trace().is_some() => {
                    source.abandon("the trace or its slope is not finite on the way")
                }
                Err(error) => {
                    return Err(source
                        .function()
                        .take_excused()
                        .unwrap_or_else(|| invalid(error)));
                }
            }
        }
    }

    /// The best start, and any doubts about it.
    pub fn search(&self, py: Python<'_>, source: &mut Source) -> PyResult<(Vec<f64>, Vec<String>)> {
        let search = |model: &Model, table: &Table, signals: &Signals<'_>| {
            model.search_start(table, |_| signals.flow())
        };
        let start = self.attempt(py, source, search, Vec::as_slice)?;
        // What the search ran into says nothing about the fit.
        source.function().take_excused();
        Ok((start, Vec::new()))
    }

    /// The whole fit, with the errors that suit its loss.
    pub fn fit(&self, py: Python<'_>, source: &mut Source) -> PyResult<Outcome> {
        if let Noise::Correlated(_) = self.target.noise {
            return Err(invalid(
                "A matrix as `sigma` works only with SciPy's losses.",
            ));
        }
        let fit = |model: &Model, table: &Table, signals: &Signals<'_>| {
            model.fit_observed(table, |_| signals.flow())
        };
        let fit = self.attempt(py, source, fit, |fit| fit.values())?;
        let n = self.names.len();
        let covariance: Option<Vec<f64>> = fit.statistics().ok().map(|statistics| {
            (0..n * n)
                .map(|at| {
                    statistics
                        .covariance(at / n, at % n)
                        .unwrap_or(f64::INFINITY)
                })
                .collect()
        });
        let mut residuals = fit.fitted().to_vec();
        self.target.subtract(&mut residuals);
        Ok(Outcome {
            solution: fit.solution().clone(),
            is_determined: covariance.as_deref().is_some_and(all_finite),
            doubts: fit.warnings().iter().map(ToString::to_string).collect(),
            factor: None,
            residuals,
            covariance,
        })
    }
}
