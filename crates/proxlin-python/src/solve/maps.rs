//! c and the constraints as maps: matrices, traces or callbacks.

use crate::arrays::to_vec;
use crate::function::Function;
use crate::scipy::Called;
use crate::source::{Map, Source, invalid};
use proxlin::{DenseMatrix, Jacobian, Refusal, SmoothMap, SparseMatrix, SymmetricMatrix};
use pyo3::prelude::*;
use std::sync::Arc;

/// It is `Smooth` in `_solve.py`: a function, or else a matrix and what is added to its product.
#[derive(FromPyObject)]
pub struct Smooth<'py> {
    function: Option<Bound<'py, PyAny>>,
    jacobian: Option<Py<PyAny>>,
    /// The row starts and the columns of the entries that can be nonzero, or of a sparse matrix.
    pattern: Option<(Vec<usize>, Vec<usize>)>,
    /// The entries of the matrix: in the pattern's order, or else column after column.
    entries: Option<Bound<'py, PyAny>>,
    offset: Option<Bound<'py, PyAny>>,
}

pub enum Part<'a, 'py> {
    Matrix(Map),
    Function(&'a Smooth<'py>, Box<Source>),
}

impl<'py> Smooth<'py> {
    pub fn open(&self, py: Python<'py>, start: &[f64], may_trace: bool) -> PyResult<Part<'_, 'py>> {
        if let Some(function) = &self.function {
            let against = match (may_trace, &self.jacobian) {
                (false, _) => Some("`trace` is off"),
                (_, Some(_)) => Some("`jac` is given"),
                _ => None,
            };
            let (source, _) = Source::new(py, Function::of_vector(function), start, against)?;
            return Ok(Part::Function(self, Box::new(source)));
        }
        let read = |array: &Option<Bound<'_, PyAny>>| array.as_ref().map_or(Ok(Vec::new()), to_vec);
        let (entries, offset) = (read(&self.entries)?, read(&self.offset)?);
        let matrix = match self.pattern.clone() {
            None => Jacobian::Dense(
                DenseMatrix::from_columns(offset.len(), start.len(), entries).map_err(invalid)?,
            ),
            Some((starts, columns)) => {
                let mut matrix =
                    SparseMatrix::from_pattern(start.len(), starts, columns).map_err(invalid)?;
                (matrix.values_mut().iter_mut().zip(entries))
                    .for_each(|(slot, entry)| *slot = entry);
                Jacobian::Sparse(matrix)
            }
        };
        Ok(Part::Matrix(Arc::new(Affine { matrix, offset })))
    }
}

impl Part<'_, '_> {
    pub fn source(&self) -> Option<&Source> {
        match self {
            Self::Matrix(_) => None,
            Self::Function(_, source) => Some(source),
        }
    }

    pub fn source_mut(&mut self) -> Option<&mut Source> {
        match self {
            Self::Matrix(_) => None,
            Self::Function(_, source) => Some(source),
        }
    }

    /// The map. One that calls back is also added to those that are `called`.
    pub fn map(
        &self,
        py: Python<'_>,
        start: &[f64],
        called: &mut Vec<Arc<Called>>,
    ) -> PyResult<Map> {
        match self {
            Self::Matrix(map) => Ok(map.clone()),
            Self::Function(_, source) if source.trace().is_some() => source.map(),
            Self::Function(smooth, source) => {
                let function = source.function();
                let values = to_vec(&function.call(py, start)?)?;
                if smooth
                    .pattern
                    .as_ref()
                    .is_some_and(|(starts, _)| starts.len() != values.len() + 1)
                {
                    return Err(invalid("`jac_sparsity` has wrong shape."));
                }
                let map = Called::new(
                    py,
                    function,
                    (start, values),
                    smooth.jacobian.as_ref(),
                    smooth.pattern.clone(),
                    true,
                )?;
                called.push(Arc::new(map));
                Ok(called[called.len() - 1].clone())
            }
        }
    }
}

struct Affine {
    matrix: Jacobian,
    offset: Vec<f64>,
}

impl SmoothMap for Affine {
    fn inputs(&self) -> usize {
        self.matrix.columns()
    }

    fn outputs(&self) -> usize {
        self.offset.len()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.matrix.apply(x, out);
        proxlin_core::kernels::axpy(1.0, &self.offset, out);
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        self.matrix.clone()
    }

    fn jacobian(&self, _: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        out.clone_from(&self.matrix);
        Ok(())
    }

    fn jacobian_accuracy(&self) -> f64 {
        f64::EPSILON
    }

    fn new_hessian(&self) -> Option<SymmetricMatrix> {
        let zero = SparseMatrix::from_triplets(self.inputs(), self.inputs(), []);
        zero.ok().map(SymmetricMatrix::Sparse)
    }

    fn hessian(&self, _: &[f64], _: &[f64], _: &mut SymmetricMatrix) -> Result<(), Refusal> {
        Ok(())
    }
}
