//! `least_squares`.

use super::answer::Answer;
use super::minimize::Task;
use super::rho::Rho;
use super::{Ending, Options};
use crate::function::Function;
use crate::source::Source;
use numpy::{PyArray1, PyArrayMethods};
use proxlin::Jacobian;
use proxlin_core::kernels::{all_finite, dot, max_abs};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

#[derive(IntoPyObject)]
pub struct Minimum<'py> {
    ending: Ending,
    x: Vector<'py>,
    cost: f64,
    fun: Vector<'py>,
    /// An array, the three arrays of compressed rows, or for an operator the factors of its rows.
    jac: Bound<'py, PyAny>,
    grad: Option<Vector<'py>>,
    optimality: f64,
    active_mask: Bound<'py, PyArray1<isize>>,
}

/// Minimizes a loss of `fun(x)`. `check` may refuse the shape of its first values. There is no result if they
/// are not finite.
#[pyfunction]
pub fn least_squares<'py>(
    fun: &Bound<'py, PyAny>,
    check: &Bound<'py, PyAny>,
    options: Options,
) -> PyResult<Option<Minimum<'py>>> {
    let py = fun.py();
    let (mut source, first) = Source::new(
        py,
        Function::of_vector(fun),
        &options.start,
        options.against_trace(),
    )?;
    check.call1((PyTuple::new(py, source.shape())?,))?;
    if !all_finite(&first) {
        return Ok(None);
    }
    let rho = Rho::new(py, &options, source.function(), first.len())?;
    let task = Task {
        options: &options,
        rho: &rho,
        target: None,
    };
    let Answer {
        solution,
        residuals,
        jacobian,
        weights,
        gradient,
        ..
    } = task.minimize(py, &mut source, first)?;

    let side = |(j, x): (usize, &f64)| {
        isize::from(options.upper.get(j) == Some(x)) - isize::from(options.lower.get(j) == Some(x))
    };
    let active: Vec<isize> = solution.x.iter().enumerate().map(side).collect();
    let optimality = gradient.as_ref().map_or(solution.stationarity, |gradient| {
        let free = |(&slope, &side): (&f64, &isize)| {
            if slope * (side as f64) < 0.0 {
                0.0
            } else {
                slope
            }
        };
        max_abs(&gradient.iter().zip(&active).map(free).collect::<Vec<_>>())
    });
    let jac = match &jacobian {
        Jacobian::Dense(matrix) => PyArray1::from_slice(py, matrix.values())
            .reshape([matrix.columns(), matrix.rows()])?
            .getattr("T")?,
        Jacobian::Sparse(matrix) => {
            let indices = |indices: &[usize]| {
                PyArray1::from_iter(py, indices.iter().map(|&index| index as i64))
            };
            let values = PyArray1::from_slice(py, matrix.values());
            (
                values,
                indices(matrix.column_indices()),
                indices(matrix.row_starts()),
            )
                .into_pyobject(py)?
                .into_any()
        }
        _ => weights
            .as_ref()
            .map(|weights| PyArray1::from_slice(py, &weights.factors))
            .into_pyobject(py)?,
    };
    Ok(Some(Minimum {
        ending: Ending::new(&solution, &source)?,
        cost: match weights {
            Some(weights) => weights.cost,
            None if rho.is_squared() => 0.5 * dot(&residuals, &residuals),
            None => solution.objective,
        },
        x: PyArray1::from_vec(py, solution.x),
        fun: PyArray1::from_vec(py, residuals),
        grad: gradient.map(|gradient| PyArray1::from_vec(py, gradient)),
        active_mask: PyArray1::from_vec(py, active),
        jac,
        optimality,
    }))
}
