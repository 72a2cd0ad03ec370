//! The minimum with a given active set, by one factorization and a few refinements.

use super::Work;
use crate::model::{Model, Ramp};
use crate::newton::IMMOVABLE;
use crate::vector::{assign, refill};
use proxlin_core::kernels::{axpy, clamp, max_abs};

const MOST_REFINEMENTS: usize = 8;
/// The weight that holds a row on its kink, against the curvature of its variables. The second is
/// for long chains of equations, as in control, and leaves fewer digits to the rest.
const PENALTIES: [f64; 2] = [1e6, 1e9];
/// The weight that holds a variable where nothing else does. Refinement removes the effect of both.
const ANCHOR: f64 = 1e-10;

/// Where a variable is in its box, or a slope in its range.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Low,
    Between,
    High,
}

impl Place {
    pub fn of(value: f64, low: f64, high: f64) -> Self {
        if value <= low {
            Self::Low
        } else if value >= high {
            Self::High
        } else {
            Self::Between
        }
    }

    pub fn pick(self, low: f64, between: f64, high: f64) -> f64 {
        match self {
            Self::Low => low,
            Self::Between => between,
            Self::High => high,
        }
    }
}

#[derive(Default)]
pub struct Face {
    /// Whether the lighter penalty has proved too light in this run.
    pub is_stiff: bool,
    /// The curvature of each variable, and the weight of each ramp that is between its limits.
    curvatures: Vec<f64>,
    weights: Vec<f64>,
}

impl Face {
    pub(super) fn weigh(&mut self, model: &Model, work: &mut Work) {
        self.curvatures.clone_from(&work.sizes);
        model
            .hessian
            .for_each(|i, j, entry| self.curvatures[i] += if i == j { entry.abs() } else { 0.0 });
        assign(
            &mut self.weights,
            model
                .ramps
                .iter()
                .map(|ramp| if ramp.is_rigid() { 0.0 } else { ramp.stiffness }),
        );
        model.for_each_entry(|i, j, a| self.curvatures[j] += self.weights[i] * a * a);
        let least = 1e-30 * max_abs(&self.curvatures).max(1e-100);
        self.curvatures
            .iter_mut()
            .for_each(|curvature| *curvature = (*curvature + model.ridge).max(least));
        refill(&mut work.rates, model.ramps.len(), 0.0);
        model.for_each_entry(|i, j, a| work.rates[i] += a * a / self.curvatures[j]);
        for (weight, compliance) in self
            .weights
            .iter_mut()
            .zip(&work.rates)
            .filter(|(weight, compliance)| **weight == 0.0 && **compliance > 0.0)
        {
            *weight = PENALTIES[usize::from(self.is_stiff)] / compliance;
        }
    }

    /// Returns whether the refinement has reached the rounding level.
    pub(super) fn solve(
        &self,
        model: &Model,
        [steps, slopes]: [&[Place]; 2],
        work: &mut Work,
    ) -> Option<bool> {
        let (u, y) = (&mut work.answer.point, &mut work.answer.multipliers);
        steps
            .iter()
            .enumerate()
            .for_each(|(j, place)| u[j] = place.pick(model.lower[j], u[j], model.upper[j]));
        slopes
            .iter()
            .zip(model.ramps.iter())
            .zip(y)
            .for_each(|((place, ramp), y)| *y = place.pick(ramp.low, *y, ramp.high));
        assign(
            &mut work.diagonal,
            steps
                .iter()
                .zip(&self.curvatures)
                .map(|(place, curvature)| place.pick(IMMOVABLE, ANCHOR * curvature, IMMOVABLE)),
        );
        assign(
            &mut work.weights,
            slopes
                .iter()
                .zip(&self.weights)
                .map(|(place, &weight)| place.pick(0.0, weight, 0.0)),
        );
        work.newton
            .factor(model, &work.weights, &work.diagonal)
            .then_some(())?;
        model.apply(&work.answer.point, &mut work.image);
        let (mut first, mut last) = (None, f64::INFINITY);
        for round in 0..MOST_REFINEMENTS {
            work.update_gradient(model);
            assign(&mut work.du, work.gradient.iter().map(|g| -g));
            refill(&mut work.dy, model.ramps.len(), 0.0);
            model.add_residuals(&work.image, &work.answer.multipliers, &mut work.dy);
            work.solve(model);
            work.du
                .iter_mut()
                .zip(steps)
                .for_each(|(du, place)| *du = place.pick(0.0, *du, 0.0));
            axpy(1.0, &work.du, &mut work.answer.point);
            axpy(1.0, &work.dy, &mut work.answer.multipliers);
            axpy(1.0, &work.rates, &mut work.image);
            let length = max_abs(&work.du);
            let size = first.get_or_insert(length).max(max_abs(&work.answer.point));
            // The second round undoes what poor multipliers did in the first, so it may be as long.
            let has_stalled = length > 0.3 * std::mem::replace(&mut last, length) && round > 1;
            // A step that still shows the guess to be wrong needs no more digits.
            if length <= 1e-13 * size
                || has_stalled
                || length < 1e-3 * size && self.is_refuted(model, work, length)
            {
                break;
            }
        }
        work.update_gradient(model);
        let size = first?.max(max_abs(&work.answer.point));
        (size + last)
            .is_finite()
            .then(|| last <= 1e-9 * size && self.holds_kinks(model, work))
    }

    fn is_refuted(&self, model: &Model, work: &Work, error: f64) -> bool {
        let outside = |(j, u): (usize, &f64)| {
            (u - clamp(*u, model.lower[j], model.upper[j])).abs() > 10.0 * error
        };
        let beyond = |((ramp, y), dy): ((Ramp, &f64), &f64)| {
            (y - clamp(*y, ramp.low, ramp.high)).abs() > 10.0 * dy.abs() + 1e-6 * y.abs()
        };
        work.answer.point.iter().enumerate().any(outside)
            || model
                .ramps
                .iter()
                .zip(&work.answer.multipliers)
                .zip(&work.dy)
                .any(beyond)
    }

    /// Rows that cannot all be on their kinks leave the steps at rest, but not the slopes.
    fn holds_kinks(&self, model: &Model, work: &Work) -> bool {
        let slopes = max_abs(&work.answer.multipliers);
        model
            .ramps
            .iter()
            .zip(&work.dy)
            .all(|(ramp, dy)| !ramp.is_rigid() || dy.abs() <= 1e-6 * slopes)
    }
}
