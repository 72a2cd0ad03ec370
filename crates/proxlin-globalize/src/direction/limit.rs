//! The limit on the length of a step, and how steps have fared under it.

use super::Outcome;
use crate::Settings;

/// Steps of more than this many scales have nothing to add.
const LARGEST_RADIUS: f64 = 1e12;
/// The radius with which a run starts afresh.
const FRESH_RADIUS: f64 = 0.1;
/// A longer step can carry a variable across zero, and so across a pole. The radius passes this
/// only after the model has predicted what is left of f, and not just most of the decrease.
const CAUTIOUS_RADIUS: f64 = 0.8;
/// The share of what is left of f that such a model may miss.
const FAITHFUL: f64 = 0.1;
/// The model's error grows with the step, so the radius may grow until that is this share.
const TOLERATED_ERROR: f64 = 0.1;
const GREATEST_GROWTH: f64 = 1e3;
/// Where a step grew the scale by more than this, the two growths must not multiply.
const LEAPING_SCALE: f64 = 2.0;

pub(crate) struct StepLimit {
    pub radius: f64,
    /// Trial steps rejected at this iterate.
    pub rejections: usize,
    /// The scaled length of the last accepted step.
    pub last_step: f64,
    largest: f64,
    /// Whether only the method's own rule changes the radius.
    is_plain: bool,
}

impl StepLimit {
    pub fn new(settings: &Settings) -> Self {
        Self {
            radius: settings.initial_radius,
            rejections: 0,
            last_step: f64::INFINITY,
            largest: LARGEST_RADIUS.max(settings.initial_radius),
            is_plain: !settings.corrections,
        }
    }

    /// Follows the method's `proposal`, but less far where the model was poor and much further
    /// where it was nearly exact.
    pub fn after_step(&mut self, step: &Outcome, proposal: f64) {
        let (shortfall, left) = (
            step.actual - step.predicted,
            (step.size + step.predicted).abs(),
        );
        let mut next = proposal;
        if shortfall > FAITHFUL * left {
            next = next.min(self.radius.max(CAUTIOUS_RADIUS));
        } else if !self.is_plain && proposal > self.radius {
            let error = step.drift.max((shortfall / step.predicted).abs());
            next = next.max(step.length * (TOLERATED_ERROR / error).min(GREATEST_GROWTH));
        }
        if !self.is_plain && next > 1.0 && step.scale_growth > LEAPING_SCALE {
            next = (next / step.scale_growth).max(1.0);
        }
        (self.last_step, self.rejections) = (step.length, 0);
        self.radius = next.clamp(f64::MIN_POSITIVE.sqrt(), self.largest);
    }

    /// Keeps the limit as it is when all scales change by this `factor`.
    pub fn change_unit(&mut self, factor: f64) {
        self.radius /= factor;
        self.last_step /= factor;
    }

    /// Whether a first try of this length is below this `share` of the last step.
    pub fn is_shrinking(&self, length: f64, share: f64) -> bool {
        length < share * self.last_step && self.rejections == 0
    }

    pub fn after_rejection(&mut self, next_radius: f64) {
        self.rejections += 1;
        self.radius = next_radius.max(f64::MIN_POSITIVE.sqrt());
    }

    /// Forgets the steps so far, after the point or the problem has changed in another way.
    pub fn restart(&mut self) {
        (self.last_step, self.rejections) = (f64::INFINITY, 0);
        if !self.is_plain {
            self.radius = self.radius.max(FRESH_RADIUS);
        }
    }
}
