//! The module `proxlin._native`. Only the package's own Python code calls it.

mod arrays;
mod attended;
mod fit;
mod function;
mod loss;
mod run;
mod scipy;
mod solve;
mod source;
mod trace;

use pyo3::prelude::*;
use std::ffi::OsString;

/// Runs the `proxlin` command, and returns its exit code.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| proxlin_cli::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    run::remember_process();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(arrays::is_finite, module)?)?;
    module.add_function(wrap_pyfunction!(scipy::curve_fit, module)?)?;
    module.add_function(wrap_pyfunction!(scipy::search, module)?)?;
    module.add_function(wrap_pyfunction!(scipy::least_squares, module)?)?;
    module.add_class::<fit::Fitted>()?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)?;
    module.add_function(wrap_pyfunction!(fit::fit_by, module)?)?;
    module.add_function(wrap_pyfunction!(fit::fit_many, module)?)?;
    module.add_function(wrap_pyfunction!(fit::parameters, module)?)?;
    module.add_function(wrap_pyfunction!(fit::used_columns, module)?)?;
    module.add_function(wrap_pyfunction!(solve::solve, module)?)?;
    Ok(())
}
