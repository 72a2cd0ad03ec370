use crate::Error;
use crate::kernels::clamp;

const INFINITY: f64 = f64::INFINITY;
/// How far, relative to the numbers added, a sum may miss a bound or kink and still be on it.
const SNAP: f64 = 8.0 * f64::EPSILON;

/// A piecewise linear-quadratic function of one number.
///
/// It is zero on `[lower, upper]`. On either side it rises as a parabola with second derivative
/// `curvature`, until its slope reaches `left_slope` or `right_slope`, and then as a line:
///
/// φ(r) = max over y in `[left_slope, right_slope]` of y·e − y² / (2·`curvature`),
///
/// where e is the signed distance from `[lower, upper]` to r.
///
/// ```
/// use proxlin_core::form::Plq;
///
/// let huber = Plq::kink(-0.5, 0.5).smoothed(1.0);
/// assert_eq!(huber.value(2.0), 0.875);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plq {
    /// Where the flat part starts; may be −∞, and then `left_slope` is zero.
    pub lower: f64,
    /// Where the flat part ends; may be +∞, and then `right_slope` is zero.
    pub upper: f64,
    /// The steepest slope on the left, at most zero.
    pub left_slope: f64,
    /// The steepest slope on the right, at least zero.
    pub right_slope: f64,
    /// Positive; +∞ makes the ends of the flat part kinks, or walls if the slopes are infinite.
    pub curvature: f64,
}

impl Plq {
    /// Two lines that meet at zero.
    pub fn kink(left_slope: f64, right_slope: f64) -> Self {
        Self {
            lower: 0.0,
            upper: 0.0,
            left_slope,
            right_slope,
            curvature: INFINITY,
        }
    }

    /// ½·`curvature`·r².
    pub fn quadratic(curvature: f64) -> Self {
        Self::kink(-INFINITY, INFINITY).smoothed(curvature)
    }

    /// Zero on `[lower, upper]` and +∞ outside.
    pub fn interval(lower: f64, upper: f64) -> Self {
        Self::kink(-INFINITY, INFINITY).flat_on(lower, upper)
    }

    /// The same function with `[lower, upper]` as its flat part.
    #[must_use]
    pub fn flat_on(self, lower: f64, upper: f64) -> Self {
        let left_slope = if lower == -INFINITY {
            0.0
        } else {
            self.left_slope
        };
        let right_slope = if upper == INFINITY {
            0.0
        } else {
            self.right_slope
        };
        Self {
            lower,
            upper,
            left_slope,
            right_slope,
            ..self
        }
    }

    /// The same function with parabolas of this curvature in place of its kinks.
    #[must_use]
    pub fn smoothed(self, curvature: f64) -> Self {
        Self { curvature, ..self }
    }

    /// The function times a finite `weight` ≥ 0. An interval stays as it is.
    #[must_use]
    pub fn scaled(self, weight: f64) -> Self {
        match self {
            _ if self.is_interval() => self,
            _ if weight == 0.0 => Self::kink(0.0, 0.0),
            Self {
                left_slope,
                right_slope,
                curvature,
                ..
            } => Self {
                left_slope: weight * left_slope,
                right_slope: weight * right_slope,
                curvature: weight * curvature,
                ..self
            },
        }
    }

    /// Whether it is +∞ somewhere.
    #[inline]
    pub fn is_interval(&self) -> bool {
        self.curvature == INFINITY && (self.left_slope == -INFINITY || self.right_slope == INFINITY)
    }

    /// Whether it is one parabola, centred on `lower`.
    #[inline]
    pub fn is_quadratic(&self) -> bool {
        let unlimited = self.left_slope == -INFINITY && self.right_slope == INFINITY;
        unlimited && self.curvature < INFINITY && self.lower == self.upper
    }

    /// Whether it is zero everywhere.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.left_slope == 0.0 && self.right_slope == 0.0
    }

    /// φ(r).
    #[inline]
    pub fn value(&self, r: f64) -> f64 {
        if self.is_interval() {
            return if self.lower <= r && r <= self.upper {
                0.0
            } else {
                INFINITY
            };
        }
        self.finite_value(r, 0.5 / self.curvature)
    }

    /// The subgradient at `r` that is nearest to zero.
    #[inline(always)]
    pub fn slope(&self, r: f64) -> f64 {
        self.slope_at_excess(self.excess(r))
    }

    /// The derivatives from the left and from the right at a point of the domain.
    #[inline]
    pub fn slopes(&self, r: f64) -> (f64, f64) {
        let (slope, kinked) = (self.slope(r), self.curvature == INFINITY);
        let left = if kinked && r == self.lower {
            self.left_slope
        } else {
            slope
        };
        let right = if kinked && r == self.upper {
            self.right_slope
        } else {
            slope
        };
        (left, right)
    }

    /// The second derivative at `r`, taken as zero at a kink.
    #[inline]
    pub fn second_derivative(&self, r: f64) -> f64 {
        let excess = self.excess(r);
        let slope = self.curvature * excess;
        let curved = self.left_slope < slope && slope < self.right_slope;
        if curved && (excess != 0.0 || self.lower == self.upper) {
            self.curvature
        } else {
            0.0
        }
    }

    /// φ(r + step) − φ(r) for r in the domain, without cancellation.
    #[inline]
    pub fn change(&self, r: f64, step: f64) -> f64 {
        if self.is_interval() {
            return self.value(self.snap(r, r + step));
        }
        self.finite_change(r, step, 0.5 / self.curvature)
    }

    /// The minimizer over t of `step`·φ(t) + ½(t − r)².
    #[inline(always)]
    pub fn prox(&self, step: f64, r: f64) -> f64 {
        let nearest = clamp(r, self.lower, self.upper);
        let excess = r - nearest;
        let pull = excess / (1.0 + 1.0 / (step * self.curvature));
        nearest + (excess - clamp(pull, step * self.left_slope, step * self.right_slope))
    }

    #[inline(always)]
    fn excess(&self, r: f64) -> f64 {
        r - clamp(r, self.lower, self.upper)
    }

    #[inline(always)]
    fn slope_at_excess(&self, excess: f64) -> f64 {
        // A finite stand-in for an infinite curvature avoids ∞·0 without a branch.
        clamp(
            clamp(self.curvature, 0.0, f64::MAX) * excess,
            self.left_slope,
            self.right_slope,
        )
    }

    // These three take `softness` = ½ / curvature, to keep the division out of long loops.

    #[inline(always)]
    pub(super) fn finite_value(&self, r: f64, softness: f64) -> f64 {
        let excess = self.excess(r);
        let slope = self.slope_at_excess(excess);
        slope * (excess - softness * slope)
    }

    #[inline(always)]
    pub(super) fn finite_change(&self, r: f64, step: f64, softness: f64) -> f64 {
        let (from, to) = (
            clamp(r, self.lower, self.upper),
            clamp(r + step, self.lower, self.upper),
        );
        let (excess, growth) = (r - from, step - (to - from));
        let (old, new) = (
            self.slope_at_excess(excess),
            self.slope_at_excess(excess + growth),
        );
        let new = if self.lower < to && to < self.upper {
            0.0
        } else {
            new
        };
        new * growth + (new - old) * (excess - softness * (new + old))
    }

    /// φ(r) + φ*(y) − y·r for y between the steepest slopes.
    #[inline(always)]
    pub(super) fn fenchel_gap(&self, r: f64, y: f64, softness: f64) -> f64 {
        let nearest = clamp(r, self.lower, self.upper);
        let (excess, slope) = (r - nearest, self.slope_at_excess(r - nearest));
        let end = if y > 0.0 { self.upper } else { self.lower };
        let flat = if y == 0.0 { 0.0 } else { y * (end - nearest) };
        (slope - y) * (excess - softness * (slope + y)) + flat
    }

    /// `to`, or the kink or wall that it misses only by the rounding of a step from `from`.
    #[inline]
    pub(super) fn snap(&self, from: f64, to: f64) -> f64 {
        let near =
            |end: &f64| end.is_finite() && (to - end).abs() <= SNAP * from.abs().max(end.abs());
        let kink = [self.lower, self.upper].into_iter().find(near);
        kink.filter(|_| self.curvature == INFINITY).unwrap_or(to)
    }

    pub(super) fn check(&self, index: usize) -> Result<(), Error> {
        let Self {
            lower,
            upper,
            left_slope,
            right_slope,
            curvature,
        } = *self;
        if !(lower <= upper && lower < INFINITY && upper > -INFINITY) {
            return Err(Error::EmptyBounds {
                index,
                lower,
                upper,
            });
        }
        let rises = left_slope <= 0.0 && right_slope >= 0.0 && curvature > 0.0;
        let consistent = if self.is_interval() {
            Self::interval(lower, upper)
        } else {
            self.flat_on(lower, upper)
        };
        if rises && *self == consistent {
            return Ok(());
        }
        Err(Error::Structure(
            "a piece needs a positive curvature and slopes that rise through zero, and a kink needs finite slopes",
        ))
    }
}
