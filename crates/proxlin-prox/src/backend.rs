use crate::newton::{self, Solver};
use crate::rounds;
use proxlin_core::Jacobian;
use proxlin_subproblem::{Backend, BackendError, Step, Subproblem};

/// The proximal method of multipliers with semismooth Newton steps.
///
/// It takes every subproblem. See the [crate documentation](crate) for how it works.
///
/// R. T. Rockafellar, "Augmented Lagrangians and applications of the proximal point algorithm in
/// convex programming", Mathematics of Operations Research 1 (1976).
#[derive(Default)]
pub struct Prox {
    solver: Solver,
    /// A dense copy of a small J, and its revision.
    copy: Option<(Option<u64>, Jacobian)>,
}

impl std::fmt::Debug for Prox {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Prox").finish_non_exhaustive()
    }
}

impl Backend for Prox {
    fn name(&self) -> &'static str {
        "prox"
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        subproblem.check_sizes(step)?;
        self.update_copy(subproblem);
        let jacobian = self
            .copy
            .as_ref()
            .map_or(subproblem.jacobian, |(_, copy)| copy);
        let mut explicit = *subproblem;
        explicit.jacobian = jacobian;
        explicit.check_finite()?;
        Ok(rounds::solve(&explicit, &mut self.solver, step)?)
    }

    fn reset(&mut self) {
        *self = Self::default();
    }
}

impl Prox {
    fn update_copy(&mut self, subproblem: &Subproblem<'_>) {
        let revision = subproblem.jacobian_revision;
        if !newton::is_worth_copying(subproblem.jacobian) {
            self.copy = None;
        } else if revision.is_none() || self.copy.as_ref().is_none_or(|(kept, _)| *kept != revision)
        {
            self.copy = Some((revision, Jacobian::Dense(subproblem.jacobian.to_dense())));
        }
    }
}
