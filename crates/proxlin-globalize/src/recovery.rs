//! What a run tries when its steps lead nowhere: a fresh start, and a jump to a limit that it only
//! approaches.

use crate::direction::Direction;
use crate::iterate::Iterate;
use proxlin_core::kernels::Scratch;
use proxlin_subproblem::Step;

/// Fresh starts from a point where the run is stuck: one with H switched, and one with it back.
const MOST_REVIVALS: usize = 2;
/// Moves towards the origin may raise f a little, so there must be an end to them.
const MOST_RECENTRINGS: usize = 5;
/// What has shrunk to this share appears to have the limit zero.
const VANISHING: f64 = 1e-3;

#[derive(Default)]
pub(crate) struct Recovery {
    revivals: usize,
    recentrings: usize,
    /// The largest size of each variable since the last look for a limit, and that of f.
    largest_x: Scratch,
    largest_f: f64,
}

impl Recovery {
    pub fn can_revive(&self) -> bool {
        self.revivals < MOST_REVIVALS
    }

    /// The radius may have collapsed for a passing reason, such as a kink of c, a poor H or a poor
    /// step of finite differences.
    pub fn revive(&mut self, iterate: &mut Iterate<'_>, direction: &mut Direction) {
        self.revivals += 1;
        iterate.doubt_jacobian();
        direction.curvature.switch();
    }

    pub fn allow_recentring(&mut self) -> bool {
        self.recentrings += 1;
        self.recentrings <= MOST_RECENTRINGS
    }

    /// Elsewhere the approach to a singular answer, such as that of x⁴, ends in the rounding of x.
    /// At zero it has no end, so this makes the limit the trial point, and returns the step there
    /// if that removes nearly all of f's `size`. It must follow each accepted step.
    pub fn find_limit(
        &mut self,
        iterate: &mut Iterate<'_>,
        last: &Step,
        size: f64,
    ) -> Option<Step> {
        if self.largest_x.is_empty() {
            self.largest_x = Scratch::zeros(iterate.x.len());
        }
        (self.largest_x.iter_mut().zip(&iterate.trial.x))
            .for_each(|(largest, before)| *largest = largest.max(before.abs()));
        self.largest_f = self.largest_f.max(size - iterate.trial.change);
        let shares = || {
            iterate
                .x
                .iter()
                .zip(&self.largest_x)
                .map(|(x, largest)| x.abs() / largest)
        };
        if !(size < VANISHING * self.largest_f
            && shares().any(|share| 0.0 < share && share < VANISHING))
        {
            return None;
        }
        // Those that follow the first more slowly go with it.
        let limit = shares()
            .zip(&iterate.x)
            .map(|(share, &x)| if share * share < VANISHING { 0.0 } else { x });
        let limit: Scratch = limit.collect();
        (self.largest_x, self.largest_f) = Default::default();
        iterate
            .regularizer
            .value(&limit)
            .is_finite()
            .then_some(())?;
        let step = iterate.try_point(&limit, last)?;
        ((size + iterate.trial.change).abs() <= VANISHING * size).then_some(step)
    }
}
