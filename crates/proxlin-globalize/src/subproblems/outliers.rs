//! A row that no step in the ball can bring to its kink acts through its slope alone. Moved to just
//! out of reach it gives the same subproblem, in numbers that any backend can handle.

use crate::iterate::{holds_for_a_quarter, lower_quartile, row_reach};
use proxlin_core::kernels::{Scratch, clamp, max_abs};
use proxlin_subproblem::Subproblem;

/// Only rows this many times most others are worth the pass over J.
const GROSS: f64 = 1e6;
/// A moved row is left so many reaches from its kink.
const MARGIN: f64 = 2.0;

pub(super) struct Tamed {
    pub residuals: Scratch,
    /// Each row that was moved, with its multiplier.
    pub slopes: Vec<(usize, f64)>,
}

impl Tamed {
    pub fn of(subproblem: &Subproblem<'_>) -> Option<Self> {
        let c = subproblem.residuals;
        let ordinary = max_abs(c) / GROSS;
        if holds_for_a_quarter(c, |c| c.abs() >= ordinary) || subproblem.jacobian.values().is_none()
        {
            return None;
        }
        let upper_quartile = -lower_quartile(c.len(), |i| Some(-c[i].abs()));
        let reach = row_reach(subproblem.jacobian, subproblem.ball.scale);
        let mut tamed = Self {
            residuals: Scratch::of(c),
            slopes: Vec::new(),
        };
        for term in subproblem.loss.terms() {
            for (k, i) in term.entries.iter().enumerate() {
                let Some(piece) = term.atom.piece(k) else {
                    break;
                };
                let (kink, slope) = (clamp(c[i], piece.lower, piece.upper), piece.slope(c[i]));
                let curved = (slope / piece.curvature).abs();
                let room = MARGIN * (curved + reach[i] * subproblem.ball.radius + upper_quartile);
                if (c[i] - kink).abs() > MARGIN * room && kink + room != kink {
                    tamed.residuals[i] = kink + room.copysign(c[i] - kink);
                    tamed.slopes.push((i, slope));
                }
            }
        }
        (!tamed.slopes.is_empty()).then_some(tamed)
    }
}
