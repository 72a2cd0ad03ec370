//! The minimum of a convex function on a ray, from its slope alone.
//!
//! Near the answer, differences of values drown in rounding long before slopes do.

use proxlin_core::Error;

const TRIALS: usize = 80;
/// A slope this small, as a share of the first, counts as zero from either side.
const FLAT: f64 = 1e-9;

#[derive(Clone, Copy)]
struct Trial {
    length: f64,
    slope: f64,
}

/// A length at which the function is lower than at zero and the slope is at most `tolerance`
/// times the negative `first_slope`; zero if none is found.
pub(crate) fn search(
    first_slope: f64,
    mut length: f64,
    tolerance: f64,
    mut slope_at: impl FnMut(f64) -> Result<f64, Error>,
) -> Result<f64, Error> {
    let mut low = Trial {
        length: 0.0,
        slope: first_slope,
    };
    let mut high: Option<Trial> = None;
    // How many trials in a row fell on one side: positive for too long.
    let mut streak = 0_i32;
    for _ in 0..TRIALS {
        let trial = Trial {
            length,
            slope: slope_at(length)?,
        };
        let change_at_most = low.length * low.slope + (length - low.length) * trial.slope;
        let is_lower = change_at_most < 0.0 || trial.slope <= -FLAT * first_slope;
        if is_lower && trial.slope.abs() <= -tolerance * first_slope {
            return Ok(length);
        }
        if trial.slope < 0.0 {
            (low, streak) = (trial, streak.min(0) - 1);
        } else {
            (high, streak) = (Some(trial), streak.max(0) + 1);
        }
        length = match high {
            None => extrapolate(first_slope, low),
            Some(high) if high.length - low.length <= 4.0 * f64::EPSILON * high.length => break,
            Some(high) => interpolate(low, high, streak, tolerance * first_slope),
        };
    }
    Ok(low.length)
}

fn extrapolate(first_slope: f64, low: Trial) -> f64 {
    let factor = first_slope / (first_slope - low.slope);
    low.length * if factor > 1.0 { factor.min(8.0) } else { 8.0 }
}

/// The secant step. An end that stays loses weight, so that steep walls and stairs are found fast.
fn interpolate(low: Trial, high: Trial, streak: i32, allowed: f64) -> f64 {
    let share = (0.01 * allowed - low.slope) / (high.slope - low.slope);
    let share = match streak {
        _ if !(share > 0.0 && share < 1.0) => 0.5,
        2.. if low.length == 0.0 => share.min(0.25_f64.powi(streak - 1)),
        2.. => share.min(0.5),
        ..=-2 if high.length > 16.0 * low.length => {
            return (low.length * high.length)
                .sqrt()
                .max(low.length + share * (high.length - low.length));
        }
        ..=-2 => share.max(0.5),
        _ => share,
    };
    low.length + share * (high.length - low.length)
}
