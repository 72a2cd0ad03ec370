mod colouring;
mod dense;
mod jacobian;
mod pattern;
mod sparse;
mod symmetric;

pub use dense::DenseMatrix;
pub use jacobian::Jacobian;
pub use sparse::{SparseMatrix, SparsePattern};
pub use symmetric::SymmetricMatrix;

/// A matrix known only through its products with vectors.
pub trait LinearOperator: Send + Sync {
    /// The number of rows.
    fn rows(&self) -> usize;
    /// The number of columns.
    fn columns(&self) -> usize;
    /// Overwrites `out` with A·v.
    fn apply(&self, v: &[f64], out: &mut [f64]);
    /// Overwrites `out` with Aᵀ·y.
    fn apply_transpose(&self, y: &[f64], out: &mut [f64]);
}
