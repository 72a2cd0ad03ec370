//! `curve_fit`.

use super::covariance::Factor;
use super::minimize::Task;
use super::modelled::Modelled;
use super::residuals::{Noise, Target};
use super::rho::Rho;
use super::{Ending, Options};
use crate::arrays::{Array, real_array, to_vec, with_values};
use crate::function::{Function, spread};
use crate::source::{Source, invalid};
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use proxlin::{Jacobian, Solution};
use proxlin_core::kernels::{all_finite, dot};
use proxlin_fit::internal::poor_curve;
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
    predictors: Vec<Bound<'py, PyAny>>,
    /// One value, one for each row, or a matrix.
    sigma: Option<Bound<'py, PyAny>>,
    absolute_sigma: bool,
    /// The names of the parameters if they are to be searched for.
    names: Vec<String>,
    searches: bool,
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

/// Fits a curve. There is no result if its residuals are not finite at the start.
#[pyfunction]
pub fn curve_fit<'py>(
    py: Python<'py>,
    curve: Curve<'py>,
    options: Options,
) -> PyResult<Option<Fitted<'py>>> {
    let (function, n) = (Function::of_data(&curve.f, &curve.x)?, options.start.len());
    // The search has no use for a Jacobian, so it runs on any trace.
    let against = options
        .against_trace()
        .filter(|_| !(curve.searches && options.trace));
    let new_source = || Source::new(py, function, &options.start, against);
    let (mut source, first) = match curve.searches {
        true => crate::function::quietly(py, new_source)??,
        false => new_source()?,
    };
    let target = target(&curve, source.shape())?;
    let rows = target.observed.len();
    if !all_finite(&target.observed) || !(curve.searches || with_values(&first, all_finite)?) {
        return Ok(None);
    }
    let rho = Rho::new(py, &options, source.function(), rows)?;
    let predictors = curve
        .predictors
        .iter()
        .map(real_array)
        .collect::<PyResult<Vec<_>>>()?;
    let modelled = Modelled {
        options: &options,
        target: &target,
        predictors: &predictors,
        names: &curve.names,
        loss: rho.nearest(),
        searches: curve.searches,
        absolute_sigma: curve.absolute_sigma,
    };
    let outcome = if rho.is_scipys() {
        let (start, first, mut doubts) = if curve.searches {
            let (start, doubts) = modelled.search(py, &mut source)?;
            options
                .against_trace()
                .into_iter()
                .for_each(|reason| source.abandon(reason));
            (start, None, doubts)
        } else if source.trace().is_some() {
            (options.start.clone(), None, Vec::new())
        } else {
            let mut values = vec![0.0; rows];
            spread(&first, &mut values)?;
            (options.start.clone(), Some(values), Vec::new())
        };
        let task = Task {
            options: &options,
            rho: &rho,
            target: Some(&target),
        };
        let mut outcome = as_scipy(py, &curve, &task, &mut source, (&start, first))?;
        doubts.extend(doubt(&modelled, &outcome.residuals)?);
        outcome.doubts = doubts;
        outcome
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

/// The local fit, with the covariance that SciPy would give.
fn as_scipy(
    py: Python<'_>,
    curve: &Curve<'_>,
    task: &Task<'_>,
    source: &mut Source,
    (start, first): (&[f64], Option<Vec<f64>>),
) -> PyResult<Outcome> {
    let answer = task.minimize(py, source, start, first)?;
    let factor = match &answer.jacobian {
        Jacobian::Dense(matrix) => Factor::new(matrix, &answer.residuals),
        other => Factor::new(&other.to_dense(), &answer.residuals),
    };
    let spare = answer.residuals.len().saturating_sub(start.len());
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
    Ok(Outcome {
        covariance: inverse
            .zip(variance)
            .map(|(inverse, variance)| inverse.iter().map(|entry| entry * variance).collect()),
        solution: answer.solution,
        residuals: answer.residuals,
        doubts: Vec::new(),
        factor: Some(factor),
        is_determined,
    })
}

/// The warning `poor-fit`, from every so many rows.
fn doubt(modelled: &Modelled<'_, '_>, residuals: &[f64]) -> PyResult<Option<String>> {
    /// More rows would show no more, and take longer than the fit.
    const MOST_ROWS: usize = 1 << 13;
    let stride = residuals.len().div_ceil(MOST_ROWS);
    let pick = |column: &[f64]| column.iter().copied().step_by(stride).collect::<Vec<f64>>();
    let sigma = match &modelled.target.noise {
        Noise::Even => None,
        Noise::Independent(sigma) => Some(pick(sigma)),
        // Such residuals have a pattern by right.
        Noise::Correlated(_) => return Ok(None),
    };
    let (observed, mut fitted) = (pick(&modelled.target.observed), pick(residuals));
    for (row, fitted) in fitted.iter_mut().enumerate() {
        *fitted = observed[row] + *fitted * sigma.as_ref().map_or(1.0, |sigma| sigma[row]);
    }
    // Data that are all the same, such as zeros, mean that the function gives residuals.
    if observed.iter().all(|&y| y == observed[0]) || !all_finite(&fitted) {
        return Ok(None);
    }
    let predictors = modelled
        .predictors
        .iter()
        .filter(|column| column.len() == residuals.len());
    let predictors = predictors
        .map(|column| with_values(column, pick))
        .collect::<PyResult<Vec<_>>>()?;
    let predictors: Vec<&[f64]> = predictors.iter().map(Vec::as_slice).collect();
    let free = modelled.options.start.len();
    let warning = poor_curve(
        &observed,
        &fitted,
        sigma.as_deref(),
        &predictors,
        free,
        modelled.loss,
        modelled.absolute_sigma,
    );
    Ok(warning.map(|warning| warning.to_string()))
}
