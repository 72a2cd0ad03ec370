//! The size from which on a residual of a large problem is an outlier.

use proxlin_core::SparseMatrix;

/// An outlier is this many times the upper decile of a sample of this many rows.
const OUTLYING: f64 = 1e4;
const SAMPLE: usize = 128;

/// A level far above most `residuals`; +∞ if they are zero. Most may be zero but for rounding, as
/// along the odometry that a start was made from, so it is also no less than the terms of J·x.
pub fn outlier_level(jacobian: &SparseMatrix, x: &[f64], residuals: &[f64]) -> f64 {
    // An odd stride does not fall in step with pairs of rows.
    let rows = (0..residuals.len()).step_by((residuals.len() / SAMPLE) | 1);
    let terms = rows.clone().flat_map(|i| {
        let (columns, values) = jacobian.row(i);
        columns.iter().zip(values).map(|(&j, a)| (a * x[j]).abs())
    });
    let mut sizes: Vec<f64> = rows
        .map(|i| residuals[i].abs())
        .filter(|&size| size > 0.0)
        .collect();
    sizes.sort_by(|a, b| b.total_cmp(a));
    let decile = sizes.get(sizes.len() / 10);
    terms.fold(
        decile.map_or(f64::INFINITY, |decile| OUTLYING * decile),
        f64::max,
    )
}
