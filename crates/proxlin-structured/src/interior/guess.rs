//! Solves on a guessed active set, and mends the guess from what comes out (a primal-dual
//! active-set method). From a good guess that takes one or two factorizations, and kinks and
//! bounds are met exactly.

use super::path::Path;
use super::{Best, Work};
use crate::model::{Model, Ramp};
use crate::newton::IMMOVABLE;
use crate::vector::{assign, refill};
use proxlin_core::kernels::{axpy, clamp, max_abs};
use proxlin_subproblem::Subproblem;

const MOST_ROUNDS: usize = 12;
const MOST_REFINEMENTS: usize = 8;
/// The weight that holds a row on its kink, and the one that holds a variable where nothing else
/// does, against the curvature of the variables. Refinement removes the effect of both.
const PENALTY: f64 = 1e6;
const ANCHOR: f64 = 1e-10;

/// Where a variable is in its box, or a slope in its range.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Low,
    Between,
    High,
}

impl Place {
    fn of(value: f64, low: f64, high: f64) -> Self {
        if value <= low {
            Self::Low
        } else if value >= high {
            Self::High
        } else {
            Self::Between
        }
    }

    fn pick(self, low: f64, between: f64, high: f64) -> f64 {
        match self {
            Self::Low => low,
            Self::Between => between,
            Self::High => high,
        }
    }
}

#[derive(Default)]
pub struct Guess {
    steps: Vec<Place>,
    slopes: Vec<Place>,
    /// The curvature of each variable, and the weight of each ramp that is between its limits.
    curvatures: Vec<f64>,
    weights: Vec<f64>,
}

impl Guess {
    pub fn forget(&mut self) {
        self.steps.clear();
    }

    /// Starts from zero with the last active set or, if there are no kinks, with that of zero.
    pub(super) fn recall(&mut self, model: &Model, work: &mut Work) -> bool {
        refill(&mut work.answer.point, model.variables(), 0.0);
        refill(&mut work.answer.multipliers, model.ramps.len(), 0.0);
        if (self.steps.len(), self.slopes.len()) == (model.variables(), model.ramps.len()) {
            let limits = model
                .ramps
                .iter()
                .zip(&self.slopes)
                .map(|(ramp, place)| place.pick(ramp.low, 0.0, ramp.high));
            return limits.sum::<f64>().is_finite();
        }
        assign(
            &mut self.steps,
            model
                .lower
                .iter()
                .zip(&model.upper)
                .map(|(&lower, &upper)| Place::of(0.0, lower, upper)),
        );
        assign(
            &mut self.slopes,
            model
                .ramps
                .iter()
                .map(|ramp| Place::of(ramp.finite_slope(ramp.offset), ramp.low, ramp.high)),
        );
        !model.ramps.any_rigid
    }

    /// Takes the active set that the path is heading for.
    pub(super) fn read(&mut self, model: &Model, path: &Path, work: &Work) {
        let place = |pairs: &super::pairs::Pairs, k: usize| {
            pairs
                .approached(k, path.length)
                .map_or(Place::Between, |side| [Place::Low, Place::High][side])
        };
        assign(
            &mut self.steps,
            (0..model.variables()).map(|j| {
                if model.is_fixed(j) {
                    Place::Low
                } else {
                    place(&path.steps, j)
                }
            }),
        );
        let ramps = model.ramps.iter().zip(&work.image).enumerate();
        assign(
            &mut self.slopes,
            ramps.map(|(i, (ramp, image))| match ramp.is_rigid() {
                true => place(&path.slopes, i),
                false => Place::of(ramp.slope(ramp.offset + image), ramp.low, ramp.high),
            }),
        );
    }

    /// Returns whether it has found the answer.
    pub(super) fn pursue(
        &mut self,
        model: &Model,
        subproblem: &Subproblem<'_>,
        work: &mut Work,
        best: &mut Best<'_>,
        factorizations: &mut usize,
    ) -> bool {
        self.weigh(model, work);
        let (mut fewest, mut setbacks) = (usize::MAX, 0);
        for _ in 0..MOST_ROUNDS {
            *factorizations += 1;
            let Some(has_settled) = self.solve_on_face(model, work) else {
                return false;
            };
            let changes = self.mend(model, work);
            if changes == 0 || changes * 50 < model.variables() + model.ramps.len() {
                self.make_feasible(model, work);
                let quality = work.quality(model);
                let is_exact = changes == 0 && has_settled;
                if model.breach(&work.image) <= 1e-12 {
                    let is_enough = quality.is_enough(subproblem);
                    best.offer(
                        &work.answer,
                        quality,
                        if is_enough {
                            f64::MAX
                        } else if is_exact {
                            10.0
                        } else {
                            1.0
                        },
                    );
                    if is_exact || is_enough {
                        return true;
                    }
                }
            }
            setbacks += usize::from(changes >= fewest);
            fewest = fewest.min(changes);
            let is_hopeless = model.ramps.any_rigid && changes > 200 + model.variables() / 20;
            if changes == 0 || is_hopeless || setbacks > 1 || subproblem.is_overdue() {
                break;
            }
        }
        false
    }

    fn weigh(&mut self, model: &Model, work: &mut Work) {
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
            *weight = PENALTY / compliance;
        }
    }

    /// Returns whether the refinement has reached the rounding level.
    fn solve_on_face(&mut self, model: &Model, work: &mut Work) -> Option<bool> {
        let (u, y) = (&mut work.answer.point, &mut work.answer.multipliers);
        self.steps
            .iter()
            .enumerate()
            .for_each(|(j, place)| u[j] = place.pick(model.lower[j], u[j], model.upper[j]));
        self.slopes
            .iter()
            .zip(model.ramps.iter())
            .zip(y)
            .for_each(|((place, ramp), y)| *y = place.pick(ramp.low, *y, ramp.high));
        assign(
            &mut work.diagonal,
            self.steps
                .iter()
                .zip(&self.curvatures)
                .map(|(place, curvature)| place.pick(IMMOVABLE, ANCHOR * curvature, IMMOVABLE)),
        );
        assign(
            &mut work.weights,
            self.slopes
                .iter()
                .zip(&self.weights)
                .map(|(place, &weight)| place.pick(0.0, weight, 0.0)),
        );
        work.newton
            .factor(model, &work.weights, &work.diagonal)
            .then_some(())?;
        model.apply(&work.answer.point, &mut work.image);
        let (mut first, mut last) = (None, f64::INFINITY);
        for _ in 0..MOST_REFINEMENTS {
            work.update_gradient(model);
            assign(&mut work.du, work.gradient.iter().map(|g| -g));
            refill(&mut work.dy, model.ramps.len(), 0.0);
            model.add_residuals(&work.image, &work.answer.multipliers, &mut work.dy);
            work.solve(model);
            work.du
                .iter_mut()
                .zip(&self.steps)
                .for_each(|(du, place)| *du = place.pick(0.0, *du, 0.0));
            axpy(1.0, &work.du, &mut work.answer.point);
            axpy(1.0, &work.dy, &mut work.answer.multipliers);
            axpy(1.0, &work.rates, &mut work.image);
            let length = max_abs(&work.du);
            let size = first.get_or_insert(length).max(max_abs(&work.answer.point));
            let has_stalled = length > 0.3 * std::mem::replace(&mut last, length);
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

    /// Moves what has left its range to the limit, and frees what pulls away from one.
    fn mend(&mut self, model: &Model, work: &Work) -> usize {
        const ROUNDING: f64 = 1e-13;
        let mut changes = 0;
        let mut update =
            |place: &mut Place, (low, value, high): (f64, f64, f64), push: f64, noise: f64| {
                let slack = ROUNDING * value.abs();
                let next = match *place {
                    Place::Between if value < low - slack => Place::Low,
                    Place::Between if value > high + slack => Place::High,
                    Place::Low if push > noise && low < high => Place::Between,
                    Place::High if push < -noise && low < high => Place::Between,
                    same => same,
                };
                changes += usize::from(std::mem::replace(place, next) != next);
            };
        for (j, place) in self.steps.iter_mut().enumerate() {
            update(
                place,
                (model.lower[j], work.answer.point[j], model.upper[j]),
                -work.gradient[j],
                ROUNDING * work.sizes[j],
            );
        }
        for (((place, ramp), &y), image) in self
            .slopes
            .iter_mut()
            .zip(model.ramps.iter())
            .zip(&work.answer.multipliers)
            .zip(&work.image)
        {
            update(
                place,
                (ramp.low, y, ramp.high),
                ramp.offset + image - ramp.softness() * y,
                ROUNDING * image.abs(),
            );
        }
        changes
    }

    fn make_feasible(&self, model: &Model, work: &mut Work) {
        let (u, y) = (&mut work.answer.point, &mut work.answer.multipliers);
        for (i, &(j, a)) in (model.matrix.rows..).zip(&model.singles) {
            if self.slopes[i] == Place::Between && model.ramps.get(i).is_rigid() {
                u[j] = -model.ramps.offsets[i] / a;
            }
        }
        u.iter_mut()
            .enumerate()
            .for_each(|(j, u)| *u = clamp(*u, model.lower[j], model.upper[j]));
        y.iter_mut()
            .zip(model.ramps.iter())
            .for_each(|(y, ramp)| *y = clamp(*y, ramp.low, ramp.high));
        model.apply(&work.answer.point, &mut work.image);
        work.update_gradient(model);
    }
}
