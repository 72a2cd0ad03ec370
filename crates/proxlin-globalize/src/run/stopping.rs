//! When to stop, and with which status.
//!
//! The stationarity measure is the most that Δf(x; d) can fall when each variable moves by up to
//! its scale. That ball is fixed, so a collapsed trust region proves nothing. The measure is
//! bounded from the multipliers alone, by weak duality.

use super::Run;
use super::direction::call_backend;
use crate::rounding::{Rounding, row_reach};
use crate::{Status, knob};
use proxlin_subproblem::{Accuracy, Norm};
use std::time::Instant;

/// Below this share of f, or of the scale, a step may be near the end; the tests above it would
/// only cost passes over J.
const NEAR_THE_END: f64 = 1e-6;
/// No variable changes in a ball smaller than this.
const SMALLEST_RADIUS: f64 = f64::EPSILON;
/// Steps in a row that neither shrink nor change f visibly, before the run counts as stuck.
const MOST_IDLE_STEPS: usize = 8;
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
    /// A duality gap that no test here can see.
    pub negligible_gap: f64,
    idle_steps: usize,
    refinements: usize,
    revivals: usize,
}

impl Default for Endgame {
    fn default() -> Self {
        Self { last_step: f64::INFINITY, negligible_gap: 0.0, idle_steps: 0, refinements: 0, revivals: 0 }
    }
}

impl Endgame {
    pub fn note_step(&mut self, length: f64, in_noise: bool) {
        self.idle_steps = if in_noise { self.idle_steps + usize::from(length >= 0.75 * self.last_step) } else { 0 };
        self.last_step = length;
    }
}

impl Run<'_> {
    pub(super) fn check_time(&self) -> Result<(), Status> {
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) { Err(Status::TimeLimit) } else { Ok(()) }
    }

    pub(super) fn check_iterations(&self) -> Result<(), Status> {
        if self.iterations >= self.settings.max_iterations { Err(Status::IterationLimit) } else { Ok(()) }
    }

    pub(super) fn check_divergence(&mut self, previous_objective: f64) -> Result<(), Status> {
        let fall = self.visit.objective - self.first_objective;
        let escaped = self.walk.x.iter().zip(&self.scaling.first).any(|(x, first)| x.abs() > 1e100 * first);
        // Like −log x, an objective may fall too slowly to get far before x overflows.
        let still_falling = self.visit.objective < 0.0 && self.visit.objective - previous_objective < 1e-4 * fall;
        if fall <= self.walk.bottomless || escaped && still_falling {
            return if self.is_feasible() { Err(Status::Unbounded) } else { self.raise_penalty() };
        }
        if escaped { Err(Status::Stalled) } else { Ok(()) }
    }

    pub(super) fn estimate_rounding(&mut self) {
        if self.visit.rounding.is_none() {
            self.visit.rounding = Some(Rounding::estimate(&self.walk, &self.walk.x));
        }
    }

    /// The size of the penalty function, which tolerances are a share of.
    fn merit_size(&self) -> f64 {
        self.visit.size + self.penalty.rho() * self.penalty.violation(&self.walk.c, None)
    }

    /// The stationarity that counts as converged.
    pub(super) fn threshold(&self) -> f64 {
        let level = |rounding: &Rounding| rounding.stationarity(&self.walk, &self.step.multipliers, self.curvature.matrix());
        self.settings.tolerance * self.merit_size() + self.visit.rounding.as_ref().map_or(0.0, level)
    }

    pub(super) fn is_feasible(&mut self) -> bool {
        if self.penalty.misses(&self.walk.c).all(|miss| miss == 0.0) {
            return true;
        }
        self.estimate_rounding();
        let reach = row_reach(&self.walk.jacobian, &self.walk.scale);
        let errors = self.visit.rounding.as_ref().map_or(&[][..], |rounding| &rounding.errors);
        let allowed = |row: usize| 4.0 * errors[row] + self.settings.feasibility_tolerance * reach[row].min(1.0);
        self.penalty.misses(&self.walk.c).zip(self.penalty.rows.clone()).all(|(miss, row)| miss <= allowed(row))
    }

    /// Decides what to do with the direction just found.
    pub(super) fn judge(&mut self) -> Result<Verdict, Status> {
        let (predicted, length) = (-self.step.model_value, self.step_norm());
        // By convexity the measure is at least this.
        let least = predicted / length.max(1.0);
        let near = NEAR_THE_END.max(self.settings.tolerance);
        if least > near * self.merit_size() && length > NEAR_THE_END && self.visit.rejections < 2 {
            self.endgame.refinements = 0;
            return Ok(Verdict::Try);
        }
        self.estimate_rounding();
        let stuck = self.is_stuck(predicted);
        if stuck || self.has_vanished(length) {
            self.widen_rounding(stuck);
        }
        let threshold = self.threshold();
        let slow = self.is_in_noise() && length >= 0.5 * self.endgame.last_step;
        if knob("TRACE", 0.0) > 0.0 {
            eprintln!("    judge pred {predicted:.3e} lb {:.3e} len {length:.2e} thr {threshold:.2e} noise {:.2e} stuck {stuck} chi {:.2e}", {self.step.lower_bound}, {self.visit.rounding.as_ref().unwrap().value}, self.stationarity(stuck || slow, threshold));
        }
        if (least <= threshold || stuck) && self.stationarity(stuck || slow, threshold) <= threshold {
            return self.at_stationary_point(stuck, length, threshold);
        }
        if stuck { self.when_stuck(threshold) } else { Ok(Verdict::Try) }
    }

    fn is_stuck(&self, predicted: f64) -> bool {
        let moves = self.walk.x.iter().zip(&self.step.direction).any(|(x, d)| x + d != *x);
        let idle = self.endgame.idle_steps >= MOST_IDLE_STEPS || self.is_in_noise() && self.visit.rejections > MOST_IDLE_STEPS;
        !(predicted > 0.0 && moves) || self.radius < SMALLEST_RADIUS || idle
    }

    /// Whether a full step changes no variable by more than the rounding of its first size, as on
    /// the endless way to a singular answer at zero.
    fn has_vanished(&self, length: f64) -> bool {
        let sizes = self.walk.x.iter().zip(&self.scaling.first).map(|(x, first)| x.abs().max(*first));
        let full = self.radius >= 0.01 || length < 0.5 * self.radius;
        full && self.step.direction.iter().zip(sizes).all(|(d, size)| d.abs() <= 1e-3 * f64::EPSILON * size)
    }

    /// Takes in the rounding that the first estimate cannot see.
    fn widen_rounding(&mut self, stuck: bool) {
        let vanished = self.has_vanished(self.step_norm());
        if vanished {
            let sizes: Vec<f64> = self.walk.x.iter().zip(&self.scaling.first).map(|(x, first)| x.abs().max(1e-3 * first)).collect();
            self.visit.rounding = Some(Rounding::estimate(&self.walk, &sizes));
        }
        let threshold = self.threshold();
        if stuck && (self.stationarity(true, threshold) > threshold || !self.is_feasible())
            && let Some(rounding) = &mut self.visit.rounding
        {
            rounding.measure(&mut self.walk);
        }
    }

    /// A bound on the measure from the multipliers at hand. If that is above `enough` and
    /// `thorough` is set, the measure's own subproblem gives better ones.
    pub(super) fn stationarity(&mut self, thorough: bool, enough: f64) -> f64 {
        let mut measure = self.walk.subproblem(Norm::Infinity, 1.0);
        let mut bound = self.visit.stationarity.unwrap_or(f64::INFINITY);
        if bound > enough {
            bound = bound.min(-measure.lower_bound(&mut self.step));
        }
        if bound > enough && thorough && !self.visit.measured {
            (measure.accuracy, measure.deadline) = (Accuracy::new(1.0, 0.01 * enough), self.deadline);
            self.spare.clone_from(&self.step);
            let mut solvable = measure;
            if self.backend.check(&measure).is_err() {
                solvable.ball.norm = self.norm;
            }
            call_backend(self.backend, &solvable, &mut self.spare);
            bound = bound.min(-measure.lower_bound(&mut self.spare));
            self.visit.measured = true;
            self.walk.maps.evaluations.subproblems += 1;
        }
        *self.visit.stationarity.insert(bound.abs())
    }

    /// The penalty function is stationary; the problem is if the constraints hold.
    fn at_stationary_point(&mut self, stuck: bool, length: f64, threshold: f64) -> Result<Verdict, Status> {
        let feasible = self.is_feasible();
        if feasible {
            self.keep_certified();
        }
        let refine = !stuck && self.endgame.refinements < MOST_REFINEMENTS && (!feasible || self.is_worth_refining(length));
        if refine && (feasible || self.step_reduces_violation()) {
            self.endgame.refinements += 1;
            return Ok(Verdict::Try);
        }
        if !feasible {
            return self.when_infeasible(threshold);
        }
        if self.escape(threshold)? { Ok(Verdict::Again) } else { Err(Status::Converged) }
    }

    /// The certificate bounds the error in f, which is the square of that in x.
    fn is_worth_refining(&self, length: f64) -> bool {
        let shrinking = length < 0.8 * self.endgame.last_step && self.visit.rejections == 0;
        length > self.settings.step_tolerance && (shrinking || !self.is_in_noise() && self.visit.rejections < 3)
    }

    fn step_reduces_violation(&self) -> bool {
        self.penalty.violation(&self.walk.c, Some(&self.step.image)) < 0.5 * self.penalty.violation(&self.walk.c, None)
    }

    fn when_infeasible(&mut self, threshold: f64) -> Result<Verdict, Status> {
        let noise = self.violation_noise();
        let allowed = self.settings.tolerance * self.penalty.violation(&self.walk.c, None) + noise;
        let reachable = self.least_violation(Norm::Infinity, 1.0).map_or(f64::INFINITY, |step| -step.lower_bound / self.penalty.rho());
        if reachable <= allowed {
            return if self.escape(threshold)? { Ok(Verdict::Again) } else { Err(Status::Infeasible) };
        }
        self.raise_penalty()?;
        self.restart_endgame();
        Ok(Verdict::Again)
    }

    /// The radius may have collapsed for a passing reason, such as a kink of c or a poor H.
    fn when_stuck(&mut self, threshold: f64) -> Result<Verdict, Status> {
        if self.endgame.revivals < knob("REVIVE", 2.0) as usize {
            self.endgame.revivals += 1;
            self.curvature.switch();
            self.restart_endgame();
            return Ok(Verdict::Again);
        }
        if !self.is_feasible() {
            return self.when_infeasible(threshold);
        }
        if self.escape(threshold)? { Ok(Verdict::Again) } else { Err(Status::Stalled) }
    }

    pub(super) fn restart_endgame(&mut self) {
        self.endgame = Endgame { revivals: self.endgame.revivals, ..Endgame::default() };
        self.visit.rejections = 0;
        self.radius = self.radius.max(0.1);
    }
}
