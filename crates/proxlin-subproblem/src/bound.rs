//! The dual lower bound.
//!
//! For any multipliers y and any d̂, convexity gives
//!
//! ```text
//! h(c + J·d) − h(c) ≥ yᵀJ·d − gap(y),      ½·dᵀHd ≥ d̂ᵀH·d − ½·d̂ᵀHd̂,
//! ```
//!
//! and the same for the coupled terms of g. What is left is a linear function plus the separable
//! terms of g, which is minimized over the ball one variable at a time.

use crate::{Norm, Step, Subproblem};
use proxlin_core::kernels::{all_finite, axpy, dot};

const BISECTIONS: usize = 64;

impl Subproblem<'_> {
    /// The second half of [`Self::assess`]: moves the multipliers of `step` to where the dual is
    /// finite, and returns the lower bound that they prove.
    pub fn lower_bound(&self, step: &mut Step) -> f64 {
        self.lower_bound_from(step, |y, out| self.jacobian.apply_transpose(y, out))
    }

    /// The same, for a backend that has a faster way to Jᵀy.
    #[doc(hidden)]
    pub fn lower_bound_from(
        &self,
        step: &mut Step,
        transposed: impl FnOnce(&[f64], &mut [f64]),
    ) -> f64 {
        let gap = self.gap_from(step, transposed);
        let bound = self.separable_minimum(&step.gradient) - gap;
        if bound.is_nan() || !all_finite(&step.gradient) {
            f64::NEG_INFINITY
        } else {
            bound.min(0.0)
        }
    }

    /// The gap and the slopes q for which the model is at least qᵀd − gap plus the separable
    /// change of g, at every d. They give the lower bound for any ball.
    #[doc(hidden)]
    pub fn minorant<'s>(&self, step: &'s mut Step) -> (f64, &'s [f64]) {
        let gap = self.gap_from(step, |y, out| self.jacobian.apply_transpose(y, out));
        (gap, &step.gradient)
    }

    /// Leaves the slopes in `step.gradient`.
    fn gap_from(&self, step: &mut Step, transposed: impl FnOnce(&[f64], &mut [f64])) -> f64 {
        for multipliers in [&mut step.multipliers, &mut step.coupled_multipliers] {
            if !all_finite(multipliers) {
                multipliers.fill(0.0);
            }
        }
        let mut gap = self.loss_gap(&step.image, &mut step.multipliers);
        step.gradient.resize(self.point.len(), 0.0);
        transposed(&step.multipliers, &mut step.gradient);
        let mut rest = step.coupled_multipliers.as_mut_slice();
        for term in self.regularizer.coupled_terms() {
            let (multipliers, later) = rest.split_at_mut(term.multipliers());
            gap += term.fenchel_gap(self.point, &step.direction, multipliers);
            term.add_slope(multipliers, &mut step.gradient);
            rest = later;
        }
        if let Some(hessian) = self.hessian {
            step.scratch.resize(self.point.len(), 0.0);
            hessian.apply(&step.direction, &mut step.scratch);
            gap += 0.5 * dot(&step.direction, &step.scratch);
            axpy(1.0, &step.scratch, &mut step.gradient);
        }
        gap
    }

    fn loss_gap(&self, image: &[f64], multipliers: &mut [f64]) -> f64 {
        let terms = self.loss.terms();
        if terms.iter().map(|term| term.entries.len()).sum::<usize>() < multipliers.len() {
            let mut counts = vec![false; multipliers.len()];
            terms
                .iter()
                .flat_map(|term| term.entries.iter())
                .for_each(|row| counts[row] = true);
            multipliers
                .iter_mut()
                .zip(counts)
                .filter(|(_, counts)| !counts)
                .for_each(|(y, _)| *y = 0.0);
        }
        terms
            .iter()
            .map(|term| {
                term.entries
                    .update(multipliers, |y| term.fenchel_gap(self.residuals, image, y))
            })
            .sum()
    }

    /// The least value of `gradient`·d plus the separable change of g, over the ball.
    fn separable_minimum(&self, gradient: &[f64]) -> f64 {
        let slopes = gradient
            .iter()
            .zip(self.ball.scale)
            .map(|(slope, scale)| slope * scale * self.ball.radius);
        let dual_norm = match self.ball.norm {
            Norm::Infinity => Norm::One,
            Norm::Two => Norm::Two,
            Norm::One => Norm::Infinity,
        };
        if self
            .regularizer
            .terms()
            .iter()
            .all(|term| !term.atom.is_separable())
        {
            return -dual_norm.of(slopes);
        }
        let (mut best, length) = self.priced_minimum(gradient, 0.0);
        if self.ball.norm == Norm::Infinity || length <= 1.0 {
            return best;
        }
        // The dual function of the ball's price is concave, and at a price of twice the whole
        // decrease it is no better than at zero.
        let (mut low, mut high) = (0.0, -2.0 * best);
        for _ in 0..BISECTIONS {
            let price = 0.5 * (low + high);
            let (value, length) = self.priced_minimum(gradient, price);
            best = best.max(value);
            if length > 1.0 {
                low = price
            } else {
                high = price
            }
            if high - low <= 1e-13 * best.abs()
                || price * (length - 1.0).abs() <= 1e-13 * best.abs()
            {
                break;
            }
        }
        best
    }

    /// The minimum over the box around the ball, with `price` on leaving the ball, and the
    /// minimizer's length as a share of the radius (squared for the 2-norm).
    fn priced_minimum(&self, gradient: &[f64], price: f64) -> (f64, f64) {
        let (mut value, mut length) = (0.0, 0.0);
        for (j, (&slope, &x)) in gradient.iter().zip(self.point).enumerate() {
            let (scalar, limit) = (
                self.regularizer.scalar(j),
                self.ball.radius * self.ball.scale[j],
            );
            let d = match self.ball.norm {
                Norm::Infinity => scalar.best_step(x, slope, 0.0, limit),
                Norm::Two => scalar.best_step(x, slope, 2.0 * price / limit / limit, limit),
                Norm::One => {
                    let forward = scalar.best_step(x, slope + price / limit, 0.0, limit);
                    if forward > 0.0 {
                        forward
                    } else {
                        scalar
                            .best_step(x, slope - price / limit, 0.0, limit)
                            .min(0.0)
                    }
                }
            };
            value += slope * d + scalar.change(x, d);
            length += if self.ball.norm == Norm::Two {
                (d / limit).powi(2)
            } else {
                (d / limit).abs()
            };
        }
        (value + price * (length - 1.0), length)
    }
}
