//! Leaving a stationary point that is no minimum: a saddle, or a plateau where some variable is
//! far smaller than it needs to be.

use super::Run;
use crate::Status;
use crate::scaling::natural_lengths;

/// A variable is too small to judge by if it must grow this much to affect the residuals.
const TOO_SMALL: f64 = 1e4;
/// With more Jacobian entries than this, the Hessian is not evaluated only to look for a saddle.
const LARGEST_SEARCH: usize = 50_000;

impl Run<'_> {
    /// Takes a step that lowers f by clearly more than `threshold`, if it finds one.
    pub(super) fn escape(&mut self, threshold: f64) -> Result<bool, Status> {
        let at_least_value = self.is_fit() && self.visit.size <= threshold && self.is_feasible();
        if !self.settings.corrections || at_least_value {
            return Ok(false);
        }
        self.check_iterations()?;
        let (radius, multipliers) = (
            self.radius,
            self.step.multipliers[self.penalty.rows.clone()].to_vec(),
        );
        let descent_only = std::mem::replace(&mut self.descent_only, false);
        let ratio = self
            .leave_saddle(threshold)
            .or_else(|| self.leave_plateau(threshold));
        self.descent_only = descent_only;
        let Some(ratio) = ratio else {
            self.step.multipliers[self.penalty.rows.clone()].copy_from_slice(&multipliers);
            self.radius = radius;
            return Ok(false);
        };
        self.accept(1.0, ratio, self.radius.min(1.0))?;
        self.restart_endgame();
        Ok(true)
    }

    fn leave_saddle(&mut self, threshold: f64) -> Option<f64> {
        let affordable = self
            .walk
            .jacobian
            .values()
            .is_some_and(|values| values.len() <= LARGEST_SEARCH)
            || self.iterations == 0;
        if self.curvature.matrix().is_none()
            && affordable
            && self.curvature.is_exact()
            && self
                .face
                .find(&self.walk.subproblem(self.norm, 1.0), &self.step)
        {
            self.curvature
                .evaluate(&mut self.walk, &self.step.multipliers);
        }
        // In a fit, the negative curvature of an estimate is nearly always outweighed by JᵀJ.
        if self.curvature.matrix().is_none()
            || self.curvature.is_convex()
            || self.is_fit() && !self.curvature.is_exact()
        {
            return None;
        }
        let stationary = self.step.clone();
        for radius in [1.0, 0.1, 0.01, 0.001] {
            self.radius = radius;
            self.step.clone_from(&stationary);
            self.apply_true_curvature(false);
            match self.try_escape(threshold) {
                Attempt::Futile => break,
                Attempt::Failed => {}
                Attempt::Gained(ratio) => return Some(ratio),
            }
        }
        self.step = stationary;
        None
    }

    fn leave_plateau(&mut self, threshold: f64) -> Option<f64> {
        if !self.scaling.is_automatic() {
            return None;
        }
        let own = self.walk.scale.clone();
        let lengths = natural_lengths(&self.walk, &self.penalty.distances(&self.walk.c));
        let growth = |j: usize| {
            Some(lengths[j] / own[j]).filter(|growth| (TOO_SMALL..1e150).contains(growth))
        };
        if (0..own.len()).all(|j| growth(j).is_none()) {
            return None;
        }
        self.radius = 1.0;
        for power in [1.0, 0.5, 0.25] {
            self.walk
                .scale
                .iter_mut()
                .enumerate()
                .for_each(|(j, scale)| {
                    *scale = own[j] * growth(j).map_or(1.0, |growth| growth.powf(power))
                });
            self.solve_convex(false);
            self.apply_true_curvature(false);
            let attempt = self.try_escape(threshold);
            self.walk.scale.clone_from(&own);
            match attempt {
                Attempt::Futile => break,
                Attempt::Failed => {}
                Attempt::Gained(ratio) => return Some(ratio),
            }
        }
        None
    }

    fn try_escape(&mut self, threshold: f64) -> Attempt {
        let gain = 10.0 * threshold;
        if -self.step.model_value <= gain {
            return Attempt::Futile;
        }
        let mut ratio = self.try_direction();
        if ratio <= 0.1 {
            ratio = self.correct(ratio, 0.1);
        }
        if self.walk.trial_change < -gain && self.differentiate_trial() {
            return Attempt::Gained(ratio);
        }
        if self.walk.restore_jacobian() {
            Attempt::Failed
        } else {
            Attempt::Futile
        }
    }
}

enum Attempt {
    /// The model promises nothing, and would not in a smaller ball.
    Futile,
    Failed,
    /// The trial point is better, with this ratio.
    Gained(f64),
}
