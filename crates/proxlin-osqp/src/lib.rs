#![doc = include_str!("../README.md")]

use osqp::{CscMatrix, Settings, Status};
use proxlin_core::SparseMatrix;
use proxlin_subproblem::conic::{self, Answer, Class, Cone, Program};
use proxlin_subproblem::{Backend, BackendError, Step, Subproblem};
use std::time::Duration;

const TOLERANCE: f64 = 1e-10;
/// An adaptive penalty is usually fastest, but can cycle. While the step is not good enough, the
/// iteration goes on with each of these fixed penalties in turn.
const PENALTIES: [f64; 6] = [0.1, 1e-3, 1e-6, 1e-4, 1e-2, 10.0];
const ATTEMPTS: usize = 1 + 4 * PENALTIES.len();
const ITERATIONS_PER_ATTEMPT: u32 = 5_000;
/// Without a fixed interval OSQP adapts by the clock, and results vary from run to run.
const ADAPTATION_INTERVAL: u32 = 50;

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

/// A solver with its last iterate, and the patterns that it was set up for.
struct Workspace {
    solver: osqp::Problem,
    quadratic: SparseMatrix,
    columns: SparseMatrix,
    adaptive: bool,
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
        // A rough step that does not come soon is better sought at the next point.
        let attempts = if subproblem.accuracy.fraction < 1.0 {
            1 + PENALTIES.len()
        } else {
            ATTEMPTS
        };
        conic::solve(subproblem, step, attempts, |program, attempt| {
            self.run(program, subproblem, attempt)
        })
    }

    fn reset(&mut self) {
        self.workspace = None;
    }
}

impl Osqp {
    fn run(
        &mut self,
        program: &Program,
        subproblem: &Subproblem<'_>,
        attempt: usize,
    ) -> Result<Answer, String> {
        let lower: Vec<f64> = (program.row_cones().zip(&program.limits))
            .map(|(cone, &limit)| {
                if cone == Cone::Zero {
                    limit
                } else {
                    f64::NEG_INFINITY
                }
            })
            .collect();
        let mut workspace = match self.workspace.take() {
            Some(workspace) if attempt == 0 && workspace.fits(program) => {
                workspace.updated(program, &lower)
            }
            Some(workspace) if attempt > 1 => workspace,
            _ => Workspace::new(program, &lower, attempt == 0)?,
        };
        if attempt > 0 {
            workspace
                .solver
                .update_rho(PENALTIES[(attempt - 1) % PENALTIES.len()]);
        }
        let answer = workspace.solve(subproblem)?;
        self.workspace = Some(workspace);
        Ok(answer)
    }
}

impl Workspace {
    fn new(program: &Program, lower: &[f64], adaptive: bool) -> Result<Self, String> {
        let settings = Settings::default()
            .verbose(false)
            .eps_abs(TOLERANCE)
            .eps_rel(TOLERANCE)
            .eps_prim_inf(TOLERANCE)
            .eps_dual_inf(TOLERANCE)
            .max_iter(ITERATIONS_PER_ATTEMPT)
            .adaptive_rho_interval(Some(ADAPTATION_INTERVAL))
            .adaptive_rho(adaptive)
            .polish(true)
            .polish_refine_iter(10);
        let solver = osqp::Problem::new(
            compressed(&program.quadratic),
            &program.linear,
            compressed(&program.columns),
            lower,
            &program.limits,
            &settings,
        )
        .map_err(|error| error.to_string())?;
        Ok(Self {
            solver,
            quadratic: program.quadratic.clone(),
            columns: program.columns.clone(),
            adaptive,
        })
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>) -> Result<Answer, String> {
        // To OSQP a limit of zero means none.
        let limit = conic::time_left(subproblem).map(|left| left.max(Duration::from_micros(1)));
        self.solver.update_time_limit(limit);
        let status = self.solver.solve();
        let (solution, settled) = match &status {
            Status::Solved(solution) => (solution, true),
            Status::SolvedInaccurate(solution)
            | Status::MaxIterationsReached(solution)
            | Status::TimeLimitReached(solution) => (solution, false),
            _ => return Err("OSQP took the program for infeasible or not convex".to_owned()),
        };
        let (primal, dual) = (solution.x().to_vec(), solution.y().to_vec());
        Ok(Answer {
            primal,
            dual,
            iterations: status.iter() as usize,
            settled,
        })
    }

    /// OSQP panics if an update changes a pattern or fails to factorize, which an H that is
    /// indefinite by rounding can cause. So only a diagonal P is updated.
    fn fits(&self, program: &Program) -> bool {
        self.adaptive
            && self.quadratic.same_pattern(&program.quadratic)
            && self.columns.same_pattern(&program.columns)
            && (program.quadratic.triplets()).all(|(i, j, value)| i == j && value >= 0.0)
    }

    fn updated(mut self, program: &Program, lower: &[f64]) -> Self {
        self.solver.update_lin_cost(&program.linear);
        self.solver.update_bounds(lower, &program.limits);
        self.solver
            .update_P_A(compressed(&program.quadratic), compressed(&program.columns));
        self
    }
}

fn compressed(columns: &SparseMatrix) -> CscMatrix<'_> {
    CscMatrix {
        nrows: columns.columns(),
        ncols: columns.rows(),
        indptr: columns.row_starts().into(),
        indices: columns.column_indices().into(),
        data: columns.values().into(),
    }
}
