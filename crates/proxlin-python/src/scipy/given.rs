//! What a user's Jacobian returns, once `_jacobians.to_native` has sorted it.

use crate::arrays::{real_array, to_vec, with_values};
use crate::function::{Function, spread};
use crate::source::invalid;
use numpy::{PyArray1, PyUntypedArray, PyUntypedArrayMethods};
use proxlin::{DenseMatrix, Jacobian, LinearOperator, SparseMatrix};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::sync::Arc;

/// The Jacobian of this shape. The exceptions of an operator go to the `function`.
pub fn read(
    result: &Bound<'_, PyAny>,
    shape: (usize, usize),
    function: &Arc<Function>,
) -> PyResult<Jacobian> {
    let (rows, columns) = shape;
    let found: Vec<usize> = match result.cast::<PyTuple>() {
        Ok(parts) => parts.get_item(3)?.extract()?,
        Err(_) => result
            .getattr(pyo3::intern!(result.py(), "shape"))?
            .extract()?,
    };
    if found != [rows, columns] {
        let found = PyTuple::new(result.py(), found)?;
        return Err(invalid(format!(
            "The return value of `jac` has wrong shape: expected {:?}, actual {found}.",
            shape
        )));
    }
    if let Ok(parts) = result.cast::<PyTuple>() {
        let indices = |place| parts.get_item(place)?.call_method0("tolist")?.extract();
        let mut matrix =
            SparseMatrix::from_pattern(columns, indices(0)?, indices(1)?).map_err(invalid)?;
        spread(&real_array(&parts.get_item(2)?)?, matrix.values_mut())?;
        Ok(Jacobian::Sparse(matrix))
    } else if let Ok(array) = result.cast::<PyUntypedArray>() {
        let matrix = match array.is_c_contiguous() {
            true => with_values(&real_array(array)?, |values| {
                DenseMatrix::from_fn(rows, columns, |i, j| values[i * columns + j])
            })?,
            false => DenseMatrix::from_columns(rows, columns, to_vec(&array.getattr("T")?)?)
                .map_err(invalid)?,
        };
        Ok(Jacobian::Dense(matrix))
    } else {
        Ok(Jacobian::Operator(Arc::new(Operator {
            function: function.clone(),
            object: result.clone().unbind(),
            shape,
        })))
    }
}

/// SciPy's `LinearOperator`.
struct Operator {
    function: Arc<Function>,
    object: Py<PyAny>,
    shape: (usize, usize),
}

impl Operator {
    fn product(&self, method: &str, vector: &[f64], out: &mut [f64]) {
        let written = self.function.guarded(|py| {
            let product = self
                .object
                .bind(py)
                .call_method1(method, (PyArray1::from_slice(py, vector),))?;
            spread(&real_array(&product)?, out)
        });
        if written.is_err() {
            out.fill(f64::NAN);
        }
    }
}

impl LinearOperator for Operator {
    fn rows(&self) -> usize {
        self.shape.0
    }

    fn columns(&self) -> usize {
        self.shape.1
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.product("matvec", v, out);
    }

    fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        self.product("rmatvec", y, out);
    }
}
