//! Least squares on few rows, where compiling second derivatives takes a third of the time.
//!
//! The solver first runs on values and slopes alone. Its answer stands if differences of the slopes
//! show that it is no saddle. Otherwise it starts again with the whole formula.

use super::Options;
use crate::run::Signals;
use crate::trace::Traced;
use proxlin::convex::Squared;
use proxlin::{DenseMatrix, Jacobian, Problem, Refusal, SmoothMap, Solver, Status};
use proxlin_core::kernels::{dot, norm2};
use proxlin_expr::internal::Values;
use proxlin_fit::internal::{Approach, Certified};
use proxlin_linalg::Cholesky;

/// Beyond these rows and parameters, compiling takes no time beside the solve.
const LARGEST: (usize, usize) = (2048, 16);
/// A fit that needs more steps is one that second derivatives help.
const MOST_STEPS: usize = 25;
/// A difference of slopes spans the move that changes the residuals by this share, and at least this
/// share of its parameter.
const SPAN: (f64, f64) = (1e-4, 1e-13);

/// A formula with no second derivatives, and no limits where its slopes are not finite.
struct Lean {
    values: Values,
    /// The values, and then the slopes.
    slopes: Values,
    shape: (usize, usize),
}

impl Lean {
    /// The values in the first column, and then the Jacobian.
    fn linearize(&self, x: &[f64]) -> Option<Vec<f64>> {
        let mut all = vec![0.0; self.shape.0 * (1 + self.shape.1)];
        self.slopes
            .write_rows(x, 0..self.shape.0, &mut all)
            .then_some(all)
    }

    /// Whether JᵀJ + Σ rᵢ∇²rᵢ is positive definite.
    fn is_convex(&self, x: &[f64], residuals: &[f64], jacobian: &DenseMatrix) -> bool {
        let ((rows, n), size) = (self.shape, norm2(residuals));
        let (mut hessian, mut moved) = (Vec::with_capacity(n * n), x.to_vec());
        for j in 0..n {
            moved[j] += (SPAN.0 * size / norm2(jacobian.column(j))).max(SPAN.1 * x[j].abs());
            let Some(there) = self.linearize(&moved) else {
                return false;
            };
            let span = std::mem::replace(&mut moved[j], x[j]) - x[j];
            hessian.extend(there.chunks(rows).skip(1).enumerate().map(|(k, there)| {
                let here = jacobian.column(k);
                dot(here, jacobian.column(j))
                    + (dot(there, residuals) - dot(here, residuals)) / span
            }));
        }
        Cholesky::default().factor(n, &hessian).is_ok()
    }
}

impl SmoothMap for Lean {
    fn inputs(&self) -> usize {
        self.shape.1
    }

    fn outputs(&self) -> usize {
        self.shape.0
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.values.write(x, out);
        Ok(())
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        let (Some(all), Jacobian::Dense(matrix)) = (self.linearize(x), out) else {
            return Err(Refusal::new("a slope is not finite"));
        };
        matrix.values_mut().copy_from_slice(&all[self.shape.0..]);
        Ok(())
    }

    fn checks_jacobian(&self) -> bool {
        true
    }
}

/// The least squares of these `residuals`, if they need no second derivatives.
pub fn approach(residuals: &Traced, options: &Options, signals: &Signals<'_>) -> Option<Approach> {
    let (rows, n) = (residuals.rows, options.start.len());
    if std::env::var_os("NOSMALL").is_some()
        || rows > LARGEST.0
        || n > LARGEST.1
        || residuals.has_switches()
    {
        return None;
    }
    let [values, slopes] = residuals.tapes()?;
    let lean = Lean {
        values,
        slopes,
        shape: (rows, n),
    };
    let solver = Solver::new().settings(options.settings().max_iterations(MOST_STEPS));
    let problem = options.bounded(Problem::new(&lean, Squared));
    let solution = solver
        .solve_observed(&problem, &options.start, |_, _| signals.flow())
        .ok()?;
    let mut values = lean.linearize(&solution.x)?;
    let jacobian = DenseMatrix::from_columns(rows, n, values.split_off(rows)).ok()?;
    if solution.status != Status::Converged || !lean.is_convex(&solution.x, &values, &jacobian) {
        return None;
    }
    Some(Approach::Certified(Box::new(Certified {
        solution,
        projected: values.clone(),
        residuals: values,
        upper: jacobian,
    })))
}
