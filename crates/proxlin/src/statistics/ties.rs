//! Residuals that tie at a kink of the loss, as those of rounded readings do.
//!
//! A fit under such a loss passes through about as many rows as it has parameters. If it passes
//! through many more, no small change of the data moves it, and its spread seems to be zero.

use super::RowLosses;
use crate::Linearization;
use proxlin_core::kernels::max_abs;

/// A residual is at a kink within these shares of the model's size and of the mean distance.
const AT_KINK: (f64, f64) = (1e-12, 1e-7);
/// This many rows beyond the parameters may tie by chance, as replicates do.
const CHANCE: f64 = 2.0;
/// Two distances from a kink are the same within this share.
const SAME: f64 = 1e-5;

/// So many residuals at a kink that the usual estimates fail.
#[derive(Clone, Copy, Debug)]
pub struct Ties {
    /// How many.
    pub rows: usize,
    /// The step between readings, if the nearest other residuals share their distance.
    pub step: Option<f64>,
}

impl Ties {
    /// The ties of a fit with this many `free` parameters. An exact fit has none.
    pub fn find(model: &Linearization, losses: &RowLosses, free: usize) -> Option<Self> {
        let distances: Vec<f64> = (losses.iter().zip(&model.residuals))
            .filter(|(piece, _)| piece.curvature == f64::INFINITY && !piece.is_zero())
            .map(|(piece, r)| (r - piece.lower).abs().min((r - piece.upper).abs()))
            .collect();
        if distances.is_empty() {
            return None;
        }
        let (count, mut sizes) = (distances.len() as f64, vec![0.0; model.residuals.len()]);
        model.jacobian.apply(&model.point, &mut sizes);
        let tolerance =
            AT_KINK.0 * max_abs(&sizes) + AT_KINK.1 * distances.iter().sum::<f64>() / count;
        let others = || {
            distances
                .iter()
                .copied()
                .filter(|&distance| distance > tolerance)
        };
        let (rows, nearest) = (
            distances.len() - others().count(),
            others().reduce(f64::min)?,
        );
        let is_shared = others()
            .filter(|&other| other <= nearest * (1.0 + SAME))
            .count()
            > 1;
        // Sampling moves a quantile by about half the root of the count, in rows.
        let matter = rows.saturating_sub(free) as f64 > CHANCE.max(0.5 * count.sqrt());
        matter.then(|| Self {
            rows,
            step: is_shared.then_some(nearest),
        })
    }
}
