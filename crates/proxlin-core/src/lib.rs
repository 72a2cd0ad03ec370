#![doc = include_str!("../README.md")]

pub mod convex;
mod error;
pub mod form;
#[doc(hidden)]
pub mod kernels;
mod linearization;
mod map;
mod matrix;
pub mod nonconvex;
mod problem;

pub use convex::ConvexFunction;
pub use error::Error;
pub use linearization::Linearization;
#[doc(hidden)]
pub use map::Sampling;
pub use map::{FnMap, Outcome, Refusal, Region, SmoothMap};
#[doc(hidden)]
pub use matrix::SparsePattern;
pub use matrix::{DenseMatrix, Jacobian, LinearOperator, SparseMatrix, SymmetricMatrix};
pub use problem::{Constraints, Problem};
