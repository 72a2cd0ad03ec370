//! How the run has been getting on.

use super::creep::Creep;
use crate::direction::Outcome;
use crate::iterate::Iterate;

/// Steps in a row that neither shrink nor change f visibly, before the run counts as stuck.
const MOST_IDLE_STEPS: usize = 8;
/// A step longer than this share of the one before is not shrinking.
pub(super) const SHRINKING: f64 = 0.75;
/// Gains that keep this share of the one before, or more, may add up without end...
const SUSTAINED: f64 = 0.9;
/// ...which is worth a test after so many of them.
const SUSPICIOUS_STEPS: usize = 2;
/// A gain this many times the one before shows a run that is rushing off.
const RUSHING: f64 = 100.0;
/// A share of f that −log x still gains in each step when x is out of range.
const PLUNGING: f64 = 1e-4;
/// Steps spent on refining points that are already certified.
const MOST_REFINEMENTS: usize = 25;

#[derive(Default)]
pub(crate) struct Progress {
    idle_steps: usize,
    /// Steps taken from points that were already certified.
    refinements: usize,
    pub creep: Creep,
    last_gain: f64,
    is_rushing: bool,
    sustained_steps: usize,
}

impl Progress {
    pub fn note_step(&mut self, iterate: &Iterate<'_>, step: &Outcome, last_length: f64) {
        let is_idle = step.length >= SHRINKING * last_length;
        self.idle_steps = if step.is_in_noise {
            self.idle_steps + usize::from(is_idle)
        } else {
            0
        };
        let gain = -step.actual;
        let is_sustained = gain > 0.0 && gain >= SUSTAINED * self.last_gain;
        self.sustained_steps = if is_sustained {
            self.sustained_steps + 1
        } else {
            0
        };
        self.is_rushing = self.last_gain > 0.0 && gain > RUSHING * self.last_gain;
        self.last_gain = gain;
        self.creep.note_step(iterate, gain, step.size);
    }

    pub fn is_idle(&self, rejections_in_noise: usize) -> bool {
        self.idle_steps >= MOST_IDLE_STEPS || rejections_in_noise > MOST_IDLE_STEPS
    }

    pub fn can_refine(&self) -> bool {
        self.refinements < MOST_REFINEMENTS
    }

    pub fn note_refinement(&mut self) {
        self.refinements += 1;
    }

    pub fn note_far_from_end(&mut self) {
        self.refinements = 0;
    }

    /// Whether f is negative, and the last step took it clearly lower.
    pub fn is_plunging(&self, iterate: &Iterate<'_>) -> bool {
        iterate.objective < 0.0 && self.last_gain > -PLUNGING * iterate.objective
    }

    pub fn is_rushing(&self) -> bool {
        self.is_rushing
    }

    pub fn may_be_endless(&self) -> bool {
        self.sustained_steps >= SUSPICIOUS_STEPS
    }

    pub fn restart(&mut self) {
        (self.idle_steps, self.refinements, self.creep.verdict) = (0, 0, None);
    }
}
