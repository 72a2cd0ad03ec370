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

pub(crate) fn knob(name: &'static str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let all = ALL.get_or_init(|| std::env::vars().filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?))).collect());
    all.iter().find(|(k, _)| k == name).map_or(default, |kv| kv.1)
}
