//! The exponential without branches or tables, so that a loop over it vectorizes.

use proxlin_core::kernels::clamp;
use std::f64::consts::LOG2_E;

/// Adding this rounds to a whole number, and leaves that number in the low bits.
const ROUND: f64 = 1.5 * (1_u64 << 52) as f64;
/// log 2 in two parts; the first is short enough that its multiples are exact.
const LOG_2: (f64, f64) = (0.693_145_751_953_125, 1.428_606_820_309_417_3e-6);

/// 1/k! from k = 2. The next term is below 2⁻⁵⁷ for |r| ≤ ½·log 2.
const SERIES: [f64; 12] = {
    let (mut terms, mut k) = ([0.5; 12], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / (k + 2) as f64;
        k += 1;
    }
    terms
};

/// 2 to the whole power that `rounded` holds in its low bits.
#[inline(always)]
fn power_of_two(rounded: f64) -> f64 {
    f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

/// Whether vectorized loops may use fused multiply-adds. Elsewhere each would be a slow call.
pub fn can_fuse() -> bool {
    cfg!(target_arch = "aarch64")
        || cfg!(target_arch = "x86_64") && !matches!(pulp::Arch::new(), pulp::Arch::Scalar)
}

/// eˣ = 2ᵏ·eʳ, to within one unit in the last place.
#[inline(always)]
pub fn exp<const FUSED: bool>(x: f64) -> f64 {
    #[inline(always)]
    fn fused<const FUSED: bool>(a: f64, b: f64, c: f64) -> f64 {
        if FUSED { a.mul_add(b, c) } else { a * b + c }
    }
    let (x, fused) = (clamp(x, -750.0, 720.0), fused::<FUSED>);
    let k = fused(x, LOG2_E, ROUND) - ROUND;
    let r = fused(k, -LOG_2.1, fused(k, -LOG_2.0, x));
    let (square, mut even, mut odd) = (r * r, SERIES[10], SERIES[11]);
    for i in [8, 6, 4, 2, 0] {
        (even, odd) = (
            fused(even, square, SERIES[i]),
            fused(odd, square, SERIES[i + 1]),
        );
    }
    // Two factors, since 2ᵏ alone may be out of range where the result is not.
    let half = fused(k, 0.5, ROUND);
    (1.0 + fused(square, fused(odd, r, even), r))
        * power_of_two(half)
        * power_of_two(k - (half - ROUND) + ROUND)
}

#[cfg(test)]
mod tests {
    use super::exp;

    #[test]
    fn it_is_within_one_place_of_the_standard_one() {
        for step in -760_000..720_000 {
            let x = f64::from(step) * 1.000_037e-3;
            for ours in [exp::<false>(x), exp::<true>(x)] {
                assert!(ours.to_bits().abs_diff(x.exp().to_bits()) <= 1, "at {x}");
            }
        }
        assert_eq!(
            [0.0, f64::INFINITY, f64::NEG_INFINITY].map(exp::<true>),
            [1.0, f64::INFINITY, 0.0]
        );
        assert!(exp::<true>(f64::NAN).is_nan());
    }
}
