//! Numbers and small matrices with one value in each lane.

use proxlin_expr::internal::{LANES, Lane};
use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

#[derive(Clone, Copy, Debug, Default)]
pub struct Lanes(pub Lane);

pub type Mask = [bool; LANES];

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for value in &mut self.0 {
            *value = function(*value);
        }
        self
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = function(self.0[lane], other.0[lane]);
        }
        self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.map(f64::abs)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    /// The smaller. Like [`Self::max`], it is `self` if either is NaN.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if b < a { b } else { a })
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if b > a { b } else { a })
    }

    /// Takes the `other` value in the lanes of the `mask`.
    #[inline(always)]
    pub fn replace(&mut self, mask: Mask, other: Self) {
        self.0 = from_fn(|lane| {
            if mask[lane] {
                other.0[lane]
            } else {
                self.0[lane]
            }
        });
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident) => {
        impl $trait for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }

        impl $trait<f64> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.zip(Self::all(other), f64::$method)
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

/// Σ `term(k)` for k below `count`.
#[inline(always)]
pub fn sum(count: usize, term: impl Fn(usize) -> Lanes) -> Lanes {
    let mut total = Lanes::ZERO;
    for k in 0..count {
        total = total + term(k);
    }
    total
}

/// Σ aᵢ·bᵢ. Which partial sum a row goes to depends on its place alone, so that rows of zeros at
/// the end change no bit.
#[inline(always)]
pub fn dot(a: &[Lane], b: &[Lane]) -> Lanes {
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [Lanes::ZERO; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for k in 0..4 {
            sums[k] = sums[k] + Lanes(a[k]) * Lanes(b[k]);
        }
    }
    for (k, sum) in sums.iter_mut().enumerate() {
        if let (Some(&a), Some(&b)) = (a_rest.get(k), b_rest.get(k)) {
            *sum = *sum + Lanes(a) * Lanes(b);
        }
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// The place of an entry on or below the diagonal, row after row.
#[inline(always)]
pub fn at(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

/// L with L·Lᵀ = A. A lane whose A is not positive definite has entries that are not finite.
pub struct Cholesky {
    order: usize,
    /// With the reciprocals of the diagonal.
    entries: Vec<Lanes>,
}

impl Cholesky {
    pub fn new(order: usize) -> Self {
        Self {
            order,
            entries: vec![Lanes::ZERO; at(order, 0)],
        }
    }

    /// Factors `lower` + `shift`·I.
    #[inline(always)]
    pub fn factor(&mut self, lower: &[Lanes], shift: Lanes) {
        let l = &mut self.entries[..];
        for i in 0..self.order {
            for j in 0..=i {
                let mut rest = lower[at(i, j)];
                for k in 0..j {
                    rest = rest - l[at(i, k)] * l[at(j, k)];
                }
                l[at(i, j)] = match i == j {
                    true => Lanes::all(1.0) / (rest + shift).sqrt(),
                    false => rest * l[at(j, j)],
                };
            }
        }
    }

    /// Overwrites `v` with L⁻¹v, and returns its squared length.
    #[inline(always)]
    pub fn forward(&self, v: &mut [Lanes]) -> Lanes {
        let mut square = Lanes::ZERO;
        for i in 0..self.order {
            let mut rest = v[i];
            for (&entry, &known) in self.entries[at(i, 0)..at(i, i)].iter().zip(&*v) {
                rest = rest - entry * known;
            }
            v[i] = rest * self.entries[at(i, i)];
            square = square + v[i] * v[i];
        }
        square
    }

    /// Overwrites `v` with L⁻ᵀv, and returns its squared length.
    #[inline(always)]
    pub fn backward(&self, v: &mut [Lanes]) -> Lanes {
        let mut square = Lanes::ZERO;
        for i in (0..self.order).rev() {
            let mut rest = v[i];
            for (k, &known) in v.iter().enumerate().skip(i + 1) {
                rest = rest - self.entries[at(k, i)] * known;
            }
            v[i] = rest * self.entries[at(i, i)];
            square = square + v[i] * v[i];
        }
        square
    }

    pub fn is_definite(&self) -> Mask {
        let pivots = sum(self.order, |i| self.entries[at(i, i)]);
        pivots.0.map(f64::is_finite)
    }
}

/// The least-squares model at a point: f + gᵀd + ½ dᵀAd, with A = JᵀJ and g = Jᵀr.
pub struct Quadratic {
    pub value: Lanes,
    pub gradient: Vec<Lanes>,
    /// The lower triangle of A.
    pub matrix: Vec<Lanes>,
}

impl Quadratic {
    pub fn new(order: usize) -> Self {
        Self {
            value: Lanes::ZERO,
            gradient: vec![Lanes::ZERO; order],
            matrix: vec![Lanes::ZERO; at(order, 0)],
        }
    }

    /// The length of a column of J.
    #[inline(always)]
    pub fn length(&self, j: usize) -> Lanes {
        self.matrix[at(j, j)].sqrt()
    }

    #[inline(always)]
    pub fn is_finite(&self) -> Mask {
        let total = self.value + sum(self.gradient.len(), |j| self.matrix[at(j, j)]);
        total.0.map(f64::is_finite)
    }

    /// How far the model falls over the `step`.
    #[inline(always)]
    pub fn gain(&self, step: &[Lanes]) -> Lanes {
        let mut gain = Lanes::ZERO;
        for (i, &own) in step.iter().enumerate() {
            let mut slope = self.gradient[i] + self.matrix[at(i, i)] * own * 0.5;
            for (&entry, &other) in self.matrix[at(i, 0)..at(i, i)].iter().zip(step) {
                slope = slope + entry * other;
            }
            gain = gain - slope * own;
        }
        gain
    }

    /// Becomes `other`, with each variable counted in its `unit`.
    #[inline(always)]
    pub fn rescale(&mut self, other: &Self, units: &[Lanes]) {
        self.value = other.value;
        for (i, &unit) in units.iter().enumerate() {
            self.gradient[i] = other.gradient[i] * unit;
            for (j, &second) in units[..=i].iter().enumerate() {
                self.matrix[at(i, j)] = other.matrix[at(i, j)] * unit * second;
            }
        }
    }

    #[inline(always)]
    pub fn replace(&mut self, mask: Mask, other: &Self) {
        self.value.replace(mask, other.value);
        for (own, &other) in self.gradient.iter_mut().zip(&other.gradient) {
            own.replace(mask, other);
        }
        for (own, &other) in self.matrix.iter_mut().zip(&other.matrix) {
            own.replace(mask, other);
        }
    }
}
