//! What `curve_fit` leaves to `proxlin-fit`: the search, the check for a poor fit, and fits under
//! losses that SciPy lacks.

use super::Options;
use super::curve::{Curve, Outcome};
use super::progress::Progress;
use super::residuals::{Noise, Residuals, Target};
use crate::arrays::{Array, real_array, with_values};
use crate::attended::attended;
use crate::function::quietly;
use crate::run::{Signals, flow, run};
use crate::source::{Map, NOT_FINITE, Source, invalid};
use numpy::PyUntypedArrayMethods;
use proxlin::FnMap;
use proxlin_core::kernels::all_finite;
use proxlin_fit::internal::poor_curve;
use proxlin_fit::{Error, Event, Loss, Model, Table};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A row with an infinite uncertainty gets this multiple of the least one.
const NO_WEIGHT: f64 = 1e30;

/// A search takes tens of thousands of calls, so a function is slow if one takes this long.
const SLOW: Duration = Duration::from_micros(250);

#[derive(IntoPyObject)]
pub enum Found {
    /// The best start, and whether the search was cut short.
    Start((Vec<f64>, bool)),
    /// The seconds of one call.
    Slow(f64),
}

pub struct Modelled<'a, 'py> {
    curve: &'a Curve<'py>,
    options: &'a Options,
    target: &'a Target,
    predictors: Vec<Array<'py>>,
    loss: Loss,
}

impl<'a, 'py> Modelled<'a, 'py> {
    pub fn new(
        curve: &'a Curve<'py>,
        options: &'a Options,
        target: &'a Target,
        loss: Loss,
    ) -> PyResult<Self> {
        let predictors = curve
            .predictors
            .iter()
            .map(real_array)
            .collect::<PyResult<_>>()?;
        Ok(Self {
            curve,
            options,
            target,
            predictors,
            loss,
        })
    }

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
        work: impl Fn(Model, &Table, &Signals<'_>) -> Result<R, Error> + Sync,
        answer: impl Fn(&R) -> &[f64],
    ) -> PyResult<R> {
        // No parameter has a name like these.
        let (observed, options) = ("the data", self.options);
        let mut columns = Vec::new();
        for column in &self.predictors {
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

        loop {
            let vectorized = source.vectorized(
                "f".to_owned(),
                observed.to_owned(),
                predictors.clone(),
                self.curve.names.to_vec(),
            );
            let mut model = Model::from(vectorized)
                .loss(self.loss)
                .absolute_sigma(self.curve.absolute_sigma)
                .settings(options.settings());
            model = sigma_name.iter().fold(model, Model::sigma);
            for (j, name) in self.curve.names.iter().enumerate() {
                if let Some((&lower, &upper)) = options.lower.get(j).zip(options.upper.get(j)) {
                    model = model.bounds(name, lower, upper);
                }
            }
            match run(py, &[source], 0, |signals| {
                attended(signals, || work(model.clone(), &table, signals))
            })? {
                Ok(result)
                    if source.confirm(py, answer(&result), &options.lower, &options.upper)? =>
                {
                    return Ok(result);
                }
                Ok(_) => {}
                Err(_) if source.trace().is_some() => source.abandon(NOT_FINITE),
                Err(error) => {
                    return Err(source
                        .function()
                        .take_excused()
                        .unwrap_or_else(|| invalid(error)));
                }
            }
        }
    }

    /// What [`super::search`] returns.
    pub fn search(
        &self,
        py: Python<'_>,
        source: &mut Source,
        seconds: Option<f64>,
    ) -> PyResult<Found> {
        let time = || -> PyResult<Duration> {
            let began = Instant::now();
            quietly(py, || source.function().call(py, &self.options.start))??;
            Ok(began.elapsed())
        };
        // One call may be held up by chance.
        if seconds.is_none()
            && source.trace().is_none()
            && let least = time()?.min(time()?).min(time()?)
            && least > SLOW
        {
            return Ok(Found::Slow(least.as_secs_f64()));
        }
        let (names, options) = (&self.curve.names, self.options);
        let search = |model: Model, table: &Table, signals: &Signals<'_>| {
            let (began, is_cut_short) = (Instant::now(), AtomicBool::new(false));
            let model = if seconds.is_some() {
                with_starts(model, names, &options.start).search(true)
            } else {
                model
            };
            let found = model.search_start(table, |_| {
                signals.flow()?;
                let is_late =
                    seconds.is_some_and(|seconds| began.elapsed().as_secs_f64() > seconds);
                is_cut_short.store(is_late, Relaxed);
                flow(is_late)
            });
            match (found, is_cut_short.into_inner()) {
                (Err(_), true) => Ok((options.start.clone(), true)),
                (found, is_cut_short) => Ok((found?, is_cut_short)),
            }
        };
        self.attempt(py, source, search, |(start, _)| start)
            .map(Found::Start)
    }

    /// The whole fit, with the errors that suit its loss.
    pub fn fit(&self, py: Python<'_>, source: &mut Source) -> PyResult<Outcome> {
        if let Noise::Correlated(_) = self.target.noise {
            return Err(invalid(
                "A matrix as `sigma` works only with SciPy's losses.",
            ));
        }
        let (names, options, target) = (&self.curve.names, self.options, self.target);
        let (function, n) = (source.function().clone(), names.len());
        let for_callback: Map = Arc::new(Residuals {
            curve: Arc::new(FnMap::new(n, target.observed.len(), move |x, out| {
                function.evaluate(x, out)
            })),
            target: target.clone(),
        });
        let fit = |model: Model, table: &Table, signals: &Signals<'_>| {
            let progress = Mutex::new(Progress::default());
            let progress = || progress.lock().unwrap_or_else(PoisonError::into_inner);
            let fit = with_starts(model, names, &options.start).fit_observed(table, |event| {
                signals.flow()?;
                match event {
                    Event::Step(step, x) => progress().observe(options, &for_callback, step, x),
                    _ => flow(false),
                }
            })?;
            let mut solution = fit.solution().clone();
            let concluded = progress().conclude(&mut solution);
            Ok((fit, concluded.map(|()| solution)))
        };
        let (fit, solution) = self.attempt(py, source, fit, |(fit, _)| fit.values())?;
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
            solution: solution?,
            is_determined: covariance.as_deref().is_some_and(all_finite),
            doubts: fit.warnings().iter().map(ToString::to_string).collect(),
            factor: None,
            residuals,
            covariance,
        })
    }

    /// The warning `poor-fit`, from every so many rows.
    pub fn doubt(&self, residuals: &[f64]) -> PyResult<Option<String>> {
        /// More rows would show no more, and take longer than the fit.
        const MOST_ROWS: usize = 1 << 13;
        let stride = residuals.len().div_ceil(MOST_ROWS);
        let pick = |column: &[f64]| column.iter().copied().step_by(stride).collect::<Vec<f64>>();
        let sigma = match &self.target.noise {
            Noise::Even => None,
            Noise::Independent(sigma) => Some(pick(sigma)),
            // Such residuals have a pattern by right.
            Noise::Correlated(_) => return Ok(None),
        };
        let (observed, mut fitted) = (pick(&self.target.observed), pick(residuals));
        for (row, fitted) in fitted.iter_mut().enumerate() {
            *fitted = observed[row] + *fitted * sigma.as_ref().map_or(1.0, |sigma| sigma[row]);
        }
        // Data that are all the same, such as zeros, mean that the function gives residuals.
        if observed.iter().all(|&y| y == observed[0]) || !all_finite(&fitted) {
            return Ok(None);
        }
        let predictors = self
            .predictors
            .iter()
            .filter(|column| column.len() == residuals.len());
        let predictors = predictors
            .map(|column| with_values(column, pick))
            .collect::<PyResult<Vec<_>>>()?;
        let predictors: Vec<&[f64]> = predictors.iter().map(Vec::as_slice).collect();
        let free = self.options.start.len();
        let warning = poor_curve(
            &observed,
            &fitted,
            sigma.as_deref(),
            &predictors,
            free,
            self.loss,
            self.curve.absolute_sigma,
        );
        Ok(warning.map(|warning| warning.to_string()))
    }
}

fn with_starts(model: Model, names: &[String], start: &[f64]) -> Model {
    (names.iter().zip(start)).fold(model, |model, (name, &value)| model.start(name, value))
}
