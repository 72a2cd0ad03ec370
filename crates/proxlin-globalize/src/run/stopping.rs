//! When to stop, and with which status.
//!
//! The stationarity measure is the most that Δf(x; d) can fall when each variable moves by up to
//! its scale. That ball is fixed, so a collapsed trust region proves nothing. The measure is
//! bounded from the multipliers alone, by weak duality.

use super::direction::call_backend;
use super::{Run, Visit};
use crate::Status;
use crate::rounding::{Rounding, row_reach};
use proxlin_subproblem::{Accuracy, Norm, Step};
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
/// A change below this share of the start's size is lost in the start's rounding. After so many
/// such steps in a row the run is taken to be on its way to zero.
const VANISHED: f64 = 1e-3 * f64::EPSILON;
const VANISHING_STEPS: usize = 5;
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
        let escaped = self
            .walk
            .x
            .iter()
            .zip(&self.scaling.first)
            .any(|(x, first)| x.abs() > 1e100 * first);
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

    pub(super) fn estimate_rounding(&mut self) {
        if self.visit.rounding.is_none() {
            let rounding = self
                .visit
                .rounding
                .insert(Rounding::estimate(&self.walk, &self.walk.x));
            rounding.value = rounding.value.max(self.measured_noise);
        }
    }

    /// The size of the penalty function, which tolerances are a share of.
    pub(super) fn merit_size(&self) -> f64 {
        self.visit.size + self.penalty.rho() * self.penalty.violation(&self.walk.c, None)
    }

    /// The stationarity that counts as converged.
    pub(super) fn threshold(&self) -> f64 {
        self.settings.tolerance * self.merit_size()
            + self
                .visit
                .rounding
                .as_ref()
                .map_or(0.0, |rounding| rounding.value)
    }

    pub(super) fn is_feasible(&mut self) -> bool {
        if self.penalty.misses(&self.walk.c).all(|miss| miss == 0.0) {
            return true;
        }
        self.estimate_rounding();
        let reach = row_reach(&self.walk.jacobian, &self.walk.scale);
        let errors = self
            .visit
            .rounding
            .as_ref()
            .map_or(&[][..], |rounding| &rounding.errors);
        let allowed = |row: usize| {
            4.0 * errors[row].abs() + self.settings.feasibility_tolerance * reach[row].min(1.0)
        };
        self.penalty
            .misses(&self.walk.c)
            .zip(self.penalty.rows.clone())
            .all(|(miss, row)| miss <= allowed(row))
    }

    /// Decides what to do with the direction just found.
    pub(super) fn judge(&mut self) -> Result<Verdict, Status> {
        let (predicted, length) = (-self.step.model_value, self.step_norm());
        // By convexity the measure is at least this.
        let least = predicted / length.max(1.0);
        let near = NEAR_THE_END.max(self.settings.tolerance);
        let vanishes = self.is_vanishing(length)
            || self.is_fit() && self.merit_size() <= VANISHED * VANISHED * self.first_size;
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

    /// Whether a full step changes no variable by more than the rounding of its first size, as on
    /// the endless way to a singular answer at zero.
    fn is_vanishing(&self, length: f64) -> bool {
        let sizes = self
            .walk
            .x
            .iter()
            .zip(&self.scaling.first)
            .map(|(x, first)| x.abs().max(*first));
        let full = self.radius >= 0.01 || length < 0.5 * self.radius;
        full && self
            .step
            .direction
            .iter()
            .zip(sizes)
            .all(|(d, size)| d.abs() <= VANISHED * size)
            && -self.step.model_value <= VANISHED * self.first_size
    }

    /// Such a run looks the same at every scale, so only the start can say what counts as zero.
    fn allow_for_vanishing(&mut self) {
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

    /// Takes in the rounding that the first estimate cannot see.
    fn measure_rounding(&mut self) {
        let threshold = self.threshold();
        if (self.stationarity(true, threshold) > threshold || !self.is_feasible())
            && let Some(rounding) = &mut self.visit.rounding
        {
            rounding.measure(&mut self.walk);
            self.measured_noise = rounding.value;
        }
    }

    /// A bound on the measure from the multipliers at hand, less what the rounding of the slopes
    /// explains. If that is above `enough` and `thorough` is set, the measure's own subproblem
    /// gives better multipliers.
    pub(super) fn stationarity(&mut self, thorough: bool, enough: f64) -> f64 {
        let measure = self.walk.subproblem(Norm::Infinity, 1.0);
        let prove = |step: &mut Step, visit: &mut Visit| {
            let bound = -measure.lower_bound(step);
            let errors = visit
                .rounding
                .as_ref()
                .filter(|_| bound > enough)
                .map(|rounding| {
                    rounding.slope_errors(&self.walk, &step.multipliers, self.curvature.matrix())
                });
            // The subtraction has an error of its own.
            let unexplained = errors.map_or(bound, |errors| {
                bound * (1.0 + 4.0 * f64::EPSILON) - measure.slope_allowance(step, &errors)
            });
            let (best, least) = visit.stationarity.unwrap_or((f64::INFINITY, f64::INFINITY));
            visit
                .stationarity
                .insert((best.min(bound.abs()), least.min(unexplained)))
                .1
        };
        let mut bound = match self.visit.stationarity {
            Some((_, known)) if known <= enough => known,
            _ => prove(&mut self.step, &mut self.visit),
        };
        if bound > enough && thorough && !self.visit.measured {
            let mut solvable = measure;
            (solvable.accuracy, solvable.deadline) =
                (Accuracy::new(1.0, 0.01 * enough), self.deadline);
            self.spare.clone_from(&self.step);
            if self.backend.check(&measure).is_err() {
                solvable.ball.norm = self.norm;
            }
            call_backend(self.backend, &solvable, &mut self.spare);
            bound = prove(&mut self.spare, &mut self.visit);
            self.visit.measured = true;
            self.walk.maps.evaluations.subproblems += 1;
        }
        bound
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
