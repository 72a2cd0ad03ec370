//! Gathering the evidence on which a run goes on or stops.

mod certificate;
mod creep;
mod decision;
mod progress;
mod proof;
mod ray;

use crate::direction::Direction;
use crate::iterate::{Iterate, OUT_OF_RANGE};
use crate::penalty::Penalty;
use crate::subproblems::Subproblems;
use crate::{Settings, Stall};
pub(crate) use certificate::Certificate;
use creep::Creeping;
pub(crate) use decision::{Action, Challenge, Evidence, decide};
use progress::{Progress, SHRINKING};
pub(crate) use proof::Levels;
use proof::Proof;
use proxlin_core::kernels::max_abs;
use ray::RaySearch;

/// Below this share of f, or of the scale, a step may be near the end; the tests above it would
/// only cost passes over J.
const NEAR_THE_END: f64 = 1e-6;
/// After so many rejections at one point, rounding may be their cause.
const SUSPECT_REJECTIONS: usize = 2;
/// No variable changes in a ball smaller than this.
const SMALLEST_RADIUS: f64 = f64::EPSILON;
/// While steps shrink to this share or less, the next point is surely the better one to certify.
const RACING: f64 = 0.25;
/// A stretch of steps that gains this many tolerances has not been at an answer.
const REAL_GAIN: f64 = 10.0;
/// Finite differences with a larger error show that c is noisy.
const NOISY_DIFFERENCES: f64 = 1e-8;

pub(crate) struct Termination<'p> {
    settings: &'p Settings,
    pub progress: Progress,
    pub proof: Proof<'p>,
    pub rays: RaySearch,
    /// Whether a search for a feasible point has ended with one.
    pub was_feasible: bool,
    /// Whether rounding, when last estimated, could hide a step that is not near the end.
    was_noisy: bool,
}

impl<'p> Termination<'p> {
    pub fn new(settings: &'p Settings, penalty: &Penalty) -> Self {
        Self {
            settings,
            progress: Progress::default(),
            proof: Proof::new(settings),
            rays: RaySearch::default(),
            was_feasible: penalty.is_empty(),
            was_noisy: false,
        }
    }

    /// The evidence on the direction just found, or `None` if the end is plainly far off. What
    /// the report and the recovery know is left true, unless it is ruled out here.
    pub fn gather(
        &mut self,
        iterate: &mut Iterate<'_>,
        direction: &mut Direction,
        subproblems: &mut Subproblems<'_>,
        penalty: &mut Penalty,
    ) -> Option<Evidence> {
        let mut evidence = Evidence {
            is_seeking: iterate.is_seeking_feasibility(),
            is_endless: self
                .rays
                .search(iterate, direction, subproblems, penalty, &self.progress),
            is_out_of_range: max_abs(&iterate.x) > OUT_OF_RANGE,
            is_stuck: self.progress.creep.verdict.is_some(),
            ..Evidence::default()
        };
        // A curved path has no ray, and shows itself only by being followed to the end.
        evidence.is_endless |=
            evidence.is_out_of_range && !evidence.is_seeking && self.progress.is_plunging(iterate);
        let (predicted, length) = (-direction.step.model_value, direction.length(iterate));
        // By convexity the measure is at least this.
        let (least, size) = (
            predicted / length.max(1.0),
            iterate.size.movable + penalty.value(iterate),
        );
        if evidence == Evidence::default()
            && least > NEAR_THE_END.max(self.settings.tolerance) * size
            && length > NEAR_THE_END
            && direction.limit.rejections < SUSPECT_REJECTIONS
            && !direction.is_in_noise(iterate)
            && !self.was_noisy
        {
            return None;
        }
        if iterate.measured_noise.is_empty() && iterate.maps.jacobian_accuracy() > NOISY_DIFFERENCES
        {
            iterate.measure_noise();
        }
        iterate.estimate_rounding();
        evidence.is_stuck |= self.is_stuck(iterate, direction);
        evidence.is_feasible = penalty.is_feasible(iterate);
        evidence.can_revive = self.progress.creep.verdict != Some(Creeping::Wandering);
        evidence.was_certified = true;
        evidence.was_feasible = self.was_feasible;
        evidence.can_recalibrate = penalty.can_recalibrate(iterate);

        let levels = self.proof.levels(iterate, penalty, evidence.is_feasible);
        let is_long =
            length > levels.step_tolerance && iterate.steps < self.settings.max_iterations;
        let is_precise = iterate.noise() <= self.settings.tolerance * size;
        self.was_noisy = iterate.noise() > NEAR_THE_END * size;
        let is_promising = least > self.settings.tolerance * size + iterate.noise()
            || is_long && predicted > levels.worthwhile && !direction.is_in_noise(iterate)
            || is_long && is_precise && direction.limit.is_shrinking(length, RACING);
        if !evidence.is_endless && (evidence.is_stuck || !is_promising) {
            self.examine(
                &mut evidence,
                is_long,
                iterate,
                direction,
                subproblems,
                penalty,
            );
        }
        Some(evidence)
    }

    /// Adds what the certificate says, and whether the step is worth taking all the same.
    fn examine(
        &mut self,
        evidence: &mut Evidence,
        is_long: bool,
        iterate: &mut Iterate<'_>,
        direction: &mut Direction,
        subproblems: &mut Subproblems<'_>,
        penalty: &mut Penalty,
    ) {
        let is_shrinking = direction
            .limit
            .is_shrinking(direction.length(iterate), SHRINKING);
        let is_slow = evidence.is_stuck || direction.is_in_noise(iterate) && !is_shrinking;
        let thorough = is_slow.then_some(subproblems);
        evidence.is_stationary =
            self.proof
                .prove(iterate, direction, thorough, penalty, evidence.is_feasible);
        if evidence.is_stuck && !(evidence.is_stationary && evidence.is_feasible) {
            iterate.measure_noise();
            evidence.is_feasible = penalty.is_feasible(iterate);
            evidence.is_stationary =
                self.proof
                    .prove(iterate, direction, None, penalty, evidence.is_feasible);
        }
        // A run that has crept until rounding overtook its gains, as where parameters drift apart,
        // has not arrived. Nor has one that still creeps, whatever the bound for a short ball says.
        let tolerated = REAL_GAIN * self.settings.tolerance * iterate.size.movable;
        let (creep, is_noisy) = (&self.progress.creep, iterate.noise() > tolerated);
        let is_under_way = (creep.verdict.is_some() || is_noisy) && creep.has_gained(tolerated)
            || is_noisy && creep.has_slipped_under_noise(iterate);
        if is_under_way && !iterate.is_least() || iterate.straddles_a_jump() {
            (evidence.is_stationary, evidence.was_certified) = (false, false);
        }
        // An affine constraint can be met to its last digit in one step.
        let mends = (!evidence.is_feasible || iterate.seems_affine)
            && penalty.is_mended_by(iterate, &direction.step);
        if evidence.is_seeking
            && !evidence.is_feasible
            && (evidence.is_stuck || evidence.is_stationary && !mends)
        {
            penalty.feasibility.allow_for_crowding();
            evidence.is_feasible = penalty.is_feasible(iterate);
        }
        evidence.is_masked =
            evidence.is_stationary && self.proof.is_masked(iterate, penalty, evidence.is_feasible);
        // The certificate bounds the error in f, which is the square of that in x.
        let is_sound =
            !direction.is_in_noise(iterate) && direction.limit.rejections <= SUSPECT_REJECTIONS;
        let adds_digits =
            (evidence.is_feasible || evidence.is_seeking) && is_long && (is_shrinking || is_sound);
        evidence.is_refinable = (mends || adds_digits) && self.progress.can_refine();
    }

    fn is_stuck(&self, iterate: &Iterate<'_>, direction: &Direction) -> bool {
        let (step, limit) = (&direction.step, &direction.limit);
        let moves = iterate
            .x
            .iter()
            .zip(&step.direction)
            .any(|(x, d)| x + d != *x);
        let rejections_in_noise = limit.rejections * usize::from(direction.is_in_noise(iterate));
        !(step.model_value < 0.0 && moves)
            || limit.radius < SMALLEST_RADIUS
            || self.progress.is_idle(rejections_in_noise)
    }

    /// Why a run with this evidence can go no further.
    pub fn explain(
        &self,
        evidence: &Evidence,
        iterate: &Iterate<'_>,
        direction: &Direction,
        subproblems: &Subproblems<'_>,
    ) -> Stall {
        let has_collapsed = direction.limit.radius < NEAR_THE_END;
        match (subproblems.failure.clone(), iterate.maps.refusal.clone()) {
            _ if evidence.is_out_of_range => Stall::Runaway,
            (Some(message), _) => Stall::Backend(message),
            (_, Some(reason)) if has_collapsed => Stall::Undefined(reason),
            _ if evidence.is_seeking || evidence.is_masked => Stall::Penalty,
            _ if has_collapsed || iterate.straddles_a_jump() => Stall::Mismatch,
            _ if self.progress.creep.has_gained(f64::NEG_INFINITY) => Stall::Creeping,
            _ => Stall::Rounding,
        }
    }
}
