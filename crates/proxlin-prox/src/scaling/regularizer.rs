//! The scales of the rows below J.

use super::slopes::{root_mean_square, steepest, typical_slopes, usable};
use crate::split::{Block, Source, Split};
use proxlin_core::form::{Atom, Term};
use proxlin_core::kernels::{lane_sum, norm2};

/// What leaving a sphere costs at first, as a share of the gain.
const SOFT_SPHERE: f64 = 0.03;

/// Adds the slopes of g to `stiffness`, and gives a variable without any the mean of the others.
pub(super) fn add_regularizer(split: &Split<'_>, steps: &[f64], stiffness: &mut [f64]) {
    for term in split.subproblem.regularizer.terms() {
        let mut slopes = vec![0.0; term.entries.len()];
        typical_slopes(
            term,
            &term.entries.gather(split.subproblem.point),
            &term.entries.gather(steps),
            &mut slopes,
        );
        term.entries
            .iter()
            .zip(slopes)
            .for_each(|(j, slope)| stiffness[j] += slope / steps[j]);
    }
    let work = lane_sum(stiffness, steps, |stiffness, step| stiffness * step * step);
    let work = usable(work / steps.len() as f64, 1.0);
    for (stiffness, step) in stiffness.iter_mut().zip(steps) {
        *stiffness = usable(*stiffness, usable(work / step / step, 1.0));
    }
}

/// A step of length L along a sphere of radius R leaves it by L²/R. If that cost much more than
/// the step gains, Newton's method would crawl; so the penalty is at most the gain times R²/L⁴.
fn roundness(split: &Split<'_>, block: &Block<'_>) -> f64 {
    match block.source {
        Source::TrustBall => 1.0,
        Source::Regularizer(Term {
            entries,
            atom: Atom::Ball { radius, .. },
            ..
        }) => {
            let length = norm2(&entries.gather(&split.limits)).min(*radius);
            (radius / length / length).powi(2)
        }
        _ => f64::INFINITY,
    }
}

/// The penalties of a term of g from its own slopes; not usable where it has none.
fn own_penalties(term: &Term, point: &[f64], steps: &[f64]) -> Vec<f64> {
    let (z, steps) = (term.entries.gather(point), term.entries.gather(steps));
    let mut penalties = vec![0.0; z.len()];
    typical_slopes(term, &z, &steps, &mut penalties);
    let typical = root_mean_square(&steps);
    for (k, penalty) in penalties.iter_mut().enumerate() {
        *penalty = term
            .atom
            .piece(k)
            .map_or(*penalty / typical, |piece| steepest(piece) / steps[k]);
    }
    penalties
}

/// The penalties of a block below J. A set is as stiff as the variables that it acts on.
pub(super) fn lower_penalties(
    split: &Split<'_>,
    block: &Block<'_>,
    steps: &[f64],
    stiffness: &[f64],
) -> Vec<f64> {
    let inherited = |i: usize| {
        let (columns, values) = split.lower_rows.row(i - split.residuals());
        let softness: f64 = columns
            .iter()
            .zip(values)
            .map(|(&j, a)| a / stiffness[j] * a)
            .sum();
        usable(1.0 / softness, 1.0)
    };
    let mut penalties: Vec<f64> = block.rows.clone().map(inherited).collect();
    if !block.is_separable() {
        let mean_log =
            penalties.iter().map(|penalty| penalty.ln()).sum::<f64>() / penalties.len() as f64;
        let gain = lane_sum(stiffness, steps, |stiffness, step| stiffness * step * step);
        penalties.fill(mean_log.exp().min(usable(
            SOFT_SPHERE * gain * roundness(split, block),
            f64::INFINITY,
        )));
    }
    if let Source::Regularizer(term) = block.source {
        let own = own_penalties(term, split.subproblem.point, steps);
        penalties
            .iter_mut()
            .zip(own)
            .for_each(|(penalty, own)| *penalty = usable(own, *penalty));
    }
    penalties
}
