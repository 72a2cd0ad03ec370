//! The exact penalty ρ·Σ wᵢ·dist(cᵢ, [lowerᵢ, upperᵢ]) that stands for the constraints.

mod steering;

use crate::iterate::{Iterate, row_reach};
use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::kernels::{clamp, for_each_chunk, lane_sum, zeros};
use proxlin_core::{Error, Problem};
use std::ops::Range;

/// Past this multiple of its first value, ρ hides the objective in the rounding of the penalty.
const GREATEST_RISE: f64 = 1e24;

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
    has_outweighed: bool,
}

impl Penalty {
    pub fn new(problem: &Problem<'_>, iterate: &Iterate<'_>) -> Result<Self, Error> {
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
            has_outweighed: false,
            rows,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Gives each constraint a slope of one over the variables' scale, and ρ the objective's slope.
    pub fn calibrate(&mut self, iterate: &mut Iterate<'_>) {
        let reach = row_reach(&iterate.jacobian, &iterate.scale);
        let misses: Vec<f64> = self.misses(&iterate.c).collect();
        for ((weight, reach), miss) in self
            .weights
            .iter_mut()
            .zip(&reach[self.rows.clone()])
            .zip(misses)
        {
            *weight = Some(1.0 / (reach + miss))
                .filter(|weight| weight.is_normal())
                .unwrap_or(1.0);
        }
        let slope = self.objective_slope(iterate);
        self.rho = [slope, iterate.plain_loss.value(&iterate.c).abs()]
            .into_iter()
            .find(|size| size.is_normal())
            .unwrap_or(1.0);
        self.first_rho = self.rho;
        self.install(iterate);
    }

    /// About how much the objective changes when the variables move by their scale.
    pub fn objective_slope(&self, iterate: &Iterate<'_>) -> f64 {
        let mut reach = row_reach(&iterate.jacobian, &iterate.scale);
        reach
            .iter_mut()
            .zip(&iterate.c)
            .for_each(|(reach, c)| *reach = reach.copysign(*c));
        let regularizer = (0..iterate.x.len())
            .map(|j| iterate.regularizer.scalar(j).slopes(iterate.x[j]))
            .zip(&iterate.scale);
        let regularizer: f64 = regularizer
            .map(|((left, right), scale)| scale * left.abs().min(right.abs()))
            .filter(|slope| slope.is_finite())
            .sum();
        iterate
            .plain_loss
            .directional_derivative(&iterate.c, &reach)
            .abs()
            + regularizer
    }

    /// `base` plus the penalty.
    fn added_to(&self, mut base: Form) -> Option<Form> {
        let slopes = self.weights.iter().map(|weight| self.rho * weight);
        let pieces = slopes
            .enumerate()
            .map(|(k, slope)| Plq::kink(-slope, slope).flat_on(self.lower[k], self.upper[k]));
        base.push(self.rows.clone(), Atom::Each(pieces.collect()))
            .ok()
            .map(|()| base)
    }

    fn install(&self, iterate: &mut Iterate<'_>) -> bool {
        self.added_to(iterate.plain_loss.clone())
            .map(|loss| iterate.set_loss(loss))
            .is_some()
    }

    /// The penalty with no objective.
    pub fn alone(&self) -> Option<Form> {
        self.added_to(Form::zero(self.rows.end))
    }

    /// Multiplies ρ by `factor`, unless it is as large as it can usefully be.
    pub fn rescale(&mut self, factor: f64, iterate: &mut Iterate<'_>) -> bool {
        if self.rho * factor > (GREATEST_RISE * self.first_rho).min(1e150) {
            return false;
        }
        self.rho *= factor;
        self.install(iterate)
    }

    /// ρ as a multiple of its first value.
    pub fn rise(&self) -> f64 {
        self.rho / self.first_rho
    }

    /// The size of the penalty function, which tolerances are a share of.
    pub fn merit_size(&self, iterate: &Iterate<'_>) -> f64 {
        iterate.size + self.rho * self.violation(&iterate.c, None)
    }

    /// The rounding level of the weighted violation.
    pub fn noise(&self, iterate: &mut Iterate<'_>) -> f64 {
        self.weighted(&iterate.estimate_rounding().errors)
    }

    pub fn largest_miss(&self, c: &[f64]) -> f64 {
        self.misses(c).fold(0.0, f64::max)
    }

    pub fn is_feasible(&self, iterate: &mut Iterate<'_>, tolerance: f64) -> bool {
        if self.misses(&iterate.c).all(|miss| miss == 0.0) {
            return true;
        }
        let reach = row_reach(&iterate.jacobian, &iterate.scale);
        let misses: Vec<f64> = self.misses(&iterate.c).collect();
        let errors = &iterate.estimate_rounding().errors;
        let allowed = |row: usize| 4.0 * errors[row].abs() + tolerance * reach[row].min(1.0);
        (misses.into_iter().zip(self.rows.clone())).all(|(miss, row)| miss <= allowed(row))
    }

    pub fn rho(&self) -> f64 {
        self.rho
    }

    /// The least ρ for which the penalty is exact at these multipliers.
    pub fn needed_rho(&self, multipliers: &[f64]) -> f64 {
        multipliers[self.rows.clone()]
            .iter()
            .zip(&self.weights)
            .fold(0.0, |needed, (y, weight)| needed.max(y.abs() / weight))
    }

    fn miss(&self, k: usize, value: f64) -> f64 {
        (value - clamp(value, self.lower[k], self.upper[k])).abs()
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
    pub fn distances(&self, c: &[f64]) -> Vec<f64> {
        let mut distances = zeros(c.len());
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
