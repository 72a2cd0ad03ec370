//! `curve_fit`.

use super::answer::Answer;
use super::covariance::Factor;
use super::minimize::Task;
use super::modelled::{Found, Modelled};
use super::residuals::{Noise, Target};
use super::rho::Rho;
use super::{Ending, Options};
use crate::arrays::{Array, real_array, to_vec, with_values};
use crate::function::{Function, quietly};
use crate::source::{Source, invalid};
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use proxlin::{Jacobian, Solution};
use proxlin_core::kernels::{all_finite, dot};
use proxlin_linalg::Cholesky;
use pyo3::prelude::*;
use std::sync::Arc;

/// What only `curve_fit` is told. It is `Curve` in `_curve_fit.py`.
#[derive(FromPyObject)]
pub struct Curve<'py> {
    f: Bound<'py, PyAny>,
    x: Bound<'py, PyAny>,
    y: Bound<'py, PyAny>,
    /// The columns in x, as far as it has such.
    pub predictors: Vec<Bound<'py, PyAny>>,
    /// One value, one for each row, or a matrix.
    sigma: Option<Bound<'py, PyAny>>,
    pub absolute_sigma: bool,
    /// Those of the parameters, for the search and for our own losses.
    pub names: Vec<String>,
    /// Whether the method is `lm`, which has no covariance for a singular Jacobian.
    is_minpack: bool,
}

#[derive(IntoPyObject)]
pub struct Fitted<'py> {
    ending: Ending,
    popt: Bound<'py, PyArray1<f64>>,
    pcov: Bound<'py, PyAny>,
    has_covariance: bool,
    fvec: Bound<'py, PyArray1<f64>>,
    /// The reasons to doubt the fit.
    doubts: Vec<String>,
    /// R row by row, the order of its columns, and Qᵀ·fvec.
    factor: Option<(Vec<f64>, Vec<usize>, Vec<f64>)>,
}

/// A fit, before it is in Python's types.
pub struct Outcome {
    pub solution: Solution,
    pub residuals: Vec<f64>,
    pub covariance: Option<Vec<f64>>,
    /// Whether the data determine all parameters.
    pub is_determined: bool,
    pub doubts: Vec<String>,
    pub factor: Option<Factor>,
}

/// The data for a function whose values have this shape.
fn target(curve: &Curve<'_>, shape: &[usize]) -> PyResult<Target> {
    let y = real_array(&curve.y)?;
    let long = |shape: &[usize]| {
        shape
            .iter()
            .copied()
            .filter(|&side| side != 1)
            .collect::<Vec<_>>()
    };
    let (own, wanted) = (long(shape), long(y.shape()));
    if !(own == wanted || own.is_empty() || wanted.is_empty()) || shape.contains(&0) {
        return Err(invalid(format!(
            "The function returns the shape {shape:?}, which cannot be broadcast to that of `ydata`, {:?}.",
            y.shape()
        )));
    }
    let rows = y.len().max(shape.iter().product());
    let filled = |values: &Array<'_>| {
        with_values(values, |values| match values {
            [value] => Arc::new(vec![*value; rows]),
            _ => Arc::new(values.to_vec()),
        })
    };
    let noise = match curve.sigma.as_ref().map(real_array).transpose()? {
        None => Noise::Even,
        Some(sigma) if sigma.len() == 1 || sigma.len() == rows => {
            Noise::Independent(filled(&sigma)?)
        }
        Some(sigma) => {
            // The factorization reads the lower triangle by columns.
            let (matrix, mut factor) = (to_vec(&sigma.getattr("T")?)?, Cholesky::default());
            factor
                .factor(rows, &matrix)
                .map_err(|_| invalid("`sigma` must be positive definite."))?;
            Noise::Correlated(Arc::new(factor))
        }
    };
    Ok(Target {
        observed: filled(&y)?,
        noise,
    })
}

/// Searches for a start, for up to so many `seconds`. Without those, it does not begin if the
/// function is slow.
#[pyfunction]
pub fn search<'py>(
    py: Python<'py>,
    curve: Curve<'py>,
    options: Options,
    seconds: Option<f64>,
) -> PyResult<Found> {
    // The search has no use for a Jacobian, so it runs on any trace.
    let (function, against) = (
        Function::of_data(&curve.f, &curve.x)?,
        (!options.trace).then_some(""),
    );
    let (mut source, _) = quietly(py, || Source::new(py, function, &options.start, against))??;
    let target = target(&curve, source.shape())?;
    if !all_finite(&target.observed) {
        return Ok(Found::Start((options.start, false)));
    }
    let loss = Rho::new(py, &options, source.function(), target.observed.len())?.nearest();
    Modelled::new(&curve, &options, &target, loss)?.search(py, &mut source, seconds)
}

/// Fits a curve from its start. There is no result if its residuals are not finite there.
#[pyfunction]
pub fn curve_fit<'py>(
    py: Python<'py>,
    curve: Curve<'py>,
    options: Options,
) -> PyResult<Option<Fitted<'py>>> {
    let (function, n) = (Function::of_data(&curve.f, &curve.x)?, options.start.len());
    let (mut source, first) = Source::new(py, function, &options.start, options.against_trace())?;
    let target = target(&curve, source.shape())?;
    if !(all_finite(&target.observed) && all_finite(&first)) {
        return Ok(None);
    }
    let rho = Rho::new(py, &options, source.function(), target.observed.len())?;
    let modelled = Modelled::new(&curve, &options, &target, rho.nearest())?;
    let outcome = if rho.is_scipys() {
        let task = Task {
            options: &options,
            rho: &rho,
            target: Some(&target),
        };
        let answer = task.minimize(py, &mut source, first)?;
        let doubts = modelled.doubt(&answer.residuals)?.into_iter().collect();
        as_scipy(&curve, answer, doubts)
    } else {
        modelled.fit(py, &mut source)?
    };
    let parts = |factor: Factor| {
        let upper = (0..n * n).map(|at| factor.qr.r(at / n, at % n)).collect();
        (upper, factor.qr.order().to_vec(), factor.projected)
    };
    let covariance = outcome
        .covariance
        .unwrap_or_else(|| vec![f64::INFINITY; n * n]);
    Ok(Some(Fitted {
        ending: Ending::new(&outcome.solution, &source)?,
        popt: PyArray1::from_vec(py, outcome.solution.x),
        pcov: PyArray1::from_slice(py, &covariance)
            .reshape([n, n])?
            .into_any(),
        has_covariance: outcome.is_determined,
        fvec: PyArray1::from_vec(py, outcome.residuals),
        doubts: outcome.doubts,
        factor: outcome.factor.map(parts),
    }))
}

/// The fit with the covariance that SciPy would give.
fn as_scipy(curve: &Curve<'_>, answer: Answer, doubts: Vec<String>) -> Outcome {
    let factor = answer.factor.unwrap_or_else(|| match &answer.jacobian {
        Jacobian::Dense(matrix) => Factor::new(matrix, &answer.residuals),
        other => Factor::new(&other.to_dense(), &answer.residuals),
    });
    let spare = answer
        .residuals
        .len()
        .saturating_sub(answer.solution.x.len());
    let squares = answer.weights.map_or_else(
        || dot(&answer.residuals, &answer.residuals),
        |weights| 2.0 * weights.cost,
    );
    let variance = match curve.absolute_sigma {
        true => Some(1.0),
        false => (spare > 0).then(|| squares / spare as f64),
    };
    let inverse = factor.inverse();
    let is_determined = inverse.is_some() && variance.is_some();
    let inverse = inverse.or_else(|| (!curve.is_minpack).then(|| factor.pseudoinverse())?);
    Outcome {
        covariance: inverse
            .zip(variance)
            .map(|(inverse, variance)| inverse.iter().map(|entry| entry * variance).collect()),
        solution: answer.solution,
        residuals: answer.residuals,
        doubts,
        factor: Some(factor),
        is_determined,
    }
}
