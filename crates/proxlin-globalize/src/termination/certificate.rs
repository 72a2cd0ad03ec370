//! What the multipliers prove.
//!
//! By weak duality, any multipliers bound from above how far Δf(x; d) can fall in any ball. The
//! stationarity measure is that fall in a ball which does not shrink with the trust region.

use crate::iterate::{Iterate, UNIT, column_reach};
use crate::penalty::Penalty;
use proxlin_core::SymmetricMatrix;
use proxlin_core::kernels::{Scratch, all_finite, lane_sum};
use proxlin_subproblem::{Norm, Step};

/// Δf(x; d) ≥ `slopes`·d − `gap`, plus the separable change of g.
#[derive(Clone)]
pub(crate) struct Certificate {
    gap: f64,
    slopes: Scratch,
    /// For each variable, the sum of the absolute values of the objective's terms in its slope.
    pulls: Scratch,
    /// How much of each slope may be rounding.
    errors: Scratch,
    /// How much of the objective the constraints' rounding hides.
    pub constraint_noise: f64,
    /// How much of it is bought by missing constraints within their tolerance.
    pub constraint_excess: f64,
}

impl Certificate {
    /// What the multipliers of `step` prove, where c is `settled`.
    pub fn new(
        iterate: &Iterate<'_>,
        penalty: &Penalty,
        settled: Option<&[f64]>,
        step: &mut Step,
    ) -> Self {
        let mut model = iterate.subproblem(Norm::Infinity, 1.0);
        model.residuals = settled.unwrap_or(&iterate.c);
        let (gap, slopes) = model.minorant(step);
        let slopes = Scratch::of(slopes);
        let reach = |y: &[f64]| column_reach(&iterate.jacobian, y, &iterate.scale);
        let (pulls, holds) = if penalty.is_empty() {
            (reach(&step.multipliers), Scratch::default())
        } else {
            let (mut own, mut constraints) = (step.multipliers.clone(), step.multipliers.clone());
            own[penalty.rows.clone()].fill(0.0);
            constraints[..penalty.rows.start].fill(0.0);
            (reach(&own), reach(&constraints))
        };
        let mut errors = iterate.maps.column_errors();
        for (j, error) in errors.iter_mut().enumerate() {
            let whole = *error * (pulls[j] + holds.get(j).unwrap_or(&0.0));
            *error = if whole.is_finite() { whole } else { 0.0 };
        }
        Self {
            errors,
            constraint_noise: penalty.priced_noise(iterate, &step.multipliers),
            constraint_excess: penalty.priced_excess(iterate, &step.multipliers),
            gap,
            slopes,
            pulls,
        }
    }

    /// The bound on the fall if each variable moves by up to its `length`, and each slope is off
    /// by up to its `error`. An error in one slope excuses no other.
    fn fall(
        &self,
        iterate: &Iterate<'_>,
        length: impl Fn(usize) -> f64,
        error: impl Fn(usize) -> f64,
    ) -> f64 {
        let fall = |(j, &slope): (usize, &f64)| {
            let (scalar, x, length, error) = (
                iterate.regularizer.scalar(j),
                iterate.x[j],
                length(j),
                error(j),
            );
            if scalar.pieces.is_empty() {
                return length * ((slope + scalar.slope).abs() - error).max(0.0);
            }
            let forward = scalar.best_step(x, slope + error, 0.0, length);
            let d = if forward > 0.0 {
                forward
            } else {
                scalar.best_step(x, slope - error, 0.0, length).min(0.0)
            };
            -(slope * d + error * d.abs() + scalar.change(x, d))
        };
        let bound = self.gap + self.slopes.iter().enumerate().map(fall).sum::<f64>();
        if bound.is_nan() || !all_finite(&self.slopes) {
            f64::INFINITY
        } else {
            bound.max(0.0)
        }
    }

    /// How much of the change over this step may come from the rounding of the slopes.
    pub fn rounding_along(&self, direction: &[f64]) -> f64 {
        lane_sum(&self.errors, direction, |error, d| error * d.abs())
    }

    /// The bound on the stationarity measure, with nothing excused.
    pub fn measure(&self, iterate: &Iterate<'_>) -> f64 {
        self.fall(iterate, |j| iterate.scale[j], |_| 0.0)
    }

    /// The bound for this ball, less what the rounding of the slopes explains.
    pub fn within(&self, iterate: &Iterate<'_>, length: impl Fn(usize) -> f64) -> f64 {
        self.fall(iterate, length, |j| self.errors[j])
    }

    /// The bound for the scale, less also what H makes of the last digit of x. A scale counts only
    /// up to the length over which the variable changes f by its `size`, so that a distant origin
    /// does not make the test harder.
    pub fn nearby(
        &self,
        iterate: &Iterate<'_>,
        size: f64,
        hessian: Option<&SymmetricMatrix>,
    ) -> f64 {
        let mut errors = self.errors.clone();
        if let Some(hessian) = hessian {
            hessian.for_each_entry(|i, j, entry| errors[i] += UNIT * (entry * iterate.x[j]).abs());
        }
        self.fall(
            iterate,
            |j| iterate.scale[j].min(size / self.pulls[j]),
            |j| errors[j],
        )
    }
}
