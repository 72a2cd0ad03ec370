//! How many rows bear on an estimate. Under least squares all do, but a far quantile rests on the
//! few rows beyond it, and a dead zone on the rows outside it.

use super::{Warning, WarningCode};
use crate::report::text::{counted, figure};
use proxlin::Linearization;
use proxlin::statistics::{Design, RowLosses};

/// With fewer rows on the thinner side than this, and so many more for each parameter, the 95%
/// intervals of a quantile cover the truth under nine times in ten.
const NEEDED: (f64, f64) = (4.0, 0.5);
/// A side with under this share of the rows is a tail, of which the other rows tell nothing.
const TAIL: f64 = 0.25;
/// A residual within this share of the end of a dead zone is on it.
const ON_EDGE: f64 = 1e-7;

/// Leverage widens an interval by at most this; beyond, a row alone decides a parameter.
const MOST_WIDENING: f64 = 2.0;

/// The factor by which a smooth loss understates its errors. The fit draws a row of leverage h
/// towards itself, which shrinks the variance of its residual by 1 − h, and such rows weigh most.
pub(super) fn widening(model: &Linearization, losses: &RowLosses, free: &[usize]) -> Option<f64> {
    if losses.iter().any(|piece| piece.curvature == f64::INFINITY) {
        return None;
    }
    let basis = Design::new(&model.jacobian, losses, free, f64::EPSILON)
        .ok()?
        .whitening();
    let (rows, mut step) = (model.residuals.len(), vec![0.0; model.point.len()]);
    let (mut leverages, mut image) = (vec![0.0; rows], vec![0.0; rows]);
    for direction in 0..basis.columns() {
        (free.iter().zip(basis.column(direction))).for_each(|(&j, &entry)| step[j] = entry);
        model.jacobian.apply(&step, &mut image);
        (leverages.iter_mut().zip(&image)).for_each(|(leverage, entry)| *leverage += entry * entry);
    }
    let typical = leverages.iter().map(|h| h * h).sum::<f64>() / leverages.iter().sum::<f64>();
    Some((1.0 - typical).max(0.0).sqrt().recip().min(MOST_WIDENING))
}

pub(super) struct Bearing {
    /// The rows on the thinner side of the curve.
    side: f64,
    rows: usize,
    parameters: usize,
}

impl Bearing {
    pub fn new(losses: &RowLosses, residuals: &[f64], parameters: usize) -> Self {
        let shares = losses.iter().zip(residuals).map(|(piece, &r)| {
            let edge = ON_EDGE * (piece.upper - piece.lower);
            let (left, right) = (-piece.left_slope, piece.right_slope);
            match left.min(right) / (left + right) {
                _ if piece.is_zero() || (piece.lower + edge < r && r < piece.upper - edge) => 0.0,
                share if share.is_finite() => share,
                _ => 0.5,
            }
        });
        Self {
            side: shares.sum(),
            rows: losses.counted(),
            parameters,
        }
    }

    /// Those of Student's distribution for intervals.
    pub fn degrees_of_freedom(&self) -> f64 {
        (2.0 * self.side - self.parameters as f64).max(1.0)
    }

    fn is_short(&self) -> bool {
        self.side < NEEDED.0 + NEEDED.1 * self.parameters as f64
    }

    /// Whether any standard error would be far too small.
    pub fn forbids_errors(&self) -> bool {
        self.is_short() && self.side < TAIL * self.rows as f64
    }

    pub fn warning(&self) -> Option<Warning> {
        let (rows, parameters) = (
            counted(self.rows, "row"),
            counted(self.parameters, "parameter"),
        );
        let message = if self.forbids_errors() {
            format!(
                "Under this loss, only about {} of the {rows} can hold the curve on one side. That \
                 is too few for standard errors. Use more rows, or a less extreme tau or epsilon.",
                figure(self.side, 2)
            )
        } else {
            format!(
                "With {rows} for {parameters}, the standard errors under this loss are rough and \
                 may be far too small. Use more rows, or least squares."
            )
        };
        self.is_short().then(|| WarningCode::FewRows.says(message))
    }
}
