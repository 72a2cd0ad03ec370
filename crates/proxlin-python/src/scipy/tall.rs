//! Least squares on very many rows, where the solver's time goes into moving them through memory.
//!
//! The solver fits a sample of the rows. From there, each Gauss-Newton step on all of them is one
//! pass that keeps only JᵀJ and Jᵀr. With d that step, the multipliers r + J·d have Jᵀ(r + J·d) = 0.
//! So by weak duality the convex model falls by at most ½·rᵀJ(JᵀJ)⁻¹Jᵀr in a ball of any size, which
//! is the solver's certificate and all that its search of larger balls could find. It has looked for
//! negative curvature on the sample. All but this plain case is left to the solver.

use super::Options;
use super::covariance::Factor;
use crate::run::Signals;
use crate::trace::Traced;
use proxlin::convex::Squared;
use proxlin::{DenseMatrix, Problem, SmoothMap, Solution, Solver, Status};
use proxlin_core::kernels::{CHUNK, axpy, chunks, dot, for_each, lane_sum};
use proxlin_expr::internal::Values;
use proxlin_linalg::{Cholesky, Gram};
use std::sync::Arc;

/// The sample has one row of so many, and at least so many rows.
const SAMPLE: (usize, usize) = (32, 1024);
/// The fewest rows, and the most parameters, with which a sample saves time.
const WORTHWHILE: (usize, usize) = (16 * SAMPLE.1, 32);
/// A parameter that acts on fewer rows of the sample, as that of a narrow peak, may be led astray.
const FEWEST_BEARING: f64 = 20.0;
/// The gain that may be left, as a share of that which the solver would leave.
const STRICTER: f64 = 0.1;
/// Each pass must shrink that gain by this factor. Slower steps need the solver's curvature.
const CONTRACTION: f64 = 0.01;
/// The steps on the sample, and the passes.
const MOST_STEPS: usize = 100;
const MOST_PASSES: usize = 5;
/// Up to this condition of J, the normal equations give the bound and the covariance to eight digits.
const WORST_CONDITION: f64 = 1e4;
/// The solver counts f only up to this multiple of what it would be with all rows at their lower
/// quartile, so that a few huge rows excuse nothing.
const SPREAD: f64 = 300.0;
/// The rows of a block, whose Jacobian stays in the first cache.
const BLOCK: usize = 512;

/// The outcome of a shortcut.
pub enum Approach {
    /// The solver is to start here.
    Start(Vec<f64>),
    /// With the residuals.
    Certified(Box<(Solution, Vec<f64>, Factor)>),
}

/// How far a sample and some passes get on the squares of these `residuals`, if anywhere.
pub fn approach(residuals: &Traced, options: &Options, signals: &Signals<'_>) -> Option<Approach> {
    let (rows, n) = (residuals.rows, options.start.len());
    if rows < WORTHWHILE.0 || n > WORTHWHILE.1 {
        return None;
    }
    let sample = Arc::new(residuals.on_rows(&sample_rows(rows))?);
    let problem = options.bounded(Problem::new(sample.clone(), Squared));
    let solver = Solver::new().settings(
        options
            .settings()
            .step_tolerance(1.0)
            .max_iterations(MOST_STEPS),
    );
    let solved = solver.solve_observed(&problem, &options.start, |_, _| signals.flow());
    let mut solution = solved
        .ok()
        .filter(|solution| solution.status == Status::Converged)?;
    if !(bears_on_all(&*sample, &options.start) && bears_on_all(&*sample, &solution.x)) {
        return None;
    } else if residuals.has_switches() {
        return Some(Approach::Start(solution.x));
    }

    let ([_, tape], mut values) = (residuals.tapes()?, vec![0.0; rows]);
    let (mut x, mut last_gain) = (solution.x.clone(), f64::INFINITY);
    solution.objective = f64::INFINITY;
    for _ in 0..MOST_PASSES {
        let is_inside = |j: usize| options.lower[j] < x[j] && x[j] < options.upper[j];
        if !(0..options.lower.len()).all(is_inside) || signals.flow().is_break() {
            break;
        }
        let Some(model) = Normal::at(&tape, &x, &mut values) else {
            break;
        };
        solution.evaluations.values += 1;
        solution.evaluations.jacobians += 1;
        if model.objective > solution.objective {
            break;
        }
        (solution.objective, solution.stationarity) = (model.objective, model.gain);
        solution.x.clone_from(&x);
        if model.gain <= STRICTER * options.tolerance * size(model.objective, &values) {
            return Some(Approach::Certified(Box::new((
                solution,
                values,
                model.factor,
            ))));
        } else if model.gain > CONTRACTION * std::mem::replace(&mut last_gain, model.gain) {
            break;
        }
        axpy(-1.0, &model.step, &mut x);
    }
    Some(Approach::Start(solution.x))
}

/// One row from each of some equal stretches. Its place varies, since an even stride would alias a wave.
fn sample_rows(rows: usize) -> Vec<usize> {
    let stride = SAMPLE.0.min(rows / SAMPLE.1);
    let place = |k: usize| {
        ((k as u64)
            .wrapping_pow(2)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> 32) as usize
    };
    (0..rows / stride)
        .map(|k| k * stride + place(k) % stride)
        .collect()
}

/// Whether each column of the Jacobian at `x` is spread over enough rows.
fn bears_on_all(sample: &dyn SmoothMap, x: &[f64]) -> bool {
    let mut jacobian = sample.new_jacobian();
    let bears = |column: &[f64]| {
        dot(column, column).powi(2)
            > FEWEST_BEARING * lane_sum(column, column, |a, b| (a * b) * (a * b))
    };
    sample.jacobian(x, &mut jacobian).is_ok()
        && jacobian
            .values()
            .is_some_and(|all| all.chunks(sample.outputs()).all(bears))
}

/// What the tolerance is a share of: f, unless a few rows make most of that, and then nothing.
fn size(objective: f64, residuals: &[f64]) -> f64 {
    let some = residuals.iter().step_by(residuals.len() / SAMPLE.1);
    let least = objective / (0.5 * SPREAD * residuals.len() as f64);
    if 4 * some.clone().filter(|&r| r * r >= least).count() >= 3 * some.len() {
        objective
    } else {
        0.0
    }
}

/// The Gauss-Newton model at a point.
struct Normal {
    objective: f64,
    /// The most that it can fall, which it does against this step.
    gain: f64,
    step: Vec<f64>,
    factor: Factor,
}

impl Normal {
    /// Also writes the `residuals`. There is no model unless it is finite and well conditioned.
    fn at(tape: &Values, x: &[f64], residuals: &mut [f64]) -> Option<Self> {
        let (rows, n) = (residuals.len(), x.len());
        // The lower triangle of [r J]ᵀ[r J].
        let mut products = vec![0.0; (n + 1) * (n + 1)];
        let of_chunk = |(chunk, residuals): (std::ops::Range<usize>, &mut [f64])| {
            let (mut block, mut sums) = (vec![0.0; BLOCK * (n + 1)], vec![0.0; (n + 1) * (n + 1)]);
            for (first, residuals) in chunk.step_by(BLOCK).zip(residuals.chunks_mut(BLOCK)) {
                let len = residuals.len();
                let block = &mut block[..len * (n + 1)];
                tape.write_rows(x, first..first + len, block);
                residuals.copy_from_slice(&block[..len]);
                Gram::default().add_lower((len, n + 1, len), block, None, &mut sums);
            }
            sums
        };
        let parts = chunks(rows).zip(residuals.chunks_mut(CHUNK));
        for_each(rows, parts, of_chunk, |sums| {
            axpy(1.0, &sums, &mut products)
        });

        let columns = products.chunks(n + 1).skip(1);
        let square: Vec<f64> = columns.flat_map(|column| &column[1..]).copied().collect();
        let (mut cholesky, mut projected) = (Cholesky::default(), products[1..=n].to_vec());
        cholesky.factor(n, &square).ok()?;
        cholesky.solve_lower(&mut projected);
        let upper = DenseMatrix::from_fn(n, n, |i, j| {
            if i <= j {
                cholesky.lower()[i * n + j]
            } else {
                0.0
            }
        });
        let mut step = projected.clone();
        cholesky.solve_upper(&mut step);
        let (gain, factor) = (
            0.5 * dot(&projected, &projected),
            Factor::new(&upper, &projected),
        );
        let is_sound =
            products[0].is_normal() && gain.is_finite() && factor.condition() <= WORST_CONDITION;
        is_sound.then_some(Self {
            objective: 0.5 * products[0],
            gain,
            step,
            factor,
        })
    }
}
