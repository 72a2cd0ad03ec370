//! Weights with which least squares stands in for a loss that resists outliers.

use super::sample::Sample;
use crate::Loss;
use crate::model::evaluate;
use crate::outliers::ranked;

/// The rows on either side of a row in its running median.
const NEIGHBOURS: usize = 3;
/// The share of the residuals that count as ordinary, and get the full weight.
const ORDINARY: f64 = 0.6;

/// One way to weigh the rows. No single one serves: outliers mislead even weights, the neighbours
/// mistake a narrow peak for an outlier, and a wrong fit favours the rows that it happens to meet.
#[derive(Clone, Copy)]
pub enum Pass {
    Even,
    ByNeighbours,
    ByBestFit,
    /// For counts, whose variance is about their size.
    BySize,
}

/// The passes over the `first` sample, or over a later one.
pub fn passes(loss: Loss, first: bool) -> &'static [Pass] {
    match loss {
        Loss::Squared | Loss::Norm2 | Loss::Linf => &[Pass::Even],
        Loss::Poisson => &[Pass::Even, Pass::BySize],
        _ if first => &[Pass::ByNeighbours, Pass::Even, Pass::ByBestFit],
        _ => &[Pass::ByBestFit],
    }
}

impl Pass {
    /// What each residual is multiplied by.
    pub fn weights(self, sample: &Sample, loss: Loss, best: Option<&[f64]>) -> Vec<f64> {
        // Squared, a weight of r^−½ gives the loss |r|, and one of r⁻¹ gives all outliers one cost.
        let (residuals, power) = match (self, best) {
            (Self::ByNeighbours, _) => (Some(off_running_median(sample)), 1.0),
            (Self::ByBestFit, Some(x)) => (evaluate(&*sample.equation.residuals(), x).ok(), 0.5),
            (Self::BySize, _) => (
                Some(sample.observed.iter().map(|count| count + 1.0).collect()),
                0.5,
            ),
            _ => (None, 0.0),
        };
        let sizes: Vec<f64> = residuals.iter().flatten().map(|r| r.abs()).collect();
        let mut weights: Vec<f64> = sample.counts.iter().map(|count| count.sqrt()).collect();
        let nonzero: Vec<f64> = sizes
            .iter()
            .copied()
            .filter(|size| size.is_normal())
            .collect();
        if !nonzero.is_empty() {
            let rank = (ORDINARY * nonzero.len() as f64) as usize;
            let ordinary = match loss {
                Loss::Poisson => 1.0,
                Loss::Huber(Some(delta)) | Loss::Deadzone(delta) => {
                    ranked(nonzero, rank).max(delta)
                }
                _ => ranked(nonzero, rank),
            };
            for (weight, size) in weights.iter_mut().zip(sizes) {
                *weight *= (ordinary / size.max(ordinary)).powf(power);
            }
        }
        weights
    }
}

/// With several predictors no rows are neighbours, and the median is that of all.
fn off_running_median(sample: &Sample) -> Vec<f64> {
    let (y, n) = (&sample.observed, sample.len());
    let width = if sample.predictors.len() == 1 {
        n.min(2 * NEIGHBOURS + 1)
    } else {
        n
    };
    let off = |row: usize| {
        let first = row.saturating_sub(width / 2).min(n - width);
        (y[row] - ranked(y[first..][..width].to_vec(), width / 2)) / sample.sigma[row]
    };
    (0..n).map(off).collect()
}
