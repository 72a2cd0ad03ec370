//! The one form that every subproblem is brought to:
//!
//! ```text
//! minimize  qᵀu + ½·uᵀHu + ½·ridge·‖u‖² + Σ rampᵢ(bᵢ + aᵢᵀu)   over  lower ≤ u ≤ upper.
//! ```
//!
//! The first variables are the step in units of the ball, so they lie in [−1, 1]. Each maximum
//! adds one variable, and a ball in the 1-norm adds one for each entry. u = 0 is feasible.

mod block;
mod lowering;
mod ramps;
mod rows;

use crate::vector::{assign, refill};
pub use block::Block;
pub use ramps::{Ramp, Ramps};
use rows::Layout;

#[derive(Default)]
pub struct Model {
    /// The length of the step that u = 1 stands for, for each variable of the subproblem.
    pub units: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub linear: Vec<f64>,
    /// Acts on the step's variables; it has no rows if H is zero.
    pub hessian: Block,
    /// The price of a Euclidean ball. Acts on the step's variables.
    pub ridge: f64,
    /// The aᵢ of the first ramps.
    pub matrix: Block,
    /// The aᵢ of the last ramps, which have one entry each: its variable and its value.
    pub singles: Vec<(usize, f64)>,
    pub ramps: Ramps,
    layout: Layout,
}

/// A point of the model, and a slope for each ramp.
#[derive(Clone, Default)]
pub struct Answer {
    pub point: Vec<f64>,
    pub multipliers: Vec<f64>,
}

impl Model {
    pub fn variables(&self) -> usize {
        self.linear.len()
    }

    /// How many variables belong to the step.
    pub fn steps(&self) -> usize {
        self.units.len()
    }

    pub fn has_quadratic(&self) -> bool {
        self.hessian.rows > 0 || self.ridge > 0.0
    }

    /// Overwrites `image` with A·u.
    pub fn apply(&self, u: &[f64], image: &mut Vec<f64>) {
        image.resize(self.ramps.len(), 0.0);
        self.matrix.apply(u, image);
        for (image, &(j, a)) in image[self.matrix.rows..].iter_mut().zip(&self.singles) {
            *image = a * u[j];
        }
    }

    pub fn is_fixed(&self, j: usize) -> bool {
        self.upper[j] - self.lower[j] < 1e-100
    }

    /// Calls `visit(ramp, variable, value)` for each stored entry of A.
    #[inline(always)]
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        self.matrix.for_each(&mut visit);
        (self.matrix.rows..)
            .zip(&self.singles)
            .for_each(|(i, &(j, a))| visit(i, j, a));
    }

    /// Adds Aᵀ·y to `out`.
    pub fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        self.matrix.add_transposed(y, out);
        self.singles
            .iter()
            .zip(&y[self.matrix.rows..])
            .for_each(|(&(j, a), y)| out[j] += a * y);
    }

    /// Adds b + A·u − y / stiffness to `out`, given the `image` A·u.
    pub fn add_residuals(&self, image: &[f64], y: &[f64], out: &mut [f64]) {
        proxlin_core::kernels::vectorized(
            #[inline(always)]
            || {
                for (((out, ramp), image), y) in
                    out.iter_mut().zip(self.ramps.iter()).zip(image).zip(y)
                {
                    *out += ramp.offset + image - ramp.softness() * y;
                }
            },
        );
    }

    /// How far a point with this image is beyond a wall, as a share of how far it could be.
    pub fn breach(&self, image: &[f64]) -> f64 {
        let mut worst = 0.0_f64;
        for (i, extra) in (self.loss_rows()..).zip(&self.layout.extras) {
            let ramp = self.ramps.get(i);
            let residual = ramp.offset + image[i];
            if ramp.forbids(residual) {
                let entries = &self.layout.entries[extra.entries.clone()];
                worst = worst
                    .max(residual.abs() / entries.iter().map(|entry| entry.1.abs()).sum::<f64>());
            }
        }
        worst
    }

    /// The duality gap that rounding in the gradient may leave at this answer.
    pub fn rounding(&self, answer: &Answer) -> f64 {
        let (mut gradient, mut sizes) = (Vec::new(), Vec::new());
        self.gradient_with_sizes(
            &answer.point,
            &answer.multipliers,
            &mut gradient,
            &mut sizes,
        );
        1e-13 * proxlin_core::kernels::sum_abs(&sizes)
    }

    /// Overwrites `out` with the gradient at `u` for the slopes `y`.
    pub fn gradient(&self, u: &[f64], y: &[f64], out: &mut Vec<f64>) {
        out.clone_from(&self.linear);
        self.add_transposed(y, out);
        self.hessian.add_transposed(u, out);
        if self.ridge > 0.0 {
            crate::vector::add(self.ridge, &u[..self.steps()], out);
        }
    }

    /// Overwrites `out` with the gradient at `u` for the slopes `y`, and `sizes` with the sum of
    /// the absolute values of its terms.
    pub fn gradient_with_sizes(
        &self,
        u: &[f64],
        y: &[f64],
        out: &mut Vec<f64>,
        sizes: &mut Vec<f64>,
    ) {
        out.clone_from(&self.linear);
        assign(sizes, self.linear.iter().map(|q| q.abs()));
        self.matrix.add_transposed_with_sizes(y, out, sizes);
        self.hessian.add_transposed_with_sizes(u, out, sizes);
        let singles = self
            .singles
            .iter()
            .zip(&y[self.matrix.rows..])
            .map(|(&(j, a), y)| (j, a * y));
        let ridged = if self.ridge > 0.0 { self.steps() } else { 0 };
        singles
            .chain((0..ridged).map(|j| (j, self.ridge * u[j])))
            .for_each(|(j, term)| {
                out[j] += term;
                sizes[j] += term.abs();
            });
    }

    /// vᵀ(H + ridge)·v, with `scratch` as workspace.
    pub fn bend(&self, v: &[f64], scratch: &mut Vec<f64>) -> f64 {
        if !self.has_quadratic() {
            return 0.0;
        }
        assign(scratch, v[..self.steps()].iter().map(|v| self.ridge * v));
        self.hessian.add_transposed(v, scratch);
        crate::vector::inner(scratch, v).max(0.0)
    }

    /// The objective at `u` less that at zero, given A·u. Walls do not count.
    pub fn value(&self, u: &[f64], image: &[f64], scratch: &mut Vec<f64>) -> f64 {
        let smooth = crate::vector::inner(&self.linear, u) + 0.5 * self.bend(u, scratch);
        scratch.resize(image.len(), 0.0);
        proxlin_core::kernels::vectorized(
            #[inline(always)]
            || {
                for ((change, ramp), &image) in scratch.iter_mut().zip(self.ramps.iter()).zip(image)
                {
                    *change = ramp.change(image);
                }
            },
        );
        smooth + proxlin_core::kernels::lane_sum(scratch, scratch, |change, _| change)
    }

    /// Overwrites `out` with one aᵢ of a dense model.
    #[inline]
    pub fn copy_row(&self, row: usize, out: &mut Vec<f64>) {
        let rows = self.matrix.rows;
        if row < rows {
            return assign(
                out,
                (0..self.variables()).map(|j| self.matrix.values[j * rows + row]),
            );
        }
        let (j, a) = self.singles[row - rows];
        refill(out, self.variables(), 0.0);
        out[j] = a;
    }
}
