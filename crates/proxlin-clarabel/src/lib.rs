#![doc = include_str!("../README.md")]

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use proxlin_core::SparseMatrix;
use proxlin_subproblem::conic::{self, Answer, Class, Cone, Program};
use proxlin_subproblem::{Backend, BackendError, Step, Subproblem};

/// The program has data of unit size, and the certificate needs nearly all digits.
const TOLERANCE: f64 = 1e-12;
/// The static regularization and whether to equilibrate, tried in turn if Clarabel stalls.
const ATTEMPTS: [(f64, bool); 3] = [(1e-10, true), (1e-8, false), (1e-7, true)];

/// The Clarabel interior-point solver as a backend.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Clarabel {}

impl Backend for Clarabel {
    fn name(&self) -> &'static str {
        "clarabel"
    }

    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        conic::check(self.name(), Class::SecondOrder, subproblem)
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        self.check(subproblem)?;
        conic::solve(subproblem, step, ATTEMPTS.len(), |program, attempt| {
            run(program, subproblem, ATTEMPTS[attempt])
        })
    }
}

fn compressed(columns: &SparseMatrix) -> CscMatrix<f64> {
    CscMatrix::new(
        columns.columns(),
        columns.rows(),
        columns.row_starts().to_vec(),
        columns.column_indices().to_vec(),
        columns.values().to_vec(),
    )
}

/// Each program gets a new solver: updating one would keep a stale equilibration.
fn run(
    program: &Program,
    subproblem: &Subproblem<'_>,
    (regularization, equilibrate): (f64, bool),
) -> Result<Answer, String> {
    let cones: Vec<_> = (program.cones.iter())
        .map(|&(cone, rows)| match cone {
            Cone::Zero => SupportedConeT::ZeroConeT(rows),
            Cone::Nonnegative => SupportedConeT::NonnegativeConeT(rows),
            Cone::SecondOrder => SupportedConeT::SecondOrderConeT(rows),
        })
        .collect();
    let settings = DefaultSettings {
        verbose: false,
        tol_gap_abs: TOLERANCE,
        tol_gap_rel: TOLERANCE,
        tol_feas: TOLERANCE,
        static_regularization_constant: regularization,
        equilibrate_enable: equilibrate,
        time_limit: conic::time_left(subproblem).map_or(f64::INFINITY, |left| left.as_secs_f64()),
        ..DefaultSettings::default()
    };
    let (quadratic, matrix) = (compressed(&program.quadratic), compressed(&program.columns));
    let mut solver = DefaultSolver::new(
        &quadratic,
        &program.linear,
        &matrix,
        &program.limits,
        &cones,
        settings,
    )
    .map_err(|error| error.to_string())?;
    solver.solve();
    let solution = solver.solution;
    Ok(Answer {
        settled: is_settled(solution.status)?,
        primal: solution.x,
        dual: solution.z,
        iterations: solution.iterations as usize,
    })
}

/// Whether Clarabel reached its tolerance. Under `AlmostSolved` it met only a far looser one.
///
/// Every program has an answer, so a verdict of infeasibility is a breakdown, at full accuracy or
/// reduced. The vectors that come with it are rays, and no step or multipliers.
fn is_settled(status: SolverStatus) -> Result<bool, String> {
    match status {
        SolverStatus::PrimalInfeasible
        | SolverStatus::DualInfeasible
        | SolverStatus::AlmostPrimalInfeasible
        | SolverStatus::AlmostDualInfeasible => Err(format!("Clarabel ended with {status:?}")),
        _ => Ok(status == SolverStatus::Solved),
    }
}

#[cfg(test)]
mod tests {
    use super::SolverStatus::*;
    use super::is_settled;

    #[test]
    fn reduced_accuracy_is_not_taken_for_full() {
        assert_eq!(is_settled(Solved), Ok(true));
        for rough in [AlmostSolved, MaxIterations, InsufficientProgress] {
            assert_eq!(is_settled(rough), Ok(false));
        }
        for ray in [
            PrimalInfeasible,
            DualInfeasible,
            AlmostPrimalInfeasible,
            AlmostDualInfeasible,
        ] {
            assert!(is_settled(ray).is_err());
        }
    }
}
