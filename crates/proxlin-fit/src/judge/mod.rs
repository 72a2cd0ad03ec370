//! Whether a curve is the fit that its user wanted: the search's verdicts, and the residuals'.

mod poor;
mod rivals;

pub use poor::poor_curve;
pub(crate) use poor::poor_fit;
pub use rivals::Alternative;
pub(crate) use rivals::{Found, better_fit, clearly_below, search};
