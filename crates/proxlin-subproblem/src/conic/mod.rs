//! The lowering to conic form that the adapters for outside solvers share. Not a stable API.

mod atoms;
mod lowering;
mod program;

use crate::{BackendError, Norm, Step, Subproblem};
pub use program::{Answer, Cone, Program};
use proxlin_core::form::Atom;
use proxlin_core::kernels::{all_finite, max_abs, now};
use proxlin_core::{Jacobian, SparseMatrix};

/// An operator is copied into a matrix if that has at most this many entries.
const LARGEST_COPY: usize = 1 << 22;
const PASSES: usize = 5;
/// A relative gap that solving again would not improve.
const TIGHT: f64 = 1e-9;
/// A later pass searches a box this many times as wide as the best step...
const HEADROOM: f64 = 8.0;
/// ...but no narrower than this share of the last box, as a far shorter step may be noise.
const LEAST_SHRINK: f64 = 1e-4;
/// An entry this near a bound or kink, as a share of the box, is tried on it.
const SNAP: f64 = 1e-7;

/// The kinds of program that a solver takes, each including those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Linear,
    Quadratic,
    SecondOrder,
}

/// Fails if the subproblem needs more than `class`.
pub fn check(
    backend: &'static str,
    class: Class,
    subproblem: &Subproblem<'_>,
) -> Result<(), BackendError> {
    let refuse = |what, alternative| {
        Err(BackendError::Unsupported {
            backend,
            what,
            alternative,
        })
    };
    let jacobian = subproblem.jacobian;
    if matches!(jacobian, Jacobian::Operator(_))
        && jacobian.rows().saturating_mul(jacobian.columns()) > LARGEST_COPY
    {
        return refuse("a large matrix-free Jacobian", "prox");
    }
    for term in (subproblem.loss.terms().iter()).chain(subproblem.regularizer.terms()) {
        let mut pieces = (0..term.entries.len()).map_while(|k| term.atom.piece(k));
        match term.atom {
            Atom::Custom { .. } => return refuse(term.atom.description(), "prox"),
            Atom::Norm2(_) | Atom::HuberNorm { .. } | Atom::Ball { .. }
                if class < Class::SecondOrder =>
            {
                return refuse(term.atom.description(), "clarabel");
            }
            _ if class == Class::Linear && pieces.any(|piece| piece.curvature.is_finite()) => {
                return refuse("a function with a quadratic part", "clarabel");
            }
            _ => {}
        }
    }
    if class < Class::SecondOrder && subproblem.ball.norm == Norm::Two {
        return refuse("a trust region in the 2-norm", "clarabel");
    }
    if class == Class::Linear && subproblem.hessian.is_some() {
        return refuse("second derivatives", "clarabel");
    }
    Ok(())
}

/// Solves the subproblem with `solver`. While the verified gap is poor and the step is far inside
/// the box that was searched, solves again in a box of the step's own size.
///
/// Until its answer is settled, `solver` gets each program up to `attempts` times, numbered.
pub fn solve(
    subproblem: &Subproblem<'_>,
    step: &mut Step,
    attempts: usize,
    mut solver: impl FnMut(&Program, usize) -> Result<Answer, String>,
) -> Result<(), BackendError> {
    subproblem.check_sizes(step)?;
    subproblem.check_finite()?;
    let jacobian = lowering::sparse_rows(subproblem.jacobian)?;
    let ball = subproblem.ball;
    let mut units: Vec<f64> = ball.scale.iter().map(|scale| ball.radius * scale).collect();
    *step = Step::zero(subproblem);
    let (mut answered, mut failure) = (false, String::new());
    'passes: for _ in 0..PASSES {
        let (program, readout) = lowering::lower(subproblem, &jacobian, &units)?;
        for attempt in 0..attempts {
            let outcome = answer(&program, |program| solver(program, attempt));
            match &outcome {
                Ok(answer) => {
                    let trial = trial(
                        subproblem,
                        &answer.primal,
                        readout.multipliers(&answer.dual),
                        &units,
                    );
                    keep_better(subproblem, step, trial);
                    step.iterations += answer.iterations;
                    answered = true;
                }
                Err(reason) => failure.clone_from(reason),
            }
            let tight =
                subproblem.assess(step) || step.model_value <= (1.0 - TIGHT) * step.lower_bound;
            if tight || subproblem.is_overdue() {
                answered = true;
                break 'passes;
            }
            if outcome.is_ok_and(|answer| answer.settled) {
                break;
            }
        }
        if !narrow(subproblem, &jacobian, &step.direction, &mut units) {
            break;
        }
    }
    if answered {
        rest_idle_variables(subproblem, &jacobian, step);
        Ok(())
    } else {
        Err(BackendError::Failed(failure))
    }
}

fn answer(
    program: &Program,
    solver: impl FnOnce(&Program) -> Result<Answer, String>,
) -> Result<Answer, String> {
    if program.linear.is_empty() {
        return Ok(Answer {
            primal: Vec::new(),
            dual: vec![0.0; program.limits.len()],
            iterations: 0,
            settled: true,
        });
    }
    let answer = solver(program)?;
    if all_finite(&answer.primal) {
        Ok(answer)
    } else {
        Err("its answer is not finite".to_owned())
    }
}

fn trial(
    subproblem: &Subproblem<'_>,
    primal: &[f64],
    mut multipliers: Vec<f64>,
    units: &[f64],
) -> Step {
    let mut trial = Step::zero(subproblem);
    trial.direction = primal.iter().zip(units).map(|(u, unit)| u * unit).collect();
    trial.coupled_multipliers = multipliers.split_off(subproblem.residuals.len());
    trial.multipliers = multipliers;
    subproblem.assess(&mut trial);
    let mut snapped = trial.clone();
    snap(subproblem, &mut snapped.direction, units);
    if snapped.direction == trial.direction {
        return trial;
    }
    subproblem.assess(&mut snapped);
    if snapped.model_value <= (1.0 - 0.1 * TIGHT) * trial.model_value {
        snapped
    } else {
        trial
    }
}

/// Interior-point and splitting methods only come near the bounds and zeros of g.
fn snap(subproblem: &Subproblem<'_>, direction: &mut [f64], units: &[f64]) {
    for term in subproblem.regularizer.terms() {
        for (k, j) in term.entries.iter().enumerate() {
            let ends = match (&term.atom, term.atom.piece(k)) {
                (_, Some(piece)) if piece.curvature.is_infinite() => [piece.lower, piece.upper],
                (Atom::Norm2(_), _) => [0.0; 2],
                _ => continue,
            };
            for target in ends.map(|end| end - subproblem.point[j]) {
                if (direction[j] - target).abs() <= SNAP * units[j] {
                    direction[j] = target;
                }
            }
        }
    }
}

/// The direction and the multipliers are each kept on their own merit.
fn keep_better(subproblem: &Subproblem<'_>, best: &mut Step, trial: Step) {
    if trial.model_value <= best.model_value {
        best.direction = trial.direction;
    }
    subproblem.assess(best);
    let earlier = best.clone();
    best.multipliers = trial.multipliers;
    best.coupled_multipliers = trial.coupled_multipliers;
    subproblem.assess(best);
    if earlier.lower_bound > best.lower_bound {
        *best = earlier;
    }
}

/// Fits the box to `direction`, and returns whether that changes it enough to solve again.
fn narrow(
    subproblem: &Subproblem<'_>,
    jacobian: &SparseMatrix,
    direction: &[f64],
    units: &mut [f64],
) -> bool {
    let mut column_sizes = vec![0.0_f64; units.len()];
    for (_, j, value) in jacobian.triplets() {
        column_sizes[j] = column_sizes[j].max(value.abs());
    }
    let effects: Vec<f64> = direction
        .iter()
        .zip(&column_sizes)
        .map(|(d, size)| d * size)
        .collect();
    let (length, effect) = (subproblem.ball.length(direction), max_abs(&effects));
    let mut changed = false;
    for ((unit, scale), size) in units
        .iter_mut()
        .zip(subproblem.ball.scale)
        .zip(column_sizes)
    {
        let wanted = HEADROOM * (length * scale).min(effect / size);
        let next = wanted
            .max(LEAST_SHRINK * *unit)
            .min(subproblem.ball.radius * scale);
        changed |= next < 0.25 * *unit || next > 4.0 * *unit;
        *unit = next;
    }
    changed
}

/// The time until the deadline, if there is one.
pub fn time_left(subproblem: &Subproblem<'_>) -> Option<std::time::Duration> {
    (subproblem.deadline).map(|deadline| deadline.saturating_duration_since(now()))
}

/// A solver may leave a variable that nothing depends on anywhere in the box.
fn rest_idle_variables(
    subproblem: &Subproblem<'_>,
    jacobian: &proxlin_core::SparseMatrix,
    step: &mut Step,
) {
    let is_flat = |j: usize| {
        let scalar = subproblem.regularizer.scalar(j);
        scalar.slope == 0.0 && scalar.pieces.iter().all(|piece| piece.is_interval())
    };
    let mut is_idle: Vec<bool> = (0..step.direction.len()).map(is_flat).collect();
    let mut note = |_, j: usize, entry: f64| is_idle[j] &= entry == 0.0;
    jacobian
        .triplets()
        .for_each(|(i, j, entry)| note(i, j, entry));
    subproblem
        .hessian
        .inspect(|hessian| hessian.for_each_entry(&mut note));
    subproblem
        .regularizer
        .coupled_terms()
        .flat_map(|term| term.entries.iter())
        .for_each(|j| is_idle[j] = false);
    step.direction
        .iter_mut()
        .zip(is_idle)
        .filter(|(_, is_idle)| *is_idle)
        .for_each(|(d, _)| *d = 0.0);
}
