//! Least squares on very many rows, where the solver's time goes into moving them through memory.
//!
//! The solver fits a sample of the rows. From there, each Gauss-Newton step on all of them is one
//! pass that keeps only JᵀJ and Jᵀr. With d that step, the multipliers r + J·d have Jᵀ(r + J·d) = 0.
//! So by weak duality the convex model falls by at most ½·rᵀJ(JᵀJ)⁻¹Jᵀr in a ball of any size, which
//! is the solver's certificate and all that its search of larger balls could find. It has looked for
//! negative curvature on the sample. All but this plain case is left to the solver.

use proxlin::convex::Squared;
use proxlin::{DenseMatrix, Problem, Settings, SmoothMap, Solution, Solver, Status};
use proxlin_core::kernels::{CHUNK, SPREAD, axpy, chunks, dot, for_each, lane_sum};
use proxlin_expr::internal::Values;
use proxlin_expr::{Compiler, Formula, FormulaMap};
use proxlin_linalg::{Cholesky, Gram};
use std::ops::ControlFlow;

/// The sample has one row of so many, and at least so many rows.
const SAMPLE: (usize, usize) = (32, 1024);
/// The fewest rows, and the most parameters, with which a sample saves time.
const WORTHWHILE: (usize, usize) = (16 * SAMPLE.1, 32);
/// A parameter that acts on fewer rows of the sample, as that of a narrow peak, may be led astray.
const FEWEST_BEARING: f64 = 20.0;
/// The gain that may be left, as a share of the size of f: a tenth of the solver's tolerance.
const TOLERANCE: f64 = 1e-9;
/// Each pass must shrink that gain by this factor. Slower steps need the solver's curvature.
const CONTRACTION: f64 = 0.01;
/// The steps on the sample, and the passes.
const MOST_STEPS: usize = 100;
const MOST_PASSES: usize = 5;
/// Up to this condition, the normal equations give the bound and the covariance to eight digits.
const WORST_CONDITION: f64 = 1e8;
/// The rows of a block, whose Jacobian stays in the first cache.
const BLOCK: usize = 512;

/// How far [`Tall::approach`] got.
pub enum Approach {
    /// The solver is to start here.
    Start(Vec<f64>),
    /// The answer.
    Certified(Box<Certified>),
}

/// A minimum, with the Gauss-Newton model there.
pub struct Certified {
    /// Its counts are those of the sample and the passes together.
    pub solution: Solution,
    /// The residuals r.
    pub residuals: Vec<f64>,
    /// The triangle R of J = Q·R.
    pub upper: DenseMatrix,
    /// Qᵀr.
    pub projected: Vec<f64>,
}

/// The least squares of a formula over its rows.
pub struct Tall<'a> {
    /// It has the formula's data.
    pub compiler: Compiler,
    /// The residual.
    pub formula: Formula,
    /// The lower and the upper bounds; both are empty if there are none.
    pub bounds: [&'a [f64]; 2],
}

impl Tall<'_> {
    /// Whether a sample saves time on a problem of this size.
    pub fn takes(rows: usize, variables: usize) -> bool {
        rows >= WORTHWHILE.0 && variables <= WORTHWHILE.1
    }

    /// How far a sample and some passes get from the `start`, if anywhere.
    pub fn approach(
        mut self,
        start: &[f64],
        observer: impl Fn() -> ControlFlow<()>,
    ) -> Option<Approach> {
        let (sample, [lower, upper]) = (self.sample()?, self.bounds);
        let mut problem = Problem::new(&sample, Squared);
        if !lower.is_empty() {
            problem = problem.bounds(lower, upper);
        }
        let settings = Settings::default()
            .step_tolerance(1.0)
            .max_iterations(MOST_STEPS);
        let solved = Solver::new()
            .settings(settings)
            .solve_observed(&problem, start, |_, _| observer());
        let solution = solved
            .ok()
            .filter(|solution| solution.status == Status::Converged)?;
        if !(bears_on_all(&sample, start) && bears_on_all(&sample, &solution.x)) {
            return None;
        } else if !sample.switches().is_empty() {
            return Some(Approach::Start(solution.x));
        }
        let tape = self
            .compiler
            .values(&self.formula, &Vec::from_iter(0..start.len()))
            .ok()?;
        Some(self.finish(&tape, solution, observer))
    }

    fn sample(&self) -> Option<FormulaMap> {
        let (all, columns) = (
            &self.compiler,
            self.compiler.columns_of(&self.formula).ok()?,
        );
        let rows = sample_rows(all.lines().len());
        let columns = columns.into_iter().filter_map(|column| {
            let values = all.column(column)?;
            Some((column, rows.iter().map(|&row| values[row]).collect()))
        });
        let mut sample = all.with_rows(rows.iter().map(|&row| all.lines()[row]).collect(), columns);
        sample.compile(std::slice::from_ref(&self.formula)).ok()
    }

    /// The passes from the sample's `solution`.
    fn finish(
        &self,
        tape: &Values,
        mut solution: Solution,
        observer: impl Fn() -> ControlFlow<()>,
    ) -> Approach {
        let (mut residuals, [lower, upper]) = (vec![0.0; self.compiler.lines().len()], self.bounds);
        let (mut x, mut last_gain) = (solution.x.clone(), f64::INFINITY);
        solution.objective = f64::INFINITY;
        for _ in 0..MOST_PASSES {
            if !(0..lower.len()).all(|j| lower[j] < x[j] && x[j] < upper[j])
                || observer().is_break()
            {
                break;
            }
            let model = Normal::at(tape, &x, &mut residuals);
            let Some(model) = model.filter(|model| model.objective <= solution.objective) else {
                break;
            };
            solution.evaluations.values += 1;
            solution.evaluations.jacobians += 1;
            (solution.objective, solution.stationarity) = (model.objective, model.gain);
            solution.x.clone_from(&x);
            if model.gain <= TOLERANCE * size(model.objective, &residuals) {
                let Normal {
                    upper, projected, ..
                } = model;
                return Approach::Certified(Box::new(Certified {
                    solution,
                    residuals,
                    upper,
                    projected,
                }));
            } else if model.gain > CONTRACTION * std::mem::replace(&mut last_gain, model.gain) {
                break;
            }
            axpy(-1.0, &model.step, &mut x);
        }
        Approach::Start(solution.x)
    }
}

/// One row from each of some equal stretches. Its place varies, since an even stride would alias a wave.
fn sample_rows(rows: usize) -> Vec<usize> {
    let stride = (rows / SAMPLE.1).clamp(1, SAMPLE.0);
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
    let some = residuals.iter().step_by(residuals.len().div_ceil(SAMPLE.1));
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
    upper: DenseMatrix,
    projected: Vec<f64>,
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
        // With columns of length one, the trace of (JᵀJ)⁻¹ is about its condition.
        let share_of_trace = |j: usize| {
            let mut column = vec![0.0; n];
            column[j] = square[j * n + j].sqrt();
            cholesky.solve_lower(&mut column);
            dot(&column, &column)
        };
        let (gain, condition) = (
            0.5 * dot(&projected, &projected),
            (0..n).map(share_of_trace).sum::<f64>(),
        );
        let is_sound = products[0].is_normal() && gain.is_finite() && condition <= WORST_CONDITION;
        is_sound.then_some(Self {
            objective: 0.5 * products[0],
            gain,
            step,
            upper,
            projected,
        })
    }
}
