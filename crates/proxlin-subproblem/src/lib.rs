#![doc = include_str!("../README.md")]

mod backend;
mod bound;
mod step;
mod subproblem;

pub use backend::{Backend, BackendError};
pub use step::Step;
pub use subproblem::{Accuracy, Norm, Subproblem, TrustBall};
