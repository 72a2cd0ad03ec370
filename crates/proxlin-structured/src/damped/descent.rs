//! Steers the price and the barrier between Newton steps, and decides when to stop.

use super::model::Model;
use super::newton::Newton;
use super::standing::Standing;
use proxlin_core::SparseMatrix;
use proxlin_core::form::Form;
use proxlin_linalg::{NormalEquations, Shifted, outlier_level};
use proxlin_subproblem::{Accuracy, Step};

const MOST_STEPS: usize = 100;
/// Steps in a row that improve neither the value nor the gap, before rounding is blamed.
const MOST_IDLE_STEPS: usize = 8;
/// The first price, as a share of the one that is sure to keep the step in the ball.
const FIRST_PRICE: f64 = 1e-3;
/// A step up to this many radii long is shortened. A longer one needs a higher price.
const LONGEST_STEP: f64 = 1.5;
/// A price that must rise aims at this share of the radius, since its formula falls short.
const AIM: f64 = 0.8;
/// The first barrier's duality gap, as a share of the loss.
const FIRST_BARRIER: f64 = 0.1;
/// The share of the duality gap that the barrier leaves after a full step, and at a new point.
const CENTERING: f64 = 0.4;
/// With a barrier below this share of the loss, the normal equations have no digits left.
const LEAST_BARRIER: f64 = 1e-11;
/// Negative curvature opens new descent, along which a narrow barrier would stop at every kink. So
/// its gap gains this share of the decrease that is still ahead, up to this multiple of itself.
const AHEAD: f64 = 0.3;
const FASTEST_WIDENING: f64 = 3.0;
/// After an indefinite matrix, the factors of H and of the price.
const WEAKENING: f64 = 0.3;
const PRICE_RISE: f64 = 2.0;
/// A price of this share of the last step's decrease over its squared length would hardly have
/// changed that step, so no lower one is worth a factorization.
const HARMLESS_PRICE: f64 = 3e-3;
/// The share of the decrease that counts as no gap at all.
const ROUNDING: f64 = 1e-12;

/// How the last subproblem ended.
#[derive(Clone, Copy)]
struct Last {
    revision: Option<u64>,
    radius: f64,
    length: f64,
    value: f64,
    /// λ·‖d/scale‖², which owes nothing to the unit of the scale.
    work: f64,
}

pub struct Descent {
    newton: Newton,
    price: f64,
    last: Option<Last>,
}

impl Descent {
    pub fn new(equations: NormalEquations) -> Self {
        Self {
            newton: Newton::new(equations),
            price: 0.0,
            last: None,
        }
    }

    pub fn holds(&self, hessian: &SparseMatrix) -> bool {
        self.newton.system.equations.holds(hessian)
    }

    /// Leaves an assessed step.
    pub fn solve(&mut self, model: &Model<'_>, step: &mut Step) {
        let (subproblem, before) = (model.subproblem, self.newton.system.factorizations);
        let revision = subproblem.jacobian_revision;
        let is_same_loss = self.newton.loss.adopt(&model.parts);
        let same = self
            .last
            .filter(|last| revision.is_some() && last.revision == revision);
        self.newton.system.prepare(model, same.is_none());
        step.direction.fill(0.0);
        let is_shifted =
            same.is_some_and(|last| last.radius == subproblem.ball.radius) && is_same_loss;
        if !(is_shifted && self.follow_shift(model, step)) {
            self.descend(model, same, step);
        }
        step.iterations = self.newton.system.factorizations - before;
        self.assess(model, step);
    }

    /// A second-order correction of a rough step needs no factorization: the last weights serve.
    fn follow_shift(&mut self, model: &Model<'_>, step: &mut Step) -> bool {
        if self.newton.loss.cones() == 0 || !self.newton.follow_shift(model) {
            return false;
        }
        let standing = Standing::new(model, &self.newton, self.price);
        let Accuracy { fraction, .. } = model.subproblem.accuracy;
        let is_enough = fraction <= super::FRACTION && standing.value < 0.0;
        if is_enough {
            self.write(model, &standing, step);
        }
        is_enough
    }

    fn descend(&mut self, model: &Model<'_>, same: Option<Last>, step: &mut Step) {
        let subproblem = model.subproblem;
        let (radius, accuracy) = (subproblem.ball.radius, subproblem.accuracy);
        let least_gap = self.resume(model, same, &mut step.multipliers);
        let (mut best, mut narrowest, mut idle, mut too_high) =
            (0.0, f64::INFINITY, 0, f64::INFINITY);
        // Below the last, the matrix was indefinite.
        let (true_hessian, mut least_price) = (model.true_hessian(), 0.0);
        for _ in 0..MOST_STEPS {
            let outcome = self.newton.step(model, self.price, &mut step.multipliers);
            let progress = match (outcome, true_hessian) {
                (Ok(progress), _) => progress,
                (_, Some(hessian)) if !subproblem.is_overdue() => {
                    self.convexify(hessian);
                    least_price = self.price;
                    continue;
                }
                _ => return self.last = None,
            };
            let standing = Standing::new(model, &self.newton, self.price);
            let Standing {
                length,
                value,
                kinks,
                ball,
            } = standing;
            let is_held = self.price <= least_price && length < radius;
            let ball = if is_held { 0.0 } else { ball };
            let gap = kinks + ball + progress.unsettled;
            idle = if value < 1.01 * best || gap < 0.9 * narrowest {
                0
            } else {
                idle + 1
            };
            narrowest = narrowest.min(gap);
            if value < best {
                best = value;
                self.write(model, &standing, step);
            }
            let revision = subproblem.jacobian_revision;
            self.last = length.is_finite().then_some(Last {
                revision,
                radius,
                length,
                value: best,
                work: self.price * length * length,
            });

            let allowed = (-best * (1.0 / accuracy.fraction - 1.0 + ROUNDING))
                .max(accuracy.gap)
                .max(2.0 * least_gap);
            let is_far = length > LONGEST_STEP * radius;
            // For a rough step the estimate will do. Any other may be wanted as a certificate.
            let is_sure = progress.is_balanced || accuracy.fraction <= super::FRACTION;
            let is_done = is_sure && !is_far && best - value + gap <= allowed;
            if is_done || idle >= MOST_IDLE_STEPS || self.last.is_none() || subproblem.is_overdue()
            {
                return;
            }
            if is_far || length > radius && ball > 0.5 * allowed {
                let raised =
                    self.raised_price(model, length / radius / if is_far { AIM } else { 1.0 });
                self.price = if raised < too_high {
                    raised
                } else {
                    (self.price * too_high).sqrt()
                };
            } else if ball > 0.5 * allowed {
                // With kinks the length also changes as the steps settle, so nothing is learned.
                too_high = if self.newton.loss.cones() == 0 {
                    self.price
                } else {
                    f64::INFINITY
                };
                self.price = (self.price * (length / radius)).max(least_price);
            }
            // After a short step the multipliers need centering more than progress.
            let kept = CENTERING + (1.0 - CENTERING) * (1.0 - progress.share).powi(2);
            let ahead = true_hessian.map_or(0.0, |_| {
                (AHEAD * progress.unsettled).min(FASTEST_WIDENING * kinks)
            });
            self.newton
                .loss
                .set_barrier((kept * kinks + ahead).max(least_gap));
        }
    }

    /// Follows an indefinite matrix. The price alone would have to outweigh the worst curvature
    /// anywhere, and would hold all variables back. So the matrix also takes less of H, while the
    /// gradient keeps all of it.
    fn convexify(&mut self, hessian: &SparseMatrix) {
        let last = self.last.filter(|last| last.length > 0.0);
        let curvature = last.map_or(0.0, |last| -last.value / last.length / last.length);
        self.price = (PRICE_RISE * self.price).max(HARMLESS_PRICE * curvature);
        let weakened = self
            .newton
            .system
            .weakened
            .get_or_insert_with(|| hessian.clone());
        (weakened.values_mut().iter_mut()).for_each(|entry| *entry *= WEAKENING);
    }

    /// Chooses the first price, barrier and direction. Returns the least gap to ask of the barrier.
    fn resume(&mut self, model: &Model<'_>, same: Option<Last>, scratch: &mut [f64]) -> f64 {
        let (radius, c) = (model.subproblem.ball.radius, model.subproblem.residuals);
        let is_smooth = self.newton.loss.cones() == 0;
        let size = if is_smooth {
            0.0
        } else {
            self.newton
                .loss
                .measure(c, outlier_level(model.jacobian, model.subproblem.point, c))
                .max(f64::MIN_POSITIVE.sqrt())
        };
        let least_gap = (LEAST_BARRIER * size).max(CENTERING * model.subproblem.accuracy.gap);
        let mut kept = 0.0;
        let length = model.subproblem.ball.length(&self.newton.direction);
        match (self.last, same) {
            (_, Some(last)) if (last.radius, last.length) == (radius, length) => kept = 1.0,
            (_, Some(last)) if last.length == length && length > radius => {
                self.price = self.raised_price(model, last.length / radius / AIM);
                kept = radius / last.length;
            }
            (Some(last), _) if length > 0.0 => {
                // The force λ·length rises with λ, so a price that keeps it at the radius is safe.
                self.price = last.work / length / radius;
                let gap = self.newton.loss.gap(c).max(-last.value);
                self.newton
                    .loss
                    .set_barrier((CENTERING * gap).max(least_gap));
            }
            _ => {
                self.newton.restart(model, 0.0);
                self.newton.loss.set_barrier(FIRST_BARRIER * size);
                self.price = FIRST_PRICE * self.newton.pull(model, scratch) / radius;
            }
        }
        self.newton
            .restart(model, if is_smooth { 0.0 } else { kept });
        least_gap
    }

    /// The price at which the direction would be shorter by this `factor`.
    fn raised_price(&mut self, model: &Model<'_>, factor: f64) -> f64 {
        let rate = self.newton.sensitivity(model);
        let newton = Shifted {
            length: factor,
            rate,
        }
        .next_shift(self.price);
        let least = self.price * factor;
        if newton.is_finite() {
            newton.max(least)
        } else {
            least
        }
    }

    fn write(&self, model: &Model<'_>, standing: &Standing, step: &mut Step) {
        let kept = (model.subproblem.ball.radius / standing.length).min(1.0);
        (step.direction.iter_mut().zip(&self.newton.direction))
            .for_each(|(out, d)| *out = kept * d);
    }

    fn assess(&mut self, model: &Model<'_>, step: &mut Step) {
        model.subproblem.assess_direction(step);
        let equations = &mut self.newton.system.equations;
        let mut transposed =
            |y: &[f64], out: &mut [f64]| equations.apply_transpose(model.jacobian, y, out);
        if model.subproblem.accuracy.fraction > super::FRACTION
            || model.hessian.is_some() && !model.has_kinks()
        {
            step.lower_bound = model.subproblem.lower_bound_from(step, transposed);
            return;
        }
        // Keeping only the bounds that hold their variables spares a search for the ball's price.
        let (mut relaxed, none) = (*model.subproblem, Form::zero(step.direction.len()));
        relaxed.regularizer = &none;
        step.lower_bound = relaxed.lower_bound_from(step, |y, out| {
            transposed(y, out);
            for (j, slope) in out.iter_mut().enumerate() {
                *slope *= f64::from(!self.newton.system.limits.holds(j, 0.0, *slope));
            }
        });
    }
}
