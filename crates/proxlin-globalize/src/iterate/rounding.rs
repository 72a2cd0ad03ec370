//! How much of a change in f, or of a slope, may be nothing but rounding.

use crate::iterate::Iterate;
use proxlin_core::form::{Atom, Plq, Term};
use proxlin_core::kernels::{
    CHUNK, axpy, fold_chunks, for_each_chunk, lane_sum, vectorized, zeros,
};
use proxlin_core::{Jacobian, SymmetricMatrix};

/// Rounding errors of a few operations add up.
const UNIT: f64 = 4.0 * f64::EPSILON;
/// A relative step that changes the last digits of c, but is too short to see its curvature.
const PROBE: f64 = 1e-11;

/// Irregular signs, so that the entries of a row rarely cancel.
pub(crate) fn scrambled_sign(index: usize, round: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15 ^ (round as u64) << 33);
    if (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 63 == 0 {
        1.0
    } else {
        -1.0
    }
}

/// Σⱼ |Jᵢⱼ|·`size[j]` for each row; for an operator, a sample that is no larger.
pub(crate) fn row_reach(jacobian: &Jacobian, size: &[f64]) -> Vec<f64> {
    let mut reach = zeros(jacobian.rows());
    match jacobian {
        Jacobian::Dense(matrix) => for_each_chunk(&mut reach, |rows, reach| {
            vectorized(
                #[inline(always)]
                || {
                    for (j, size) in size.iter().enumerate() {
                        reach
                            .iter_mut()
                            .zip(&matrix.column(j)[rows.clone()])
                            .for_each(|(reach, a)| *reach += (a * size).abs());
                    }
                },
            );
        }),
        Jacobian::Sparse(matrix) => matrix
            .triplets()
            .for_each(|(i, j, a)| reach[i] += (a * size[j]).abs()),
        _ => {
            let signed: Vec<f64> = size
                .iter()
                .enumerate()
                .map(|(j, size)| size * scrambled_sign(j, 0))
                .collect();
            jacobian.apply(&signed, &mut reach);
            reach.iter_mut().for_each(|reach| *reach = reach.abs());
        }
    }
    reach
}

/// Σᵢ |Jᵢⱼ·yᵢ| for each column; for an operator, an even share of a sample.
fn column_reach(jacobian: &Jacobian, y: &[f64], scale: &[f64]) -> Vec<f64> {
    let mut reach = vec![0.0; scale.len()];
    match jacobian {
        Jacobian::Dense(matrix) if y.len() <= CHUNK => reach
            .iter_mut()
            .enumerate()
            .for_each(|(j, reach)| *reach = lane_sum(matrix.column(j), y, |a, y| (a * y).abs())),
        Jacobian::Dense(matrix) => {
            let sums = |rows: std::ops::Range<usize>| {
                (0..scale.len())
                    .map(|j| {
                        lane_sum(&matrix.column(j)[rows.clone()], &y[rows.clone()], |a, y| {
                            (a * y).abs()
                        })
                    })
                    .collect::<Vec<_>>()
            };
            fold_chunks(y.len(), sums, |part| axpy(1.0, &part, &mut reach));
        }
        Jacobian::Sparse(matrix) => matrix
            .triplets()
            .for_each(|(i, j, a)| reach[j] += (a * y[i]).abs()),
        _ => {
            let share = lane_sum(y, &row_reach(jacobian, scale), |y, reach| y.abs() * reach)
                / scale.len() as f64;
            reach
                .iter_mut()
                .zip(scale)
                .for_each(|(reach, scale)| *reach = share / scale);
        }
    }
    reach
}

/// The rounding level at one point.
#[derive(Clone)]
pub(crate) struct Rounding {
    /// The error of each entry of c, with the sign of that entry.
    pub errors: Vec<f64>,
    /// The error of f.
    pub value: f64,
    size: Vec<f64>,
}

impl Rounding {
    /// The level if each variable is known to the last digit of `size`.
    pub fn estimate(iterate: &Iterate<'_>, size: &[f64]) -> Self {
        let mut errors = row_reach(&iterate.jacobian, size);
        for_each_chunk(&mut errors, |rows, errors| {
            errors
                .iter_mut()
                .zip(&iterate.c[rows])
                .for_each(|(error, c)| *error = (UNIT * (*error + c.abs())).copysign(*c))
        });
        let mut rounding = Self {
            errors,
            value: 0.0,
            size: size.to_vec(),
        };
        rounding.weigh(iterate);
        rounding
    }

    /// Recomputes the error of f from those of c, as after a change of the penalty.
    pub fn weigh(&mut self, iterate: &Iterate<'_>) {
        // A norm or a loss that is least at zero rises most outwards; others may in any direction.
        let is_centred = |term: &Term| {
            matches!(
                term.atom,
                Atom::Uniform(Plq {
                    lower: 0.0,
                    upper: 0.0,
                    ..
                }) | Atom::Norm2(_)
                    | Atom::Max { absolute: true, .. }
            )
        };
        let mut loss = iterate.loss.change(&iterate.c, &self.errors).abs();
        if !iterate.loss.terms().iter().all(is_centred) {
            for shift in [
                |error: &f64| -error,
                |error: &f64| error.abs(),
                |error: &f64| -error.abs(),
            ] {
                loss = loss.max(
                    iterate
                        .loss
                        .change(
                            &iterate.c,
                            &self.errors.iter().map(shift).collect::<Vec<_>>(),
                        )
                        .abs(),
                );
            }
        }
        let value = loss + UNIT * iterate.regularizer.value(&iterate.x).abs();
        self.value = if value.is_finite() { value } else { 0.0 };
    }

    /// Raises the errors to what second differences over a tiny share of the `lengths` show.
    /// The estimate cannot see cancellation inside c, as in (1e8 + x) − 1e8.
    pub fn measure(&mut self, iterate: &mut Iterate<'_>, lengths: &[f64]) {
        for round in 0..3 {
            let direction: Vec<f64> = (0..iterate.x.len())
                .map(|j| {
                    let step = PROBE
                        * 7_f64.powi(round as i32)
                        * scrambled_sign(j, round)
                        * lengths[j].abs();
                    [step, -step]
                        .into_iter()
                        .find(|step| {
                            (iterate.lower[j]..=iterate.upper[j])
                                .contains(&(iterate.x[j] + 2.0 * step))
                        })
                        .unwrap_or(0.0)
                })
                .collect();
            if iterate.try_step(&direction, 1.0).is_finite() {
                let middle = iterate.trial.c.clone();
                if iterate.try_step(&direction, 2.0).is_finite() {
                    for (i, error) in self.errors.iter_mut().enumerate() {
                        *error = error
                            .abs()
                            .max(
                                (iterate.trial.c[i] - middle[i] - (middle[i] - iterate.c[i])).abs(),
                            )
                            .copysign(*error);
                    }
                }
            }
        }
        self.weigh(iterate);
    }

    /// The error of each variable's slope: that of Jᵀy, and what curvature makes of the last digit
    /// of x.
    pub fn slope_errors(
        &self,
        iterate: &Iterate<'_>,
        multipliers: &[f64],
        hessian: Option<&SymmetricMatrix>,
    ) -> Vec<f64> {
        let mut errors = column_reach(&iterate.jacobian, multipliers, &iterate.scale);
        let accuracy = iterate.maps.jacobian_accuracy().max(UNIT);
        errors.iter_mut().for_each(|error| *error *= accuracy);
        hessian.inspect(|hessian| {
            hessian.for_each_entry(|i, j, entry| errors[i] += UNIT * (entry * self.size[j]).abs())
        });
        errors
            .iter_mut()
            .filter(|error| !error.is_finite())
            .for_each(|error| *error = 0.0);
        errors
    }
}
