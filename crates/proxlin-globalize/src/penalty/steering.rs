//! Choosing the penalty weight, after Byrd, Nocedal and Waltz, "Steering exact penalty methods
//! for nonlinear programming": raise it until the step wins a fair share of the feasibility that
//! the model can reach.

use super::Penalty;
use crate::direction::{Direction, Target};
use crate::iterate::Iterate;
use crate::subproblems::Subproblems;
use proxlin_subproblem::{Accuracy, Step};

const FAIR_SHARE: f64 = 0.1;
/// A step of this share of the radius is held back by the ball.
const CUT_SHORT: f64 = 0.9;
const RISE: f64 = 10.0;
const MOST_RISES_PER_STEP: usize = 12;
/// A weight that could fall for ever would void the convergence theory.
const MOST_REDUCTIONS: usize = 40;
/// A violation below this share of the present one, or of the step, is the backend's own error.
const NEGLIGIBLE: f64 = 1e-9;
/// Where the model can remove all of the violation, a large problem's step may leave this share.
/// A rough solve is then enough to tell whether it can: one that leaves well within that.
const SPARED: f64 = 0.1;
const ROUGH: Accuracy = Accuracy::new(0.98, 0.0);
const WELL_WITHIN: f64 = 0.3;

impl Penalty {
    /// Adjusts ρ, solving the convex subproblem again after each rise.
    pub fn steer(
        &mut self,
        direction: &mut Direction,
        iterate: &mut Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
    ) {
        if self.is_empty() || iterate.is_seeking_feasibility() {
            return;
        }
        let now = self.violation(&iterate.c, None);
        let negligible =
            NEGLIGIBLE * (now + direction.length(iterate).min(1.0)) + self.noise(iterate);
        let goal = self.goal(direction, iterate, subproblems, now, negligible);
        for rises in 0..MOST_RISES_PER_STEP {
            let left = self.left_by(&direction.step, iterate);
            let won = now - left;
            let pays =
                won <= negligible || -direction.step.model_value >= FAIR_SHARE * self.rho * won;
            if left <= goal && pays {
                if rises == 0 && left <= negligible && self.relax(direction, iterate) {
                    direction.solve_convex(iterate, subproblems, Target::Step);
                }
                return;
            }
            // A step that the objective holds back wins in proportion to ρ, so one rise would not do.
            let is_far_short = iterate.is_large_and_sparse() && RISE * won < now - goal;
            if !(is_far_short && self.rescale(RISE * RISE, iterate) || self.rescale(RISE, iterate))
            {
                return;
            }
            direction.solve_convex(iterate, subproblems, Target::Step);
        }
    }

    /// The most violation that the step may leave, of what there is `now`.
    fn goal(
        &self,
        direction: &Direction,
        iterate: &Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
        now: f64,
        negligible: f64,
    ) -> f64 {
        let (left, is_large) = (
            self.left_by(&direction.step, iterate),
            iterate.is_large_and_sparse(),
        );
        // On a large problem it is not worth a solve to learn whether a step that the ball has cut
        // short, and that wins a fair share anyway, could have won more.
        let is_cut_short = direction.length(iterate) > CUT_SHORT * direction.limit.radius;
        let fair = now - FAIR_SHARE * now;
        if is_large && is_cut_short && left <= fair {
            return negligible + fair;
        }
        let (spared, accuracy) = match is_large {
            true => (SPARED * now, ROUGH),
            false => (0.0, Accuracy::EXACT),
        };
        if left <= negligible + spared {
            return negligible + spared;
        }
        let radius = direction.backend_radius(subproblems);
        let reachable = self.alone().map_or(now, |penalty| {
            let step = subproblems.least_violation(iterate, &penalty, radius, accuracy);
            self.violation(&iterate.c, Some(&step.image))
        });
        negligible
            + if reachable > negligible + WELL_WITHIN * spared {
                now - FAIR_SHARE * (now - reachable).max(0.0)
            } else {
                spared
            }
    }

    /// Fails if ρ is as large as it can usefully be.
    pub fn raise(&mut self, iterate: &mut Iterate<'_>) -> bool {
        !self.is_empty() && self.rescale(RISE, iterate)
    }

    /// The violation after a step. What it leaves within its duality gap says nothing about ρ.
    fn left_by(&self, step: &Step, iterate: &Iterate<'_>) -> f64 {
        let gap = (step.model_value - step.lower_bound)
            .min(-0.1 * step.model_value)
            .max(0.0);
        self.violation(&iterate.c, Some(&step.image)) - 2.0 * gap / self.rho
    }

    /// A weight far above the multipliers magnifies the curvature of the constraints and their
    /// rounding, and so forces short steps. Returns whether ρ was lowered.
    fn relax(&mut self, direction: &Direction, iterate: &mut Iterate<'_>) -> bool {
        let needed = self.needed_rho(&direction.step.multipliers);
        let is_excessive = self.reductions < MOST_REDUCTIONS
            && needed > 0.0
            && self.rho > RISE * RISE * needed
            && direction.limit.rejections == 0;
        if is_excessive {
            self.reductions += 1;
            self.rescale(1.0 / RISE, iterate);
        }
        is_excessive
    }
}
