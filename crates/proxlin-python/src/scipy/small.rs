//! Least squares on few rows, where compiling second derivatives takes a sixth of the whole call.
//!
//! The solver first runs on values and slopes alone. Its answer stands if differences of the slopes
//! show that it is no saddle. Otherwise it starts again with the whole formula.

use super::Options;
use super::answer::Answer;
use crate::arrays::are_identical;
use crate::run::Signals;
use crate::trace::Traced;
use proxlin::convex::Squared;
use proxlin::{DenseMatrix, Jacobian, Problem, Refusal, SmoothMap, Solver, Status};
use proxlin_core::kernels::{dot, norm2};
use proxlin_expr::internal::Values;
use proxlin_linalg::Cholesky;
use std::sync::{Mutex, PoisonError};

/// Beyond these rows and parameters, compiling takes no time beside the solve.
const LARGEST: (usize, usize) = (2048, 16);
/// A fit that needs more steps is one that second derivatives help.
const MOST_STEPS: usize = 25;
/// A difference of slopes spans the move that changes the residuals by this share, and at least this
/// share of its parameter.
const SPAN: (f64, f64) = (1e-4, 1e-13);

/// A formula with no second derivatives, and no limits where its slopes are not finite. Nearly every
/// trial is accepted, so its slopes are worked out with its values.
struct Lean {
    tape: Values,
    shape: (usize, usize),
    /// The last point, the values and slopes there, and whether those are finite.
    last: Mutex<(Vec<f64>, Vec<f64>, bool)>,
}

impl Lean {
    /// Lets `read` see the values at `x`, and the Jacobian if that is finite.
    fn at<R>(&self, x: &[f64], read: impl FnOnce(&[f64], Option<&[f64]>) -> R) -> R {
        let (point, all, is_finite) =
            &mut *self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if !are_identical(point, x) {
            x.clone_into(point);
            *is_finite = self.tape.write_rows(x, 0..self.shape.0, all);
        }
        let (values, slopes) = all.split_at(self.shape.0);
        read(values, is_finite.then_some(slopes))
    }

    /// Whether JᵀJ + Σ rᵢ∇²rᵢ is positive definite.
    fn is_convex(&self, x: &[f64], residuals: &[f64], jacobian: &DenseMatrix) -> bool {
        let ((rows, n), size) = (self.shape, norm2(residuals));
        let (mut hessian, mut moved) = (Vec::with_capacity(n * n), x.to_vec());
        for j in 0..n {
            moved[j] += (SPAN.0 * size / norm2(jacobian.column(j))).max(SPAN.1 * x[j].abs());
            let span = moved[j] - x[j];
            let entry = |(k, there): (usize, &[f64])| {
                let here = jacobian.column(k);
                dot(here, jacobian.column(j))
                    + (dot(there, residuals) - dot(here, residuals)) / span
            };
            self.at(&moved, |_, slopes| {
                hessian.extend(
                    slopes
                        .unwrap_or_default()
                        .chunks(rows)
                        .enumerate()
                        .map(entry),
                )
            });
            moved[j] = x[j];
        }
        hessian.len() == n * n && Cholesky::default().factor(n, &hessian).is_ok()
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
        self.at(x, |values, _| out.copy_from_slice(values));
        Ok(())
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.at(x, |_, slopes| {
            let (Some(slopes), Jacobian::Dense(matrix)) = (slopes, out) else {
                return Err(Refusal::new("a slope is not finite"));
            };
            matrix.values_mut().copy_from_slice(slopes);
            Ok(())
        })
    }

    fn checks_jacobian(&self) -> bool {
        true
    }
}

/// The least squares of a curve's `residuals`, if they need no second derivatives.
pub fn solve(residuals: &Traced, options: &Options, signals: &Signals<'_>) -> Option<Answer> {
    let (rows, n) = (residuals.rows, options.start.len());
    if rows > LARGEST.0 || n > LARGEST.1 || residuals.has_switches() {
        return None;
    }
    let (mut compiler, formula) = residuals.formula()?;
    let lean = Lean {
        tape: compiler.values(&formula, &Vec::from_iter(0..n)).ok()?,
        shape: (rows, n),
        last: Mutex::new((Vec::new(), vec![0.0; rows * (1 + n)], false)),
    };
    let solver = Solver::new().settings(options.settings().max_iterations(MOST_STEPS));
    let problem = options.bounded(Problem::new(&lean, Squared));
    let solved = solver.solve_observed(&problem, &options.start, |_, _| signals.flow());
    let solution = solved
        .ok()
        .filter(|solution| solution.status == Status::Converged)?;
    let (values, slopes) = lean.at(&solution.x, |values, slopes| {
        (values.to_vec(), slopes.map(<[f64]>::to_vec))
    });
    let jacobian = DenseMatrix::from_columns(rows, n, slopes?).ok()?;
    lean.is_convex(&solution.x, &values, &jacobian)
        .then(|| Answer::of_curve(solution, values, jacobian))
}
