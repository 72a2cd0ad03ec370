#![doc = include_str!("../README.md")]

mod backend;
mod ball;
mod bound;
#[doc(hidden)]
pub mod conic;
#[cfg(feature = "contract")]
pub mod contract;
mod step;
mod subproblem;

pub use backend::{Backend, BackendError};
pub use ball::{Norm, TrustBall};
pub use step::Step;
pub use subproblem::{Accuracy, Subproblem};
