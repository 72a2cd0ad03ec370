use crate::kernels::dot;
use crate::{DenseMatrix, LinearOperator, SparseMatrix};

/// A symmetric matrix such as a Hessian, with both triangles stored.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum SymmetricMatrix {
    /// All entries.
    Dense(DenseMatrix),
    /// The entries of a symmetric pattern.
    Sparse(SparseMatrix),
}

impl SymmetricMatrix {
    /// The number of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(matrix) => (matrix.rows(), matrix.columns()),
            Self::Sparse(matrix) => (matrix.rows(), matrix.columns()),
        }
    }

    /// Overwrites `out` with H·v.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        match self {
            Self::Dense(matrix) => matrix.apply(v, out),
            Self::Sparse(matrix) => matrix.apply(v, out),
        }
    }

    /// vᵀHv.
    pub fn quadratic_form(&self, v: &[f64]) -> f64 {
        let rows = v.iter().enumerate().filter(|(_, v)| **v != 0.0);
        match self {
            Self::Dense(matrix) => rows
                .map(|(i, entry)| entry * dot(matrix.column(i), v))
                .sum(),
            Self::Sparse(matrix) => rows.map(|(i, entry)| entry * matrix.row_dot(i, v)).sum(),
        }
    }

    /// The stored entries.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Dense(matrix) => matrix.values(),
            Self::Sparse(matrix) => matrix.values(),
        }
    }

    /// The stored entries, to write to.
    pub fn values_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Dense(matrix) => matrix.values_mut(),
            Self::Sparse(matrix) => matrix.values_mut(),
        }
    }

    /// Calls `visit(row, column, value)` for each stored entry, in the order of [`Self::values`].
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        match self {
            Self::Dense(matrix) => {
                for j in 0..matrix.columns() {
                    matrix
                        .column(j)
                        .iter()
                        .enumerate()
                        .for_each(|(i, &value)| visit(i, j, value));
                }
            }
            Self::Sparse(matrix) => matrix
                .triplets()
                .for_each(|(i, j, value)| visit(i, j, value)),
        }
    }
}
