//! Wide least squares with a separable g, such as the lasso, by working sets.
//!
//! Each round solves for the variables that are free and those that pull hardest at a kink, a
//! bound or the box. One pass over J then finds the next ones.

mod coordinate;
mod quadratic;
mod working;

use coordinate::Coordinate;
use proxlin_core::form::Atom;
use proxlin_core::kernels::axpy;
use proxlin_core::{DenseMatrix, Jacobian, LinearOperator};
use proxlin_subproblem::{Norm, Step, Subproblem};
use quadratic::Quadratic;
use working::WorkingSet;

/// With fewer variables, all of them at once are as cheap.
const FEWEST_COLUMNS: usize = 200;
/// The fewest variables that a round may add. Beyond that it at most doubles the free ones.
const FIRST_BATCH: usize = 64;
/// The Gram matrix of more free variables than this takes too much memory.
const MOST_FREE: usize = 4000;
const MOST_ROUNDS: usize = 200;
/// The Newton steps of a round that was given a whole batch, and so is not the last, and of others.
const ROUGH_STEPS: usize = 2;
const EXACT_STEPS: usize = 50;
/// A gap below this share of the decrease is rounding.
const ROUNDING: f64 = 1e-13;

/// The curvature and the center of each row, if the loss is a sum of squares.
fn squares(subproblem: &Subproblem<'_>) -> Option<(Vec<f64>, Vec<f64>)> {
    let mut curvatures = vec![0.0; subproblem.residuals.len()];
    let mut centers = curvatures.clone();
    for term in subproblem.loss.terms() {
        for (k, row) in term.entries.iter().enumerate() {
            let piece = term.atom.piece(k).filter(|piece| piece.is_quadratic())?;
            (curvatures[row], centers[row]) = (piece.curvature, piece.lower);
        }
    }
    Some((curvatures, centers))
}

/// The Jacobian of a subproblem that may suit the method.
fn suited<'a>(subproblem: &Subproblem<'a>) -> Option<&'a DenseMatrix> {
    let Jacobian::Dense(jacobian) = subproblem.jacobian else {
        return None;
    };
    let terms = subproblem.regularizer.terms();
    let suits = jacobian.columns() >= FEWEST_COLUMNS
        && subproblem.ball.norm == Norm::Infinity
        && terms
            .iter()
            .any(|term| !matches!(term.atom, Atom::Linear(_)))
        && terms.iter().all(|term| term.atom.is_separable());
    suits.then_some(jacobian)
}

/// Leaves an assessed step. Returns false if the subproblem does not suit the method.
pub fn solve(subproblem: &Subproblem<'_>, step: &mut Step) -> bool {
    let Some((jacobian, (curvatures, centers))) =
        suited(subproblem).and_then(|jacobian| Some((jacobian, squares(subproblem)?)))
    else {
        return false;
    };
    let n = jacobian.columns();
    let coordinates: Vec<Coordinate<'_>> = (0..n).map(|j| Coordinate::new(subproblem, j)).collect();
    let (mut working, mut quadratic) =
        (WorkingSet::new(jacobian, &curvatures), Quadratic::default());
    let (mut gradient, mut bend) = (vec![0.0; n], vec![0.0; n]);
    let (mut is_settled, mut last_value) = (false, f64::INFINITY);
    step.direction.fill(0.0);
    for round in 0..=MOST_ROUNDS {
        step.iterations = round;
        subproblem.assess_direction(step);
        for (i, y) in step.multipliers.iter_mut().enumerate() {
            *y = curvatures[i] * (subproblem.residuals[i] - centers[i] + step.image[i]);
        }
        step.lower_bound = subproblem.lower_bound_from(step, |y, out| {
            jacobian.apply_transpose(y, out);
            gradient.copy_from_slice(out);
        });
        if let Some(hessian) = subproblem.hessian {
            hessian.apply(&step.direction, &mut bend);
            axpy(1.0, &bend, &mut gradient);
        }

        let d = &mut step.direction;
        let (mut chosen, held): (Vec<usize>, Vec<usize>) =
            (0..n).partition(|&j| coordinates[j].piece(d[j]).is_some());
        let pull = |j: usize| {
            (
                coordinates[j].pull(d[j], gradient[j]) * subproblem.ball.scale[j],
                j,
            )
        };
        let mut pulling: Vec<(f64, usize)> = held
            .into_iter()
            .map(pull)
            .filter(|pull| pull.0 > 0.0)
            .collect();
        // Unless the box cuts the step short, the exact answer is worth more than a few rounds.
        let is_cut_short = (0..n).any(|j| coordinates[j].is_at_limit(d[j]));
        let (value, gap) = (step.model_value, step.model_value - step.lower_bound);
        if is_settled && (pulling.is_empty() || value >= last_value)
            || gap <= subproblem.accuracy.gap.max(-ROUNDING * value)
            || is_cut_short && subproblem.accuracy.is_met(value, step.lower_bound)
            || round == MOST_ROUNDS
            || subproblem.is_overdue()
        {
            break;
        }
        if chosen.len() > MOST_FREE {
            return false;
        }
        let batch = chosen.len().max(FIRST_BATCH);
        let steps = if pulling.len() > batch {
            ROUGH_STEPS
        } else {
            EXACT_STEPS
        };
        pulling.sort_by(|a, b| b.0.total_cmp(&a.0));
        chosen.extend(pulling.iter().take(batch).map(|pull| pull.1));
        working.choose(&chosen, subproblem.hessian);
        is_settled = quadratic.minimize(&working, &coordinates, (d, &gradient), steps);
        last_value = value;
    }
    true
}
