//! Special functions, and the derivatives that their crates lack.

use errorfunctions::ComplexErrorFunctions;
use num_complex::Complex64;
use special::Gamma;
use std::f64::consts::{FRAC_2_SQRT_PI, PI};

/// From this |z| on, the asymptotic series of w reaches rounding. The recurrence for its derivatives
/// loses a factor of 2|z|² with each.
const FAR: f64 = 7.0;
const SERIES_TERMS: u32 = 30;

/// The derivative of this `order` of the Faddeeva function w(z) = exp(−z²)·erfc(−iz).
pub fn faddeeva(order: u8, z: Complex64) -> Complex64 {
    if !z.is_finite() {
        return Complex64::from(if z.is_nan() || z.im < 0.0 {
            f64::NAN
        } else {
            0.0
        });
    }
    if order == 0 || z.norm() < FAR || z.im < -1.0 {
        return recur(order, z, z.w(), Complex64::i() * FRAC_2_SQRT_PI);
    }
    // w is about i/√π times the sum of (2n − 1)!!/2ⁿ over z to the 2n + 1.
    let inverse = z.finv();
    let (mut term, mut sum) = (inverse.powu(u32::from(order) + 1), Complex64::ZERO);
    for n in 0..SERIES_TERMS {
        sum += term
            * (1..=u32::from(order))
                .map(|k| -f64::from(2 * n + k))
                .product::<f64>();
        term *= inverse * inverse * (f64::from(n) + 0.5);
    }
    // On the real axis that sum is imaginary, and the real part is the Gaussian alone.
    let gaussian = if z.im < 1.0 && z.re.abs() < 4.0 * FAR {
        recur(order, z, (-z * z).exp(), Complex64::ZERO)
    } else {
        Complex64::ZERO
    };
    Complex64::i() * (0.5 * FRAC_2_SQRT_PI) * sum + gaussian
}

/// A derivative of the solution of f′ = −2z·f + `source` that has this `value`.
fn recur(order: u8, z: Complex64, value: Complex64, source: Complex64) -> Complex64 {
    let (mut now, mut rest) = (value, source);
    for k in 1..=order {
        (now, rest) = (rest - 2.0 * z * now, -2.0 * f64::from(k) * now);
    }
    now
}

// The crate counts up from x one by one, so negative arguments are reflected.

pub fn digamma(x: f64) -> f64 {
    if x < 0.0 {
        (1.0 - x).digamma() - PI / (PI * x.fract()).tan()
    } else {
        x.digamma()
    }
}

pub fn trigamma(x: f64) -> f64 {
    if x < 0.0 {
        (PI / (PI * x.fract()).sin()).powi(2) - (1.0 - x).trigamma()
    } else {
        x.trigamma()
    }
}
