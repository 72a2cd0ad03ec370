//! The strongest waves in values at uneven places.

use crate::outliers::ranked;
use proxlin_core::kernels::{dot, vectorized};
use std::f64::consts::TAU;

/// Frequencies per cycle over the whole range; a peak is one cycle wide.
const OVERSAMPLING: f64 = 4.0;
/// The peaks that are kept.
const PEAKS: usize = 6;

/// Waves along some function of the predictors.
#[derive(Clone, Debug, Default)]
pub struct Waves {
    /// The rows at which that function is least and greatest.
    pub ends: [usize; 2],
    /// The angle through which each wave turns between those rows, the strongest first.
    pub turns: Vec<f64>,
}

impl Waves {
    /// `thinning` is the number of rows of the data for each row here, and `most_work` limits
    /// the rows times the frequencies.
    pub fn find(places: &[f64], values: &[f64], thinning: f64, most_work: usize) -> Self {
        let mut order: Vec<usize> = (0..places.len()).collect();
        order.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
        let ends = [order[0], order[order.len() - 1]];
        let span = places[ends[1]] - places[ends[0]];
        let gaps = order
            .windows(2)
            .map(|pair| places[pair[1]] - places[pair[0]]);
        let gaps: Vec<f64> = gaps.filter(|&gap| gap > 0.0).collect();
        if gaps.is_empty() || !span.is_normal() {
            return Self::default();
        }
        // Above half a cycle per usual gap, evenly spaced data only repeat the waves below.
        let middle = gaps.len() / 2;
        let most_cycles = 0.5 * thinning * span / ranked(gaps, middle);
        let count = ((OVERSAMPLING * most_cycles) as usize)
            .saturating_add(2)
            .min(most_work / places.len());
        let shares: Vec<f64> = places
            .iter()
            .map(|place| (place - places[ends[0]]) / span)
            .collect();
        let powers = powers(&shares, &without_line(&shares, values), count);
        let mut peaks: Vec<usize> = (1..count.saturating_sub(1))
            .filter(|&k| powers[k] > powers[k - 1] && powers[k] >= powers[k + 1])
            .collect();
        peaks.sort_by(|&a, &b| powers[b].total_cmp(&powers[a]));
        let turns = peaks
            .iter()
            .take(PEAKS)
            .map(|&k| TAU * k as f64 / OVERSAMPLING);
        Self {
            ends,
            turns: turns.collect(),
        }
    }
}

/// The values less their least-squares line, whose own spectrum would hide slow waves.
fn without_line(places: &[f64], values: &[f64]) -> Vec<f64> {
    let centred = |values: &[f64]| -> Vec<f64> {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| value - mean).collect()
    };
    let (places, mut values) = (centred(places), centred(values));
    let slope = dot(&places, &values) / dot(&places, &places);
    proxlin_core::kernels::axpy(-slope, &places, &mut values);
    values
}

/// |Σ value·exp(iω·share)|² for `count` frequencies from zero. Each term turns a step at a time.
fn powers(shares: &[f64], values: &[f64], count: usize) -> Vec<f64> {
    let angles = shares
        .iter()
        .map(|share| (TAU * share / OVERSAMPLING).sin_cos());
    let (sines, cosines): (Vec<f64>, Vec<f64>) = angles.unzip();
    let ones = vec![1.0; values.len()];
    let (mut real, mut imaginary) = (values.to_vec(), vec![0.0; values.len()]);
    let mut next = || {
        let power = dot(&real, &ones).powi(2) + dot(&imaginary, &ones).powi(2);
        vectorized(
            #[inline(always)]
            || {
                let terms = real.iter_mut().zip(&mut imaginary);
                for ((re, im), (sin, cos)) in terms.zip(sines.iter().zip(&cosines)) {
                    (*re, *im) = (*re * cos - *im * sin, *re * sin + *im * cos);
                }
            },
        );
        power
    };
    (0..count).map(|_| next()).collect()
}
