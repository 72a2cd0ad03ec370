//! How much of a change in f, or of a slope, may be nothing but rounding.

use crate::walk::Walk;
use proxlin_core::kernels::{dot, for_each_chunk, lane_sum, max_abs, vectorized};
use proxlin_core::{Jacobian, SymmetricMatrix};

/// Rounding errors of a few operations add up.
const UNIT: f64 = 4.0 * f64::EPSILON;
/// A relative step that changes the last digits of c, but is too short to see its curvature.
const PROBE: f64 = 1e-11;

/// Irregular signs, so that the entries of a row rarely cancel.
pub(crate) fn scrambled_sign(index: usize, round: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15 ^ (round as u64) << 33);
    if (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 63 == 0 { 1.0 } else { -1.0 }
}

/// Σⱼ |Jᵢⱼ|·`size[j]` for each row; for an operator, a sample that is no larger.
pub(crate) fn row_reach(jacobian: &Jacobian, size: &[f64]) -> Vec<f64> {
    let mut reach = vec![0.0; jacobian.rows()];
    match jacobian {
        Jacobian::Dense(matrix) => for_each_chunk(&mut reach, |rows, reach| {
            vectorized(
                #[inline(always)]
                || {
                    for (j, size) in size.iter().enumerate() {
                        reach.iter_mut().zip(&matrix.column(j)[rows.clone()]).for_each(|(reach, a)| *reach += (a * size).abs());
                    }
                },
            );
        }),
        Jacobian::Sparse(matrix) => matrix.triplets().for_each(|(i, j, a)| reach[i] += (a * size[j]).abs()),
        _ => {
            let signed: Vec<f64> = size.iter().enumerate().map(|(j, size)| size * scrambled_sign(j, 0)).collect();
            jacobian.apply(&signed, &mut reach);
            reach.iter_mut().for_each(|reach| *reach = reach.abs());
        }
    }
    reach
}

/// The rounding level at one point.
pub(crate) struct Rounding {
    /// The error of each entry of c.
    pub errors: Vec<f64>,
    /// The error of f.
    pub value: f64,
    /// How far each entry of c moves when the variables move by their own size.
    reach: Vec<f64>,
    size: Vec<f64>,
}

impl Rounding {
    /// The level if each variable is known to the last digit of `size`.
    pub fn estimate(walk: &Walk<'_>, size: &[f64]) -> Self {
        let reach = row_reach(&walk.jacobian, size);
        let errors = reach.iter().zip(&walk.c).map(|(reach, c)| UNIT * (reach + c.abs())).collect();
        let mut rounding = Self { errors, value: 0.0, reach, size: size.to_vec() };
        rounding.weigh(walk);
        rounding
    }

    /// Recomputes the error of f from those of c, as after a change of the penalty.
    pub fn weigh(&mut self, walk: &Walk<'_>) {
        let mut shift: Vec<f64> = self.errors.iter().zip(&walk.c).map(|(error, c)| error.copysign(*c)).collect();
        let outward = walk.loss.change(&walk.c, &shift).abs();
        shift.iter_mut().for_each(|shift| *shift = -*shift);
        let signed = outward.max(walk.loss.change(&walk.c, &shift).abs());
        let loss = signed.max(walk.loss.change(&walk.c, &self.errors).abs());
        let value = loss + UNIT * walk.regularizer.value(&walk.x).abs();
        self.value = if value.is_finite() { value } else { 0.0 };
    }

    /// Raises the errors to what second differences show. The estimate cannot see cancellation
    /// inside c, as in (1e8 + x) − 1e8.
    pub fn measure(&mut self, walk: &mut Walk<'_>) {
        for round in 0..3 {
            let direction: Vec<f64> = (0..walk.x.len())
                .map(|j| {
                    let step = PROBE * 7_f64.powi(round as i32) * scrambled_sign(j, round) * walk.x[j].abs();
                    [step, -step].into_iter().find(|step| (walk.lower[j]..=walk.upper[j]).contains(&(walk.x[j] + 2.0 * step))).unwrap_or(0.0)
                })
                .collect();
            if walk.try_step(&direction, 1.0).is_finite() {
                let middle = walk.trial_c.clone();
                if walk.try_step(&direction, 2.0).is_finite() {
                    for (i, error) in self.errors.iter_mut().enumerate() {
                        *error = error.max((walk.trial_c[i] - middle[i] - (middle[i] - walk.c[i])).abs());
                    }
                }
            }
        }
        self.weigh(walk);
    }

    /// The error of the stationarity measure: that of f, that of the slope Jᵀy, and the slope
    /// that curvature makes of the last digit of x.
    pub fn stationarity(&self, walk: &Walk<'_>, multipliers: &[f64], hessian: Option<&SymmetricMatrix>) -> f64 {
        let own = walk.scale.iter().zip(&self.size).all(|(scale, size)| *scale <= 2.0 * size);
        let scaled = if own { None } else { Some(row_reach(&walk.jacobian, &walk.scale)) };
        let slope = lane_sum(multipliers, scaled.as_ref().unwrap_or(&self.reach), |y, reach| y.abs() * reach);
        let mut bend = vec![0.0; walk.x.len()];
        if let Some(hessian) = hessian {
            hessian.for_each_entry(|i, j, entry| bend[i] += entry.abs() * self.size[j]);
        }
        let level = self.value + walk.maps.jacobian_accuracy().max(UNIT) * slope + UNIT * dot(&bend, &walk.scale);
        if level.is_finite() && max_abs(multipliers).is_finite() { level } else { 0.0 }
    }
}
