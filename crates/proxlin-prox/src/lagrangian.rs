//! The proximal augmented Lagrangian, and its minimization by semismooth Newton steps.
//!
//! Around a step d₀ and multipliers y₀, with penalties σ and damping ρ, it is
//!
//! ```text
//! L(d) = Σ envelope(z + K·d + y₀/σ) + ½·dᵀHd + ½·ρ·(d − d₀)².
//! ```
//!
//! Its minimizer and the gradients of the envelopes there are the next d₀ and y₀.

use crate::line_search::search;
use crate::newton::{Curvature, Matrix, Solver};
use crate::scaling::Scaling;
use crate::split::Split;
use proxlin_core::Error;
use proxlin_core::kernels::{all_finite, axpy, dot, lane_max, lane_sum, max_abs};

/// The damping at the first level, and the least, below which rounding would steer the step.
const DAMPING: (f64, f64) = (1e-3, 1e-13);
/// The first trial moves no variable by more than this many radii.
const LONGEST_TRIAL: f64 = 4.0;

/// A relative change of the multipliers that rounding can cause at high penalties.
const SLIGHT: f64 = 1e-6;

/// How a minimization ended.
#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub steps: usize,
    /// Whether it reached its tolerance or the rounding level.
    pub finished: bool,
}

pub(crate) struct Lagrangian<'a> {
    pub split: Split<'a>,
    scaling: Scaling,
    /// d.
    pub step: Vec<f64>,
    /// y, one for each row of K.
    pub multipliers: Vec<f64>,
    center: Vec<f64>,
    /// y₀/σ.
    shifts: Vec<f64>,
    penalties: Vec<f64>,
    damping: Vec<f64>,
    gradient: Vec<f64>,
    curvature: Curvature,
    /// The Newton direction and its image under K.
    direction: Vec<f64>,
    image: Vec<f64>,
    trial: Vec<f64>,
}

impl<'a> Lagrangian<'a> {
    pub fn new(split: Split<'a>, scaling: Scaling, start: &[f64], multipliers: Vec<f64>) -> Self {
        let (n, rows) = (split.variables(), split.rows());
        let mut lagrangian = Self {
            step: vec![0.0; n],
            multipliers,
            center: vec![0.0; n],
            shifts: vec![0.0; rows],
            penalties: scaling.penalties.clone(),
            damping: vec![0.0; n],
            gradient: vec![0.0; n],
            curvature: Curvature::new(&split),
            direction: start
                .iter()
                .zip(&scaling.is_used)
                .map(|(&d, &used)| if used { d } else { 0.0 })
                .collect(),
            image: vec![0.0; rows],
            trial: vec![0.0; rows],
            split,
            scaling,
        };
        if lagrangian.direction.iter().any(|d| *d != 0.0) {
            lagrangian
                .split
                .apply(&lagrangian.direction, &mut lagrangian.image);
            lagrangian.advance(1.0);
        }
        lagrangian
    }

    /// Centres on the present step and multipliers, with penalties `level` times the first ones.
    pub fn recenter(&mut self, level: f64) -> Result<(), Error> {
        self.center.copy_from_slice(&self.step);
        let share = (crate::knob("DAMP", DAMPING.0) / level).max(DAMPING.1);
        self.damping
            .iter_mut()
            .zip(&self.scaling.damping)
            .for_each(|(damping, first)| *damping = share * first);
        self.penalties
            .iter_mut()
            .zip(&self.scaling.penalties)
            .for_each(|(penalty, first)| *penalty = level * first);
        for block in &mut self.split.blocks {
            let rows = block.rows.clone();
            let (penalties, y) = (
                &mut self.penalties[rows.clone()],
                &self.multipliers[rows.clone()],
            );
            block.envelope.stiffen(penalties, y);
            let changes = &mut self.image[rows.clone()];
            for (((change, shift), y), penalty) in changes
                .iter_mut()
                .zip(&mut self.shifts[rows])
                .zip(y)
                .zip(penalties)
            {
                (*change, *shift) = (y / *penalty - *shift, y / *penalty);
            }
            block.envelope.advance(1.0, changes);
        }
        self.update_gradient()
    }

    /// Takes Newton steps until the gradient is worth little beside the `wanted` gap, or beside
    /// both the `known` gap and the distance from the centre.
    pub fn minimize(
        &mut self,
        solver: &mut Solver,
        (wanted, known): (f64, f64),
        most_steps: usize,
    ) -> Result<Progress, Error> {
        let (mut previous, mut was_smooth) = (f64::INFINITY, false);
        for steps in 0..most_steps {
            let error = self.error();
            let enough = (0.1 * wanted).max(crate::knob("INNER", 0.1) * self.travel().min(known));
            if crate::knob("V", 0.0) > 1.0 {
                eprintln!("    error {error:.2e} enough {enough:.2e}");
            }
            if error == 0.0 || (steps > 0 && error <= enough) || self.split.subproblem.is_overdue()
            {
                return Ok(Progress {
                    steps,
                    finished: true,
                });
            }
            let is_solved = self.find_direction(solver, 0.5 * enough / error)?;
            let is_rounding = was_smooth && self.curvature.is_unchanged && error > 0.5 * previous;
            let length = if is_rounding {
                0.0
            } else {
                self.find_length(solver.slope_tolerance())?
            };
            if crate::knob("V", 0.0) > 1.0 {
                eprintln!(
                    "    length {length:.3e} active {}",
                    self.curvature.diagonal.iter().filter(|w| **w > 0.0).count()
                );
            }
            if length == 0.0 {
                self.polish()?;
                return Ok(Progress {
                    steps,
                    finished: true,
                });
            }
            // The search leaves the change of the multipliers in `trial`.
            (previous, was_smooth) = (
                error,
                (is_solved && length == 1.0) || self.is_slight(&self.trial),
            );
            self.advance(length);
            self.update_gradient()?;
        }
        Ok(Progress {
            steps: most_steps,
            finished: false,
        })
    }

    /// Whether a change of the multipliers may be nothing but rounding.
    fn is_slight(&self, change: &[f64]) -> bool {
        let of_block = |rows: std::ops::Range<usize>| {
            max_abs(&change[rows.clone()]) <= SLIGHT * max_abs(&self.multipliers[rows])
        };
        self.split
            .blocks
            .iter()
            .all(|block| of_block(block.rows.clone()))
    }

    /// Where rounding stops the Newton step, the multipliers that it predicts still balance.
    fn polish(&mut self) -> Result<(), Error> {
        self.trial.copy_from_slice(&self.image);
        self.curvature.bend(&self.split, &mut self.trial)?;
        if all_finite(&self.trial) && self.is_slight(&self.trial) {
            axpy(1.0, &self.trial, &mut self.multipliers);
        }
        Ok(())
    }

    /// What the gradient adds to the duality gap.
    fn error(&self) -> f64 {
        use proxlin_subproblem::Norm;
        let (gradient, limits) = (&self.gradient, &self.split.limits);
        match self.split.subproblem.ball.norm {
            Norm::Two => lane_sum(gradient, limits, |slope, limit| (slope * limit).powi(2)).sqrt(),
            Norm::One => lane_max(gradient, limits, |slope, limit| (slope * limit).abs()).max(0.0),
            _ => lane_sum(gradient, limits, |slope, limit| (slope * limit).abs()),
        }
    }

    /// The squared distance of d and y from the centre, in the units of the objective.
    fn travel(&mut self) -> f64 {
        for (((moved, y), shift), penalty) in self
            .trial
            .iter_mut()
            .zip(&self.multipliers)
            .zip(&self.shifts)
            .zip(&self.penalties)
        {
            *moved = y / penalty - shift;
        }
        let dual = lane_sum(&self.trial, &self.penalties, |moved, penalty| {
            if moved == 0.0 {
                0.0
            } else {
                moved * penalty * moved
            }
        });
        let primal = self.step.iter().zip(&self.center).zip(&self.damping);
        dual + primal
            .map(|((d, center), damping)| (d - center) * damping * (d - center))
            .sum::<f64>()
    }

    fn advance(&mut self, length: f64) {
        axpy(length, &self.direction, &mut self.step);
        for block in &mut self.split.blocks {
            block
                .envelope
                .advance(length, &self.image[block.rows.clone()]);
        }
    }

    fn update_gradient(&mut self) -> Result<(), Error> {
        for block in &self.split.blocks {
            let rows = block.rows.clone();
            block
                .envelope
                .gradient(0.0, &self.image[rows.clone()], &mut self.multipliers[rows])?;
        }
        self.split
            .apply_transpose(&self.multipliers, &mut self.gradient);
        if let Some(hessian) = self.split.subproblem.hessian {
            hessian.apply(&self.step, &mut self.direction);
            axpy(1.0, &self.direction, &mut self.gradient);
        }
        for (((slope, d), center), damping) in self
            .gradient
            .iter_mut()
            .zip(&self.step)
            .zip(&self.center)
            .zip(&self.damping)
        {
            *slope += damping * (d - center);
        }
        Ok(())
    }

    /// Solves the Newton system to about the relative `tolerance`. Returns whether it is exact.
    fn find_direction(&mut self, solver: &mut Solver, tolerance: f64) -> Result<bool, Error> {
        self.curvature.update(&mut self.split, &self.multipliers)?;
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
        self.split.apply(&self.direction, &mut self.image);
        Ok(is_solved)
    }

    fn find_length(&mut self, tolerance: f64) -> Result<f64, Error> {
        let first_slope = dot(&self.gradient, &self.direction);
        if !(first_slope < 0.0 && first_slope.is_finite()) {
            return Ok(0.0);
        }
        let smooth = self.split.subproblem.hessian.map_or(0.0, |hessian| {
            hessian.quadratic_form(&self.direction).max(0.0)
        }) + lane_sum(&self.direction, &self.damping, |d, damping| d * damping * d);
        let radii = lane_max(&self.direction, &self.split.limits, |d, limit| {
            d.abs() / limit
        });
        search(
            first_slope,
            (LONGEST_TRIAL / radii).min(1.0),
            tolerance,
            |length| {
                for block in &self.split.blocks {
                    let rows = block.rows.clone();
                    block.envelope.gradient(
                        length,
                        &self.image[rows.clone()],
                        &mut self.trial[rows],
                    )?;
                }
                axpy(-1.0, &self.multipliers, &mut self.trial);
                Ok(first_slope + length * smooth + dot(&self.trial, &self.image))
            },
        )
    }
}
