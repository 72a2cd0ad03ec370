//! A number with its derivatives by all variables of a block, which one evaluation carries along.
//!
//! num-dual has such a type only together with nalgebra, which every user would have to compile.

use super::Number;
use std::array::from_fn;
use std::cmp::Ordering;
use std::f64::consts::LOG10_E;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

#[derive(Clone, Copy, Debug)]
pub struct Jet<const N: usize> {
    pub(super) slopes: [f64; N],
    pub(super) value: f64,
}

impl<const N: usize> Jet<N> {
    /// Each variable, with the value zero.
    pub(super) const VARIABLES: [Self; N] = {
        let (slopes, value) = ([0.0; N], 0.0);
        let (mut variables, mut k) = ([Self { slopes, value }; N], 0);
        while k < N {
            variables[k].slopes[k] = 1.0;
            k += 1;
        }
        variables
    };

    #[inline(always)]
    fn new(value: f64, slope: impl FnMut(usize) -> f64) -> Self {
        Self {
            slopes: from_fn(slope),
            value,
        }
    }

    /// A function of this number, with its `value` and its `slope` here.
    #[inline(always)]
    fn chain(self, value: f64, slope: f64) -> Self {
        if slope.is_finite() {
            return Self::new(value, |k| slope * self.slopes[k]);
        }
        // What does not move has no slope, even under the root of zero.
        Self::new(value, |k| {
            if self.slopes[k] == 0.0 {
                0.0
            } else {
                slope * self.slopes[k]
            }
        })
    }
}

/// Implements an operator and its assignment.
macro_rules! operator {
    ($trait:ident $method:ident, $assign:ident $assign_method:ident, |$a:ident, $b:ident: $right:ty| $result:expr) => {
        impl<const N: usize> $trait<$right> for Jet<N> {
            type Output = Self;

            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "the product rule adds")]
            fn $method(self, $b: $right) -> Self {
                let $a = self;
                $result
            }
        }

        impl<const N: usize> $assign<$right> for Jet<N> {
            #[inline(always)]
            fn $assign_method(&mut self, right: $right) {
                *self = self.$method(right);
            }
        }
    };
}

operator!(Add add, AddAssign add_assign, |a, b: f64| Self { value: a.value + b, ..a });
operator!(Sub sub, SubAssign sub_assign, |a, b: f64| Self { value: a.value - b, ..a });
operator!(Mul mul, MulAssign mul_assign, |a, b: f64| Self::new(a.value * b, |k| a.slopes[k] * b));
operator!(Div div, DivAssign div_assign, |a, b: f64| a.chain(a.value / b, 1.0 / b));
operator!(Add add, AddAssign add_assign, |a, b: Self| {
    Self::new(a.value + b.value, |k| a.slopes[k] + b.slopes[k])
});
operator!(Sub sub, SubAssign sub_assign, |a, b: Self| {
    Self::new(a.value - b.value, |k| a.slopes[k] - b.slopes[k])
});
operator!(Mul mul, MulAssign mul_assign, |a, b: Self| {
    Self::new(a.value * b.value, |k| a.slopes[k] * b.value + a.value * b.slopes[k])
});
operator!(Div div, DivAssign div_assign, |a, b: Self| {
    let (quotient, inverse) = (a.value / b.value, 1.0 / b.value);
    Self::new(quotient, |k| (a.slopes[k] - quotient * b.slopes[k]) * inverse)
});

impl<const N: usize> Neg for Jet<N> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.value, |k| -self.slopes[k])
    }
}

impl<const N: usize> From<f64> for Jet<N> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::new(value, |_| 0.0)
    }
}

impl<const N: usize> Sum for Jet<N> {
    #[inline(always)]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(Self::add).unwrap_or(0.0.into())
    }
}

impl<const N: usize, Other: Number> PartialEq<Other> for Jet<N> {
    #[inline(always)]
    fn eq(&self, other: &Other) -> bool {
        self.value == other.value()
    }
}

impl<const N: usize, Other: Number> PartialOrd<Other> for Jet<N> {
    #[inline(always)]
    fn partial_cmp(&self, other: &Other) -> Option<Ordering> {
        self.value.partial_cmp(&other.value())
    }
}

/// Implements functions of one number from their slopes at `x`, where they have the value `y`.
macro_rules! functions {
    ($($function:ident: |$x:pat_param, $y:pat_param| $slope:expr,)*) => {$(
        #[inline(always)]
        fn $function(self) -> Self {
            let value = self.value.$function();
            let ($x, $y) = (self.value, value);
            self.chain(value, $slope)
        }
    )*};
}

impl<const N: usize> Number for Jet<N> {
    #[inline(always)]
    fn value(self) -> f64 {
        self.value
    }

    #[inline(always)]
    fn powi(self, exponent: i32) -> Self {
        if exponent == 0 {
            return 1.0.into();
        }
        let slope = f64::from(exponent) * self.value.powi(exponent.saturating_sub(1));
        self.chain(self.value.powi(exponent), slope)
    }

    #[inline(always)]
    fn powf(self, exponent: f64) -> Self {
        if exponent == 0.0 {
            return 1.0.into();
        }
        self.chain(
            self.value.powf(exponent),
            exponent * self.value.powf(exponent - 1.0),
        )
    }

    #[inline(always)]
    fn sin_cos(self) -> (Self, Self) {
        let (sin, cos) = self.value.sin_cos();
        (self.chain(sin, cos), self.chain(cos, -sin))
    }

    #[inline(always)]
    fn atan2(self, x: Self) -> Self {
        let length = self.value.hypot(x.value);
        let (by_y, by_x) = (x.value / length / length, -self.value / length / length);
        Self::new(self.value.atan2(x.value), |k| {
            by_y * self.slopes[k] + by_x * x.slopes[k]
        })
    }

    functions! {
        recip: |_, y| -y * y,
        sqrt: |_, y| 0.5 / y,
        cbrt: |_, y| 1.0 / (3.0 * y * y),
        exp: |_, y| y,
        exp_m1: |x, _| x.exp(),
        ln: |x, _| 1.0 / x,
        ln_1p: |x, _| 1.0 / (1.0 + x),
        log10: |x, _| LOG10_E / x,
        sin: |x, _| x.cos(),
        cos: |x, _| -x.sin(),
        tan: |_, y| 1.0 + y * y,
        asin: |x, _| 1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
        acos: |x, _| -1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
        atan: |x, _| 1.0 / (1.0 + x * x),
        sinh: |x, _| x.cosh(),
        cosh: |x, _| x.sinh(),
        tanh: |x, _| x.cosh().powi(-2),
    }
}
