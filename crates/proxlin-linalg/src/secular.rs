//! The secular equation of a trust region: the shift λ at which u = −(A + λ·I)⁻¹·b has length 1.
//! Newton's method is applied to 1/‖u‖, which is nearly linear (Moré and Sorensen, 1983).

use std::ops::ControlFlow;

const MOST_SHIFTS: usize = 60;
/// Where Newton's step fails, the shift rises to at least this share of the greatest.
const LEAST_SHARE: f64 = 1e-6;

/// What a shift leads to.
#[derive(Clone, Copy, Debug)]
pub struct Shifted {
    /// ‖u‖, in radii.
    pub length: f64,
    /// uᵀ(A + λ·I)⁻¹u / uᵀu: the share of its length that u loses as λ rises by one.
    pub rate: f64,
}

impl Shifted {
    /// Newton's step from `shift`. From a u that is too long it never overshoots.
    pub fn next_shift(self, shift: f64) -> f64 {
        shift + (self.length - 1.0) / self.rate
    }
}

/// Searches from the shift `first`, and up to `greatest`, until `solve` is content. Where Newton's
/// step leaves the shifts that are known to be too low and too high, as with a rate of NaN, it
/// splits those. Gives up once they meet.
#[inline]
pub fn search_shift<T>(
    (first, greatest): (f64, f64),
    mut solve: impl FnMut(f64) -> ControlFlow<T, Shifted>,
) -> Option<T> {
    let (mut shift, mut low, mut too_high) = (first, 0.0, None);
    for _ in 0..MOST_SHIFTS {
        let shifted = match solve(shift) {
            ControlFlow::Break(answer) => return Some(answer),
            ControlFlow::Continue(shifted) => shifted,
        };
        if shifted.length < 1.0 {
            too_high = Some(shift);
        } else {
            low = shift;
        }
        let (next, high) = (shifted.next_shift(shift), too_high.unwrap_or(greatest));
        shift = match too_high {
            Some(high) if high - low <= 4.0 * f64::EPSILON * high => break,
            _ if low < next && next < too_high.unwrap_or(f64::INFINITY) => next.min(high),
            _ if high == f64::INFINITY => 2.0 * low,
            _ => (LEAST_SHARE * high).max(low.sqrt() * high.sqrt()),
        };
    }
    None
}

/// Raises the shift from `least` until u is at most 1 + `slack` long, or the shift is `greatest`.
/// Returns the number of calls of `solve`, the last of which was at that shift.
#[inline]
pub fn solve_secular(
    (least, greatest): (f64, f64),
    slack: f64,
    mut solve: impl FnMut(f64) -> Option<Shifted>,
) -> Option<usize> {
    let mut calls = 0;
    search_shift((least, greatest), |shift| {
        calls += 1;
        let Some(shifted) = solve(shift) else {
            return ControlFlow::Break(None);
        };
        if shifted.length <= 1.0 + slack || shift >= greatest || shifted.next_shift(shift) == shift
        {
            return ControlFlow::Break(Some(calls));
        }
        ControlFlow::Continue(shifted)
    })?
}
