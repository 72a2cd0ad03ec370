//! Large and sparse models: an interior-point method, between two attempts to solve on a guessed
//! active set. The first guess is the last subproblem's, the second the interior point's.

mod face;
mod guess;
mod pairs;
mod path;

use crate::model::{Answer, Model};
use crate::newton::Newton;
use crate::vector::refill;
use guess::Guess;
use path::Path;
use proxlin_core::kernels::{lane_sum, vectorized};
use proxlin_subproblem::Subproblem;

/// A point with its value and duality gap.
#[derive(Clone, Copy)]
pub struct Quality {
    pub value: f64,
    pub gap: f64,
}

impl Quality {
    const NONE: Self = Self {
        value: 0.0,
        gap: f64::INFINITY,
    };

    pub fn is_enough(self, subproblem: &Subproblem<'_>) -> bool {
        subproblem
            .accuracy
            .is_met(self.value, self.value - self.gap)
    }
}

/// The vectors that both methods use.
#[derive(Default)]
struct Work {
    newton: Newton,
    /// u and y.
    answer: Answer,
    /// A·u, and q + H·u + Aᵀ·y.
    image: Vec<f64>,
    gradient: Vec<f64>,
    /// D, and the diagonal.
    weights: Vec<f64>,
    diagonal: Vec<f64>,
    /// The right sides, which become Δu and Δy, and A·Δu.
    du: Vec<f64>,
    dy: Vec<f64>,
    rates: Vec<f64>,
    /// For each variable, the sum of the sizes that the terms of its gradient may have.
    sizes: Vec<f64>,
}

impl Work {
    fn measure_sizes(&mut self, model: &Model) {
        let typical = model.ramps.iter().map(|ramp| match ramp.high - ramp.low {
            range if range.is_finite() && ramp.is_rigid() => 0.5 * range,
            _ => ramp.finite_slope(ramp.offset),
        });
        crate::vector::assign(&mut self.dy, typical);
        refill(&mut self.du, model.variables(), 0.0);
        model.gradient_with_sizes(&self.du, &self.dy, &mut self.gradient, &mut self.sizes);
    }

    fn update_gradient(&mut self, model: &Model) {
        model.gradient(
            &self.answer.point,
            &self.answer.multipliers,
            &mut self.gradient,
        );
    }

    /// Turns the right sides into the steps.
    fn solve(&mut self, model: &Model) {
        self.newton.solve(
            model,
            &self.weights,
            &mut self.du,
            &mut self.dy,
            &mut self.rates,
        );
    }

    /// Needs the image and the gradient of a point in the box, with slopes in their ranges.
    fn quality(&mut self, model: &Model) -> Quality {
        let (u, y) = (&self.answer.point, &self.answer.multipliers);
        let value = model.value(u, &self.image, &mut self.rates);
        vectorized(
            #[inline(always)]
            || {
                for (((gap, ramp), image), &y) in self
                    .rates
                    .iter_mut()
                    .zip(model.ramps.iter())
                    .zip(&self.image)
                    .zip(y)
                {
                    *gap = ramp.gap(ramp.offset + image, y);
                }
            },
        );
        let rooms = u.iter().zip(model.lower.iter().zip(&model.upper));
        let boxed: f64 = rooms
            .zip(&self.gradient)
            .map(|((u, (lower, upper)), &g)| g * (u - if g > 0.0 { lower } else { upper }))
            .sum();
        let gap = boxed + lane_sum(&self.rates, &self.rates, |gap, _| gap);
        if (value + gap).is_finite() {
            Quality { value, gap }
        } else {
            Quality::NONE
        }
    }
}

#[derive(Default)]
pub struct Interior {
    work: Work,
    guess: Guess,
    /// Factorizations in the last solve.
    pub iterations: usize,
}

/// The best point so far.
struct Best<'a> {
    answer: &'a mut Answer,
    quality: Quality,
}

impl Best<'_> {
    /// Takes the point if its gap is below `lenience` times the best.
    fn offer(&mut self, answer: &Answer, quality: Quality, lenience: f64) {
        if quality.gap < lenience * self.quality.gap || quality.gap == 0.0 {
            self.answer.point.clone_from(&answer.point);
            self.answer.multipliers.clone_from(&answer.multipliers);
            self.quality = quality;
        }
    }
}

impl Interior {
    pub fn forget(&mut self) {
        self.guess.forget();
    }

    /// If the `answer` is a rival, it stays unless a better one is found.
    pub fn solve(
        &mut self,
        model: &Model,
        subproblem: &Subproblem<'_>,
        is_rival: bool,
        answer: &mut Answer,
    ) -> Quality {
        let quality = self.search(model, subproblem, is_rival, answer);
        self.guess.multipliers.clone_from(&answer.multipliers);
        quality
    }

    fn search(
        &mut self,
        model: &Model,
        subproblem: &Subproblem<'_>,
        is_rival: bool,
        answer: &mut Answer,
    ) -> Quality {
        let (work, mut best) = (
            &mut self.work,
            Best {
                answer,
                quality: Quality::NONE,
            },
        );
        self.iterations = 0;
        if !work.newton.prepare(model) {
            return best.quality;
        }
        if is_rival {
            work.answer.clone_from(best.answer);
            model.apply(&work.answer.point, &mut work.image);
            work.update_gradient(model);
            best.quality = work.quality(model);
        }
        work.measure_sizes(model);
        if self.guess.recall(model, work)
            && self
                .guess
                .pursue(model, subproblem, work, &mut best, &mut self.iterations)
        {
            return best.quality;
        }
        let mut path = Path::default();
        path.start(model, work);
        // The active set usually shows long before the path ends.
        for share in [1e-6, 1e-10, 0.0] {
            let has_ended = path.follow(
                model,
                subproblem,
                share,
                work,
                &mut best,
                &mut self.iterations,
            );
            self.guess.read(model, &path, work);
            // Only exact zeros and bounds could make a rough answer better.
            if best.quality.is_enough(subproblem)
                && subproblem.regularizer.terms().is_empty()
                && best.quality.gap > -1e-5 * best.quality.value
            {
                break;
            }
            let on_path = (!has_ended).then(|| work.answer.clone());
            let is_exact =
                self.guess
                    .pursue(model, subproblem, work, &mut best, &mut self.iterations);
            match on_path {
                Some(point) if !is_exact => work.answer = point,
                _ => break,
            }
        }
        best.quality
    }
}
