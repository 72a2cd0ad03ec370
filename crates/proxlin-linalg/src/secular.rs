//! The secular equation of a trust region: the shift λ at which u = −(A + λ·I)⁻¹·b has length 1.
//! Newton's method is applied to 1/‖u‖, which is nearly linear (Moré and Sorensen, 1983).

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

/// Raises the shift from `least` until u is at most 1 + `slack` long, or the shift is `greatest`.
/// Returns the number of calls of `solve`, the last of which was at that shift.
#[inline]
pub fn solve_secular(
    (least, mut greatest): (f64, f64),
    slack: f64,
    mut solve: impl FnMut(f64) -> Option<Shifted>,
) -> Option<usize> {
    let mut shift = least;
    for calls in 1..=MOST_SHIFTS {
        let shifted = solve(shift)?;
        if shifted.length <= 1.0 + slack || shift >= greatest {
            return Some(calls);
        }
        let next = shifted.next_shift(shift);
        if next == shift {
            greatest = shift;
        }
        shift = if next.is_finite() && next > 0.0 {
            next.min(greatest)
        } else {
            (LEAST_SHARE * greatest).max((shift * greatest).sqrt())
        };
    }
    None
}
