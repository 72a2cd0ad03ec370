//! The endless way to a singular answer at zero, as for x⁴. Such a run looks the same at every
//! scale, so only the start can say what counts as zero.

use crate::direction::Direction;
use crate::iterate::{Iterate, Rounding};

/// A change below this share of the start's size is lost in the start's rounding.
const VANISHED: f64 = 1e-3 * f64::EPSILON;
/// After so many such steps in a row the run is taken to be on its way to zero.
pub(super) const VANISHING_STEPS: usize = 5;

/// Whether a full step changes neither x nor f by more than the rounding of their first sizes,
/// or nothing is left of a fit's residuals.
pub(super) fn is_vanishing(
    iterate: &Iterate<'_>,
    direction: &Direction,
    (first_scale, first_size): (&[f64], f64),
    merit_size: f64,
) -> bool {
    let (step, radius) = (&direction.step, direction.limit.radius);
    let sizes = iterate
        .x
        .iter()
        .zip(first_scale)
        .map(|(x, first)| x.abs().max(*first));
    let is_full = radius >= 0.01 || direction.length(iterate) < 0.5 * radius;
    let is_lost = is_full
        && -step.model_value <= VANISHED * first_size
        && step
            .direction
            .iter()
            .zip(sizes)
            .all(|(d, size)| d.abs() <= VANISHED * size);
    is_lost || iterate.is_fit() && merit_size <= VANISHED * VANISHED * first_size
}

/// Raises the rounding level of f to that of variables a thousandth of their first size.
pub(super) fn allow_for_vanishing(
    iterate: &mut Iterate<'_>,
    (first_scale, first_size): (&[f64], f64),
) {
    let pairs = iterate.x.iter().zip(first_scale);
    let sizes: Vec<f64> = pairs.map(|(x, first)| x.abs().max(1e-3 * first)).collect();
    let level = Rounding::estimate(iterate, &sizes)
        .value
        .min(VANISHED * first_size);
    if let Some(rounding) = &mut iterate.rounding {
        rounding.value = rounding.value.max(level);
    }
}
