//! When to stop, and with which status.

use super::Run;
use super::vanishing::VANISHING_STEPS;
use crate::Status;
use proxlin_subproblem::Norm;
use std::time::Instant;

/// Fresh starts from a point where the run is stuck: one with H switched, and one with it back.
const MOST_REVIVALS: usize = 2;
/// Below this share of f, or of the scale, a step may be near the end; the tests above it would
/// only cost passes over J.
const NEAR_THE_END: f64 = 1e-6;
/// No variable changes in a ball smaller than this.
const SMALLEST_RADIUS: f64 = f64::EPSILON;
/// Steps in a row that neither shrink nor change f visibly, before the run counts as stuck.
const MOST_IDLE_STEPS: usize = 8;
/// From this many rows and variables on, the last digits are not worth their steps.
const LARGE_PROBLEM: usize = 10_000;
/// Steps spent on refining points that are already certified.
const MOST_REFINEMENTS: usize = 25;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// The direction is worth a trial.
    Try,
    /// Something has changed, so the direction must be found again.
    Again,
}

pub(super) struct Endgame {
    /// The scaled length of the last accepted step.
    pub last_step: f64,
    idle_steps: usize,
    refinements: usize,
    revivals: usize,
    vanishing_steps: usize,
}

impl Default for Endgame {
    fn default() -> Self {
        Self {
            last_step: f64::INFINITY,
            idle_steps: 0,
            refinements: 0,
            revivals: 0,
            vanishing_steps: 0,
        }
    }
}

impl Endgame {
    pub fn note_step(&mut self, length: f64, in_noise: bool) {
        self.idle_steps = if in_noise {
            self.idle_steps + usize::from(length >= 0.75 * self.last_step)
        } else {
            0
        };
        self.last_step = length;
    }
}

impl Run<'_> {
    pub(super) fn check_time(&self) -> Result<(), Status> {
        if self
            .deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
        {
            Err(Status::TimeLimit)
        } else {
            Ok(())
        }
    }

    pub(super) fn check_iterations(&self) -> Result<(), Status> {
        if self.iterations >= self.settings.max_iterations {
            Err(Status::IterationLimit)
        } else {
            Ok(())
        }
    }

    pub(super) fn check_divergence(&mut self, previous_objective: f64) -> Result<(), Status> {
        let fall = self.visit.objective - self.first_objective;
        let escaped = self.scaling.has_grown(&self.walk.x, 1e100);
        // Like −log x, an objective may fall too slowly to get far before x overflows.
        let still_falling =
            self.visit.objective < 0.0 && self.visit.objective - previous_objective < 1e-4 * fall;
        if fall <= self.walk.bottomless || escaped && still_falling {
            return if self.is_feasible() {
                Err(Status::Unbounded)
            } else {
                self.raise_penalty()
            };
        }
        if escaped {
            Err(Status::Stalled)
        } else {
            Ok(())
        }
    }

    /// Decides what to do with the direction just found.
    pub(super) fn judge(&mut self) -> Result<Verdict, Status> {
        let (predicted, length) = (-self.step.model_value, self.step_norm());
        // By convexity the measure is at least this.
        let least = predicted / length.max(1.0);
        let near = NEAR_THE_END.max(self.settings.tolerance);
        let vanishes = self.is_vanishing(length);
        self.endgame.vanishing_steps = if vanishes {
            self.endgame.vanishing_steps + 1
        } else {
            0
        };
        if least > near * self.merit_size()
            && length > NEAR_THE_END
            && self.visit.rejections < 2
            && !vanishes
        {
            self.endgame.refinements = 0;
            return Ok(Verdict::Try);
        }
        self.estimate_rounding();
        let stuck = self.is_stuck(predicted);
        if self.endgame.vanishing_steps > VANISHING_STEPS || stuck {
            self.allow_for_vanishing();
        }
        if stuck {
            self.measure_rounding();
        }
        let threshold = self.threshold();
        let slow = self.is_in_noise() && length >= 0.5 * self.endgame.last_step;
        if (least <= threshold || stuck) && self.stationarity(stuck || slow, threshold) <= threshold
        {
            return self.at_stationary_point(stuck, length, threshold);
        }
        if stuck {
            self.when_stuck(threshold)
        } else {
            Ok(Verdict::Try)
        }
    }

    fn is_stuck(&self, predicted: f64) -> bool {
        let moves = self
            .walk
            .x
            .iter()
            .zip(&self.step.direction)
            .any(|(x, d)| x + d != *x);
        let idle = self.endgame.idle_steps >= MOST_IDLE_STEPS
            || self.is_in_noise() && self.visit.rejections > MOST_IDLE_STEPS;
        !(predicted > 0.0 && moves) || self.radius < SMALLEST_RADIUS || idle
    }

    /// The penalty function is stationary; the problem is if the constraints hold.
    fn at_stationary_point(
        &mut self,
        stuck: bool,
        length: f64,
        threshold: f64,
    ) -> Result<Verdict, Status> {
        let feasible = self.is_feasible();
        if feasible && !self.penalty.is_empty() && self.unmask_objective(threshold) {
            self.restart_endgame();
            return Ok(Verdict::Again);
        }
        if feasible && self.is_swamped(threshold) {
            return if stuck {
                self.when_stuck(threshold)
            } else {
                Ok(Verdict::Try)
            };
        }
        if feasible {
            self.keep_certified();
        }
        let refine = !stuck
            && self.endgame.refinements < MOST_REFINEMENTS
            && (!feasible || self.is_worth_refining(length));
        if refine && (feasible || self.step_reduces_violation()) {
            self.endgame.refinements += 1;
            return Ok(Verdict::Try);
        }
        if !feasible {
            return self.when_infeasible(threshold);
        }
        if self.escape(threshold)? {
            Ok(Verdict::Again)
        } else {
            Err(Status::Converged)
        }
    }

    /// The certificate bounds the error in f, which is the square of that in x.
    fn is_worth_refining(&self, length: f64) -> bool {
        let shrinking = length < 0.8 * self.endgame.last_step && self.visit.rejections == 0;
        let is_large = self.walk.x.len() + self.walk.c.len() >= LARGE_PROBLEM;
        length
            > self
                .settings
                .step_tolerance
                .unwrap_or(if is_large { 1e-5 } else { 1e-11 })
            && self.endgame.vanishing_steps <= VANISHING_STEPS
            && (shrinking || !self.is_in_noise() && self.visit.rejections < 3)
    }

    fn step_reduces_violation(&self) -> bool {
        self.penalty.violation(&self.walk.c, Some(&self.step.image))
            < 0.5 * self.penalty.violation(&self.walk.c, None)
    }

    fn when_infeasible(&mut self, threshold: f64) -> Result<Verdict, Status> {
        let noise = self.violation_noise();
        let allowed = self.settings.tolerance * self.penalty.violation(&self.walk.c, None) + noise;
        let reachable = self
            .least_violation(Norm::Infinity, 1.0)
            .map_or(f64::INFINITY, |step| -step.lower_bound / self.penalty.rho());
        // The violation may be at a maximum or saddle, which shows once the objective is out of the way.
        if reachable <= allowed && !(self.settings.corrections && self.outweigh_objective()) {
            return if self.escape(threshold)? {
                Ok(Verdict::Again)
            } else {
                Err(Status::Infeasible)
            };
        }
        if reachable > allowed {
            self.raise_penalty()?;
        }
        self.restart_endgame();
        Ok(Verdict::Again)
    }

    /// The radius may have collapsed for a passing reason, such as a kink of c or a poor H.
    fn when_stuck(&mut self, threshold: f64) -> Result<Verdict, Status> {
        if self.endgame.revivals < MOST_REVIVALS {
            self.endgame.revivals += 1;
            self.curvature.switch();
            self.restart_endgame();
            return Ok(Verdict::Again);
        }
        if !self.is_feasible() {
            return self.when_infeasible(threshold);
        }
        if self.escape(threshold)? {
            Ok(Verdict::Again)
        } else {
            Err(Status::Stalled)
        }
    }

    pub(super) fn restart_endgame(&mut self) {
        self.endgame = Endgame {
            revivals: self.endgame.revivals,
            ..Endgame::default()
        };
        self.visit.rejections = 0;
        self.radius = self.radius.max(0.1);
    }
}
