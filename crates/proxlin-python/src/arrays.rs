//! NumPy's arrays as slices.

use numpy::{
    PyArrayDescrMethods, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

pub type Array<'py> = Bound<'py, PyArrayDyn<f64>>;

/// The module.
pub fn numpy(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let module = MODULE.get_or_try_init(py, || py.import("numpy").map(Bound::unbind))?;
    Ok(module.bind(py))
}

/// Anything that holds real numbers, as a plain array of `float64` in C's order.
pub fn real_array<'py>(value: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
    if let Ok(array) = value.cast_exact::<PyArrayDyn<f64>>()
        && array.is_c_contiguous()
        && array.is_aligned()
    {
        return Ok(array.clone());
    }
    let (py, numpy) = (value.py(), numpy(value.py())?);
    let array = numpy.call_method1(intern!(py, "asarray"), (value,))?;
    // NumPy would make NaN of None, and drop imaginary parts.
    let kind = array.cast::<PyUntypedArray>()?.dtype().kind();
    if value.is_none() || !b"biufO".contains(&kind) {
        let found = match kind {
            b'c' => "complex ones".to_owned(),
            _ => value.get_type().name()?.to_string(),
        };
        return Err(PyTypeError::new_err(format!(
            "expected real numbers, but got {found}"
        )));
    }
    Ok(array
        .call_method1(intern!(py, "astype"), ("float64", "C"))?
        .cast_into()?)
}

/// Lets `read` see the entries of an array from [`real_array`].
pub fn with_values<R>(array: &Array<'_>, read: impl FnOnce(&[f64]) -> R) -> PyResult<R> {
    Ok(read(array.try_readonly()?.as_slice()?))
}

/// The entries of anything that holds real numbers, in C's order.
pub fn to_vec(value: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    with_values(&real_array(value)?, <[f64]>::to_vec)
}

/// Whether all entries are finite, at a fraction of what NumPy takes for a short array.
#[pyfunction]
pub fn is_finite(array: &Bound<'_, PyAny>) -> PyResult<bool> {
    with_values(&real_array(array)?, proxlin_core::kernels::all_finite)
}

/// Whether two arrays are the same to the bit, so that NaN equals itself.
pub fn are_identical(a: &[f64], b: &[f64]) -> bool {
    let differ = |(a, b): (&[f64], &[f64])| {
        (a.iter().zip(b)).fold(0, |bits, (a, b)| bits | a.to_bits() ^ b.to_bits()) != 0
    };
    a.len() == b.len() && !a.chunks(64).zip(b.chunks(64)).any(differ)
}
