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
mod traced;

pub use traced::{Traced, beside};

use crate::function::Function;
use numpy::PyArray1;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use recording::{Recording, Untraceable};
use std::sync::Arc;
use symbol::Symbol;

pub const KEEPS: &str = "the function keeps its parameters";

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
