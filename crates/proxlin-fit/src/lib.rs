#![doc = include_str!("../README.md")]

mod approach;
mod error;
mod fit;
mod global;
mod inference;
mod judge;
mod loss;
mod many;
mod model;
mod outliers;
mod parameters;
mod plot;
mod report;
mod review;
mod search;
mod separate;
mod tall;
mod task;
mod watch;

pub use error::Error;
pub use fit::Fit;
pub use inference::{Derived, Goodness, Interval, Prediction};
pub use judge::Alternative;
pub use loss::{Loss, Regularizer};
pub use many::{Batch, Estimate, Estimates};
pub use model::Model;
pub use plot::Plot;
pub use proxlin::Status;
pub use proxlin_data::{ReadOptions, Table};
pub use review::{Warning, WarningCode};
pub use separate::Fits;
pub use watch::Event;

/// What the `proxlin` command and the Python package need beyond that. Not part of the stable API.
#[doc(hidden)]
pub mod internal {
    pub use crate::judge::poor_curve;
    pub use crate::model::Vectorized;
    pub use crate::report::{json, solution, text};
    pub use crate::review::{Review, Reviewer, Subject};
    pub use crate::tall::{Approach, Certified, Tall};
    pub use crate::watch::Watch;
}
