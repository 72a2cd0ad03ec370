//! What `unbounded` rests on: a ray along which the constraints get no worse, and the true
//! objective keeps falling until it, c or the point is out of range.

use super::Progress;
use crate::direction::Direction;
use crate::iterate::{Iterate, OUT_OF_RANGE, UNIT, for_each_entry, row_reach};
use crate::penalty::Penalty;
use crate::subproblems::Subproblems;
use proxlin_core::SymmetricMatrix;
use proxlin_core::kernels::{axpy, max_abs};
use proxlin_subproblem::{Accuracy, Norm};

/// The factor between the distances at which f is evaluated.
const STRIDE: f64 = 1e3;
/// A fall below this share of the one before is levelling off. Those of −log x are all equal.
const SUSTAINED: f64 = 0.9;
/// The direction comes from a solve, whose errors are a few times those of one product.
const RATE_ERROR: f64 = 8.0 * UNIT;
/// A parabola holds the direction less tightly than a constraint does. One that rises at this rate
/// ends the fall 1e24 times further out than the problem is large.
const FIT_RATE_ERROR: f64 = 1e-12;
/// A variable that moves by less than this share of the step is only mending its rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// A step of more than this many scales is rushing off.
const RUSHING: f64 = 10.0;
/// In a ball this large, all that is not along the ray is lost in the rounding of the step.
const FAR_RADIUS: f64 = 1e14;

#[derive(Default)]
pub(crate) struct RaySearch {
    is_suspected: bool,
    /// The ray that was found last, which may still serve after a search for a feasible point.
    ray: Vec<f64>,
}

impl RaySearch {
    pub fn suspect(&mut self) {
        self.is_suspected = true;
    }

    /// Whether there is a ray at the iterate. It is looked for only where the steps suggest one.
    pub fn search(
        &mut self,
        iterate: &mut Iterate<'_>,
        direction: &mut Direction,
        subproblems: &mut Subproblems<'_>,
        penalty: &Penalty,
        progress: &Progress,
    ) -> bool {
        let is_fresh = direction.limit.rejections == 0;
        let is_rushing = std::mem::take(&mut self.is_suspected)
            || is_fresh && (progress.is_rushing() || direction.length(iterate) > RUSHING);
        let is_due = is_rushing || is_fresh && progress.may_be_endless() || !self.ray.is_empty();
        if !is_due || iterate.is_seeking_feasibility() || iterate.is_nonnegative() {
            return false;
        }
        if (is_rushing || !self.ray.is_empty()) && direction.lacks_cheap_hessian(iterate) {
            direction
                .curvature
                .evaluate(iterate, subproblems, &direction.step.multipliers);
        }
        let curvature = Some(&direction.curvature).filter(|curvature| curvature.is_exact());
        let is_ray = |iterate: &mut Iterate<'_>, ray: &[f64]| {
            let hessian = curvature.and_then(|curvature| curvature.matrix());
            !ray.is_empty()
                && candidates(iterate, ray)
                    .iter()
                    .any(|ray| falls_without_end(iterate, penalty, ray, hessian))
        };
        if is_ray(iterate, &self.ray) {
            return true;
        }
        self.ray.clone_from(&direction.step.direction);
        let mut is_found = is_ray(iterate, &self.ray);
        if !is_found && is_rushing {
            let model = subproblems.model(
                iterate,
                FAR_RADIUS,
                curvature.and_then(|curvature| curvature.convex_part()),
            );
            let mut step = direction.step.clone();
            subproblems.solve(model, Accuracy::EXACT, &mut step);
            self.ray = step.direction;
            is_found = is_ray(iterate, &self.ray);
        }
        if !is_found {
            self.ray.clear();
        }
        is_found
    }
}

/// The direction without its moves towards a bound, or those that only mend rounding. Then, if
/// that differs, also without the variables whose effect is lost in the rounding of some row.
fn candidates(iterate: &Iterate<'_>, direction: &[f64]) -> Vec<Vec<f64>> {
    let is_open = |j: usize, d: f64| {
        if d > 0.0 {
            iterate.upper[j]
        } else {
            iterate.lower[j]
        }
        .is_infinite()
    };
    let length = iterate.ball(Norm::Infinity, 1.0).length(direction);
    let is_kept =
        |j: usize, d: f64| is_open(j, d) && d.abs() > NEGLIGIBLE * length * iterate.scale[j];
    let ray: Vec<f64> = direction
        .iter()
        .enumerate()
        .map(|(j, &d)| if is_kept(j, d) { d } else { 0.0 })
        .collect();
    let (reach, mut bare) = (row_reach(&iterate.jacobian, &ray), ray.clone());
    for_each_entry(std::slice::from_ref(&iterate.jacobian), |i, j, entry| {
        if entry != 0.0 && (entry * ray[j]).abs() < NEGLIGIBLE * reach[i] {
            bare[j] = 0.0;
        }
    });
    let mut rays = vec![ray, bare];
    rays.dedup();
    rays
}

fn falls_without_end(
    iterate: &mut Iterate<'_>,
    penalty: &Penalty,
    ray: &[f64],
    hessian: Option<&SymmetricMatrix>,
) -> bool {
    let (mut rates, reach) = (
        vec![0.0; iterate.c.len()],
        row_reach(&iterate.jacobian, ray),
    );
    iterate.jacobian.apply(ray, &mut rates);
    let rate_error = RATE_ERROR.max(iterate.maps.jacobian_accuracy());
    let rate_error = |i: usize| {
        rate_error.max(if penalty.rows.contains(&i) {
            0.0
        } else {
            FIT_RATE_ERROR
        }) * reach[i]
    };
    let is_level = |i: usize| rates[i].abs() <= rate_error(i);
    let slope = iterate
        .stated_loss
        .directional_derivative(&iterate.c, &rates)
        + iterate.regularizer.directional_derivative(&iterate.x, ray);
    let mut constraints = penalty.rows.clone();
    let is_open = constraints.all(|i| is_level(i) || !penalty.is_closed(i, rates[i]));
    if !(slope < 0.0 && is_open) {
        return false;
    }
    // Far out, the rounding of an H that is flat along the ray outweighs any slope.
    let blur = hessian.map_or(0.0, |hessian| rounding_of_flat(hessian, ray));
    let blurred = -slope / blur;
    let errors = iterate.estimate_rounding().errors.clone();
    let (mut changes, mut t) = (
        vec![0.0; rates.len()],
        (blurred / (STRIDE * STRIDE)).min(1.0),
    );
    let (mut point, mut fall, mut last_gain) = (iterate.x.clone(), 0.0, 0.0);
    while max_abs(&[max_abs(&point), max_abs(&changes), blur * t * t, fall]) < OUT_OF_RANGE
        && iterate.objective > -OUT_OF_RANGE
    {
        t *= STRIDE;
        let step: Vec<f64> = ray.iter().map(|d| t * d).collect();
        point.clone_from(&iterate.x);
        axpy(1.0, &step, &mut point);
        let regularizer = iterate.regularizer.change(&iterate.x, &step);
        if !(regularizer.is_finite() && iterate.maps.value(&point, &mut changes)) {
            return false;
        }
        for (i, change) in changes.iter_mut().enumerate() {
            *change -= iterate.c[i];
            if change.abs() <= 2.0 * (t * rate_error(i) + errors[i].abs()) {
                *change = 0.0;
            }
        }
        let gain = -(iterate.stated_loss.change(&iterate.c, &changes) + regularizer) - fall;
        let holds = penalty
            .rows
            .clone()
            .all(|i| !penalty.is_closed(i, changes[i]));
        if t > blurred && holds && -gain <= blur * t * t {
            continue;
        }
        if !(holds && gain > 0.0 && gain >= SUSTAINED * last_gain) {
            return false;
        }
        (fall, last_gain) = (fall + gain, gain);
    }
    true
}

/// The rounding of dᵀHd, if that is all there is to it.
fn rounding_of_flat(hessian: &SymmetricMatrix, ray: &[f64]) -> f64 {
    let mut terms = 0.0;
    hessian.for_each_entry(|i, j, entry| terms += (ray[i] * entry * ray[j]).abs());
    let rounding = RATE_ERROR * terms;
    if hessian.quadratic_form(ray).abs() <= rounding {
        rounding
    } else {
        0.0
    }
}
