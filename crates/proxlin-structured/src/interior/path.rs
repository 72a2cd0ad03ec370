//! Mehrotra's predictor-corrector method for the saddle point
//!
//! ```text
//! min over u in the box, max over y in its ranges, of  qᵀu + ½·uᵀHu + yᵀ(b + A·u) − ½·Σ yᵢ²/stiffnessᵢ.
//! ```
//!
//! There are no slack variables: the multipliers of y's bounds are the parts of each residual.

use super::pairs::Pairs;
use super::{Best, Work};
use crate::model::{Answer, Model, Ramp};
use crate::newton::IMMOVABLE;
use crate::vector::{assign, refill};
use proxlin_core::kernels::{axpy, clamp, lane_sum, max_abs, sum_abs};
use proxlin_subproblem::Subproblem;

const INFINITY: f64 = f64::INFINITY;
const MOST_ITERATIONS: usize = 120;
/// Iterations in a row that may fail to reduce a gap that rounding has taken over.
const PATIENCE: usize = 3;
/// The first and the largest weight of the proximal terms that keep the Newton matrix within
/// the range of its digits.
const REGULARIZATION: (f64, f64) = (1e-16, 1e-5);
/// An equation always needs this much.
const EQUATION: f64 = 1e-9;

#[derive(Default)]
pub struct Path {
    pub steps: Pairs,
    pub slopes: Pairs,
    /// The length of the last step.
    pub length: f64,
    pairs: usize,
    /// For each ramp, the 1/D at which it weighs as much as the other terms of its variables.
    compliances: Vec<f64>,
    regularization: f64,
    /// The right sides, and what a solve leaves of them.
    wanted: Answer,
    miss: Answer,
    first_products: f64,
    iterations: usize,
}

/// A slope near the central path for the residual `r`, and its distances to its limits. `reach`
/// is how far the residual can move.
fn central_slope(ramp: Ramp, r: f64, reach: f64, mu: f64) -> (f64, [f64; 2]) {
    let (range, softness) = (ramp.high - ramp.low, ramp.softness());
    if ramp.is_unlimited() {
        return (ramp.finite_slope(r), [INFINITY; 2]);
    }
    let is_high = ramp.low == -INFINITY
        || ramp.high < INFINITY && r > 0.5 * softness * (ramp.low + ramp.high);
    let excess = if is_high {
        r - softness * ramp.high
    } else {
        softness * ramp.low - r
    };
    // The distance p to the nearer limit solves μ/p = excess + softness·p.
    let excess = if ramp.is_rigid() {
        excess.max(0.0)
            + if range < INFINITY {
                0.0
            } else {
                reach.max(1e-150)
            }
    } else {
        excess
    };
    let root = excess.hypot(2.0 * (softness * mu).sqrt());
    let near = if excess >= 0.0 {
        2.0 * mu / (excess + root)
    } else {
        (root - excess) / (2.0 * softness)
    };
    let near = near.min(0.5 * range);
    if is_high {
        (ramp.high - near, [range - near, near])
    } else {
        (ramp.low + near, [near, range - near])
    }
}

impl Path {
    pub(super) fn start(&mut self, model: &Model, work: &mut Work) {
        let n = model.variables();
        let mu = (sum_abs(&work.sizes) / n as f64 + 1e-3 * max_abs(&work.sizes)).max(1e-150) * 0.1;
        let boxes = || model.lower.iter().zip(&model.upper);
        assign(
            &mut work.answer.point,
            boxes().map(|(lower, upper)| {
                clamp(
                    0.0,
                    0.75 * lower + 0.25 * upper,
                    0.25 * lower + 0.75 * upper,
                )
            }),
        );
        let rooms = boxes().zip(&work.answer.point).enumerate();
        self.pairs = self.steps.start(
            rooms.map(|(j, ((lower, upper), u))| {
                if model.is_fixed(j) {
                    [INFINITY; 2]
                } else {
                    [u - lower, upper - u]
                }
            }),
            mu,
        );
        model.apply(&work.answer.point, &mut work.image);
        refill(&mut work.rates, model.ramps.len(), 0.0);
        refill(&mut self.compliances, model.ramps.len(), 1e-150);
        model.for_each_entry(|i, j, a| {
            work.rates[i] += a.abs();
            self.compliances[i] += a * a / work.sizes[j].max(1e-6 * mu);
        });
        work.answer.multipliers.clear();
        let distances =
            model
                .ramps
                .iter()
                .zip(&work.image)
                .zip(&work.rates)
                .map(|((ramp, image), reach)| {
                    let (y, distances) = central_slope(ramp, ramp.offset + image, *reach, mu);
                    work.answer.multipliers.push(y);
                    distances
                });
        self.pairs += self.slopes.start(distances, mu);
        (self.iterations, self.length) = (0, 0.0);
        (self.regularization, self.first_products) = (REGULARIZATION.0, mu * self.pairs as f64);
    }

    /// Goes on until the gap is this `share` of the value. Returns whether there is no use in
    /// going further.
    pub(super) fn follow(
        &mut self,
        model: &Model,
        subproblem: &Subproblem<'_>,
        share: f64,
        work: &mut Work,
        best: &mut Best<'_>,
        factorizations: &mut usize,
    ) -> bool {
        let (mut least, mut idle, first) = (INFINITY, 0, self.iterations);
        model.apply(&work.answer.point, &mut work.image);
        loop {
            work.update_gradient(model);
            let (quality, products) = (
                work.quality(model),
                self.steps.complementarity() + self.slopes.complementarity(),
            );
            let is_inside = model.breach(&work.image) <= 1e-12;
            if is_inside || best.quality.gap == INFINITY {
                best.offer(
                    &work.answer,
                    super::Quality {
                        gap: if is_inside { quality.gap } else { f64::MAX },
                        ..quality
                    },
                    1.0,
                );
            }
            idle = if quality.gap < 0.7 * least || products > 0.1 * quality.gap.min(least) {
                0
            } else {
                idle + 1
            };
            least = least.min(quality.gap);
            let is_done = is_inside
                && (quality.is_enough(subproblem) || quality.gap <= -1e-15 * quality.value);
            if is_done
                || idle >= PATIENCE
                || self.iterations >= MOST_ITERATIONS
                || subproblem.is_overdue()
            {
                return true;
            }
            if quality.gap <= -share * quality.value && self.iterations > first {
                return false;
            }
            self.iterations += 1;
            *factorizations += 1;
            if !self.step(model, work, products) {
                return true;
            }
        }
    }

    fn step(&mut self, model: &Model, work: &mut Work, products: f64) -> bool {
        assign(
            &mut work.diagonal,
            (0..model.variables()).map(|j| {
                if model.is_fixed(j) {
                    IMMOVABLE
                } else {
                    self.regularization * work.sizes[j]
                }
            }),
        );
        self.steps.add_curvature(&mut work.diagonal);
        let softness = |(ramp, compliance): (Ramp, &f64)| {
            ramp.softness()
                + compliance
                    * if ramp.is_equation() {
                        self.regularization.max(EQUATION)
                    } else if ramp.is_rigid() {
                        self.regularization
                    } else {
                        0.0
                    }
        };
        assign(
            &mut work.weights,
            model.ramps.iter().zip(&self.compliances).map(softness),
        );
        self.slopes.add_curvature(&mut work.weights);
        work.weights
            .iter_mut()
            .for_each(|weight| *weight = 1.0 / *weight);
        if !work.newton.factor(model, &work.weights, &work.diagonal) {
            return false;
        }
        refill(&mut work.du, model.variables(), 0.0);
        refill(&mut work.dy, model.ramps.len(), 0.0);
        let (length, second_order) = self.direction(model, work, 1.0, None).unwrap_or_default();
        let predicted = ((1.0 - length) + length * length * second_order / products).max(0.0);
        let mu = predicted.powi(3).min(0.9) * products / self.pairs as f64;
        // After a short predictor its second-order term is far too large.
        let share = if length < 0.3 { length } else { 1.0 };
        self.steps.correct(mu, share, &mut work.du);
        self.slopes.correct(mu, share, &mut work.dy);
        let is_delicate =
            products < 1e-2 * self.first_products || self.regularization > REGULARIZATION.0;
        let Some((length, second_order)) = self.direction(
            model,
            work,
            1.0 - clamp(0.1 * predicted, 1e-4, 0.01),
            is_delicate.then_some(0.01 * products),
        ) else {
            self.regularization = (100.0 * self.regularization).max(1e-13);
            return self.regularization <= REGULARIZATION.1;
        };
        if !(length > 0.0 && second_order.is_finite()) {
            return false;
        }
        self.length = length;
        self.steps.advance(length, &work.du);
        self.slopes.advance(length, &work.dy);
        axpy(length, &work.du, &mut work.answer.point);
        axpy(length, &work.dy, &mut work.answer.multipliers);
        axpy(length, &work.rates, &mut work.image);
        true
    }

    /// Adds the residuals to the right sides and solves. Returns this `share` of the way to the
    /// boundary, at most 1, and the second-order term of the products. Fails if the solve cannot
    /// be made accurate to a `tolerance`.
    fn direction(
        &mut self,
        model: &Model,
        work: &mut Work,
        share: f64,
        tolerance: Option<f64>,
    ) -> Option<(f64, f64)> {
        axpy(-1.0, &work.gradient, &mut work.du);
        model.add_residuals(&work.image, &work.answer.multipliers, &mut work.dy);
        if tolerance.is_some() {
            self.wanted.point.clone_from(&work.du);
            self.wanted.multipliers.clone_from(&work.dy);
        }
        work.solve(model);
        if tolerance.is_some_and(|tolerance| !self.refine(model, work, tolerance)) {
            return None;
        }
        let (steps, slopes) = (
            self.steps.complete(&work.du),
            self.slopes.complete(&work.dy),
        );
        Some(((share / steps.0.max(slopes.0)).min(1.0), steps.1 + slopes.1))
    }

    /// Reduces the errors of a solve, which would go straight into the duality gap.
    fn refine(&mut self, model: &Model, work: &mut Work, tolerance: f64) -> bool {
        let (
            Answer {
                point: du,
                multipliers: dy,
            },
            mut last,
        ) = (&mut self.miss, INFINITY);
        loop {
            assign(
                du,
                work.diagonal
                    .iter()
                    .zip(&work.du)
                    .map(|(entry, du)| entry * du),
            );
            axpy(model.ridge, &work.du[..model.steps()], du);
            model.add_transposed(&work.dy, du);
            model.hessian.add_transposed(&work.du, du);
            du.iter_mut()
                .zip(&self.wanted.point)
                .for_each(|(du, wanted)| *du = wanted - *du);
            let given = work
                .dy
                .iter()
                .zip(&work.weights)
                .zip(&work.rates)
                .map(|((dy, weight), rate)| dy / weight - rate);
            assign(
                dy,
                self.wanted
                    .multipliers
                    .iter()
                    .zip(given)
                    .map(|(wanted, given)| wanted - given),
            );
            let error = lane_sum(du, &work.sizes, |miss, size| {
                (miss.abs() - 1e-15 * size).max(0.0)
            }) + lane_sum(dy, &work.answer.multipliers, |miss, y| (miss * y).abs());
            if !(error > tolerance && error < 0.3 * last) {
                return error <= 10.0 * tolerance;
            }
            last = error;
            let mut rates = Vec::new();
            work.newton.solve(model, &work.weights, du, dy, &mut rates);
            axpy(1.0, du, &mut work.du);
            axpy(1.0, dy, &mut work.dy);
            axpy(1.0, &rates, &mut work.rates);
        }
    }
}
