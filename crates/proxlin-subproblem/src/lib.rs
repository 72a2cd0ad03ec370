#![doc = include_str!("../README.md")]

mod backend;
mod bound;
#[doc(hidden)]
pub mod conic;
#[cfg(feature = "contract")]
pub mod contract;
mod step;
mod subproblem;

pub use backend::{Backend, BackendError};
pub use step::Step;
pub use subproblem::{Accuracy, Norm, Subproblem, TrustBall};
