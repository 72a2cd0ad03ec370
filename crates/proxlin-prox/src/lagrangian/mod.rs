//! The proximal augmented Lagrangian.
//!
//! Around a step d₀ and multipliers y₀, with penalties σ and damping ρ, it is
//!
//! ```text
//! L(d) = Σ envelope(z + K·d + y₀/σ) + ½·dᵀHd + ½·ρ·(d − d₀)².
//! ```
//!
//! Its minimizer and the gradients of the envelopes there are the next d₀ and y₀.

mod descent;
mod line_search;

use crate::newton::Curvature;
use crate::scaling::Scaling;
use crate::split::Split;
pub(crate) use descent::Goal;
use proxlin_core::Error;
use proxlin_core::kernels::{axpy, lane_max, lane_sum};
use proxlin_subproblem::Norm;

/// The damping at the first level, and the least, below which rounding would steer the step.
const DAMPING: (f64, f64) = (1e-3, 1e-13);

pub(crate) struct Lagrangian<'a> {
    pub split: Split<'a>,
    scaling: Scaling,
    /// d.
    pub step: Vec<f64>,
    /// y, one for each row of K.
    pub multipliers: Vec<f64>,
    /// The Newton steps so far.
    pub iterations: usize,
    /// d₀.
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
    /// Room for one number per row.
    trial: Vec<f64>,
}

impl<'a> Lagrangian<'a> {
    /// The Lagrangian of the first round, around `start` and `multipliers`.
    pub fn new(
        split: Split<'a>,
        scaling: Scaling,
        start: &[f64],
        multipliers: Vec<f64>,
    ) -> Result<Self, Error> {
        let (n, rows) = (split.variables(), split.rows());
        let mut lagrangian = Self {
            step: vec![0.0; n],
            multipliers,
            iterations: 0,
            center: vec![0.0; n],
            shifts: vec![0.0; rows],
            penalties: vec![f64::INFINITY; rows],
            damping: vec![0.0; n],
            gradient: vec![0.0; n],
            curvature: Curvature::new(&split),
            direction: start.to_vec(),
            image: vec![0.0; rows],
            trial: vec![0.0; rows],
            split,
            scaling,
        };
        lagrangian.recenter(1.0);
        if start.iter().any(|d| *d != 0.0) {
            lagrangian.split.apply(start, &mut lagrangian.image);
            lagrangian.advance(1.0);
            lagrangian.center.copy_from_slice(start);
        }
        lagrangian.update_gradient()?;
        Ok(lagrangian)
    }

    /// Centres on the present step and multipliers, with penalties `level` times the first ones.
    ///
    /// Each envelope is left at its proximal point plus y/σ, where it has the same gradient and
    /// the same kinks as before. `image` gets the rest of the way.
    fn recenter(&mut self, level: f64) {
        self.center.copy_from_slice(&self.step);
        let share = (DAMPING.0 / level).max(DAMPING.1);
        for (damping, first) in self.damping.iter_mut().zip(&self.scaling.damping) {
            *damping = share * first;
        }
        reshift(
            &self.multipliers,
            &self.penalties,
            &mut self.shifts,
            &mut self.image,
        );
        for (penalty, first) in self.penalties.iter_mut().zip(&self.scaling.penalties) {
            *penalty = level * first;
        }
        for block in &mut self.split.blocks {
            let rows = block.rows.clone();
            block
                .envelope
                .stiffen(&mut self.penalties[rows.clone()], &self.multipliers[rows]);
        }
        reshift(
            &self.multipliers,
            &self.penalties,
            &mut self.shifts,
            &mut self.trial,
        );
        self.split.advance(1.0, &self.trial);
    }

    /// What the gradient adds to the duality gap.
    pub fn error(&self) -> f64 {
        let (gradient, limits) = (&self.gradient, &self.split.limits);
        let work = |slope: f64, limit: f64| (slope * limit).abs();
        let largest = lane_max(gradient, limits, work).max(f64::MIN_POSITIVE);
        match self.split.subproblem.ball.norm {
            Norm::Two => {
                largest
                    * lane_sum(gradient, limits, |slope, limit| {
                        (work(slope, limit) / largest).powi(2)
                    })
                    .sqrt()
            }
            Norm::One => lane_max(gradient, limits, work).max(0.0),
            _ => lane_sum(gradient, limits, work),
        }
    }

    /// The squared distance of d and y from the centre, in the units of the objective.
    fn travel(&mut self) -> f64 {
        let rows = self
            .multipliers
            .iter()
            .zip(&self.penalties)
            .zip(&self.shifts);
        for (moved, ((y, penalty), shift)) in self.trial.iter_mut().zip(rows) {
            *moved = y / penalty - shift;
        }
        let energy = |moved: f64, weight: f64| {
            if moved == 0.0 {
                0.0
            } else {
                moved * weight * moved
            }
        };
        let variables = self.step.iter().zip(&self.center).zip(&self.damping);
        let primal: f64 = variables
            .map(|((d, center), damping)| energy(d - center, *damping))
            .sum();
        primal + lane_sum(&self.trial, &self.penalties, energy)
    }

    /// Moves along the Newton direction.
    fn advance(&mut self, length: f64) {
        axpy(length, &self.direction, &mut self.step);
        self.split.advance(length, &self.image);
    }

    fn update_gradient(&mut self) -> Result<(), Error> {
        self.split
            .gradient(0.0, &self.image, &mut self.multipliers)?;
        self.gather_gradient();
        Ok(())
    }

    /// Kᵀy + H·d + ρ·(d − d₀).
    fn gather_gradient(&mut self) {
        self.split
            .apply_transpose(&self.multipliers, &mut self.gradient);
        self.split
            .add_hessian_product(&self.step, &mut self.gradient);
        let variables = self.step.iter().zip(&self.center).zip(&self.damping);
        for (slope, ((d, center), damping)) in self.gradient.iter_mut().zip(variables) {
            *slope += damping * (d - center);
        }
    }
}

/// Sets `shifts` to y/σ, and `changes` to how much they grew.
fn reshift(y: &[f64], penalties: &[f64], shifts: &mut [f64], changes: &mut [f64]) {
    for ((shift, change), (y, penalty)) in
        shifts.iter_mut().zip(changes).zip(y.iter().zip(penalties))
    {
        (*change, *shift) = (y / penalty - *shift, y / penalty);
    }
}
