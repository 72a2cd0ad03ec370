//! One fit for each row of a matrix.

use super::statement::{Choices, Observer, Statement};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArrayDyn};
use proxlin_fit::{Batch, Estimate, Estimates, Model};
use pyo3::prelude::*;

/// A trace is checked at so many answers, beside those with the extremes of each parameter.
const CHECKED: usize = 8;

type Named<'py> = Vec<(String, PyReadonlyArrayDyn<'py, f64>)>;
type Vector<'py, T> = Bound<'py, PyArray1<T>>;

/// The results as flat arrays, one fit after another.
#[derive(IntoPyObject)]
pub struct Arrays<'py> {
    names: Vec<String>,
    values: Vector<'py, f64>,
    errors: Vector<'py, f64>,
    covariance: Vector<'py, f64>,
    objective: Vector<'py, f64>,
    degrees_of_freedom: Vector<'py, i64>,
    /// The statuses that occur, and the place of each fit's among them.
    statuses: Vec<String>,
    status: Vector<'py, u8>,
    failures: Vec<(usize, String)>,
    why_not_traced: Option<String>,
}

#[pyfunction]
pub fn fit_many<'py>(
    py: Python<'py>,
    model: Statement,
    shape: (usize, usize),
    columns_and_starts: (Named<'py>, Named<'py>),
    skips_missing: bool,
    choices: Choices,
) -> PyResult<Arrays<'py>> {
    let ((fits, rows), (columns, starts)) = (shape, columns_and_starts);
    let mut batch = Batch::new(fits, rows).skip_missing(skips_missing);
    for (name, values) in &columns {
        batch = batch.column(name, values.as_slice()?);
    }
    for (name, values) in &starts {
        batch = batch.starts(name, values.as_slice()?);
    }
    let work = |model: &Model, observer: Observer<'_>| model.fit_many_observed(&batch, observer);
    let outcome = model.attempt(py, &choices, work, some_answers)?;
    Ok(Arrays::new(py, &outcome.result, outcome.why_not_traced))
}

/// Answers that span all the others.
fn some_answers(estimates: &Estimates) -> Vec<&[f64]> {
    let begun = estimates
        .fits()
        .iter()
        .flatten()
        .filter(|fit| fit.objective().is_finite());
    let all: Vec<&[f64]> = begun.map(Estimate::values).collect();
    let mut chosen: Vec<&[f64]> = all
        .iter()
        .copied()
        .step_by(all.len().div_ceil(CHECKED).max(1))
        .collect();
    for j in 0..estimates.names().len() {
        let order = |a: &&[f64], b: &&[f64]| a[j].total_cmp(&b[j]);
        chosen.extend(
            all.iter()
                .copied()
                .min_by(order)
                .into_iter()
                .chain(all.iter().copied().max_by(order)),
        );
    }
    chosen.dedup();
    chosen
}

impl<'py> Arrays<'py> {
    fn new(py: Python<'py>, estimates: &Estimates, why_not_traced: Option<String>) -> Self {
        let (n, fits) = (estimates.names().len(), estimates.fits());
        let freedom = fits
            .iter()
            .map(|fit| fit.as_ref().map_or(0, Estimate::degrees_of_freedom) as i64);
        let mut statuses = Vec::new();
        let mut place = |status| {
            statuses
                .iter()
                .position(|known| *known == status)
                .unwrap_or_else(|| {
                    statuses.push(status);
                    statuses.len() - 1
                })
        };
        let status = fits
            .iter()
            .map(|fit| place(fit.as_ref().ok().map(Estimate::status)) as u8);
        let failures = fits
            .iter()
            .enumerate()
            .filter_map(|(k, fit)| Some((k, fit.as_ref().err()?.to_string())));
        Self {
            names: estimates.names().to_vec(),
            values: numbers(estimates, n, |fit, j| Some(fit.values()[j])).into_pyarray(py),
            errors: numbers(estimates, n, Estimate::standard_error).into_pyarray(py),
            covariance: numbers(estimates, n * n, |fit, k| fit.covariance(k / n, k % n))
                .into_pyarray(py),
            objective: numbers(estimates, 1, |fit, _| Some(fit.objective())).into_pyarray(py),
            degrees_of_freedom: PyArray1::from_iter(py, freedom),
            status: PyArray1::from_iter(py, status),
            statuses: (statuses.iter())
                .map(|status| status.map_or("failed".to_owned(), |status| status.to_string()))
                .collect(),
            failures: failures.collect(),
            why_not_traced,
        }
    }
}

/// So many numbers for each fit, with NaN where there is none.
fn numbers(
    estimates: &Estimates,
    count: usize,
    number: impl Fn(&Estimate, usize) -> Option<f64>,
) -> Vec<f64> {
    let mut numbers = Vec::with_capacity(count * estimates.fits().len());
    for fit in estimates.fits() {
        numbers.extend((0..count).map(|k| {
            fit.as_ref()
                .ok()
                .and_then(|fit| number(fit, k))
                .unwrap_or(f64::NAN)
        }));
    }
    numbers
}
