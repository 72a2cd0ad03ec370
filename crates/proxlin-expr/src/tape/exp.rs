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

/// eˣ = 2ᵏ·eʳ, to within one unit in the last place.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let x = clamp(x, -750.0, 720.0);
    let k = (x * LOG2_E + ROUND) - ROUND;
    let r = (x - k * LOG_2.0) - k * LOG_2.1;
    let (square, pair) = (r * r, |i: usize| SERIES[i] + SERIES[i + 1] * r);
    let (fourth, four) = (square * square, |i: usize| pair(i) + pair(i + 2) * square);
    let tail = four(0) + (four(4) + four(8) * fourth) * fourth;
    // Two factors, since 2ᵏ alone may be out of range where the result is not.
    let half = 0.5 * k + ROUND;
    (1.0 + (r + square * tail)) * power_of_two(half) * power_of_two(k - (half - ROUND) + ROUND)
}

#[cfg(test)]
mod tests {
    use super::exp;

    #[test]
    fn it_is_within_one_place_of_the_standard_one() {
        for step in -760_000..720_000 {
            let x = f64::from(step) * 1.000_037e-3;
            assert!(exp(x).to_bits().abs_diff(x.exp().to_bits()) <= 1, "at {x}");
        }
        assert_eq!(
            [0.0, f64::INFINITY, f64::NEG_INFINITY].map(exp),
            [1.0, f64::INFINITY, 0.0]
        );
        assert!(exp(f64::NAN).is_nan());
    }
}
