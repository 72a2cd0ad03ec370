//! How strongly f could answer to each variable, whatever the multipliers happen to be.

use crate::iterate::{Iterate, OUT_OF_RANGE, column_reach};
use crate::penalty::Penalty;
use proxlin_core::SymmetricMatrix;
use proxlin_core::form::Atom;
use proxlin_core::kernels::{Scratch, max_abs};

/// The steepest slope that each row's loss has before it changes by `size`.
fn steepest_slopes(iterate: &Iterate<'_>, size: f64) -> Scratch {
    let mut slopes = Scratch::zeros(iterate.c.len());
    for term in iterate.loss.terms() {
        let of_term = match term.atom {
            Atom::Linear(weight) | Atom::Norm2(weight) | Atom::Max { weight, .. } => weight.abs(),
            Atom::HuberNorm { weight, delta } => (weight * delta).min((2.0 * size * weight).sqrt()),
            _ => size / max_abs(&term.entries.gather(&iterate.c)),
        };
        for (k, i) in term.entries.iter().enumerate() {
            slopes[i] = term.atom.piece(k).map_or(of_term, |piece| {
                let steepest = piece.right_slope.max(-piece.left_slope);
                steepest.min((2.0 * size * piece.curvature).sqrt())
            });
        }
    }
    slopes
}

/// How far each variable must move to change f by `size`, if every row answered with its steepest
/// slope and nothing cancelled; zero for one that acts on no row. The constraints, whose slopes are
/// arbitrary, count only for variables that are not in the objective. H can only shorten a length.
pub(super) fn acting_lengths(
    iterate: &Iterate<'_>,
    penalty: &Penalty,
    size: f64,
    hessian: Option<&SymmetricMatrix>,
) -> Scratch {
    let (mut slopes, mut lengths) = (
        steepest_slopes(iterate, size),
        Scratch::zeros(iterate.x.len()),
    );
    for _ in 0..=usize::from(!penalty.is_empty()) {
        let pulls = column_reach(&iterate.jacobian, &slopes, &iterate.scale);
        for (length, pull) in lengths.iter_mut().zip(&pulls) {
            if (size / pull).is_normal() {
                *length = (size / pull).min(OUT_OF_RANGE);
            }
        }
        slopes[penalty.rows.clone()].fill(0.0);
    }
    if let Some(hessian) = hessian {
        hessian.for_each_entry(|i, j, entry| {
            if i == j {
                lengths[j] = lengths[j].min((2.0 * size / entry.abs()).sqrt());
            }
        });
    }
    lengths
}
