#![doc = include_str!("../README.md")]

mod clock;
mod direction;
mod display;
mod error;
mod iterate;
mod methods;
mod minimizer;
mod penalty;
mod recovery;
mod refutation;
mod report;
mod run;
mod scaling;
mod settings;
mod solution;
mod subproblems;
mod termination;

pub use error::Error;
pub use methods::{Backtracking, LineStep, Method, TrustRegion, WeakWolfe};
pub use minimizer::Minimizer;
#[doc(hidden)]
pub use minimizer::Room;
pub use settings::{Curvature, Settings};
pub use solution::{Evaluations, Iteration, Solution, Stall, Status};
