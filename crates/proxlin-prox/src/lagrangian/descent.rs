//! Semismooth Newton steps on the Lagrangian.

use super::Lagrangian;
use super::line_search::search;
use crate::newton::{Matrix, Solver};
use proxlin_core::Error;
use proxlin_core::kernels::{all_finite, axpy, dot, lane_max, lane_sum, max_abs};

/// The first trial moves no variable by more than this many radii.
const LONGEST_TRIAL: f64 = 4.0;
/// A relative change of the multipliers that rounding can cause at high penalties.
const SLIGHT: f64 = 1e-6;
/// The share of the wanted gap that is left to the gradient.
const FINAL_SHARE: f64 = 0.2;
/// Before the last round, the error may be this share of the round's progress.
const ROUND_SHARE: f64 = 0.1;

/// How accurate a round has to be.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    /// The duality gap that would end the solve.
    pub wanted: f64,
    /// The most progress that the round can make: zero if only the gradient is left to reduce.
    pub possible: f64,
}

impl Lagrangian<'_> {
    /// Starts another round, with a Newton step that expects the kinks of the last.
    ///
    /// Higher penalties push most rows off their kinks, and plain steps would have to find them
    /// all again.
    pub fn restart(&mut self, solver: &mut Solver, level: f64) -> Result<(), Error> {
        self.recenter(level);
        self.curvature.update(&mut self.split, &self.multipliers)?;
        self.predict_change()?;
        axpy(1.0, &self.trial, &mut self.multipliers);
        self.gather_gradient();
        self.trial.copy_from_slice(&self.image);
        self.find_direction(solver, 1.0)?;
        // Only now do the envelopes go the rest of the way, so that the search sees the true function.
        self.split.advance(1.0, &self.trial);
        self.update_gradient()?;
        let length = self.find_length(solver)?;
        self.advance(length);
        self.update_gradient()
    }

    /// Takes Newton steps. Returns whether they reached the goal or the level of rounding.
    pub fn minimize(&mut self, solver: &mut Solver, goal: Goal) -> Result<bool, Error> {
        let (mut previous, mut was_smooth, mut gain) = (f64::INFINITY, false, f64::INFINITY);
        for steps in 0..50 + 2 * self.step.len().min(200) {
            let (error, slack) = (self.error(), ROUND_SHARE * self.travel().min(goal.possible));
            let enough = slack.max(FINAL_SHARE * goal.wanted);
            // Without a factorization, digits that the next round would discard cost too much.
            let is_done = error <= enough || (solver.is_iterative() && gain <= slack);
            if error == 0.0 || (steps > 0 && is_done) || self.split.subproblem.is_overdue() {
                return Ok(true);
            }
            self.curvature.update(&mut self.split, &self.multipliers)?;
            let is_solved = self.find_direction(solver, 0.5 * enough / error)?;
            let is_rounding =
                was_smooth && self.curvature.turnover == 0.0 && error > 0.5 * previous;
            let length = if is_rounding {
                0.0
            } else {
                self.find_length(solver)?
            };
            if length == 0.0 {
                return self.polish().map(|()| true);
            }
            was_smooth = (is_solved && length == 1.0) || self.is_step_slight(length)?;
            (previous, gain) = (error, -dot(&self.gradient, &self.direction));
            self.advance(length);
            self.update_gradient()?;
        }
        Ok(false)
    }

    /// Writes to `trial` how the multipliers would change along `image` if no kink came between.
    fn predict_change(&mut self) -> Result<(), Error> {
        self.trial.copy_from_slice(&self.image);
        self.curvature.bend(&self.split, &mut self.trial)
    }

    /// Whether the change of the multipliers in `trial` may be nothing but rounding.
    fn is_change_slight(&self) -> bool {
        let mut blocks = self.split.blocks.iter().map(|block| block.rows.clone());
        blocks.all(|rows| {
            max_abs(&self.trial[rows.clone()]) <= SLIGHT * max_abs(&self.multipliers[rows])
        })
    }

    /// Whether a step of this length would change nothing but the rounding of the multipliers.
    fn is_step_slight(&mut self, length: f64) -> Result<bool, Error> {
        if self.curvature.turnover > 0.0 {
            return Ok(false);
        }
        self.split.gradient(length, &self.image, &mut self.trial)?;
        axpy(-1.0, &self.multipliers, &mut self.trial);
        Ok(self.is_change_slight())
    }

    /// Where rounding stops the Newton step, the multipliers that it predicts still balance.
    fn polish(&mut self) -> Result<(), Error> {
        self.predict_change()?;
        if all_finite(&self.trial) && self.is_change_slight() {
            axpy(1.0, &self.trial, &mut self.multipliers);
        }
        Ok(())
    }

    /// Solves the Newton system; a relative `tolerance` would do. Returns whether it is accurate.
    fn find_direction(&mut self, solver: &mut Solver, tolerance: f64) -> Result<bool, Error> {
        let matrix = Matrix {
            split: &self.split,
            curvature: &self.curvature,
            damping: &self.damping,
            operator: self.scaling.operator.as_ref(),
        };
        self.direction
            .iter_mut()
            .zip(&self.gradient)
            .for_each(|(entry, slope)| *entry = -slope);
        let is_solved = solver.solve(&matrix, &mut self.direction, tolerance)?;
        if !all_finite(&self.direction) {
            self.direction.fill(0.0);
        }
        self.split.apply(&self.direction, &mut self.image);
        self.iterations += 1;
        Ok(is_solved)
    }

    /// Searches along the direction.
    fn find_length(&mut self, solver: &Solver) -> Result<f64, Error> {
        let first_slope = dot(&self.gradient, &self.direction);
        if !(first_slope < 0.0 && first_slope.is_finite()) {
            return Ok(0.0);
        }
        let hessian = self.split.subproblem.hessian;
        let smooth = hessian.map_or(0.0, |hessian| {
            hessian.quadratic_form(&self.direction).max(0.0)
        }) + lane_sum(&self.direction, &self.damping, |d, damping| d * damping * d);
        let radii = lane_max(&self.direction, &self.split.limits, |d, limit| {
            d.abs() / limit
        });
        let tolerance = if solver.is_iterative() { 0.2 } else { 0.01 };
        search(
            first_slope,
            (LONGEST_TRIAL / radii).min(1.0),
            tolerance,
            |length| {
                let mut slope = first_slope + length * smooth;
                for block in &self.split.blocks {
                    let rows = block.rows.clone();
                    let (step, y) = (&self.image[rows.clone()], &self.multipliers[rows.clone()]);
                    slope += block
                        .envelope
                        .slope_growth(length, step, y, &mut self.trial[rows])?;
                }
                Ok(slope)
            },
        )
    }
}
