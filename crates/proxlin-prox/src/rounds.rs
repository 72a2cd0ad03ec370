//! The method of multipliers: rounds of minimization with growing penalties.

use crate::incumbent::{Incumbent, gap};
use crate::lagrangian::{Goal, Lagrangian};
use crate::newton::Solver;
use crate::scaling::Scaling;
use crate::split::{Split, is_polyhedron};
use proxlin_core::Error;
use proxlin_core::form::Atom;
use proxlin_subproblem::{Accuracy, Step, Subproblem};

const ROUNDS: usize = 100;
/// Beyond this growth of the penalties, kinks are sharper than rounding.
const HIGHEST_LEVEL: f64 = 1e14;
/// Rounds that may pass without halving the gap, once the penalties cannot grow.
const PATIENCE: usize = 3;
/// A gap of this share of the decrease is rounding.
const RESOLUTION: f64 = 1e-14;

pub(crate) fn solve(
    subproblem: &Subproblem<'_>,
    solver: &mut Solver,
    step: &mut Step,
) -> Result<(), Error> {
    step.iterations = 0;
    attempt(subproblem, solver, step)?;
    // Long early steps leave their rounding in the envelopes. The bound of a custom function is
    // sensitive to that, and a second start from the answer takes only short ones.
    let mut terms = subproblem
        .loss
        .terms()
        .iter()
        .chain(subproblem.regularizer.terms());
    let has_custom = terms.any(|term| matches!(term.atom, Atom::Custom { .. }));
    if has_custom && !is_accepted(subproblem.accuracy, step) && !subproblem.is_overdue() {
        attempt(subproblem, solver, step)?;
    }
    Ok(())
}

fn attempt(subproblem: &Subproblem<'_>, solver: &mut Solver, step: &mut Step) -> Result<(), Error> {
    let split = Split::new(subproblem)?;
    let (scaling, earlier) = (warm_start(&split, step), step.iterations);
    if step.model_value < 0.0 && is_accepted(subproblem.accuracy, step) {
        return Ok(());
    }
    solver.prepare(&split);
    let multipliers = split.read_multipliers(step);
    let mut lagrangian = Lagrangian::new(split, scaling, &step.direction, multipliers)?;
    let mut incumbent = Incumbent::new(step);
    if !improve(&mut lagrangian, solver, &mut incumbent, step)? {
        incumbent.finish(subproblem, step);
    }
    step.iterations = earlier + lagrangian.iterations;
    Ok(())
}

/// Returns whether `step` ends up accurate enough; if not, `incumbent` has the best.
fn improve(
    lagrangian: &mut Lagrangian<'_>,
    solver: &mut Solver,
    incumbent: &mut Incumbent,
    step: &mut Step,
) -> Result<bool, Error> {
    let subproblem = lagrangian.split.subproblem;
    let accuracy = subproblem.accuracy;
    let (mut level, mut idle, mut is_finishing) = (1.0, 0, false);
    for round in 1..=ROUNDS {
        let (known, iterations) = (incumbent.gap(), lagrangian.iterations);
        let goal = Goal {
            wanted: wanted_gap(accuracy, incumbent.value()),
            possible: if is_finishing { 0.0 } else { known },
        };
        let has_converged = lagrangian.minimize(solver, goal)?;
        let is_last = round == ROUNDS || idle >= PATIENCE || subproblem.is_overdue();
        lagrangian
            .split
            .write(&lagrangian.step, &lagrangian.multipliers, step);

        let may_finish = !std::mem::take(&mut is_finishing) && solver.is_iterative();
        if is_last || !misses_a_polyhedron(subproblem, step) {
            subproblem.assess(step);
            if step.model_value <= 0.0 && is_accepted(accuracy, step) {
                return Ok(true);
            }
            // If only the gradient keeps the gap open, the same round goes on.
            is_finishing = may_finish
                && gap(step) - lagrangian.error() < 0.7 * wanted_gap(accuracy, step.model_value);
            incumbent.offer(step);
        }
        if is_last || incumbent.gap() <= accuracy.gap {
            break;
        }
        let is_stuck = level == HIGHEST_LEVEL || !has_converged;
        idle = if incumbent.gap() < 0.5 * known {
            0
        } else {
            idle + usize::from(is_stuck)
        };
        if !is_finishing {
            let factor = if has_converged {
                growth(lagrangian.iterations - iterations, solver)
            } else {
                1.0
            };
            level = (level * factor).min(HIGHEST_LEVEL);
            lagrangian.restart(solver, level)?;
        }
    }
    Ok(false)
}

fn wanted_gap(accuracy: Accuracy, model_value: f64) -> f64 {
    accuracy
        .gap
        .max(-(1.0 - accuracy.fraction).max(RESOLUTION) * model_value)
}

fn is_accepted(accuracy: Accuracy, step: &Step) -> bool {
    accuracy.is_met(step.model_value, step.lower_bound)
        || gap(step) <= -RESOLUTION * step.model_value
}

/// Higher penalties make rounds gain more, and Newton's method work harder.
fn growth(steps: usize, solver: &Solver) -> f64 {
    match (solver.is_iterative(), steps) {
        (true, 0..=1) => 3.0,
        (true, _) => 2.0,
        (false, 0..=1) => 30.0,
        (false, 2..=10) => 10.0,
        (false, _) => 4.0,
    }
}

/// Assesses what `step` holds, and scales the subproblem by what that shows is left to gain.
fn warm_start(split: &Split<'_>, step: &mut Step) -> Scaling {
    keep_if_descending(split.subproblem, step);
    drop_misleading_multipliers(split.subproblem, step);
    let scaling = Scaling::new(split, -step.lower_bound);
    let mut has_changed = false;
    for (d, _) in step
        .direction
        .iter_mut()
        .zip(&scaling.is_used)
        .filter(|(_, is_used)| !**is_used)
    {
        has_changed |= std::mem::take(d) != 0.0;
    }
    if has_changed {
        keep_if_descending(split.subproblem, step);
    }
    scaling
}

/// Near a zero of the loss, old multipliers prove far less than none at all.
fn drop_misleading_multipliers(subproblem: &Subproblem<'_>, step: &mut Step) {
    if -step.lower_bound > 100.0 * subproblem.loss.value(subproblem.residuals).abs() {
        let mut cold = step.clone();
        cold.multipliers.fill(0.0);
        cold.lower_bound = subproblem.lower_bound(&mut cold);
        if cold.lower_bound > 0.01 * step.lower_bound {
            *step = cold;
        }
    }
}

/// Keeps the multipliers, and the direction if it still lowers the model.
fn keep_if_descending(subproblem: &Subproblem<'_>, step: &mut Step) {
    let mut descends = false;
    if step.direction.iter().any(|d| *d != 0.0) && !misses_a_polyhedron(subproblem, step) {
        subproblem.assess_direction(step);
        descends = step.model_value < 0.0;
    }
    if !descends {
        step.direction.fill(0.0);
        step.image.clear();
        step.image.resize(subproblem.residuals.len(), 0.0);
        (step.delta, step.model_value) = (0.0, 0.0);
    }
    step.lower_bound = subproblem.lower_bound(step);
}

/// Assessing such a step would project it, which costs more than further rounds.
fn misses_a_polyhedron(subproblem: &Subproblem<'_>, step: &Step) -> bool {
    let regularizer = subproblem.regularizer;
    regularizer.terms().iter().any(is_polyhedron)
        && regularizer.change(subproblem.point, &step.direction) == f64::INFINITY
}
