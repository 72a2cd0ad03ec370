//! Second-order corrections: solve again with c(x + d) − J·d in place of c(x), so that the step
//! bends with the kinks and valleys that it follows.

use super::Run;
use proxlin_core::form::Atom;

const MOST_CORRECTIONS: usize = 3;

impl Run<'_> {
    /// Tries corrections while they help and the ratio is at most `goal`. Leaves the best trial
    /// point, and returns its ratio.
    pub fn correct(&mut self, mut ratio: f64, goal: f64) -> f64 {
        if !self.is_correctable() {
            return ratio;
        }
        let plain_ratio = ratio;
        self.spare.clone_from(&self.step);
        for _ in 0..MOST_CORRECTIONS {
            let pairs = self.walk.trial_c.iter().zip(&self.spare.image);
            self.shifted.clear();
            self.shifted.extend(pairs.map(|(c, image)| c - image));
            self.solve_convex(true);
            self.apply_true_curvature(true);
            if !self.is_modest_correction() || !self.walk.try_rival(&self.spare.direction, 0.0) {
                break;
            }
            self.uncorrected_ratio = Some(plain_ratio);
            let (before, now) = (ratio, self.ratio());
            ratio = now;
            if now > goal || 1.0 - now > 0.5 * (1.0 - before) {
                break;
            }
        }
        ratio
    }

    /// Lets the best step for the true H replace the trial point if it is better. With negative
    /// curvature it may be too long for Δf(x; d) to be negative, and yet be Newton's step.
    pub fn try_leap(&mut self, ratio: f64) -> f64 {
        let Some(leap) = self.leap.take().filter(|_| self.settings.corrections) else {
            return ratio;
        };
        if !self.walk.try_rival(&leap, self.noise_allowance()) {
            return ratio;
        }
        self.uncorrected_ratio.get_or_insert(ratio);
        self.ratio()
    }

    fn is_correctable(&self) -> bool {
        let bends = self
            .walk
            .loss
            .terms()
            .iter()
            .any(|term| !matches!(term.atom, Atom::Linear(_)));
        self.settings.corrections && bends && !self.is_in_noise()
    }

    /// A correction much longer than the step is a different step, about which the model knows nothing.
    fn is_modest_correction(&self) -> bool {
        let change = self
            .spare
            .direction
            .iter()
            .zip(&self.step.direction)
            .zip(&self.walk.scale);
        self.norm
            .of(change.map(|((new, old), scale)| (new - old) / scale))
            <= 2.0 * self.step_norm()
    }

    pub fn is_corrected(&self) -> bool {
        self.uncorrected_ratio.is_some()
    }

    /// Forgets the correction, and returns the ratio of the plain step.
    pub fn drop_correction(&mut self) -> f64 {
        self.uncorrected_ratio.take().unwrap_or(f64::NEG_INFINITY)
    }
}
