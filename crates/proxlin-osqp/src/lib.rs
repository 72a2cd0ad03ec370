#![doc = include_str!("../README.md")]

mod penalties;
mod workspace;

use proxlin_subproblem::conic::{self, Answer, Class, Program};
use proxlin_subproblem::{Backend, BackendError, Step, Subproblem};
use workspace::Workspace;

/// The most rounds for one program. A rough step that does not come soon is better sought at the
/// next point.
const ROUNDS_FOR_A_STEP: usize = 40;
const ROUNDS_FOR_A_CERTIFICATE: usize = 120;

/// The OSQP splitting solver as a backend.
#[derive(Default)]
pub struct Osqp {
    workspace: Option<Workspace>,
}

impl std::fmt::Debug for Osqp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Osqp").finish_non_exhaustive()
    }
}

impl Backend for Osqp {
    fn name(&self) -> &'static str {
        "osqp"
    }

    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        conic::check(self.name(), Class::Quadratic, subproblem)
    }

    fn preferred_fraction(&self, _: &Subproblem<'_>) -> f64 {
        // Each further digit costs a splitting method as much as the first.
        0.9
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        self.check(subproblem)?;
        let rounds = if subproblem.accuracy.fraction < 1.0 {
            ROUNDS_FOR_A_STEP
        } else {
            ROUNDS_FOR_A_CERTIFICATE
        };
        // Nothing is left to try after a failure: another round would only repeat it.
        let mut health = Ok(());
        // This refuses data that are not finite, which OSQP would call solved. It checks the dual
        // bound after each round, and so stops as soon as the step is good enough.
        conic::solve(subproblem, step, rounds, |program, round| {
            health.clone()?;
            (self.run_round(program, subproblem, round))
                .inspect_err(|cause| health = Err(cause.clone()))
        })
    }

    fn reset(&mut self) {
        self.workspace = None;
    }
}

impl Osqp {
    /// A round that fails leaves no workspace, so that nothing starts from its iterate.
    fn run_round(
        &mut self,
        program: &Program,
        subproblem: &Subproblem<'_>,
        round: usize,
    ) -> Result<Answer, String> {
        let mut workspace = match self.workspace.take() {
            Some(workspace) if round > 0 => workspace,
            earlier => Workspace::prepare(earlier, program)?,
        };
        let answer = workspace.iterate(program, conic::time_left(subproblem))?;
        self.workspace = Some(workspace);
        Ok(answer)
    }
}
