//! What a stuck run tries: a fresh start, and steps off a saddle, or off a plateau where some
//! variable is far smaller than it needs to be.

use crate::direction::{Direction, Target};
use crate::iterate::Iterate;
use crate::penalty::Penalty;
use crate::scaling::natural_lengths;
use crate::subproblems::Subproblems;

/// Fresh starts from a point where the run is stuck: one with H switched, and one with it back.
const MOST_REVIVALS: usize = 2;
/// A variable is too small to judge by if it must grow this much to affect the residuals.
const TOO_SMALL: f64 = 1e4;
/// With more Jacobian entries than this, the Hessian is not evaluated only to look for a saddle.
const LARGEST_SEARCH: usize = 50_000;

#[derive(Default)]
pub(crate) struct Recovery {
    revivals: usize,
}

impl Recovery {
    pub fn can_revive(&self) -> bool {
        self.revivals < MOST_REVIVALS
    }

    /// The radius may have collapsed for a passing reason, such as a kink of c or a poor H.
    pub fn revive(&mut self, direction: &mut Direction) {
        self.revivals += 1;
        direction.curvature.switch();
    }
}

/// A search for a step that lowers f by more than `gain`.
pub(crate) struct Escape<'a, 'p> {
    pub iterate: &'a mut Iterate<'p>,
    pub direction: &'a mut Direction,
    pub subproblems: &'a mut Subproblems<'p>,
    pub gain: f64,
}

enum Attempt {
    /// The model promises nothing, and would not in a smaller ball.
    Futile,
    Failed,
    /// The trial point is better, with this ratio.
    Gained(f64),
}

impl Escape<'_, '_> {
    /// Leaves a better trial point and returns its ratio, if it finds one.
    pub fn find(mut self, penalty: &Penalty, is_first: bool, may_rescale: bool) -> Option<f64> {
        let radius = self.direction.limit.radius;
        let multipliers = self.direction.step.multipliers[penalty.rows.clone()].to_vec();
        let descent_only = std::mem::replace(&mut self.direction.descent_only, false);
        let ratio = self
            .leave_saddle(is_first)
            .or_else(|| may_rescale.then(|| self.leave_plateau(penalty)).flatten());
        self.direction.descent_only = descent_only;
        if ratio.is_none() {
            self.direction.step.multipliers[penalty.rows.clone()].copy_from_slice(&multipliers);
            self.direction.limit.radius = radius;
        }
        ratio
    }

    fn leave_saddle(&mut self, is_first: bool) -> Option<f64> {
        let (iterate, direction) = (&mut *self.iterate, &mut *self.direction);
        let values = iterate.jacobian.values();
        let affordable = values.is_some_and(|values| values.len() <= LARGEST_SEARCH) || is_first;
        if direction.curvature.matrix().is_none()
            && affordable
            && direction.curvature.is_exact()
            && direction.has_free_face(iterate)
        {
            direction
                .curvature
                .evaluate(iterate, &direction.step.multipliers);
        }
        // In a fit, the negative curvature of an estimate is nearly always outweighed by JᵀJ.
        let curvature = &direction.curvature;
        if curvature.is_convex() || iterate.is_fit() && !curvature.is_exact() {
            return None;
        }
        let stationary = direction.step.clone();
        for radius in [1.0, 0.1, 0.01, 0.001] {
            self.direction.limit.radius = radius;
            self.direction.step.clone_from(&stationary);
            self.direction
                .apply_true_curvature(self.iterate, self.subproblems, Target::Step);
            match self.attempt() {
                Attempt::Futile => break,
                Attempt::Failed => {}
                Attempt::Gained(ratio) => return Some(ratio),
            }
        }
        self.direction.step = stationary;
        None
    }

    fn leave_plateau(&mut self, penalty: &Penalty) -> Option<f64> {
        let own = self.iterate.scale.clone();
        let lengths = natural_lengths(self.iterate, &penalty.distances(&self.iterate.c));
        let growth = |j: usize| {
            Some(lengths[j] / own[j]).filter(|growth| (TOO_SMALL..1e150).contains(growth))
        };
        if (0..own.len()).all(|j| growth(j).is_none()) {
            return None;
        }
        self.direction.limit.radius = 1.0;
        for power in [1.0, 0.5, 0.25] {
            for (j, scale) in self.iterate.scale.iter_mut().enumerate() {
                *scale = own[j] * growth(j).map_or(1.0, |growth| growth.powf(power));
            }
            self.direction
                .solve_convex(self.iterate, self.subproblems, Target::Step);
            self.direction
                .apply_true_curvature(self.iterate, self.subproblems, Target::Step);
            let attempt = self.attempt();
            self.iterate.scale.clone_from(&own);
            match attempt {
                Attempt::Futile => break,
                Attempt::Failed => {}
                Attempt::Gained(ratio) => return Some(ratio),
            }
        }
        None
    }

    fn attempt(&mut self) -> Attempt {
        if -self.direction.step.model_value <= self.gain {
            return Attempt::Futile;
        }
        let mut ratio = self.direction.try_step(self.iterate);
        if ratio <= 0.1 {
            ratio = self
                .direction
                .correct(self.iterate, self.subproblems, ratio, 0.1);
        }
        if self.iterate.trial.change < -self.gain && self.iterate.differentiate_trial() {
            return Attempt::Gained(ratio);
        }
        if self.iterate.restore_jacobian() {
            Attempt::Failed
        } else {
            Attempt::Futile
        }
    }
}
