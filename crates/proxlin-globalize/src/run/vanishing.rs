//! The endless way to a singular answer at zero, as for x⁴. Such a run looks the same at every
//! scale, so only the start can say what counts as zero.

use super::Run;
use crate::rounding::Rounding;

/// A change below this share of the start's size is lost in the start's rounding.
const VANISHED: f64 = 1e-3 * f64::EPSILON;
/// After so many such steps in a row the run is taken to be on its way to zero.
pub(super) const VANISHING_STEPS: usize = 5;

impl Run<'_> {
    /// Whether a full step changes neither x nor f by more than the rounding of their first sizes,
    /// or nothing is left of a fit's residuals.
    pub(super) fn is_vanishing(&self, length: f64) -> bool {
        let sizes = self
            .walk
            .x
            .iter()
            .zip(&self.scaling.first)
            .map(|(x, first)| x.abs().max(*first));
        let is_full = self.radius >= 0.01 || length < 0.5 * self.radius;
        let is_lost = is_full
            && -self.step.model_value <= VANISHED * self.first_size
            && self
                .step
                .direction
                .iter()
                .zip(sizes)
                .all(|(d, size)| d.abs() <= VANISHED * size);
        is_lost || self.is_fit() && self.merit_size() <= VANISHED * VANISHED * self.first_size
    }

    /// Raises the rounding level of f to that of variables a thousandth of their first size.
    pub(super) fn allow_for_vanishing(&mut self) {
        let sizes: Vec<f64> = self
            .walk
            .x
            .iter()
            .zip(&self.scaling.first)
            .map(|(x, first)| x.abs().max(1e-3 * first))
            .collect();
        let level = Rounding::estimate(&self.walk, &sizes)
            .value
            .min(VANISHED * self.first_size);
        self.visit
            .rounding
            .iter_mut()
            .for_each(|rounding| rounding.value = rounding.value.max(level));
    }
}
