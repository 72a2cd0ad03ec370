//! The sizes of the rows and columns of a matrix that offers only products.

use proxlin_core::Jacobian;

/// Medians are taken over about this many rows.
pub(crate) const SAMPLE: usize = 1000;
const PROBES: usize = 4;
/// The variance of the logarithm of a mean of that many squared normal variables.
const SAMPLING_VARIANCE: f64 = 0.645;

/// A fixed sequence that looks uniform on (−1, 1).
#[inline]
pub(crate) fn irregular(index: usize, round: usize) -> f64 {
    let mixed = (index as u64 + 1 + ((round as u64) << 40)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mixed = (mixed ^ (mixed >> 31)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    f64::from((mixed >> 32) as i32 | 1) / 2_f64.powi(31)
}

/// The mean square of `product` over vectors whose entries have the sizes `sizes`.
fn mean_squares(sizes: &[f64], outputs: usize, product: impl Fn(&[f64], &mut [f64])) -> Vec<f64> {
    let (mut probe, mut image, mut squares) =
        (sizes.to_vec(), vec![0.0; outputs], vec![0.0; outputs]);
    for round in 0..PROBES {
        for (k, (entry, size)) in probe.iter_mut().zip(sizes).enumerate() {
            *entry = size.copysign(irregular(k, round)) + 0.3 * size * irregular(k, round + PROBES);
        }
        product(&probe, &mut image);
        squares
            .iter_mut()
            .zip(&image)
            .for_each(|(square, entry)| *square += entry * entry / PROBES as f64);
    }
    squares
}

/// About the 2-norm of each row of J·diag(`limits`), but at least half the median: a row that
/// looks short by chance would get a penalty that spoils the condition of the Newton systems.
pub(crate) fn row_norms(jacobian: &Jacobian, limits: &[f64]) -> Vec<f64> {
    let mut norms = mean_squares(limits, jacobian.rows(), |v, out| jacobian.apply(v, out));
    let mut sample: Vec<f64> = norms
        .iter()
        .step_by(1 + norms.len() / SAMPLE)
        .copied()
        .collect();
    sample.sort_by(f64::total_cmp);
    let floor = sample
        .get(sample.len() / 2)
        .map_or(0.0, |median| 0.25 * median);
    norms
        .iter_mut()
        .for_each(|norm| *norm = norm.max(floor).sqrt());
    norms
}

/// About the diagonal of Jᵀ·diag(`roots`)²·J, with zeros where a column is zero.
///
/// A noisy diagonal is a worse preconditioner than a constant one. So the estimates keep only
/// the share of their spread that sampling does not explain.
pub(crate) fn column_squares(jacobian: &Jacobian, roots: &[f64]) -> Vec<f64> {
    let mut squares = mean_squares(roots, jacobian.columns(), |y, out| {
        jacobian.apply_transpose(y, out)
    });
    let logs: Vec<f64> = squares
        .iter()
        .filter(|square| **square > 0.0)
        .map(|square| square.ln())
        .collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    let variance = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / logs.len() as f64;
    let kept = (1.0 - SAMPLING_VARIANCE / variance).max(0.0);
    for (square, log) in squares.iter_mut().filter(|square| **square > 0.0).zip(logs) {
        *square = (mean + kept * (log - mean)).exp();
    }
    squares
}
