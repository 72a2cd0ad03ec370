//! Intervals from the profile of the objective: its least value with one parameter held.
//!
//! An end is where the profile has risen by κ·t²/2, for Student's t. Under least squares κ is the
//! variance, and this is the F test. For a loss with slope ψ it is E[ψ²]/E[ψ′]. The covariance is
//! E[ψ²]/E[ψ′]² times (JᵀJ)⁻¹, which gives E[ψ′] with no estimate of a density.

use super::{Interval, OPEN};
use crate::model::copy_column;
use crate::review::{MOST_CORRELATED, Point, Refitter};
use crate::task::Task;
use crate::watch::{Watch, in_parallel};
use crate::{Event, Loss};
use proxlin::statistics::{Estimation, Estimator, RowLosses, Statistics, Uncertainty};
use proxlin::{Problem, Solution, convex::Squared};
use proxlin_core::kernels::{dot, norm2};

/// The most refits for one end.
const MOST_REFITS: usize = 80;
/// A step outwards multiplies the distance by at most this.
const GROWTH: f64 = 3.0;
/// A step towards zero keeps this share of the value, until it is under that share of the best one.
const NEAR_ZERO: (f64, f64) = (0.2, 0.01);
/// An end is found to this share of its distance.
const ACCURACY: f64 = 1e-6;
/// An end is open if, this many times as far out as expected, a step gains less than that share of
/// what the profile has yet to rise.
const LEVEL: (f64, f64) = (1e3, 1e-3);

/// The intervals of `half_width` standard errors. There are none if the work was stopped, or if the
/// objective has a regularizer, or a global fit very many parameters.
pub fn profile(
    task: &Task,
    solution: &Solution,
    (statistics, dispersion): (&Statistics, Option<f64>),
    half_width: f64,
    watch: &Watch<'_>,
) -> Option<Vec<Interval>> {
    let (x, parameters) = (&solution.x, &task.parameters);
    let model = task.problem.linearize(x).ok().filter(|_| {
        !task.is_regularized()
            && parameters.names.len() <= MOST_CORRELATED.max(task.equation.residuals().inputs())
    })?;
    let losses = RowLosses::new(&model.loss).ok()?;
    let free: Vec<usize> = (0..parameters.names.len())
        .filter(|&j| !parameters.is_fixed(j))
        .collect();
    let squares = task.restrained(Problem::new(task.problem.map(), Squared));
    let unit = Estimation::new(Estimator::KnownErrors)
        .variables(free.clone())
        .at(&squares, x)
        .ok()?;
    let unit_error = |j: usize| match unit.parameters[j] {
        Uncertainty::AtBound => {
            let mut column = vec![0.0; model.residuals.len()];
            copy_column(&model.jacobian, j, &mut column);
            Some(norm2(&column).recip())
        }
        other => other.standard_error(),
    };

    let slopes = losses
        .iter()
        .zip(&model.residuals)
        .map(|(piece, &r)| piece.slope(r).powi(2));
    let slope_variance = slopes.sum::<f64>() / statistics.degrees_of_freedom as f64;
    let (scale, noise) = match statistics.estimator {
        _ if let Some(dispersion) = dispersion => (dispersion, dispersion.sqrt()),
        Estimator::KnownErrors => (1.0, 1.0),
        _ if losses.are_squares() => (slope_variance, slope_variance.sqrt()),
        _ => {
            let ratio =
                |&j: &usize| Some(statistics.parameters[j].standard_error()? / unit_error(j)?);
            let ratios: Vec<f64> = free.iter().filter_map(ratio).collect();
            let noise = (dot(&ratios, &ratios) / ratios.len() as f64).sqrt();
            (slope_variance.sqrt() * noise, noise)
        }
    };
    let rise = 0.5 * scale * half_width * half_width;
    let refitter = Refitter::new(&task.problem, watch, Event::Estimating).ok()?;
    let walker = Walker {
        refitter: &refitter,
        best: Point {
            x: x.clone(),
            objective: solution.objective,
        },
        rise: match task.loss {
            Loss::Norm2 => (solution.objective.powi(2) + 2.0 * rise).sqrt() - solution.objective,
            _ => rise,
        },
    };
    let ends: Vec<(usize, usize)> = free.iter().flat_map(|&j| [(j, 0), (j, 1)]).collect();
    let found = in_parallel(&ends, |&(j, side)| {
        let slope = |i: usize| Some(unit.covariance(i, j)? / unit.covariance(j, j)?);
        let slopes = (0..x.len()).map(|i| slope(i).unwrap_or(0.0)).collect();
        let expected = [-1.0, 1.0][side] * half_width * noise * unit_error(j)?;
        expected
            .is_finite()
            .then(|| walker.end(j, expected, slopes))
    });
    let mut intervals: Vec<Interval> = (parameters.lower.iter().zip(&parameters.upper))
        .map(|(&low, &high)| [low, high])
        .collect();
    for (&(j, side), end) in ends.iter().zip(found) {
        intervals[j][side] = end.unwrap_or(intervals[j][side]);
    }
    (!refitter.stops()).then_some(intervals)
}

struct Walker<'a> {
    refitter: &'a Refitter<'a>,
    best: Point,
    /// How far the profile is above its least at the ends.
    rise: f64,
}

impl Walker<'_> {
    /// The end that a parabola would put at the signed distance `expected`. The root of the rise is
    /// nearly linear in the distance, so secants on it converge in a few refits.
    fn end(&self, j: usize, expected: f64, mut slopes: Vec<f64>) -> f64 {
        let (centre, side) = (self.best.x[j], usize::from(expected > 0.0));
        let bound = [self.refitter.lower[j], self.refitter.upper[j]][side];
        if centre + expected == centre || centre == bound {
            return centre;
        }
        // Distances are in units of the expected one, and heights in units of the root of the rise.
        let (mut point, mut inside, mut outside) = (self.best.clone(), (0.0, 0.0), None);
        let (farthest, mut distance, mut was_outside) = ((bound - centre) / expected, 1_f64, false);
        for _ in (0..MOST_REFITS).take_while(|_| !self.refitter.stops()) {
            distance = distance.min(farthest);
            // Many models degenerate where a parameter is zero, and one step could jump that wall.
            if point.x[j] / centre > NEAR_ZERO.1
                && (centre + distance * expected) / point.x[j] < NEAR_ZERO.0
            {
                distance = (NEAR_ZERO.0 * point.x[j] - centre) / expected;
            }
            let value = if distance == farthest {
                bound
            } else {
                centre + distance * expected
            };
            let next = self.refitter.follow(&point.x, &slopes, j, value);
            let height = next.as_ref().map_or(f64::INFINITY, |next| {
                ((next.objective - self.best.objective).max(0.0) / self.rise).sqrt()
            });
            let repeats = std::mem::replace(&mut was_outside, height > 1.0) == (height > 1.0);
            match next {
                _ if (height - 1.0).abs() <= ACCURACY => return value,
                Some(next) if height < 1.0 => {
                    let is_level =
                        distance > LEVEL.0 && height - inside.1 < LEVEL.1 * (1.0 - height);
                    if distance == farthest || (is_level && outside.is_none()) {
                        return bound;
                    }
                    (slopes, inside) = (next.slopes_from(&point, j), (distance, height));
                    point = next;
                }
                _ => outside = Some((distance, height)),
            }
            distance = match outside {
                None => distance * (1.0 + 2.0 * (1.0 / height - 1.0)).min(GROWTH),
                Some((far, _)) if far - inside.0 <= ACCURACY * far => {
                    return centre + far * expected;
                }
                // A secant that keeps landing on one side creeps, and halving does not.
                Some((far, top)) => match (1.0 - inside.1) / (top - inside.1) {
                    share if share == 0.0 || repeats && (height - 1.0).abs() > 0.01 => {
                        f64::midpoint(inside.0, far)
                    }
                    share => inside.0 + share * (far - inside.0),
                },
            };
        }
        outside.map_or(
            OPEN[side].clamp(self.refitter.lower[j], self.refitter.upper[j]),
            |(far, _)| centre + far * expected,
        )
    }
}
