//! Levels on which every certificate must agree.

/// Rounding errors of a few operations add up.
pub const UNIT: f64 = 4.0 * f64::EPSILON;
/// Ordinary noise leaves the mean of the rows' losses well within this multiple of their lower
/// quartile. f counts only up to there, so that a few huge rows excuse nothing.
pub const SPREAD: f64 = 300.0;
