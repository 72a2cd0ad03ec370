//! The outer loop that the two line searches share (Algorithms 1 and 3 differ only in the choice
//! of t), and their use with a caller's own direction.

use super::TrustRegion;
use crate::iterate::{Iterate, OUT_OF_RANGE};
use crate::run::Run;
use crate::{Error, Status};
use proxlin_core::Problem;
use proxlin_core::kernels::max_abs;
use proxlin_subproblem::{Norm, Step};
use std::convert::Infallible;

/// Below this ratio a unit step is worth a second-order correction.
const GOOD_RATIO: f64 = 0.75;
/// Far along a line, the errors in its direction tell. A new direction with a larger limit is better.
const LONGEST_DOUBLING: f64 = 1024.0;
/// A search that fails has tried all shorter steps, so the next direction must differ by much.
const AFTER_FAILURE: f64 = 1e-3;

/// The result of a line search along a direction d.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum LineStep {
    /// The step x + t·d meets the method's conditions for this t.
    Found(f64),
    /// This t gives sufficient decrease, but none was found that meets the curvature condition
    /// too. That happens next to points where c is not defined, and at the rounding level.
    DecreaseOnly(f64),
    /// The objective falls without end along d.
    Unbounded,
    /// The step shrank to the rounding level without sufficient decrease.
    Failed,
}

/// The function f along x + t·d.
pub(super) struct Ray<'a, 'p> {
    iterate: &'a mut Iterate<'p>,
    pub step: &'a Step,
    /// How much of a change in f may be rounding.
    noise: f64,
    /// The t at which doubling stops.
    pub longest: f64,
    /// The t whose point is the iterate's trial point.
    tried: f64,
}

impl Ray<'_, '_> {
    fn try_at(&mut self, t: f64) {
        if t != self.tried {
            self.iterate.try_step(self.step, t);
            self.tried = t;
        }
    }

    /// f(x + t·d) ≤ f(x) + σ₁·t·Δf(x; d).
    pub fn decreases(&mut self, t: f64, sigma1: f64) -> bool {
        self.try_at(t);
        self.iterate.trial.change - self.noise <= sigma1 * t * self.step.delta
    }

    /// Whether c has a finite Jacobian at x + t·d.
    pub fn is_differentiable(&mut self, t: f64) -> bool {
        self.try_at(t);
        self.iterate.differentiate_trial()
    }

    /// Δf(x + t·d; μ·d) / μ at the last differentiated t.
    pub fn slope(&mut self, mu: f64) -> f64 {
        (self.iterate.delta_at_trial(&self.step.direction, mu) + self.noise) / mu
    }

    /// Whether x + t·d is x, in floating point.
    pub fn is_negligible(&self, t: f64) -> bool {
        t < f64::EPSILON.powi(2)
            || self
                .iterate
                .x
                .iter()
                .zip(&self.step.direction)
                .all(|(x, d)| x + t * d == *x)
    }

    /// Whether f has kept falling until it, or the point, is out of range.
    pub fn has_diverged(&self) -> bool {
        let trial = &self.iterate.trial;
        trial.change < -OUT_OF_RANGE || max_abs(&trial.x) > OUT_OF_RANGE
    }
}

pub(super) trait LineSearch {
    /// Chooses t, and leaves x + t·d as the differentiated trial point.
    fn step_length(&self, ray: &mut Ray<'_, '_>) -> LineStep;

    /// Whether t = 1 meets the conditions as it is.
    fn takes_unit_step(&self, ray: &mut Ray<'_, '_>) -> bool;
}

fn ray<'a, 'p>(run: &'a mut Run<'p, '_>, tried: f64) -> Ray<'a, 'p> {
    let longest = match (run.is_plain(), run.is_constrained()) {
        (true, _) => f64::INFINITY,
        // Past t = 1 the step overshoots the constraints that it restores.
        (false, true) => 1.0,
        (false, false) => LONGEST_DOUBLING,
    };
    let (iterate, step, noise) = run.line();
    Ray {
        iterate,
        step,
        longest,
        noise,
        tried,
    }
}

pub(super) fn iterate(
    search: &impl LineSearch,
    run: &mut Run<'_, '_>,
) -> Result<Infallible, Status> {
    run.need_descent_directions();
    loop {
        run.find_direction()?;
        let mut ratio = run.try_direction();
        if ratio <= GOOD_RATIO {
            ratio = run.correct(ratio, GOOD_RATIO);
        }
        ratio = run.try_newton_step(ratio);
        let outcome = if !run.is_corrected() {
            search.step_length(&mut ray(run, 1.0))
        } else if search.takes_unit_step(&mut ray(run, 1.0)) {
            LineStep::Found(1.0)
        } else {
            ratio = run.drop_correction();
            search.step_length(&mut ray(run, f64::NAN))
        };
        // The theory needs bounded directions; a bound that follows the steps also keeps t near 1.
        let (radius, length) = (run.radius(), run.step_norm());
        match outcome {
            LineStep::DecreaseOnly(t) if run.is_plain() => {
                run.reject(ratio, t.min(0.5) * length)?
            }
            LineStep::Found(t) | LineStep::DecreaseOnly(t) => {
                let next = match t {
                    1.0 => TrustRegion::default().next_radius(radius, length, ratio),
                    ..1.0 => t * length,
                    _ => radius.max(t.min(4.0) * length),
                };
                run.accept(t, ratio, next)?;
            }
            LineStep::Unbounded => run.reject_endless_line(ratio)?,
            LineStep::Failed => run.reject(ratio, AFTER_FAILURE * length)?,
        }
    }
}

pub(super) fn search_alone(
    search: &impl LineSearch,
    problem: &Problem<'_>,
    x: &[f64],
    direction: &[f64],
) -> Result<LineStep, Error> {
    use proxlin_core::Error as Invalid;
    if !problem.constraint_blocks()?.is_empty() {
        return Err(Invalid::Structure(
            "a line search alone takes no constraints; make their penalty part of the loss",
        )
        .into());
    }
    let mut iterate = Iterate::new(problem)?;
    iterate.start(x, None)?;
    Invalid::check_length("the direction", x.len(), direction.len())?;
    if iterate.x != x {
        return Err(Invalid::Structure(
            "the point is outside the bounds or the domain of the regularizer",
        )
        .into());
    }
    let mut step = Step::zero(&iterate.subproblem(Norm::Infinity, 1.0));
    step.direction.copy_from_slice(direction);
    iterate.jacobian.apply(direction, &mut step.image);
    step.delta = iterate.delta(direction, &step.image);
    if !(step.delta < 0.0 && step.delta.is_finite()) {
        return Err(Error::NotDescent { delta: step.delta });
    }
    Ok(search.step_length(&mut Ray {
        iterate: &mut iterate,
        step: &step,
        longest: f64::INFINITY,
        noise: 0.0,
        tried: f64::NAN,
    }))
}
