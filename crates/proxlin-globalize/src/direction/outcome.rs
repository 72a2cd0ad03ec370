//! How an accepted step compared with its model.

use super::Direction;
use crate::iterate::Iterate;

/// A fit whose objective falls to this share in one step does well without H.
const FAST_FIT: f64 = 0.8;
/// After a longer step, what was measured at the old point no longer holds.
const FAR: f64 = 0.1;

pub(crate) struct Outcome {
    /// The scaled length of the step.
    pub length: f64,
    pub predicted: f64,
    pub actual: f64,
    /// The size of what is minimized, before the step.
    pub size: f64,
    /// Whether the rounding of f hid the change.
    pub is_in_noise: bool,
    /// The largest change of a column of J, as a share of that column.
    pub drift: f64,
    /// The largest factor by which a scale grew.
    pub scale_growth: f64,
}

impl Outcome {
    /// All that is known while x + t·d is still the trial point.
    pub fn before_move(iterate: &Iterate<'_>, direction: &Direction, penalty: f64, t: f64) -> Self {
        Self {
            length: t * direction.length(iterate),
            predicted: direction.step.model_value,
            actual: iterate.trial.change,
            size: if iterate.is_seeking_feasibility() {
                penalty
            } else {
                iterate.size.movable
            },
            is_in_noise: direction.is_in_noise(iterate),
            drift: 0.0,
            scale_growth: 1.0,
        }
    }

    pub fn is_fresh_ground(&self) -> bool {
        !self.is_in_noise || self.length > FAR
    }
}

impl Direction {
    /// Tells the curvature model of the step that `iterate` has just accepted.
    pub fn follow_curvature(
        &mut self,
        iterate: &Iterate<'_>,
        step: &Outcome,
        is_unconstrained: bool,
    ) {
        let is_fast_fit = is_unconstrained
            && iterate.size.movable < FAST_FIT * step.size
            && iterate.is_nonnegative();
        let met = (!step.is_in_noise).then_some(self.directional_curvature);
        self.curvature
            .after_step(iterate, &self.step, met, is_fast_fit);
    }
}
