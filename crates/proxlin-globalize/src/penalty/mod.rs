//! The exact penalty ρ·Σ wᵢ·dist(cᵢ, [lowerᵢ, upperᵢ]) that stands for the constraints.

mod feasibility;
mod steering;
mod weights;

use crate::iterate::Iterate;
use feasibility::Feasibility;
use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::kernels::{Scratch, clamp, for_each_chunk, lane_sum};
use proxlin_core::{Error, Problem};
use std::ops::Range;

/// Past this multiple of its first value, ρ hides the objective in the rounding of the penalty.
const GREATEST_RISE: f64 = 1e24;
/// The weight under which a run was stuck outside the constraints was far too low.
const RISE_AFTER_SEEKING: f64 = 100.0;

pub(crate) struct Penalty {
    /// The constraints' rows of c.
    pub rows: Range<usize>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// wᵢ, which takes the units out of each constraint.
    weights: Vec<f64>,
    rho: f64,
    first_rho: f64,
    reductions: usize,
    /// Times that the weights were chosen afresh.
    recalibrations: usize,
    /// The steps that had been taken at the last of those.
    recalibrated_at: Option<usize>,
    /// The units of the variables that the weights are for, once that is no longer their scale.
    balanced_units: Option<Vec<f64>>,
    pub feasibility: Feasibility,
}

impl Penalty {
    pub fn new(
        problem: &Problem<'_>,
        iterate: &Iterate<'_>,
        tolerance: f64,
    ) -> Result<Self, Error> {
        let blocks = problem.constraint_blocks()?;
        let rows = iterate.maps.residual_rows()..iterate.c.len();
        Ok(Self {
            lower: blocks
                .iter()
                .flat_map(|block| &block.lower)
                .copied()
                .collect(),
            upper: blocks
                .iter()
                .flat_map(|block| &block.upper)
                .copied()
                .collect(),
            weights: vec![1.0; rows.len()],
            rho: 1.0,
            first_rho: 1.0,
            reductions: 0,
            recalibrations: 0,
            recalibrated_at: None,
            balanced_units: None,
            feasibility: Feasibility::new(tolerance),
            rows,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// `base` plus each constraint's violation, at the `price` of its row.
    fn added_to(&self, mut base: Form, price: impl Fn(usize) -> f64) -> Option<Form> {
        let slopes = self.rows.clone().map(price).enumerate();
        let pieces =
            slopes.map(|(k, slope)| Plq::kink(-slope, slope).flat_on(self.lower[k], self.upper[k]));
        base.push(self.rows.clone(), Atom::Each(pieces.collect()))
            .ok()
            .map(|()| base)
    }

    fn price(&self, row: usize) -> f64 {
        self.rho * self.weights[row - self.rows.start]
    }

    /// The h that is minimized, with these prices for the constraints' rows.
    pub fn priced(&self, iterate: &Iterate<'_>, price: impl Fn(usize) -> f64) -> Option<Form> {
        let base = match iterate.is_seeking_feasibility() {
            true => Form::zero(self.rows.end),
            false => iterate.stated_loss.clone(),
        };
        self.added_to(base, price)
    }

    fn install(&self, iterate: &mut Iterate<'_>) -> bool {
        self.priced(iterate, |row| self.price(row))
            .map(|loss| iterate.set_loss(loss))
            .is_some()
    }

    /// The penalty with no objective.
    fn alone(&self) -> Option<Form> {
        self.added_to(Form::zero(self.rows.end), |row| self.price(row))
    }

    /// Multiplies ρ by `factor`, unless it is as large as it can usefully be.
    fn rescale(&mut self, factor: f64, iterate: &mut Iterate<'_>) -> bool {
        if self.rho * factor > (GREATEST_RISE * self.first_rho).min(1e150) {
            return false;
        }
        self.rho *= factor;
        self.install(iterate)
    }

    /// Leaves the violation as the only thing to minimize. Far out on a ray everything is large, so
    /// that a share of a constraint's size says nothing: `is_on_ray` ends that tolerance.
    pub fn set_objective_aside(&mut self, iterate: &mut Iterate<'_>, is_on_ray: bool) {
        self.feasibility.tolerance *= f64::from(!is_on_ray);
        iterate.set_objective_aside(true);
        if self.can_recalibrate(iterate) && iterate.seems_affine {
            self.recalibrate(iterate);
        }
        self.install(iterate);
    }

    /// Brings the objective back, under a weight that keeps closer to the constraints.
    pub fn resume_objective(&mut self, iterate: &mut Iterate<'_>) -> bool {
        iterate.set_objective_aside(false);
        self.install(iterate) && self.rescale(RISE_AFTER_SEEKING, iterate)
    }

    /// The penalty at the iterate.
    pub fn value(&self, iterate: &Iterate<'_>) -> f64 {
        self.rho * self.violation(&iterate.c, None)
    }

    /// The rounding level of the weighted violation.
    pub fn noise(&self, iterate: &mut Iterate<'_>) -> f64 {
        self.weighted(&iterate.estimate_rounding().errors)
    }

    pub fn largest_miss(&self, c: &[f64]) -> f64 {
        self.misses(c).fold(0.0, f64::max)
    }

    /// The least ρ for which the penalty is exact at these multipliers.
    fn needed_rho(&self, multipliers: &[f64]) -> f64 {
        multipliers[self.rows.clone()]
            .iter()
            .zip(&self.weights)
            .fold(0.0, |needed, (y, weight)| needed.max(y.abs() / weight))
    }

    fn miss(&self, k: usize, value: f64) -> f64 {
        (value - clamp(value, self.lower[k], self.upper[k])).abs()
    }

    /// Whether the constraint in this `row` of c has a bound on the side that `change` moves it to.
    pub fn is_closed(&self, row: usize, change: f64) -> bool {
        let k = row - self.rows.start;
        change != 0.0
            && if change > 0.0 {
                self.upper[k]
            } else {
                self.lower[k]
            }
            .is_finite()
    }

    /// The violation of each constraint, for all rows `c`.
    pub fn misses<'a>(&'a self, c: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        c[self.rows.clone()]
            .iter()
            .enumerate()
            .map(|(k, &value)| self.miss(k, value))
    }

    /// Σ wᵢ·|`amounts[i]`| over the constraints' rows.
    pub fn weighted(&self, amounts: &[f64]) -> f64 {
        lane_sum(
            &self.weights,
            &amounts[self.rows.clone()],
            |weight, amount| weight * amount.abs(),
        )
    }

    /// The weighted violation of c + `change`.
    pub fn violation(&self, c: &[f64], change: Option<&[f64]>) -> f64 {
        let value = |row: usize| c[row] + change.map_or(0.0, |change| change[row]);
        self.rows
            .clone()
            .enumerate()
            .map(|(k, row)| self.weights[k] * self.miss(k, value(row)))
            .sum()
    }

    /// How far each row of c is from where it should be: zero, or the constraint's nearest bound.
    pub fn distances(&self, c: &[f64]) -> Scratch {
        let mut distances = Scratch::zeros(c.len());
        for_each_chunk(&mut distances, |rows, out| {
            out.iter_mut()
                .zip(&c[rows])
                .for_each(|(out, c)| *out = c.abs())
        });
        for (k, row) in self.rows.clone().enumerate() {
            let nearest = (c[row] - self.lower[k])
                .abs()
                .min((c[row] - self.upper[k]).abs());
            distances[row] = if nearest.is_finite() { nearest } else { 0.0 };
        }
        distances
    }
}
