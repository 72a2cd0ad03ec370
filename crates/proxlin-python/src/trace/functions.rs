//! NumPy's functions and methods on symbols, other than ufuncs.

use super::symbol::{Object, Symbol, concrete, value_of};
use crate::arrays::numpy;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

/// The methods of an array that a symbol has.
pub fn is_method(name: &str) -> bool {
    matches!(
        name,
        "ravel" | "flatten" | "reshape" | "squeeze" | "copy" | "clip" | "astype"
    )
}

/// An array of this symbol's shape that takes no memory, for NumPy to work out other shapes on.
fn stand_in<'py>(py: Python<'py>, symbol: &Symbol) -> PyResult<Object<'py>> {
    numpy(py)?.call_method1("broadcast_to", (0.0, &symbol.shape))
}

pub fn call_method<'py>(
    this: &Bound<'py, Symbol>,
    name: &str,
    arguments: &Bound<'py, PyTuple>,
    options: Option<&Bound<'py, PyDict>>,
) -> PyResult<Object<'py>> {
    let (py, symbol) = (this.py(), this.get());
    let given: Vec<Object<'py>> = arguments.iter().collect();
    // NumPy's functions pass their defaults on to the methods.
    let is_default = |value: Object<'py>| value.is_none() || value.eq("C").unwrap_or(false);
    let is_plain = options.is_none_or(|options| options.values().into_iter().all(is_default));
    let reshaped = |shape: &[usize]| Symbol::create(py, &symbol.recording, symbol.node, shape);
    match (name, &given[..]) {
        _ if !is_method(name) => {
            let inputs: Vec<&Object<'py>> = std::iter::once(this.as_any()).chain(&given).collect();
            return symbol.apply(name, &inputs);
        }
        _ if symbol.recording.is_closed() || !is_plain => {}
        ("copy", []) => return Ok(this.clone().into_any()),
        ("astype", [kind]) if numpy(py)?.call_method1("dtype", (kind,))?.eq("float64")? => {
            return Ok(this.clone().into_any());
        }
        ("clip", [lower, upper]) => {
            let mut clipped = this.clone().into_any();
            for (name, limit) in [("maximum", lower), ("minimum", upper)] {
                if !limit.is_none() {
                    clipped = symbol.apply(name, &[&clipped, limit])?;
                }
            }
            return Ok(clipped);
        }
        _ if symbol.shape.is_empty() => {}
        ("ravel" | "flatten", []) => return reshaped(&[symbol.shape.iter().product()]),
        ("reshape" | "squeeze", _) => {
            let like = stand_in(py, symbol)?.call_method1(name, arguments)?;
            let shape: Vec<usize> = like.getattr("shape")?.extract()?;
            if !shape.is_empty() {
                return reshaped(&shape);
            }
        }
        _ => {}
    }
    value_of(
        this,
        &format!("uses `{name}` of what depends on the parameters"),
    )?
    .call_method(name, arguments, options)
}

/// A function of NumPy's, among whose arguments is this `symbol`.
pub fn call<'py>(
    symbol: &Symbol,
    function: &Object<'py>,
    arguments: &Bound<'py, PyTuple>,
    options: &Bound<'py, PyDict>,
) -> PyResult<Object<'py>> {
    let (py, recording) = (function.py(), &symbol.recording);
    let name: String = function.getattr("__name__")?.extract()?;
    let mut given: Vec<Object<'py>> = arguments.iter().collect();
    match (&name[..], &given[..]) {
        _ if recording.is_closed() => {
            given = given.iter().map(concrete).collect::<PyResult<_>>()?
        }
        ("ravel" | "copy", [array]) if options.is_empty() => return array.call_method0(&name[..]),
        ("zeros_like" | "ones_like" | "empty_like", [_, ..]) => given[0] = stand_in(py, symbol)?,
        ("where", [mask, yes, no]) if !mask.is_instance_of::<Symbol>() => {
            // What is not finite on the side not taken makes NaN here, which the check shows.
            let mask = numpy(py)?.call_method1("asarray", (mask, "bool"))?;
            let other = numpy(py)?.call_method1("logical_not", (&mask,))?;
            let parts = [
                symbol.apply("multiply", &[&mask, yes])?,
                symbol.apply("multiply", &[&other, no])?,
            ];
            return symbol.apply("add", &[&parts[0], &parts[1]]);
        }
        _ => {}
    }
    // NumPy's own code either works through the operators, or asks for values and is refused.
    let plain = function.getattr("__wrapped__");
    let plain = plain.map_err(|_| recording.refuse(&format!("applies `{name}` to a parameter")))?;
    plain.call(PyTuple::new(py, given)?, Some(options))
}
