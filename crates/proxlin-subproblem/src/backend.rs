use crate::{Norm, Step, Subproblem};

/// Why a backend returned no step.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum BackendError {
    /// The subproblem has a structure that this backend does not take.
    #[error("the {backend} backend cannot take {what}; the {alternative} backend can")]
    Unsupported {
        /// The backend that was asked.
        backend: &'static str,
        /// What it cannot take.
        what: &'static str,
        /// A backend that can.
        alternative: &'static str,
    },
    /// The subproblem's data are inconsistent or not finite.
    #[error(transparent)]
    Invalid(#[from] proxlin_core::Error),
    /// The solver broke down without a usable step.
    #[error("the subproblem solver failed: {0}")]
    Failed(String),
}

impl Subproblem<'_> {
    /// The default of [`Backend::preferred_fraction`].
    #[doc(hidden)]
    pub fn usual_fraction(&self) -> f64 {
        let is_small = self.point.len() + self.residuals.len() < 2000;
        if is_small && self.ball.norm != Norm::Two {
            1.0 - 1e-6
        } else {
            0.99
        }
    }
}

/// A solver for subproblems. It may keep factorizations and workspace from call to call.
///
/// The methods trust nothing but the direction and the multipliers: they recompute the model
/// value from the first and the lower bound from the second. Without good multipliers a
/// backend still makes progress, but convergence may not be certified.
pub trait Backend: Send {
    /// The name that reports and errors use.
    fn name(&self) -> &'static str;

    /// Fails if subproblems with this h, g, kind of Jacobian and norm cannot be solved.
    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        let _ = subproblem;
        Ok(())
    }

    /// Whether subproblems may have a matrix H.
    fn takes_hessian(&self) -> bool {
        true
    }

    /// Whether such subproblems are best given the true H, convex or not. The step is then a local
    /// minimum of the model, and its lower bound only an estimate.
    #[doc(hidden)]
    fn prefers_true_hessian(&self, subproblem: &Subproblem<'_>) -> bool {
        let _ = subproblem;
        false
    }

    /// The norm in which this backend solves such subproblems best.
    fn preferred_norm(&self, subproblem: &Subproblem<'_>) -> Norm {
        let _ = subproblem;
        Norm::Infinity
    }

    /// The paper's β in (0, 1] that suits this backend: the share of the best decrease at which
    /// it should stop. By default, small subproblems in a box are solved almost exactly.
    fn preferred_fraction(&self, subproblem: &Subproblem<'_>) -> f64 {
        subproblem.usual_fraction()
    }

    /// Whether the curvature of h makes the whole model convex, in a form that this backend can
    /// solve in any ball, though H alone may not be.
    #[doc(hidden)]
    fn outweighs_hessian(&mut self, subproblem: &Subproblem<'_>) -> bool {
        let _ = subproblem;
        false
    }

    /// Writes a direction and multipliers to `step`, and ends with [`Subproblem::assess`].
    ///
    /// On entry `step` has the right sizes. It holds zeros or the answer to an earlier, similar
    /// subproblem, as a warm start. A backend that runs out of iterations or time returns the
    /// best step it has.
    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError>;

    /// Forgets what earlier subproblems left behind. Called at the start of each run.
    fn reset(&mut self) {}
}
