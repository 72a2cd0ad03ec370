//! One block e of a cone, in units of its weight.
//!
//! With a barrier of width ε on its multiplier, the cone's slope is u = e/t, where
//! t = max(δ, ε + √(ε² + ‖e‖²)). Newton's method on that alone overshoots wildly near a kink. So
//! u is an unknown of its own, and the equation t·u = e is linearized, after Chan, Golub and
//! Mulet. At u = 0 that is reweighted least squares, and as u settles it becomes Newton's method.

use crate::vector::inner;

/// A block's weight stays above this share of the slope's own derivative, (1 − t′·‖e‖/t)/t. Far
/// below that, it would move as if it were free.
const LEAST_SHARE: f64 = 0.5;
/// Outside Huber's parabola that derivative is zero, and a weight keeps this share of 1/t.
const LEAST_WEIGHT: f64 = 1e-14;

/// A block with the quantities that all formulas share.
pub struct Block<'a> {
    e: &'a [f64],
    length: f64,
    /// 1/t.
    inverse: f64,
    /// The derivative of t by ‖e‖.
    rise: f64,
}

/// The cone's own value at a block of this length.
#[inline(always)]
pub fn value(length: f64, delta: f64) -> f64 {
    if length < delta {
        0.5 * length * length / delta
    } else {
        length - 0.5 * delta
    }
}

impl<'a> Block<'a> {
    #[inline(always)]
    pub fn new(e: &'a [f64], delta: f64, width: f64) -> Self {
        let length = length(e);
        let root = (length * length + width * width).sqrt();
        let root = if root < f64::INFINITY {
            root
        } else {
            length.hypot(width)
        };
        let (t, rise) = if width + root > delta {
            (width + root, length / root)
        } else {
            (delta, 0.0)
        };
        Self {
            e,
            length,
            inverse: 1.0 / t,
            rise,
        }
    }

    /// Entry `i` of the slope.
    #[inline(always)]
    pub fn slope(&self, i: usize) -> f64 {
        self.e[i] * self.inverse
    }

    /// The first and second derivatives along `rate`.
    #[inline(always)]
    pub fn along(&self, rate: &[f64]) -> (f64, f64) {
        let outward = inner(self.e, rate) * self.inverse;
        let turning = self.rise * outward * outward / (self.length + f64::MIN_POSITIVE);
        (outward, inner(rate, rate) * self.inverse - turning)
    }

    /// Calls `write(i, j, entry)` for the matrix that maps a change of e to one of u. Along
    /// n = e/‖e‖ that is v/t, with v = n − t′·u. Across it is the symmetric completion
    /// (I − n·nᵀ + v·vᵀ/(v·n))/t, which is positive definite while ‖u‖ < 1.
    #[inline(always)]
    pub fn weigh(&self, u: &[f64], mut write: impl FnMut(usize, usize, f64)) {
        let least =
            (LEAST_SHARE * (1.0 - self.rise * self.length * self.inverse)).max(LEAST_WEIGHT);
        if let ([e], [u]) = (self.e, u) {
            return write(
                0,
                0,
                (1.0 - self.rise * u * e.signum()).max(least) * self.inverse,
            );
        }
        let reciprocal = 1.0 / (self.length + f64::MIN_POSITIVE);
        let n = |i: usize| self.e[i] * reciprocal;
        let v = |i: usize| n(i) - self.rise * u[i];
        let along = (1.0 - self.rise * inner(u, self.e) * reciprocal).max(LEAST_WEIGHT);
        let (spread, lift) = (1.0 / along, (least - along).max(0.0) - 1.0);
        for i in 0..self.e.len() {
            for j in 0..self.e.len() {
                let entry = f64::from(i == j) + lift * n(i) * n(j) + spread * v(i) * v(j);
                write(i, j, entry * self.inverse);
            }
        }
    }
}

#[inline(always)]
pub fn length(e: &[f64]) -> f64 {
    if let [e] = e {
        e.abs()
    } else {
        crate::vector::length(e)
    }
}

/// The change in the cone's value from `e` to `moved`, which is `step` away, without cancellation.
#[inline(always)]
pub fn change(e: &[f64], moved: &[f64], step: impl Fn(usize) -> f64, delta: f64) -> f64 {
    let (from, to) = (length(e), length(moved));
    if from.min(to) <= delta {
        return value(to, delta) - value(from, delta);
    }
    let inverse = 1.0 / (from + to);
    (0..e.len())
        .map(|i| (e[i] + moved[i]) * inverse * step(i))
        .sum()
}
