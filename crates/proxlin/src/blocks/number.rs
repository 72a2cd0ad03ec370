//! What a residual may do with its variables.

use crate::derivatives::{DualNum, Real};
use std::fmt::Debug;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

mod sealed {
    /// Users cannot implement `Number`, so it can gain methods.
    pub trait Sealed {}

    impl<T: super::Real> Sealed for T {}
    impl<const N: usize> Sealed for crate::blocks::jet::Jet<N> {}
}

macro_rules! number {
    ($($function:ident),*) => {
        /// An `f64`, or a number that also carries derivatives.
        ///
        /// Put an `f64` on the right of an operator (`x * 2.0`), or convert it (`T::from(2.0)`).
        /// Comparisons look at the value alone. A function that is generic over this trait can be
        /// called from [`auto_map!`](crate::auto_map) too.
        pub trait Number:
            sealed::Sealed + Copy + Debug + From<f64> + Sum + Neg<Output = Self>
            + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
            + Add<f64, Output = Self> + Sub<f64, Output = Self>
            + Mul<f64, Output = Self> + Div<f64, Output = Self>
            + AddAssign + SubAssign + MulAssign + DivAssign
            + AddAssign<f64> + SubAssign<f64> + MulAssign<f64> + DivAssign<f64>
            + PartialOrd + PartialOrd<f64>
        {
            /// The value without its derivatives, for what is locally constant, such as a number of
            /// whole turns.
            fn value(self) -> f64;

            /// As [`f64::powi`].
            fn powi(self, exponent: i32) -> Self;

            /// As [`f64::powf`], for a constant exponent.
            fn powf(self, exponent: f64) -> Self;

            /// As [`f64::sin_cos`].
            fn sin_cos(self) -> (Self, Self);

            /// As [`f64::atan2`].
            fn atan2(self, x: Self) -> Self;

            /// As [`f64::abs`]. Residuals must be smooth, so use it only away from zero.
            fn abs(self) -> Self {
                if self < 0.0 { -self } else { self }
            }

            $(
                #[doc = concat!("As [`f64::", stringify!($function), "`].")]
                fn $function(self) -> Self;
            )*
        }

        impl<T: Real> Number for T {
            #[inline(always)]
            fn value(self) -> f64 {
                self.re()
            }

            #[inline(always)]
            fn powi(self, exponent: i32) -> Self {
                DualNum::powi(&self, exponent)
            }

            #[inline(always)]
            fn powf(self, exponent: f64) -> Self {
                DualNum::powf(&self, exponent)
            }

            #[inline(always)]
            fn sin_cos(self) -> (Self, Self) {
                DualNum::sin_cos(&self)
            }

            #[inline(always)]
            fn atan2(self, x: Self) -> Self {
                DualNum::atan2(&self, x)
            }

            $(
                #[inline(always)]
                fn $function(self) -> Self {
                    DualNum::$function(&self)
                }
            )*
        }
    };
}

number!(
    recip, sqrt, cbrt, exp, exp_m1, ln, ln_1p, log10, sin, cos, tan, asin, acos, atan, sinh, cosh,
    tanh
);
