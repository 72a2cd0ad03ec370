//! The functions that formulas may use.

use super::special;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    /// A small whole power.
    Power(i8),
    Exp,
    Log,
    Log10,
    Sqrt,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Erf,
    Erfc,
    Erfcx,
    Gamma,
    LogGamma,
    Digamma,
    Trigamma,
    Abs,
    /// One from zero on, and else zero.
    Step,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    /// A part of a derivative of the Faddeeva function, at the first operand plus i times the second.
    Faddeeva {
        order: u8,
        imaginary: bool,
    },
    Min,
    Max,
}

/// Exponents below this are multiplied out.
pub const WHOLE_POWERS: i8 = 16;

/// Squares and multiplies with a fixed number of steps, so that a loop over it vectorizes.
#[inline(always)]
pub fn whole_power(base: f64, exponent: i8) -> f64 {
    let (mut result, mut square) = (1.0, base);
    for bit in 0..=WHOLE_POWERS.ilog2() {
        result *= if exponent.unsigned_abs() >> bit & 1 == 1 {
            square
        } else {
            1.0
        };
        square *= square;
    }
    if exponent < 0 { 1.0 / result } else { result }
}

impl Unary {
    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Power(2) => a * a,
            Self::Power(exponent) => whole_power(a, exponent),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sqrt => a.sqrt(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Erfcx => errorfunctions::RealErrorFunctions::erfcx(a),
            Self::Gamma => libm::tgamma(a),
            Self::LogGamma => libm::lgamma(a),
            Self::Digamma => special::digamma(a),
            Self::Trigamma => special::trigamma(a),
            Self::Abs => a.abs(),
            Self::Step => f64::from(a >= 0.0),
        }
    }
}

/// What zero times infinity is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zero {
    /// NaN, as in floating point.
    Ordinary,
    /// Zero: in the chain rule, a factor that is zero cuts off whatever lies behind it.
    Absorbing,
}

#[inline(always)]
pub fn absorbing_product(a: f64, b: f64) -> f64 {
    if (a == 0.0) | (b == 0.0) { 0.0 } else { a * b }
}

impl Binary {
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64, zero: Zero) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply if zero == Zero::Absorbing => absorbing_product(a, b),
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Faddeeva { order, imaginary } => {
                let w = special::faddeeva(order, num_complex::Complex64::new(a, b));
                if imaginary { w.im } else { w.re }
            }
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }
}
