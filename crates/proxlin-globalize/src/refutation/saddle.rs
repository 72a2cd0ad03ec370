//! Leaving a stationary point along negative curvature.

use super::slopes::acting_lengths;
use super::{CLEAR, Refutation};
use crate::direction::{Direction, Target};
use proxlin_core::kernels::Scratch;
use proxlin_subproblem::Step;

const RADII: [f64; 4] = [1.0, 0.1, 0.01, 0.001];
/// Over a scale below this share of the length at which its variable acts, no curvature shows.
const TOO_SMALL: f64 = 1e-2;
/// Below this ratio a step off a saddle gets corrections.
const POOR_RATIO: f64 = 0.1;

impl Refutation<'_, '_, '_> {
    /// The step to a trial point that is clearly better, if there is one.
    pub(super) fn leave_saddle(&mut self, direction: &mut Direction) -> Option<Step> {
        let (iterate, gain) = (&mut *self.iterate, CLEAR * self.levels.threshold);
        if direction.lacks_cheap_hessian(iterate) && direction.has_free_face(iterate) {
            direction
                .curvature
                .evaluate(iterate, self.subproblems, &direction.step.multipliers);
        }
        // In a fit, the negative curvature of an estimate is nearly always outweighed by JᵀJ.
        if direction.curvature.is_convex() || iterate.is_fit() && !direction.curvature.is_exact() {
            return None;
        }
        let own_scale = Scratch::of(&iterate.scale);
        let hessian = direction.curvature.matrix();
        let acting = acting_lengths(iterate, self.penalty, self.levels.size, hessian);
        for (scale, &acting) in iterate.scale.iter_mut().zip(&acting) {
            if *scale < TOO_SMALL * acting {
                *scale = acting;
            }
        }
        let (stationary, radius) = (direction.step.clone(), direction.limit.radius);
        let descent_only = std::mem::replace(&mut direction.descent_only, false);
        let mut found = None;
        for radius in RADII {
            direction.limit.radius = radius;
            direction.step.clone_from(&stationary);
            direction.apply_true_curvature(iterate, self.subproblems, Target::Step);
            if -direction.step.model_value <= gain {
                break;
            }
            let ratio = direction.try_step(iterate);
            if ratio <= POOR_RATIO {
                direction.correct(iterate, self.subproblems, ratio, POOR_RATIO);
            }
            if iterate.trial.change < -gain {
                found = Some(direction.step.clone());
                break;
            }
        }
        (
            direction.step,
            direction.limit.radius,
            direction.descent_only,
        ) = (stationary, radius, descent_only);
        iterate.scale.copy_from_slice(&own_scale);
        found
    }
}
