//! Telling a run that only creeps from one that is slow but on its way.

use crate::iterate::{Iterate, row_reach};
use proxlin_core::kernels::Scratch;

/// Progress is judged over this many steps.
const STRETCH: usize = 20;
/// At a gain below this share of f in each stretch, the iteration limit would come first...
const CREEP: f64 = 3e-5;
/// ...unless it is this many times the one before, so that the run is gathering speed.
const GATHERING: f64 = 1.5;
/// A fit that closes in on an exact answer gains at least this many times what is left, in a stretch.
const CLOSING_IN: f64 = 9.0;
/// Residuals below this share of the changes that cancel in them are as good as zero.
const NEGLIGIBLE: f64 = 1e-5;
/// Those changes are of so many stretches like the last, but of no more than x itself.
const STRETCHES: f64 = 30.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Creeping {
    /// The gains are next to nothing.
    Barren,
    /// The variables wander among fits that are all but exact.
    Wandering,
}

#[derive(Default)]
pub(crate) struct Creep {
    pub verdict: Option<Creeping>,
    /// The same, but kept over a fresh start.
    has_crept: bool,
    /// The point at which this stretch began, and the gain since.
    from: Scratch,
    gain: f64,
    last_gain: f64,
}

impl Creep {
    /// Takes in the step to this iterate, before which f had this `size`.
    pub fn note_step(&mut self, iterate: &Iterate<'_>, gain: f64, size: f64) {
        self.gain += gain;
        if !iterate.steps.is_multiple_of(STRETCH) {
            return;
        }
        let gain = std::mem::take(&mut self.gain);
        self.verdict = if gain < CREEP * size && gain < GATHERING * self.last_gain {
            Some(Creeping::Barren)
        } else {
            (gain < self.last_gain.min(CLOSING_IN * size) && self.is_wandering(iterate))
                .then_some(Creeping::Wandering)
        };
        (self.last_gain, self.has_crept) = (gain, self.verdict.is_some());
        self.from = Scratch::of(&iterate.x);
    }

    /// What the last stretch gained, while the run is held to be creeping.
    pub fn pace(&self) -> f64 {
        self.verdict.map_or(0.0, |_| self.last_gain)
    }

    /// Whether the last stretch crept, and yet gained more than `level`.
    pub fn has_gained(&self, level: f64) -> bool {
        self.has_crept && self.last_gain > level
    }

    /// Whether the last stretch gained more than the rounding of f, in steps that it mostly hid. The
    /// rounding then excuses nothing, since it is known to hide gains.
    pub fn has_slipped_under_noise(&self, iterate: &Iterate<'_>) -> bool {
        let mean = (self.last_gain + self.gain) / STRETCH as f64;
        self.last_gain > iterate.noise() && iterate.hides(-mean)
    }

    /// Only with fewer rows than variables is an exact fit to be expected. Other fits can have
    /// residuals as small beside their terms, and still have far to go.
    fn is_wandering(&self, iterate: &Iterate<'_>) -> bool {
        let rows = iterate.c.len();
        if rows >= iterate.x.len()
            || rows > iterate.maps.residual_rows()
            || !iterate.is_nonnegative()
        {
            return false;
        }
        let moves = iterate
            .x
            .iter()
            .zip(&self.from)
            .map(|(x, from)| (STRETCHES * (x - from).abs()).min(x.abs()));
        let changes = row_reach(
            &iterate.jacobian,
            &moves.map(|length| NEGLIGIBLE * length).collect::<Scratch>(),
        );
        iterate.size.whole < iterate.stated_loss.value(&changes)
    }
}
