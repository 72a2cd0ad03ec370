//! Second-order corrections: solve again with c(x + d) − J·d in place of c(x), so that the step
//! bends with the kinks and valleys that it follows.

use super::{Direction, Target};
use crate::iterate::Iterate;
use crate::subproblems::Subproblems;
use proxlin_core::form::Atom;
use proxlin_subproblem::Step;

const MOST_CORRECTIONS: usize = 3;
/// Another correction follows only one that left less than this share of the ratio's miss.
const SLOW_GAIN: f64 = 0.5;
/// A correction longer than this many steps is a different step, about which the model knows nothing.
const LONGEST_CORRECTION: f64 = 2.0;

pub(crate) struct Correction {
    is_enabled: bool,
    /// c(x + d) − J·d.
    pub(super) residuals: Vec<f64>,
    /// The ratio before another point replaced x + d as the trial point, if one did.
    pub(super) plain_ratio: Option<f64>,
    /// The best step for the true H, where that is no descent direction for a line search.
    pub(super) newton_step: Option<Step>,
}

impl Correction {
    pub fn new(is_enabled: bool) -> Self {
        Self {
            is_enabled,
            residuals: Vec::new(),
            plain_ratio: None,
            newton_step: None,
        }
    }

    pub fn is_applied(&self) -> bool {
        self.plain_ratio.is_some()
    }

    /// Forgets the correction, and returns the ratio of the plain step.
    pub fn withdraw(&mut self) -> f64 {
        self.plain_ratio.take().unwrap_or(f64::NEG_INFINITY)
    }
}

impl Direction {
    /// Tries corrections while they help and the ratio is at most `goal`. Leaves the best trial
    /// point, and returns its ratio.
    pub fn correct(
        &mut self,
        iterate: &mut Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
        mut ratio: f64,
        goal: f64,
    ) -> f64 {
        if !self.is_correctable(iterate) {
            return ratio;
        }
        let plain_ratio = ratio;
        self.spare.clone_from(&self.step);
        for _ in 0..MOST_CORRECTIONS {
            let pairs = iterate.trial.c.iter().zip(&self.spare.image);
            self.correction.residuals.clear();
            self.correction
                .residuals
                .extend(pairs.map(|(c, image)| c - image));
            self.solve_convex(iterate, subproblems, Target::Correction);
            self.apply_true_curvature(iterate, subproblems, Target::Correction);
            if !self.is_modest_correction(iterate) || !iterate.try_rival(&self.spare, 0.0) {
                break;
            }
            self.correction.plain_ratio = Some(plain_ratio);
            let before = std::mem::replace(&mut ratio, self.ratio(iterate));
            if ratio > goal || 1.0 - ratio > SLOW_GAIN * (1.0 - before) {
                break;
            }
        }
        ratio
    }

    /// Lets the best step for the true H replace the trial point if it is better. With negative
    /// curvature it may be too long for Δf(x; d) to be negative, and yet be Newton's step.
    pub fn try_newton_step(&mut self, iterate: &mut Iterate<'_>, ratio: f64) -> f64 {
        let step = self.correction.newton_step.take();
        let Some(step) = step.filter(|_| self.correction.is_enabled) else {
            return ratio;
        };
        if !iterate.try_rival(&step, self.noise_allowance(iterate)) {
            return ratio;
        }
        self.correction.plain_ratio.get_or_insert(ratio);
        self.ratio(iterate)
    }

    fn is_correctable(&self, iterate: &Iterate<'_>) -> bool {
        let mut terms = iterate.loss.terms().iter();
        let bends = terms.any(|term| !matches!(term.atom, Atom::Linear(_)));
        self.correction.is_enabled && bends && !self.is_in_noise(iterate)
    }

    fn is_modest_correction(&self, iterate: &Iterate<'_>) -> bool {
        let pairs = self.spare.direction.iter().zip(&self.step.direction);
        let change = pairs
            .zip(&iterate.scale)
            .map(|((new, old), scale)| (new - old) / scale);
        self.norm.of(change) <= LONGEST_CORRECTION * self.length(iterate)
    }
}
