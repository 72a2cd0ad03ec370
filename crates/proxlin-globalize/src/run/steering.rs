//! Choosing the penalty weight, after Byrd, Nocedal and Waltz, "Steering exact penalty methods
//! for nonlinear programming": raise it until the step wins a fair share of the feasibility that
//! the model can reach.

use super::Run;
use super::direction::call_backend;
use crate::Status;
use proxlin_core::form::Atom;
use proxlin_subproblem::{Accuracy, Norm, Step};

const FAIR_SHARE: f64 = 0.1;
const RISE: f64 = 10.0;
const MOST_RISES_PER_STEP: usize = 12;
/// A weight that could fall for ever would void the convergence theory.
const MOST_REDUCTIONS: usize = 40;

impl Run<'_> {
    /// Adjusts ρ, solving the convex subproblem again after each rise.
    pub(super) fn steer(&mut self) {
        if self.penalty.is_empty() {
            return;
        }
        let now = self.penalty.violation(&self.walk.c, None);
        let negligible = 1e-9 * (now + self.step_norm().min(1.0)) + self.violation_noise();
        // What an inexact step leaves within its duality gap says nothing about ρ.
        let left = |run: &Self| {
            let gap = (run.step.model_value - run.step.lower_bound)
                .min(-0.1 * run.step.model_value)
                .max(0.0);
            run.penalty.violation(&run.walk.c, Some(&run.step.image))
                - 2.0 * gap / run.penalty.rho()
        };
        let mut goal = negligible;
        if left(self) > negligible {
            let reachable = self
                .least_violation(self.norm, self.backend_radius())
                .map_or(now, |step| {
                    self.penalty.violation(&self.walk.c, Some(&step.image))
                });
            if reachable > negligible {
                goal += now - FAIR_SHARE * (now - reachable).max(0.0);
            }
        }
        for rises in 0..MOST_RISES_PER_STEP {
            let won = now - left(self);
            let pays = won <= negligible
                || -self.step.model_value >= FAIR_SHARE * self.penalty.rho() * won;
            if left(self) <= goal && pays {
                if rises == 0 && left(self) <= negligible {
                    self.relax_penalty();
                }
                return;
            }
            if self.raise_penalty().is_err() {
                return;
            }
            self.solve_convex(false);
        }
    }

    /// A weight far above the multipliers magnifies the curvature of the constraints and their
    /// rounding, and so forces short steps.
    fn relax_penalty(&mut self) {
        let needed = self.penalty.needed_rho(&self.step.multipliers);
        if self.penalty_reductions < MOST_REDUCTIONS
            && needed > 0.0
            && self.penalty.rho() > RISE * RISE * needed
            && self.visit.rejections == 0
        {
            self.penalty_reductions += 1;
            self.change_penalty(1.0 / RISE);
            self.solve_convex(false);
        }
    }

    /// Lowers ρ if the penalty's share of the stopping `threshold` could hide the objective, and
    /// the multipliers do not need it. Returns whether it did.
    pub(super) fn unmask_objective(&mut self, threshold: f64) -> bool {
        let (rho, needed) = (
            self.penalty.rho(),
            self.penalty.needed_rho(&self.step.multipliers),
        );
        let own = self.settings.tolerance.max(1e-10)
            * (self.visit.size + self.penalty.objective_slope(&self.walk));
        let masks = own > 0.0 && threshold > 10.0 * own && rho > RISE * RISE * needed;
        self.penalty_reductions += usize::from(masks);
        masks
            && self.penalty_reductions <= 2 * MOST_REDUCTIONS
            && self.change_penalty((RISE * needed / rho).max(1e-4))
    }

    /// Raises ρ far above the objective, once in a run. Returns whether it did.
    pub(super) fn outweigh_objective(&mut self) -> bool {
        let is_raised =
            !std::mem::replace(&mut self.has_outweighed, true) && self.change_penalty(1e8);
        self.curvature.forget();
        is_raised
    }

    pub(super) fn raise_penalty(&mut self) -> Result<(), Status> {
        if self.change_penalty(RISE) {
            Ok(())
        } else {
            Err(Status::Stalled)
        }
    }

    fn change_penalty(&mut self, factor: f64) -> bool {
        if !self.penalty.rescale(factor, &mut self.walk) {
            return false;
        }
        (
            self.visit.stationarity,
            self.visit.measured,
            self.measured_noise,
        ) = (None, false, 0.0);
        if let Some(rounding) = &mut self.visit.rounding {
            rounding.weigh(&self.walk);
        }
        true
    }

    /// The rounding level of the weighted violation.
    pub(super) fn violation_noise(&mut self) -> f64 {
        self.estimate_rounding();
        self.visit
            .rounding
            .as_ref()
            .map_or(0.0, |rounding| self.penalty.weighted(&rounding.errors))
    }

    /// The step that minimizes the model of the penalty alone.
    pub(super) fn least_violation(&mut self, norm: Norm, radius: f64) -> Option<Step> {
        // A user's function may hide a set, so it is kept, with too little weight to matter.
        let opaque = self
            .walk
            .regularizer
            .terms()
            .iter()
            .any(|term| matches!(term.atom, Atom::Custom { .. }));
        let (loss, domain) = (
            self.penalty.alone()?,
            self.walk
                .regularizer
                .scaled(if opaque { 1e-12 } else { 0.0 })
                .ok()?,
        );
        let mut subproblem = self.walk.subproblem(norm, radius);
        (subproblem.loss, subproblem.regularizer) = (&loss, &domain);
        (subproblem.accuracy, subproblem.deadline) = (Accuracy::EXACT, self.deadline);
        let mut step = Step::zero(&subproblem);
        call_backend(self.backend, &subproblem, &mut step);
        step.lower_bound = subproblem.lower_bound(&mut step);
        self.walk.maps.evaluations.subproblems += 1;
        Some(step)
    }
}
