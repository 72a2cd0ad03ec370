//! Functions of the Euclidean length. A problem may have one for each few rows, so none allocates.

use super::Plq;
use super::atom::offset;
use crate::kernels::{dot, lane_sum, norm2};

/// Huber's function of one number.
pub(super) fn huber(delta: f64) -> Plq {
    Plq::kink(-delta, delta).smoothed(1.0)
}

/// ‖z‖, and ‖z + step‖ − ‖z‖ without cancellation.
pub(super) fn and_change(z: &[f64], step: &[f64]) -> (f64, f64) {
    let (before, squares) = (norm2(z), lane_sum(z, step, |z, step| (z + step).powi(2)));
    let after = if squares.is_normal() {
        squares.sqrt()
    } else {
        norm2(&offset(z, 1.0, step))
    };
    let sum = before + after;
    if sum == 0.0 {
        return (0.0, 0.0);
    }
    (
        before,
        lane_sum(z, step, |z, step| (2.0 * z + step) / sum * step),
    )
}

/// The Fenchel gap of `weight` times Huber's function of ‖z‖, for ‖y‖ ≤ `weight`·`delta`.
///
/// With q the point of the ball of radius `delta` nearest to z, it is the gap of a parabola at q
/// plus that of a norm at z − q.
pub(super) fn huber_gap(weight: f64, delta: f64, z: &[f64], y: &[f64]) -> f64 {
    let length = norm2(z);
    let inside = (delta / length).min(1.0);
    let parabola = 0.5 * weight * lane_sum(z, y, |z, y| (y / weight - inside * z).powi(2));
    parabola + (1.0 - inside) * (weight * delta * length - dot(y, z))
}
