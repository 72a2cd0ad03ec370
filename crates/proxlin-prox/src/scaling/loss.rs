//! The scales of the rows of J.

use super::slopes::{root_mean_square, steepest, typical_slopes, usable};
use crate::probe;
use crate::split::{Source, Split};
use proxlin_core::Jacobian;
use proxlin_core::form::Atom;
use proxlin_core::kernels::{lane_max, lane_sum, max_abs};

/// How far each row can move within the `limits` of the variables.
pub(super) fn row_reach(jacobian: &Jacobian, limits: &[f64]) -> Vec<f64> {
    let mut reach = vec![0.0; jacobian.rows()];
    match jacobian {
        Jacobian::Dense(matrix) => {
            for (j, limit) in limits.iter().enumerate() {
                reach
                    .iter_mut()
                    .zip(matrix.column(j))
                    .for_each(|(reach, a)| *reach += a.abs() * limit);
            }
        }
        Jacobian::Sparse(matrix) => matrix
            .triplets()
            .for_each(|(i, j, a)| reach[i] += a.abs() * limits[j]),
        _ => return probe::row_norms(jacobian, limits),
    }
    reach
}

/// The median share of its reach that takes a row to a kink or to its minimum.
pub(super) fn median_share(split: &Split<'_>, reach: &[f64]) -> f64 {
    let mut shares = Vec::new();
    for term in split.subproblem.loss.terms() {
        let z = term.entries.gather(split.subproblem.residuals);
        let reach = term.entries.gather(reach);
        let top = lane_max(&z, &z, |z, _| z);
        let distance = |k: usize| match (&term.atom, term.atom.piece(k)) {
            (_, Some(piece)) => (z[k] - piece.lower).abs().min((z[k] - piece.upper).abs()),
            (Atom::Linear(_), _) => f64::INFINITY,
            (
                Atom::Max {
                    absolute: false, ..
                },
                _,
            ) => z[k].abs().max(top - z[k]),
            _ => z[k].abs(),
        };
        let sample = (0..z.len()).step_by(1 + split.residuals() / probe::SAMPLE);
        shares.extend(
            sample
                .filter(|&k| reach[k] > 0.0)
                .map(|k| distance(k) / reach[k]),
        );
    }
    if shares.is_empty() {
        return 1.0;
    }
    let middle = shares.len() / 2;
    *shares.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The typical slope and the penalty of each row of J, if rows move by `moves`.
pub(super) fn loss_scales(split: &Split<'_>, moves: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut slopes, mut penalties) = (vec![0.0; moves.len()], vec![1.0; moves.len()]);
    for block in &split.blocks {
        let Source::Loss(term) = block.source else {
            continue;
        };
        let (z, moves) = (
            &split.subproblem.residuals[block.rows.clone()],
            &moves[block.rows.clone()],
        );
        let (slopes, penalties) = (
            &mut slopes[block.rows.clone()],
            &mut penalties[block.rows.clone()],
        );
        let typical = usable(root_mean_square(moves), usable(max_abs(z), 1.0));
        typical_slopes(term, z, moves, slopes);
        if !block.is_separable() {
            penalties.fill(usable(slopes[0], 1.0) / typical);
            continue;
        }
        let floor = f64::EPSILON.powi(2) * typical;
        for (k, penalty) in penalties.iter_mut().enumerate() {
            // A parabola needs no smoothing, and gets an infinite penalty.
            let slope = term.atom.piece(k).map_or(slopes[k], steepest);
            let width = if moves[k] > 0.0 {
                moves[k].max(floor)
            } else {
                usable(1e-3 * z[k].abs(), typical)
            };
            *penalty = (slope / width).max(f64::MIN_POSITIVE);
        }
    }
    (slopes, penalties)
}

/// Σᵢ `slopes[i]`·|Jᵢⱼ| for each column of an explicit matrix.
pub(super) fn column_slopes(jacobian: &Jacobian, slopes: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; jacobian.columns()];
    match jacobian {
        Jacobian::Dense(matrix) => {
            let sum = |j| lane_sum(matrix.column(j), slopes, |a, slope| a.abs() * slope);
            sums.iter_mut()
                .enumerate()
                .for_each(|(j, total)| *total = sum(j));
        }
        Jacobian::Sparse(matrix) => matrix
            .triplets()
            .for_each(|(i, j, a)| sums[j] += a.abs() * slopes[i]),
        _ => {}
    }
    sums
}
