//! An OSQP solver, run in short rounds between which the penalties change.

use crate::penalties::{PROXIMAL_WEIGHT, Penalties};
use osqp::{CscMatrix, Settings, Status};
use proxlin_core::SparseMatrix;
use proxlin_core::kernels::all_finite;
use proxlin_linalg::SparseLdl;
use proxlin_subproblem::conic::{Answer, Cone, Program};
use std::time::Duration;

/// Enough to show the active rows, and about as costly as the factorization before each round.
const ITERATIONS_PER_ROUND: u32 = 25;
/// Residuals at which more rounds gain nothing. The dual bound ends most solves far earlier.
const TOLERANCE: f64 = 1e-12;
/// Every program has an answer, so OSQP's tests of infeasibility could only mislead.
const NEVER: f64 = 1e-30;
/// Less than OSQP's 1.6, which leaves an oscillation that short rounds do not damp.
const RELAXATION: f64 = 1.3;

pub(crate) struct Workspace {
    solver: osqp::Problem,
    /// The patterns that the solver was set up for. It panics at an update with others.
    quadratic: SparseMatrix,
    columns: SparseMatrix,
    penalties: Penalties,
    /// The last iterate, for the rows as the program has them.
    primal: Vec<f64>,
    dual: Vec<f64>,
}

/// `lower` ≤ A·v ≤ `upper`, with each row multiplied by its factor.
struct Rows {
    factors: Vec<f64>,
    columns: SparseMatrix,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Rows {
    fn new(program: &Program, penalties: &Penalties) -> Self {
        let (factors, mut columns) = (penalties.row_factors(program), program.columns.clone());
        let entries = columns.values_mut().iter_mut();
        (entries.zip(program.columns.column_indices())).for_each(|(a, &row)| *a *= factors[row]);
        let upper: Vec<f64> = (program.limits.iter().zip(&factors))
            .map(|(limit, factor)| limit * factor)
            .collect();
        let lower = (program.row_cones().zip(&upper))
            .map(|(cone, &upper)| {
                if cone == Cone::Zero {
                    upper
                } else {
                    f64::NEG_INFINITY
                }
            })
            .collect();
        Self {
            factors,
            columns,
            lower,
            upper,
        }
    }
}

impl Workspace {
    /// A workspace for `program`. An `earlier` one with the same patterns gives it its ordering,
    /// its symbolic factorization and a warm start.
    pub fn prepare(earlier: Option<Self>, program: &Program) -> Result<Self, String> {
        check_convex(&program.quadratic)?;
        let fits = |earlier: &Self| {
            earlier.quadratic.same_pattern(&program.quadratic)
                && earlier.columns.same_pattern(&program.columns)
        };
        let Some(mut workspace) = earlier.filter(fits) else {
            return Self::new(program);
        };
        workspace.penalties = Penalties::new(program, Some(&workspace.penalties));
        workspace.solver.update_lin_cost(&program.linear);
        Ok(workspace)
    }

    fn new(program: &Program) -> Result<Self, String> {
        // The program has data of unit size, and OSQP's scaling would undo the rows' factors.
        let settings = Settings::default()
            .verbose(false)
            .scaling(None)
            .rho(1.0)
            .adaptive_rho(false)
            .sigma(PROXIMAL_WEIGHT)
            .alpha(RELAXATION)
            .max_iter(ITERATIONS_PER_ROUND)
            .check_termination(None)
            .eps_abs(TOLERANCE)
            .eps_rel(TOLERANCE)
            .eps_prim_inf(NEVER)
            .eps_dual_inf(NEVER);
        let penalties = Penalties::new(program, None);
        let rows = Rows::new(program, &penalties);
        let (quadratic, columns) = (compressed(&program.quadratic), compressed(&rows.columns));
        let solver = osqp::Problem::new(
            quadratic,
            &program.linear,
            columns,
            &rows.lower,
            &rows.upper,
            &settings,
        );
        Ok(Self {
            solver: solver.map_err(|error| error.to_string())?,
            quadratic: program.quadratic.clone(),
            columns: program.columns.clone(),
            penalties,
            primal: vec![0.0; program.linear.len()],
            dual: vec![0.0; program.limits.len()],
        })
    }

    /// Runs one round on the program that the workspace was prepared for.
    pub fn iterate(
        &mut self,
        program: &Program,
        time_left: Option<Duration>,
    ) -> Result<Answer, String> {
        let rows = Rows::new(program, &self.penalties);
        self.solver.update_bounds(&rows.lower, &rows.upper);
        (self.solver).update_P_A(compressed(&program.quadratic), compressed(&rows.columns));
        let dual: Vec<f64> = (self.dual.iter().zip(&rows.factors))
            .map(|(y, factor)| y / factor)
            .collect();
        self.solver.warm_start(&self.primal, &dual);
        // To OSQP a limit of zero means none.
        self.solver
            .update_time_limit(time_left.map(|left| left.max(Duration::from_micros(1))));

        let status = self.solver.solve();
        let solution = match &status {
            Status::Solved(solution)
            | Status::SolvedInaccurate(solution)
            | Status::MaxIterationsReached(solution)
            | Status::TimeLimitReached(solution)
                if all_finite(solution.x()) && all_finite(solution.y()) =>
            {
                solution
            }
            _ => return Err("OSQP's iteration broke down".to_owned()),
        };
        self.primal = solution.x().to_vec();
        self.dual = (solution.y().iter().zip(&rows.factors))
            .map(|(y, factor)| y * factor)
            .collect();
        self.penalties.adapt(program, &self.primal, &self.dual);
        Ok(Answer {
            primal: self.primal.clone(),
            dual: self.dual.clone(),
            iterations: status.iter() as usize,
            settled: matches!(status, Status::Solved(_)),
        })
    }
}

/// OSQP prints to standard output if P + σ·I is not positive definite, so it never gets such a P.
fn check_convex(quadratic: &SparseMatrix) -> Result<(), String> {
    if (quadratic.triplets()).all(|(i, j, value)| i == j && value >= 0.0) {
        return Ok(());
    }
    let n = quadratic.rows();
    let entries = (quadratic.triplets()).chain((0..n).map(|j| (j, j, 0.5 * PROXIMAL_WEIGHT)));
    let shifted = SparseMatrix::from_triplets(n, n, entries).map_err(|error| error.to_string())?;
    let mut factor = SparseLdl::analyze(shifted.row_starts(), shifted.column_indices())
        .map_err(|error| error.to_string())?;
    match factor.factor(shifted.values(), None) {
        Ok(inertia) if inertia.positive == n => Ok(()),
        _ => Err("the matrix H is not positive semidefinite".to_owned()),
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
