//! Large sparse subproblems by damped, reweighted least squares.
//!
//! The ball becomes a price λ on ½‖d/scale‖², which is carried from one subproblem to the next,
//! and so are the multipliers that reweight the rows. One Newton step then mostly gains a fair
//! share of the best decrease, so a trial step costs one factorization.

mod cone;
mod descent;
mod loss;
mod model;
mod newton;
mod parts;
mod standing;
mod system;

use descent::Descent;
pub use model::{Model, has_only_bounds};
use proxlin_core::SparsePattern;
use proxlin_linalg::NormalEquations;
use proxlin_subproblem::{Norm, Step};
use std::ops::Range;

/// The paper's β that suits the method. More costs factorizations and saves hardly a step.
pub const FRACTION: f64 = 0.3;

/// The patterns that were analyzed, and the method's state unless they were refused.
struct Analysis {
    pattern: SparsePattern,
    blocks: Vec<Range<usize>>,
    descent: Option<Descent>,
}

#[derive(Default)]
pub struct Damped {
    analysis: Option<Analysis>,
}

impl Damped {
    pub fn forget(&mut self) {
        self.analysis = None;
    }

    /// Whether the method is the first choice for a ball in this norm. Another than the Euclidean
    /// one only limits its steps, which serves for the few that certify a run made with it.
    pub fn is_preferred(&self, norm: Norm) -> bool {
        norm == Norm::Two || self.analysis.is_some()
    }

    /// Leaves an assessed step, unless the factor would be too large.
    pub fn solve(&mut self, model: &Model<'_>, step: &mut Step) -> bool {
        let blocks = parts::blocks(&model.parts);
        self.analysis.take_if(|analysis| {
            let pair = analysis.descent.as_ref().zip(model.hessian);
            analysis.pattern != model.jacobian.pattern()
                || analysis.blocks != blocks
                || pair.is_some_and(|(descent, hessian)| !descent.holds(hessian))
        });
        let analysis = self.analysis.get_or_insert_with(|| {
            let equations = NormalEquations::analyze(model.jacobian, &blocks, model.hessian);
            Analysis {
                descent: equations.ok().map(Descent::new),
                pattern: model.jacobian.pattern(),
                blocks,
            }
        });
        let descent = analysis.descent.as_mut();
        descent.map(|descent| descent.solve(model, step)).is_some()
    }
}
