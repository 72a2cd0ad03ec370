//! Units for a large sparse problem. Its variables are mostly positions, angles or states along a
//! path. Their origin is arbitrary, and some are always near zero, so own sizes say nothing.

use super::{LIMITS, WHOLE_UNIT};
use crate::iterate::Iterate;
use proxlin_core::kernels::{Scratch, max_abs, norm2};
use proxlin_core::{Jacobian, SparseMatrix};
use proxlin_linalg::outlier_level;

/// At the default radius, the first ball of a fit allows 20 times the length of the residuals. A
/// step that ends inside is then lightly damped, as is usual for Levenberg-Marquardt.
const FIRST_REACH: f64 = 100.0;
/// A column may be short by accident, so a scale gains at most this factor on the others in a step.
const FASTEST_GROWTH: f64 = 4.0;
/// Residuals that vanish leave a scale this share of the first, which differences still need.
const LEAST_RESIDUAL: f64 = 1e-6;

pub(super) enum LargeScaling {
    /// A variable's unit is the distance over which it changes c by a typical residual.
    Fit { residual: f64, least: f64 },
    /// It is the variable's own size, or else what matters to the constraints as much as others do.
    Constrained { floors: Vec<f64> },
}

/// The root mean square of the values that are not zero, if it is a proper number.
fn typical(values: &[f64]) -> Option<f64> {
    let count = values.iter().filter(|value| **value != 0.0).count();
    Some(norm2(values) / (count as f64).sqrt()).filter(|size| size.is_normal())
}

fn typical_residual(iterate: &Iterate<'_>) -> Option<f64> {
    let Jacobian::Sparse(jacobian) = &iterate.jacobian else {
        return None;
    };
    let level = outlier_level(jacobian, &iterate.x, &iterate.c);
    typical(
        &iterate
            .c
            .iter()
            .map(|c| c.abs().min(level))
            .collect::<Vec<_>>(),
    )
}

/// The length of each column, with each row multiplied by its `weight`.
fn column_lengths(jacobian: &SparseMatrix, weight: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
    let mut squares = vec![0.0; jacobian.columns()];
    jacobian.column_sums(&mut squares, weight, |weight, a| (weight * a).powi(2));
    squares.into_iter().map(f64::sqrt).collect()
}

impl LargeScaling {
    /// Sets the scale, unless the problem is of another kind. `distances` says how far each row of
    /// c is from where it should be.
    pub fn start(
        iterate: &mut Iterate<'_>,
        distances: impl Fn(&Iterate<'_>) -> Scratch,
    ) -> Option<Self> {
        let (Jacobian::Sparse(jacobian), true) = (&iterate.jacobian, iterate.is_large_and_sparse())
        else {
            return None;
        };
        let first_constraint = iterate.maps.residual_rows();
        let scaling = if first_constraint == iterate.c.len() {
            let residual = typical_residual(iterate).filter(|_| iterate.is_fit())?;
            Self::Fit {
                residual,
                least: LEAST_RESIDUAL * residual,
            }
        } else {
            let weight = |i: usize| {
                let weight = max_abs(jacobian.row(i).1).recip();
                if i >= first_constraint && weight.is_finite() {
                    weight
                } else {
                    0.0
                }
            };
            let lengths = column_lengths(jacobian, weight);
            let effects = lengths.iter().zip(&iterate.x).map(|(length, x)| length * x);
            let distances = distances(iterate);
            let misses = (0..)
                .zip(&distances)
                .map(|(i, distance)| weight(i) * distance);
            let effect = typical(&effects.chain(misses).collect::<Vec<_>>()).unwrap_or(1.0);
            let floor = |(j, length): (usize, f64)| {
                let floor = if length > 0.0 {
                    effect / length
                } else {
                    effect
                };
                within_range(iterate, j, floor)
            };
            Self::Constrained {
                floors: lengths.into_iter().enumerate().map(floor).collect(),
            }
        };
        scaling.write(iterate, f64::INFINITY);
        Some(scaling)
    }

    /// The factor by which the first radius is larger than the settings say.
    pub fn first_reach(&self, iterate: &Iterate<'_>) -> f64 {
        match self {
            Self::Fit { .. } => FIRST_REACH * (iterate.c.len() as f64).sqrt(),
            Self::Constrained { .. } => WHOLE_UNIT,
        }
    }

    /// Follows an accepted step. Returns the factor that all scales have changed by in common.
    pub fn update(&mut self, iterate: &mut Iterate<'_>) -> f64 {
        let mut change = 1.0;
        if let Self::Fit { residual, least } = self {
            let now = typical_residual(iterate);
            let now = now.unwrap_or(0.0).max(*least);
            change = now / std::mem::replace(residual, now);
        }
        self.write(iterate, FASTEST_GROWTH * change);
        change
    }

    fn write(&self, iterate: &mut Iterate<'_>, growth: f64) {
        match (self, &iterate.jacobian) {
            (Self::Fit { residual, .. }, Jacobian::Sparse(jacobian)) => {
                for (j, length) in column_lengths(jacobian, |_| 1.0).into_iter().enumerate() {
                    if length.is_normal() {
                        let scale = (*residual / length).min(growth * iterate.scale[j]);
                        iterate.scale[j] = scale.clamp(LIMITS.0, LIMITS.1);
                    }
                }
            }
            (Self::Constrained { floors }, _) => {
                for ((scale, floor), x) in iterate.scale.iter_mut().zip(floors).zip(&iterate.x) {
                    *scale = x.abs().max(*floor).clamp(LIMITS.0, LIMITS.1);
                }
            }
            _ => {}
        }
    }
}

/// `length`, or the range of the variable if that is shorter and not a point.
fn within_range(iterate: &Iterate<'_>, j: usize, length: f64) -> f64 {
    let range = iterate.upper[j] - iterate.lower[j];
    if range > 0.0 {
        length.min(range)
    } else {
        length
    }
}
