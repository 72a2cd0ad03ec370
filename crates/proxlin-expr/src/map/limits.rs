//! Derivatives for which the chain rule gives 0·∞ or ∞/∞.
//!
//! If the zero comes from the data or from saturation, as in tᵇ at t = 0 or a logistic curve far
//! out, the formula is flat there and the product is zero. If it comes from a variable, as in
//! cos √x at x = 0, the limit can be anything. So the derivative is taken with absorbing zeros at
//! two points ever closer to x, and counts if it does not grow on the way.

use proxlin_core::Region;

/// How far the farther and the nearer point are: as a share of a variable, or from a zero.
const DISTANCES: [(f64, f64); 2] = [(1e-11, 1e-40), (1e-14, 1e-60)];
/// Even a derivative like log x grows by more than this between the two points.
const SETTLED: f64 = 1.01;

/// Pairs of points that close in on x.
pub(crate) struct Approach<'a> {
    x: &'a [f64],
    /// From above and from below, as far as the bounds allow.
    sides: [[Vec<f64>; 2]; 2],
}

impl<'a> Approach<'a> {
    pub fn new(x: &'a [f64], region: Region<'_>) -> Self {
        let point = |side: f64, (share, from_zero): (f64, f64)| {
            let moved = x.iter().enumerate().map(|(j, &x)| {
                // Unequal steps also leave a place where two variables are equal.
                let uneven = 1.0 + (j as f64 * 0.618).fract();
                let step = side * uneven * if x == 0.0 { from_zero } else { share * x.abs() };
                let inside = |to: &f64| {
                    region.lower.get(j).is_none_or(|lower| lower <= to)
                        && region.upper.get(j).is_none_or(|upper| to <= upper)
                };
                [x + step, x - step].into_iter().find(inside).unwrap_or(x)
            });
            moved.collect()
        };
        Self {
            x,
            sides: [1.0, -1.0].map(|side| DISTANCES.map(|distance| point(side, distance))),
        }
    }
}

/// Replaces the `values` that are not finite by their limits, where those are. `evaluate` gives
/// all of them at a point, with absorbing zeros.
pub(crate) fn mend(
    values: &mut [f64],
    approach: &Approach<'_>,
    evaluate: impl Fn(&[f64]) -> Vec<f64>,
) {
    let here = evaluate(approach.x);
    for [far, near] in &approach.sides {
        if values.iter().all(|value| value.is_finite()) {
            return;
        }
        let (far, near) = (evaluate(far), evaluate(near));
        for (k, value) in values
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| !value.is_finite())
        {
            if far[k].is_finite() && near[k].abs() <= SETTLED * far[k].abs() {
                let agrees = (here[k] - near[k]).abs() <= (far[k] - near[k]).abs();
                *value = if agrees { here[k] } else { near[k] };
            }
        }
    }
}
