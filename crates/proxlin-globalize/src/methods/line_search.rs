//! The outer loop that the two line searches share (Algorithms 1 and 3 differ only in the choice
//! of t), and their use with a caller's own direction.

use super::TrustRegion;
use crate::run::Run;
use crate::walk::Walk;
use crate::{Error, Status};
use proxlin_core::Problem;
use std::convert::Infallible;

/// Below this ratio a unit step is worth a second-order correction.
const GOOD_RATIO: f64 = 0.75;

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
    walk: &'a mut Walk<'p>,
    direction: &'a [f64],
    /// Δf(x; d).
    pub delta: f64,
    /// How much of a change in f may be rounding.
    noise: f64,
    /// The t whose point is the walk's trial point.
    visited: f64,
}

impl Ray<'_, '_> {
    fn visit(&mut self, t: f64) {
        if t != self.visited {
            self.walk.try_step(self.direction, t);
            self.visited = t;
        }
    }

    /// f(x + t·d) ≤ f(x) + σ₁·t·Δf(x; d).
    pub fn decreases(&mut self, t: f64, sigma1: f64) -> bool {
        self.visit(t);
        self.walk.trial_change - self.noise <= sigma1 * t * self.delta
    }

    /// Whether c has a finite Jacobian at x + t·d.
    pub fn is_differentiable(&mut self, t: f64) -> bool {
        self.visit(t);
        self.walk.differentiate_trial()
    }

    /// Δf(x + t·d; μ·d) / μ at the last differentiated t.
    pub fn slope(&mut self, mu: f64) -> f64 {
        (self.walk.delta_at_trial(self.direction, mu) + self.noise) / mu
    }

    /// Whether x + t·d is x, in floating point.
    pub fn is_negligible(&self, t: f64) -> bool {
        t < f64::EPSILON.powi(2)
            || self
                .walk
                .x
                .iter()
                .zip(self.direction)
                .all(|(x, d)| x + t * d == *x)
    }

    /// Whether the last point visited proves that f falls without end.
    pub fn has_diverged(&self) -> bool {
        self.walk.trial_change <= self.walk.bottomless
    }
}

pub(super) trait LineSearch {
    /// Chooses t, and leaves x + t·d as the differentiated trial point.
    fn step_length(&self, ray: &mut Ray<'_, '_>) -> LineStep;

    /// Whether t = 1 meets the conditions as it is.
    fn takes_unit_step(&self, ray: &mut Ray<'_, '_>) -> bool;
}

fn ray<'a, 'p>(run: &'a mut Run<'p>, visited: f64) -> Ray<'a, 'p> {
    let noise = run.noise_allowance();
    Ray {
        walk: &mut run.walk,
        direction: &run.step.direction,
        delta: run.step.delta,
        noise,
        visited,
    }
}

pub(super) fn iterate(search: &impl LineSearch, run: &mut Run<'_>) -> Result<Infallible, Status> {
    run.need_descent_directions();
    loop {
        run.find_direction()?;
        let mut ratio = run.try_direction();
        if ratio <= GOOD_RATIO {
            ratio = run.correct(ratio, GOOD_RATIO);
        }
        ratio = run.try_leap(ratio);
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
            LineStep::Found(t) | LineStep::DecreaseOnly(t) => {
                let next = match t {
                    1.0 => TrustRegion::default().next_radius(radius, length, ratio),
                    ..1.0 => t * length,
                    _ => radius.max(t.min(4.0) * length),
                };
                run.accept(t, ratio, next)?;
            }
            LineStep::Unbounded => run.accept_divergence(ratio)?,
            LineStep::Failed => run.reject(ratio, 1e-3 * length)?,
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
    let mut walk = Walk::start(problem, x, None)?;
    Invalid::check_length("the direction", x.len(), direction.len())?;
    if walk.x != x {
        return Err(Invalid::Structure(
            "the point is outside the bounds or the domain of the regularizer",
        )
        .into());
    }
    let delta = walk.delta(direction);
    if !(delta < 0.0 && delta.is_finite()) {
        return Err(Error::NotDescent { delta });
    }
    walk.set_bottom(-delta);
    Ok(search.step_length(&mut Ray {
        walk: &mut walk,
        direction,
        delta,
        noise: 0.0,
        visited: f64::NAN,
    }))
}
