//! The certificate holds in one ball. Here the convex model is solved in ever larger ones, and
//! whatever it promises is tried on the true f. Where c is affine the model is exact, so a claim
//! that survives is global.

use super::slopes::acting_lengths;
use super::{CLEAR, Finding, Refutation};
use crate::iterate::{OUT_OF_RANGE, UNIT, row_reach};
use crate::termination::Certificate;
use proxlin_core::SymmetricMatrix;
use proxlin_core::kernels::Scratch;
use proxlin_subproblem::{Accuracy, Norm, Step};

/// The factor between one ball and the next.
const GROWTH: f64 = 1e4;
/// With this many balls, the last is larger than the first by the square of the precision.
const BALLS: i32 = 9;
/// Any fair share of the gain refutes the claim.
const FRACTION: f64 = 0.9;
/// A step below this share of the radius is inside its ball, and so is best in all larger ones.
const INSIDE: f64 = 0.5;
/// Where the bound leaves more than this share of f open, the backend has not solved the model.
const UNSOLVED: f64 = 1e-4;
/// A step is tried at up to this many lengths, so that c is evaluated far away only if f falls
/// all the way there.
const MOST_PROBES: f64 = 12.0;
/// The least factor between those lengths.
const STRIDE: f64 = 10.0;
/// A gain within this share of the prediction is no accident.
const AGREEMENT: f64 = 0.5;

impl Refutation<'_, '_, '_> {
    /// Searches the model with this H, starting from the `known` certificate and the `last` step.
    /// The other `step` is room to work in.
    pub(super) fn search_balls(
        &mut self,
        known: &Certificate,
        (last, step): (&Step, &mut Step),
        hessian: Option<&SymmetricMatrix>,
    ) -> Finding {
        let size = self.levels.size;
        let enough = CLEAR * self.least_gain();
        if known.within(self.iterate, |_| OUT_OF_RANGE) <= enough {
            return Finding::Nothing;
        }
        let settled = self.penalty.settled(self.iterate, self.is_feasible);
        // A variable that is too small to act gets the room that it needs from the first ball on.
        let acting = acting_lengths(self.iterate, self.penalty, size, hessian);
        let mut lengths: Scratch = acting
            .iter()
            .zip(&self.iterate.scale)
            .map(|(acting, scale)| acting.max(*scale))
            .collect();
        let mut certificate = known.clone();
        step.clone_from(last);
        for _ in 0..BALLS {
            if certificate.within(self.iterate, |j| lengths[j]) > enough {
                let mut model = self.subproblems.model(self.iterate, 1.0, hessian);
                (model.ball.scale, model.residuals) =
                    (&lengths, settled.as_deref().unwrap_or(&self.iterate.c));
                self.subproblems
                    .solve(model, Accuracy::new(FRACTION, enough / CLEAR), step);
                let is_inside = model.ball.length(&step.direction) < INSIDE;
                certificate =
                    Certificate::new(self.iterate, self.penalty, settled.as_deref(), step);
                let open =
                    |certificate: &Certificate| certificate.within(self.iterate, |j| acting[j]);
                if -step.model_value > enough + certificate.rounding_along(&step.direction) {
                    if let Some(finding) =
                        self.probe(&certificate, settled.as_deref(), enough, step)
                    {
                        return finding;
                    }
                } else if hessian.is_none()
                    && open(known).min(open(&certificate)) > UNSOLVED * size + enough
                {
                    return Finding::Unsolved;
                }
                if is_inside {
                    break;
                }
            }
            lengths
                .iter_mut()
                .for_each(|length| *length = (GROWTH * *length).min(OUT_OF_RANGE));
        }
        Finding::Nothing
    }

    /// The gain that is worth a step where the model is exact, and need not be measured on f.
    fn least_gain(&self) -> f64 {
        let rounding = self.iterate.rounding.as_ref();
        let spared = rounding
            .filter(|rounding| CLEAR * rounding.objective > self.levels.worthwhile)
            .map_or(0.0, |rounding| {
                rounding.objective - rounding.of_model(self.iterate)
            });
        (self.levels.worthwhile - spared).max(UNIT * self.levels.worthwhile)
    }

    /// Tries ever longer parts of the step while f falls. Finds nothing if c is affine along it,
    /// and yet the gain is too small to be told from rounding.
    fn probe(
        &mut self,
        certificate: &Certificate,
        settled: Option<&[f64]>,
        enough: f64,
        step: &mut Step,
    ) -> Option<Finding> {
        let length = self
            .iterate
            .ball(Norm::Infinity, 1.0)
            .length(&step.direction);
        let (stride, rounding) = (
            STRIDE.max(length.powf(1.0 / MOST_PROBES)),
            certificate.rounding_along(&step.direction),
        );
        let (mut t, mut best_t, mut best_gain, mut is_affine) =
            (length.max(1.0).recip(), 0.0, 0.0, true);
        let mut is_erratic = false;
        loop {
            let (gain, is_straight) = self.true_gain(settled, step, t);
            is_affine &= is_straight;
            let noise = t * rounding
                + if is_affine {
                    enough / CLEAR
                } else {
                    self.levels.worthwhile
                };
            // After a loss on the way, c may be noisier than it seems, so the model must agree.
            is_erratic |= gain < best_gain - noise;
            let agrees = (gain + t * step.model_value).abs() <= AGREEMENT * gain;
            if gain > best_gain + noise
                && (!is_erratic || agrees && gain > CLEAR * self.levels.threshold)
            {
                (best_t, best_gain) = (t, gain);
            }
            // Where c is affine f is convex, so a loss on the way to a gain is only rounding.
            if t == 1.0 || !is_affine && gain < best_gain - noise - self.levels.threshold {
                break;
            }
            t = (t * stride).min(1.0);
        }
        // In a narrow, curved valley only a step shorter than the scale may gain.
        t = length.max(1.0).recip() / STRIDE;
        while !is_affine && best_t == 0.0 && -t * step.model_value > CLEAR * self.levels.threshold {
            let (gain, _) = self.true_gain(settled, step, t);
            if gain > CLEAR * self.levels.threshold {
                (best_t, best_gain) = (t, gain);
            }
            t /= STRIDE;
        }
        let needed = match best_t * length > self.levels.step_tolerance {
            _ if is_affine => enough,
            true => CLEAR * self.levels.worthwhile,
            false => CLEAR * self.levels.threshold,
        };
        if best_gain <= needed + best_t * rounding {
            return (!is_affine).then_some(Finding::Misled);
        }
        step.direction
            .iter_mut()
            .chain(&mut step.image)
            .for_each(|entry| *entry *= best_t);
        (step.delta, step.model_value) = (best_t * step.delta, best_t * step.model_value);
        self.iterate.try_step(step, 1.0);
        self.iterate.trial.change = -best_gain;
        Some(Finding::Better(step.clone()))
    }

    /// The fall of f on the way to x + t·d, and whether c is affine there.
    fn true_gain(&mut self, settled: Option<&[f64]>, step: &Step, t: f64) -> (f64, bool) {
        let iterate = &mut *self.iterate;
        if !iterate.try_step(step, t).is_finite() {
            return (f64::NEG_INFINITY, false);
        }
        let is_affine = iterate.smooth_trial(step, t);
        let moved: Scratch = step.direction.iter().map(|d| t * d).collect();
        let loss = iterate
            .loss
            .change(settled.unwrap_or(&iterate.c), &iterate.trial.image);
        let gain = -loss - iterate.regularizer.change(&iterate.x, &moved);
        if is_affine || gain <= 0.0 {
            return (gain, is_affine);
        }
        // A gain that is measured, and not taken from the model, must outlast the rounding there.
        let mut errors = row_reach(&iterate.jacobian, &iterate.trial.x);
        for (i, error) in errors.iter_mut().enumerate() {
            let is_measured = iterate.trial.image[i] != t * step.image[i];
            *error = (f64::from(is_measured) * UNIT * *error).copysign(iterate.trial.c[i]);
        }
        let inner = (self.inner.noise(&iterate.trial.x) - self.inner.noise(&iterate.x)).max(0.0);
        let outer = iterate.loss.change(&iterate.trial.c, &errors).abs();
        (gain - outer - inner, false)
    }
}
