//! Solves on a guessed active set, and mends the guess from what comes out (a primal-dual
//! active-set method). From a good guess that takes one or two factorizations, and kinks and
//! bounds are met exactly.

use super::face::{Face, Place};
use super::path::Path;
use super::{Best, Work};
use crate::model::Model;
use crate::vector::{assign, refill};
use proxlin_core::kernels::clamp;
use proxlin_subproblem::Subproblem;

const MOST_ROUNDS: usize = 12;
/// A duality gap below this share of what rounding may leave is as small as any method makes it.
const LAST_DIGITS: f64 = 0.01;

#[derive(Default)]
pub struct Guess {
    steps: Vec<Place>,
    slopes: Vec<Place>,
    /// Those of the last answer.
    pub multipliers: Vec<f64>,
    face: Face,
}

impl Guess {
    pub fn forget(&mut self) {
        self.steps.clear();
        self.multipliers.clear();
        self.face.is_stiff = false;
    }

    /// Starts from zero with the last active set or, if there are no kinks, with that of zero.
    pub(super) fn recall(&mut self, model: &Model, work: &mut Work) -> bool {
        refill(&mut work.answer.point, model.variables(), 0.0);
        refill(&mut work.answer.multipliers, model.ramps.len(), 0.0);
        if (self.steps.len(), self.slopes.len()) == (model.variables(), model.ramps.len()) {
            if self.multipliers.len() == self.slopes.len() {
                work.answer.multipliers.clone_from(&self.multipliers);
            }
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
        self.face.weigh(model, work);
        let (mut fewest, mut setbacks) = (usize::MAX, 0);
        for _ in 0..MOST_ROUNDS {
            *factorizations += 1;
            let Some(has_settled) = self.face.solve(model, [&self.steps, &self.slopes], work)
            else {
                return false;
            };
            let changes = self.mend(model, work);
            if changes == 0 || changes * 50 < model.variables() + model.ramps.len() {
                self.make_feasible(model, work);
                let quality = work.quality(model);
                let is_exact = changes == 0
                    && (has_settled || quality.gap <= LAST_DIGITS * model.rounding(&work.answer));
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
            // The guess seems right, but the refinement was too slow to prove it.
            if changes == 0 && model.ramps.any_rigid && !self.face.is_stiff {
                self.face.is_stiff = true;
                self.face.weigh(model, work);
                continue;
            }
            setbacks += usize::from(changes >= fewest);
            fewest = fewest.min(changes);
            let is_hopeless = model.ramps.any_rigid && changes > 200 + model.variables() / 20;
            let patience = usize::from(!best.quality.is_enough(subproblem));
            if changes == 0 || is_hopeless || setbacks > patience || subproblem.is_overdue() {
                break;
            }
        }
        false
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
