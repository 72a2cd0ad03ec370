//! Gathering the evidence on which a run goes on or stops.

mod certificate;
mod decision;
mod vanishing;

use crate::Settings;
use crate::direction::Direction;
use crate::iterate::Iterate;
use crate::penalty::Penalty;
use crate::scaling::Scaling;
use crate::subproblems::Subproblems;
use certificate::Certificate;
pub(crate) use decision::{Action, Evidence, decide};
use proxlin_subproblem::Norm;
use vanishing::{VANISHING_STEPS, allow_for_vanishing, is_vanishing};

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
/// The growth of a variable past which its rounding is suspect.
const RUNAWAY: f64 = 1e8;

pub(crate) struct Termination<'p> {
    settings: &'p Settings,
    pub certificate: Certificate,
    /// The stationarity that counted as converged when evidence was last gathered.
    pub threshold: f64,
    first_objective: f64,
    /// The size of f at the start, or of its first decrease.
    first_size: f64,
    idle_steps: usize,
    refinements: usize,
    vanishing_steps: usize,
}

impl<'p> Termination<'p> {
    pub fn new(settings: &'p Settings, iterate: &Iterate<'_>, penalty: &Penalty) -> Self {
        Self {
            settings,
            certificate: Certificate::default(),
            threshold: 0.0,
            first_objective: iterate.objective,
            first_size: penalty.merit_size(iterate),
            idle_steps: 0,
            refinements: 0,
            vanishing_steps: 0,
        }
    }

    pub fn note_first_step(&mut self, change: f64) {
        self.first_size = self.first_size.max(-change);
    }

    pub fn note_step(&mut self, length: f64, last_step: f64, in_noise: bool) {
        self.idle_steps = if in_noise {
            self.idle_steps + usize::from(length >= 0.75 * last_step)
        } else {
            0
        };
    }

    pub fn note_refinement(&mut self) {
        self.refinements += 1;
    }

    pub fn restart(&mut self) {
        (self.idle_steps, self.refinements, self.vanishing_steps) = (0, 0, 0);
    }

    pub fn current_threshold(&self, iterate: &Iterate<'_>, penalty: &Penalty) -> f64 {
        self.settings.tolerance * penalty.merit_size(iterate) + iterate.noise()
    }

    /// Whether f has fallen past any meaning, and whether x has run out of range.
    pub fn divergence(
        &self,
        iterate: &Iterate<'_>,
        scaling: &Scaling,
        previous: f64,
    ) -> (bool, bool) {
        let fall = iterate.objective - self.first_objective;
        let escaped = scaling.has_grown(&iterate.x, 1e100);
        // Like −log x, an objective may fall too slowly to get far before x overflows.
        let still_falling = iterate.objective < 0.0 && iterate.objective - previous < 1e-4 * fall;
        (
            fall <= iterate.bottomless || escaped && still_falling,
            escaped,
        )
    }

    pub fn gather(
        &mut self,
        iterate: &mut Iterate<'_>,
        direction: &mut Direction,
        subproblems: &mut Subproblems<'_>,
        penalty: &Penalty,
        scaling: &Scaling,
    ) -> Evidence {
        let (predicted, length) = (-direction.step.model_value, direction.length(iterate));
        // By convexity the measure is at least this.
        let least = predicted / length.max(1.0);
        let (size, first) = (
            penalty.merit_size(iterate),
            (&scaling.first[..], self.first_size),
        );
        let vanishes = is_vanishing(iterate, direction, first, size);
        self.vanishing_steps = if vanishes {
            self.vanishing_steps + 1
        } else {
            0
        };
        if least > NEAR_THE_END.max(self.settings.tolerance) * size
            && length > NEAR_THE_END
            && direction.limit.rejections < 2
            && !vanishes
        {
            self.refinements = 0;
            return Evidence::default();
        }
        iterate.estimate_rounding();
        let is_stuck = self.is_stuck(iterate, direction);
        if self.vanishing_steps > VANISHING_STEPS || is_stuck {
            allow_for_vanishing(iterate, first);
        }
        if is_stuck {
            self.measure_rounding(iterate, direction, subproblems, penalty);
        }
        let threshold = self.current_threshold(iterate, penalty);
        self.threshold = threshold;
        let is_slow = direction.is_in_noise(iterate) && length >= 0.5 * direction.limit.last_step;
        let thorough = (is_stuck || is_slow).then_some(subproblems);
        let is_stationary = (least <= threshold || is_stuck)
            && self
                .certificate
                .prove(iterate, direction, thorough, threshold)
                <= threshold;
        let is_feasible = (is_stationary || is_stuck)
            && penalty.is_feasible(iterate, self.settings.feasibility_tolerance);
        let is_candidate = is_stationary && is_feasible;
        let is_useful = || match is_feasible {
            true => self.is_worth_refining(iterate, direction),
            false => {
                penalty.violation(&iterate.c, Some(&direction.step.image))
                    < 0.5 * penalty.violation(&iterate.c, None)
            }
        };
        Evidence {
            is_stuck,
            is_stationary,
            is_feasible,
            is_masked: is_candidate
                && !penalty.is_empty()
                && penalty.masks_objective(
                    iterate,
                    &direction.step,
                    self.settings.tolerance,
                    threshold,
                ),
            is_swamped: is_candidate && self.is_swamped(iterate, penalty, scaling),
            is_refinable: is_stationary
                && !is_stuck
                && self.refinements < MOST_REFINEMENTS
                && is_useful(),
            has_tried_outweighing: !self.settings.corrections,
            ..Evidence::default()
        }
    }

    fn is_stuck(&self, iterate: &Iterate<'_>, direction: &Direction) -> bool {
        let moves = iterate
            .x
            .iter()
            .zip(&direction.step.direction)
            .any(|(x, d)| x + d != *x);
        let is_idle = self.idle_steps >= MOST_IDLE_STEPS
            || direction.is_in_noise(iterate) && direction.limit.rejections > MOST_IDLE_STEPS;
        !(direction.step.model_value < 0.0 && moves)
            || direction.limit.radius < SMALLEST_RADIUS
            || is_idle
    }

    /// Takes in the rounding that the first estimate cannot see.
    fn measure_rounding(
        &mut self,
        iterate: &mut Iterate<'_>,
        direction: &mut Direction,
        subproblems: &mut Subproblems<'_>,
        penalty: &Penalty,
    ) {
        let threshold = self.current_threshold(iterate, penalty);
        if (self
            .certificate
            .prove(iterate, direction, Some(subproblems), threshold)
            > threshold
            || !penalty.is_feasible(iterate, self.settings.feasibility_tolerance))
            && let Some(mut rounding) = iterate.rounding.take()
        {
            let (own, scale) = (iterate.x.clone(), iterate.scale.clone());
            rounding.measure(iterate, &own);
            // Near zero a variable's own size is too short a probe. Its scale may be so long that
            // real changes of c look like noise.
            let mut wider = rounding.clone();
            wider.measure(iterate, &scale);
            if wider.value <= 1e-10 * self.first_size {
                rounding = wider;
            }
            iterate.measured_noise = rounding.value;
            iterate.rounding = Some(rounding);
        }
    }

    /// Whether a variable or the penalty has run so far that rounding now hides a good part of f.
    /// Rounding then excuses nothing.
    fn is_swamped(&self, iterate: &Iterate<'_>, penalty: &Penalty, scaling: &Scaling) -> bool {
        let excused = self
            .certificate
            .bound(iterate)
            .map_or(self.threshold, |bound| bound.max(self.threshold));
        let visible = (10.0 * self.settings.tolerance).max(1e-4) * iterate.size;
        // From a tiny start, a variable may well grow that much on its way to an exact fit.
        excused > visible
            && (penalty.rise() > 100.0 && visible > 0.0
                || excused > 1e-10 * self.first_size && scaling.has_grown(&iterate.x, RUNAWAY))
    }

    /// The certificate bounds the error in f, which is the square of that in x.
    fn is_worth_refining(&self, iterate: &Iterate<'_>, direction: &Direction) -> bool {
        let (length, limit) = (direction.length(iterate), &direction.limit);
        let is_shrinking = length < 0.8 * limit.last_step && limit.rejections == 0;
        let is_large = iterate.x.len() + iterate.c.len() >= LARGE_PROBLEM;
        length
            > self
                .settings
                .step_tolerance
                .unwrap_or(if is_large { 1e-5 } else { 1e-11 })
            && self.vanishing_steps <= VANISHING_STEPS
            && (is_shrinking || !direction.is_in_noise(iterate) && limit.rejections < 3)
    }

    pub fn is_violation_reducible(
        &self,
        iterate: &mut Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
        penalty: &Penalty,
    ) -> bool {
        let allowed =
            self.settings.tolerance * penalty.violation(&iterate.c, None) + penalty.noise(iterate);
        let step = penalty.least_violation(iterate, subproblems, Norm::Infinity, 1.0);
        step.is_none_or(|step| -step.lower_bound / penalty.rho() > allowed)
    }
}
