//! The attempt to refute a claim that the iterate is the answer, by finding a better point: in a
//! larger ball, off a saddle, or nearer the origin, where less is lost in rounding.

mod balls;
mod recentring;
mod saddle;
mod slopes;

use crate::direction::Direction;
use crate::iterate::{InnerRounding, Iterate};
use crate::penalty::Penalty;
use crate::subproblems::Subproblems;
use crate::termination::{Certificate, Levels};
use proxlin_core::SymmetricMatrix;
use proxlin_subproblem::Step;

/// A gain must be this many times its level, or runs would go on for gains at that level.
const CLEAR: f64 = 10.0;

pub(crate) enum Finding {
    /// This step leads to a clearly better point, which is the trial point.
    Better(Step),
    /// This step leads to a point as good and far more precise, which is the trial point.
    Nearer(Step),
    /// The model promises no gain in any ball.
    Nothing,
    /// The model promises a gain that the true f does not deliver.
    Misled,
    /// The backend could neither find a gain nor rule it out.
    Unsolved,
}

pub(crate) struct Refutation<'a, 'p, 'r> {
    pub iterate: &'a mut Iterate<'p>,
    pub subproblems: &'a mut Subproblems<'r>,
    pub penalty: &'a Penalty,
    pub levels: Levels,
    pub is_feasible: bool,
    pub inner: InnerRounding,
}

fn exact_hessian(direction: &Direction) -> Option<&SymmetricMatrix> {
    let curvature = &direction.curvature;
    curvature.matrix().filter(|_| curvature.is_exact())
}

impl Refutation<'_, '_, '_> {
    /// Unless the run `may_jump`, only the balls are searched.
    pub fn attempt(
        mut self,
        certificate: &Certificate,
        direction: &mut Direction,
        may_jump: bool,
    ) -> Finding {
        self.weigh_inner_rounding(direction);
        let finding = match self.is_feasible && self.iterate.is_least() {
            true => Finding::Nothing,
            false => self.seek_gain(certificate, direction, may_jump),
        };
        if !may_jump || matches!(finding, Finding::Better(_)) {
            return finding;
        }
        // The search for a saddle may have evaluated H.
        self.weigh_inner_rounding(direction);
        self.recentre(certificate, direction)
            .map_or(finding, Finding::Nearer)
    }

    fn weigh_inner_rounding(&mut self, direction: &Direction) {
        if let Some(hessian) = exact_hessian(direction) {
            self.inner = InnerRounding::new(hessian, self.iterate.size.whole);
        }
    }

    fn seek_gain(
        &mut self,
        certificate: &Certificate,
        direction: &mut Direction,
        may_jump: bool,
    ) -> Finding {
        let finding = self.search_balls(certificate, (&direction.step, &mut direction.spare), None);
        if matches!(finding, Finding::Better(_)) {
            return finding;
        }
        if let Some(step) = may_jump.then(|| self.leave_saddle(direction)).flatten() {
            return Finding::Better(step);
        }
        match (&finding, direction.curvature.convex_part()) {
            // H keeps the step from the directions in which the model with no H has just failed.
            (Finding::Misled, Some(hessian)) => self.search_balls(
                certificate,
                (&direction.step, &mut direction.spare),
                Some(hessian),
            ),
            _ => finding,
        }
    }
}
