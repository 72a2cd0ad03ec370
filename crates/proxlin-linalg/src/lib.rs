#![doc = include_str!("../README.md")]

mod cholesky;
mod normal;
mod outliers;
mod products;
mod qr;
mod secular;
mod sparse;
mod spectral;
mod workspace;

#[doc(hidden)]
pub use {
    cholesky::Cholesky,
    normal::{IMMOVABLE, LONGEST_BLOCK, NormalEquations, Terms, Weights},
    outliers::outlier_level,
    products::{Gram, View, matmul},
    qr::{PivotedQr, triangularize},
    secular::{Shifted, search_shift, solve_secular},
    sparse::{Inertia, LONGEST_ROW, Pivots, QuasiDefinite, SparseLdl},
    spectral::{Eigen, Svd},
};

/// Why a factorization failed.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Breakdown {
    /// A pivot was zero, not finite, or of the wrong sign.
    #[error("the matrix is singular, not finite, or not definite")]
    Pivot,
    /// The iteration for eigenvalues or singular values failed.
    #[error("the matrix is not finite, or its spectrum did not converge")]
    Spectrum,
    /// The factor cannot be indexed or stored.
    #[error("the sparse factor is too large")]
    TooLarge,
}
