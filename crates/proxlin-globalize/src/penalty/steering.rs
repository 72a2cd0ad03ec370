//! Choosing the penalty weight, after Byrd, Nocedal and Waltz, "Steering exact penalty methods
//! for nonlinear programming": raise it until the step wins a fair share of the feasibility that
//! the model can reach.

use super::Penalty;
use crate::direction::{Direction, Target};
use crate::iterate::Iterate;
use crate::subproblems::Subproblems;
use proxlin_subproblem::{Norm, Step};

const FAIR_SHARE: f64 = 0.1;
const RISE: f64 = 10.0;
const MOST_RISES_PER_STEP: usize = 12;
/// A weight that could fall for ever would void the convergence theory.
const MOST_REDUCTIONS: usize = 40;
/// A violation below this share of the present one, or of the step, is the backend's own error.
const NEGLIGIBLE: f64 = 1e-9;

impl Penalty {
    /// Adjusts ρ, solving the convex subproblem again after each rise.
    pub fn steer(
        &mut self,
        direction: &mut Direction,
        iterate: &mut Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
    ) {
        if self.is_empty() {
            return;
        }
        let now = self.violation(&iterate.c, None);
        let negligible =
            NEGLIGIBLE * (now + direction.length(iterate).min(1.0)) + self.noise(iterate);
        let mut goal = negligible;
        if self.left_by(&direction.step, iterate) > negligible {
            let (norm, radius) = (subproblems.norm, direction.backend_radius(subproblems));
            let reachable = self
                .least_violation(iterate, subproblems, norm, radius)
                .map_or(now, |step| self.violation(&iterate.c, Some(&step.image)));
            if reachable > negligible {
                goal += now - FAIR_SHARE * (now - reachable).max(0.0);
            }
        }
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
            if !self.raise(iterate) {
                return;
            }
            direction.solve_convex(iterate, subproblems, Target::Step);
        }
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

    /// Whether the penalty's share of the stopping `threshold` could hide the objective, and the
    /// multipliers do not need it.
    pub fn masks_objective(
        &self,
        iterate: &Iterate<'_>,
        step: &Step,
        tolerance: f64,
        threshold: f64,
    ) -> bool {
        let own = tolerance.max(1e-10) * (iterate.size + self.objective_slope(iterate));
        own > 0.0
            && threshold > 10.0 * own
            && self.rho > RISE * RISE * self.needed_rho(&step.multipliers)
            && self.reductions < 2 * MOST_REDUCTIONS
    }

    /// Lowers ρ towards what the multipliers need.
    pub fn lower(&mut self, iterate: &mut Iterate<'_>, step: &Step) {
        self.reductions += 1;
        self.rescale(
            (RISE * self.needed_rho(&step.multipliers) / self.rho).max(1e-4),
            iterate,
        );
    }

    /// Raises ρ far above the objective, once in a run. Returns whether it did.
    pub fn outweigh_objective(&mut self, iterate: &mut Iterate<'_>) -> bool {
        !std::mem::replace(&mut self.has_outweighed, true) && self.rescale(1e8, iterate)
    }

    /// Fails if ρ is as large as it can usefully be.
    pub fn raise(&mut self, iterate: &mut Iterate<'_>) -> bool {
        self.rescale(RISE, iterate)
    }

    /// The step that minimizes the model of the penalty alone.
    pub fn least_violation(
        &self,
        iterate: &Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
        norm: Norm,
        radius: f64,
    ) -> Option<Step> {
        subproblems.least_violation(iterate, &self.alone()?, norm, radius)
    }
}
