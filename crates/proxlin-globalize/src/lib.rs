#![doc = include_str!("../README.md")]

mod curvature;
mod error;
mod face;
mod methods;
mod minimizer;
mod penalty;
mod rounding;
mod run;
mod scaling;
mod settings;
mod solution;
mod walk;

pub use error::Error;
pub use methods::{Backtracking, LineStep, Method, TrustRegion, WeakWolfe};
pub use minimizer::Minimizer;
pub use settings::{Curvature, Settings};
pub use solution::{Evaluations, Iteration, Solution, Status};
