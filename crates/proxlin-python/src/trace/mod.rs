//! Records what a function does with its parameters, by calling it once with symbols for them.
//!
//! The data are real, so all that the function does with them alone is plain NumPy. Each array
//! that meets a symbol becomes a column of the trace. Whatever needs a parameter's value, such as a
//! branch, spoils the trace, even if the function swallows the exception.

mod functions;
mod operand;
mod operations;
mod recording;
mod symbol;

use crate::function::Function;
use numpy::PyArray1;
use proxlin_core::kernels::max_abs;
use proxlin_expr::internal::Trace;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use recording::{Recording, Untraceable};
use std::sync::Arc;
use symbol::Symbol;

pub const KEEPS: &str = "the function keeps its parameters";

/// A trace may differ from its function by this share of a value, or of the terms that cancel in
/// it. Their special functions differ by up to some hundred units of the last place.
const AGREEMENT: f64 = 1e-12;
/// A value counts as at least this share of the largest, since far tails are less exact.
const LEAST_SHARE: f64 = 1e-6;
/// The step beside a point, as a share of each parameter: its effect is far above that agreement.
const ASIDE: f64 = 1e-6;

/// A trace, and the length of its columns.
pub struct Traced {
    pub trace: Trace,
    pub rows: usize,
}

/// The trace, or why there is none. Only an exception such as `KeyboardInterrupt` is an error.
pub fn record(
    py: Python<'_>,
    function: &Function,
    start: &[f64],
) -> PyResult<Result<Traced, String>> {
    let recording = Arc::new(Recording::new(start, function.data()));
    let symbols =
        (0..start.len()).map(|j| Ok(Symbol::create(py, &recording, j as u32, &[])?.unbind()));
    let symbols = PyArray1::from_vec(py, symbols.collect::<PyResult<Vec<Py<PyAny>>>>()?);
    let outcome = function.call_on(symbols.into_any());
    let results = match outcome.and_then(|result| operand::results(&recording, &result)) {
        Ok(results) => Ok(results),
        Err(error)
            if error.is_instance_of::<PyException>(py)
                || error.is_instance_of::<Untraceable>(py) =>
        {
            Err(format!("on symbols the function raises {error}"))
        }
        Err(error) => {
            recording.close(Err(String::new())).ok();
            return Err(error);
        }
    };
    let traced = recording.close(results);
    Ok(
        traced.and_then(|traced| match Arc::strong_count(&recording) {
            1 => Ok(traced),
            _ => Err(KEEPS.to_owned()),
        }),
    )
}

/// A point close to `x` that differs in each parameter, within any bounds.
pub fn beside(x: &[f64], lower: &[f64], upper: &[f64]) -> Vec<f64> {
    let moved = |(j, &x): (usize, &f64)| {
        // Unequal steps keep two effects from cancelling.
        let uneven = 1.0 + (j as f64 * 0.618).fract();
        let step = ASIDE * uneven * if x == 0.0 { 1.0 } else { x.abs() };
        let is_inside = |to: &f64| {
            lower.get(j).is_none_or(|lower| lower <= to)
                && upper.get(j).is_none_or(|upper| to <= upper)
        };
        [x + step, x - step]
            .into_iter()
            .find(is_inside)
            .unwrap_or(x)
    };
    x.iter().enumerate().map(moved).collect()
}

impl Traced {
    /// Whether it gives the `real` values at a point, up to rounding.
    pub fn agrees(&self, point: &[f64], real: &[f64]) -> bool {
        let values = |point: &[f64]| self.trace.values(self.rows, point).unwrap_or_default();
        let traced = values(point);
        if traced.len() != real.len() {
            return false;
        }
        let is_near = |traced: f64, real: f64, size: f64| {
            (traced - real).abs() <= AGREEMENT * size.min(f64::MAX)
        };
        let pairs = || traced.iter().copied().zip(real.iter().copied());
        if pairs().fold(true, |all, (traced, real)| {
            all & is_near(traced, real, real.abs())
        }) {
            return true;
        }
        // How far a value moves with the parameters shows the size of its terms.
        let finite = |size: f64| if size.is_finite() { size } else { 0.0 };
        let mut sizes: Vec<f64> = real.iter().map(|real| finite(real.abs())).collect();
        for parity in [None, Some(0), Some(1)] {
            let mut moved = beside(point, &[], &[]);
            (0..point.len())
                .filter(|j| Some(j % 2) == parity)
                .for_each(|j| moved[j] = point[j]);
            for ((size, moved), traced) in sizes.iter_mut().zip(values(&moved)).zip(&traced) {
                *size = size.max(finite((moved - traced).abs() / ASIDE));
            }
            let least = LEAST_SHARE * max_abs(&sizes);
            if pairs().zip(&sizes).all(|((traced, real), size)| {
                is_near(traced, real, size.max(least)) || !(traced.is_finite() || real.is_finite())
            }) {
                return true;
            }
        }
        false
    }
}
