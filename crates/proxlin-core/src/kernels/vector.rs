//! Single-threaded loops, compiled for each instruction set and chosen at run time.

use super::inline::{LANES, add};

/// Runs `work` with the best instructions of this processor. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// `value` limited to `[lower, upper]`. Unlike `f64::clamp` it vectorizes and never panics.
#[inline(always)]
pub fn clamp(value: f64, lower: f64, upper: f64) -> f64 {
    let value = if value < lower { lower } else { value };
    if value > upper { upper } else { value }
}

/// Independent accumulators let the compiler vectorize a reduction that it may not reorder.
#[inline(always)]
fn lane_fold(
    a: &[f64],
    b: &[f64],
    empty: f64,
    entry: impl Fn(f64, f64) -> f64,
    combine: impl Fn(f64, f64) -> f64,
) -> f64 {
    // For a short vector, choosing the instruction set costs more than it saves.
    if a.len() < 3 * LANES {
        let ((a_pairs, a_rest), (b_pairs, b_rest)) = (a.as_chunks::<2>(), b.as_chunks::<2>());
        let pair = a_pairs
            .iter()
            .zip(b_pairs)
            .fold([empty; 2], |pair, (a, b)| {
                [
                    combine(pair[0], entry(a[0], b[0])),
                    combine(pair[1], entry(a[1], b[1])),
                ]
            });
        return a_rest
            .iter()
            .zip(b_rest)
            .fold(combine(pair[0], pair[1]), |total, (&a, &b)| {
                combine(total, entry(a, b))
            });
    }
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let lanes = vectorized(
        #[inline(always)]
        || {
            let mut lanes = [empty; LANES];
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                for lane in 0..LANES {
                    lanes[lane] = combine(lanes[lane], entry(a[lane], b[lane]));
                }
            }
            lanes
        },
    );
    let half = |lane: usize| combine(lanes[lane], lanes[lane + 4]);
    let total = combine(combine(half(0), half(2)), combine(half(1), half(3)));
    a_rest
        .iter()
        .zip(b_rest)
        .fold(total, |total, (&a, &b)| combine(total, entry(a, b)))
}

/// Σ `entry(aᵢ, bᵢ)` over slices of equal length.
#[inline(always)]
pub fn lane_sum(a: &[f64], b: &[f64], entry: impl Fn(f64, f64) -> f64) -> f64 {
    lane_fold(a, b, 0.0, entry, |total, part| total + part)
}

/// The largest `entry(aᵢ, bᵢ)` that is not NaN, over slices of equal length; −∞ if there is none.
#[inline(always)]
pub fn lane_max(a: &[f64], b: &[f64], entry: impl Fn(f64, f64) -> f64) -> f64 {
    lane_fold(a, b, f64::NEG_INFINITY, entry, |best, part| {
        if part > best { part } else { best }
    })
}

/// aᵀb.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    lane_sum(a, b, |a, b| a * b)
}

/// The 1-norm.
#[inline]
pub fn sum_abs(a: &[f64]) -> f64 {
    lane_sum(a, a, |a, _| a.abs())
}

/// The ∞-norm, ignoring NaN.
#[inline]
pub fn max_abs(a: &[f64]) -> f64 {
    lane_max(a, a, |a, _| a.abs()).max(0.0)
}

/// The 2-norm, safe from overflow and underflow.
pub fn norm2(a: &[f64]) -> f64 {
    let squares = super::sum_chunks(a.len(), |rows| dot(&a[rows.clone()], &a[rows]));
    if squares.is_nan() || (1e-280..1e280).contains(&squares) {
        return squares.sqrt();
    }
    let size = max_abs(a);
    if size == 0.0 || size.is_infinite() {
        return size;
    }
    size * lane_sum(a, a, |a, _| (a / size).powi(2)).sqrt()
}

/// Whether no entry is infinite or NaN.
pub fn all_finite(a: &[f64]) -> bool {
    super::sum_chunks(a.len(), |rows| {
        lane_sum(&a[rows.clone()], &a[rows], |a, _| a * 0.0)
    }) == 0.0
}

/// y += factor · x.
#[inline]
pub fn axpy(factor: f64, x: &[f64], y: &mut [f64]) {
    if y.len() < 2 * LANES {
        return add(factor, x, y);
    }
    vectorized(
        #[inline(always)]
        || add(factor, x, y),
    );
}
