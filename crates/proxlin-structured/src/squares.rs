//! Least squares in a Euclidean ball: the Levenberg-Marquardt step, with Newton's method on the
//! secular equation 1/‖u(λ)‖ = 1 (Moré and Sorensen, 1983).

use crate::root::{Root, Rows, SAFE_PIVOT, Weights};
use crate::vector::{assign, inner, refill};
use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::kernels::{all_finite, for_each_chunk, norm2};
use proxlin_core::{DenseMatrix, LinearOperator};
use proxlin_linalg::{Cholesky, Gram, Shifted, solve_secular, triangularize};
use proxlin_subproblem::{Step, Subproblem};

/// With pivots this many times the safe ones, rounding in other units cannot make them unsafe.
const OUTWEIGHING: f64 = 2.0;

/// Whether every term of the loss is a sum of parabolas.
pub fn is_least_squares(loss: &Form) -> bool {
    loss.terms().iter().all(|term| match &term.atom {
        Atom::Uniform(piece) => piece.is_quadratic(),
        Atom::Each(pieces) => pieces
            .iter()
            .all(|piece| piece.is_quadratic() || piece.is_zero()),
        _ => false,
    })
}

/// The weight of a loss that is one parabola about zero for all rows.
fn common_weight(loss: &Form) -> Option<f64> {
    match loss.terms() {
        [term] if term.entries.len() == loss.dimension() => match term.atom {
            Atom::Uniform(Plq {
                lower: 0.0,
                curvature,
                ..
            }) => Some(curvature),
            _ => None,
        },
        _ => None,
    }
}

#[derive(Default)]
pub struct Squares {
    /// Each row's weight and distance from its parabola's centre, unless the weight is common.
    weights: Vec<f64>,
    centred: Vec<f64>,
    /// JᵀDJ, and the revision and common weight that it belongs to.
    gram: Vec<f64>,
    gram_of: Option<(u64, Option<f64>)>,
    workspace: Gram,
    damped: Damped,
}

/// The damped problem in units of the ball.
#[derive(Default)]
struct Damped {
    units: Vec<f64>,
    gradient: Vec<f64>,
    matrix: Vec<f64>,
    cholesky: Cholesky,
    root: Root,
    upper: Vec<f64>,
    block: Vec<f64>,
    point: Vec<f64>,
    scratch: Vec<f64>,
}

impl Squares {
    pub fn forget(&mut self) {
        self.gram_of = None;
    }

    /// Whether JᵀDJ + H is safely definite, so that H need not be.
    pub fn outweighs_hessian(
        &mut self,
        subproblem: &Subproblem<'_>,
        jacobian: &DenseMatrix,
    ) -> bool {
        self.update_gram(subproblem, jacobian);
        let damped = &mut self.damped;
        damped.set_units(subproblem);
        damped.matrix.clone_from(&self.gram);
        damped.add_hessian(subproblem);
        damped.factor(0.0, OUTWEIGHING * SAFE_PIVOT)
    }

    /// Returns the weight of all rows, if they have the same.
    fn update_gram(&mut self, subproblem: &Subproblem<'_>, jacobian: &DenseMatrix) -> Option<f64> {
        let common = common_weight(subproblem.loss);
        if common.is_none() {
            self.list_weights(subproblem);
        }
        let key = subproblem
            .jacobian_revision
            .map(|revision| (revision, common));
        if key.is_none() || key != self.gram_of || self.gram.len() != jacobian.columns().pow(2) {
            let weights = common.map_or(Weights::Each(&self.weights), Weights::Same);
            weighted_rows(jacobian, weights).gram(&mut self.workspace, &mut self.gram);
            self.gram_of = key;
        }
        common
    }

    /// Solves with g left out. Returns whether that gave a finite step inside the domain of g.
    pub fn solve(
        &mut self,
        subproblem: &Subproblem<'_>,
        jacobian: &DenseMatrix,
        step: &mut Step,
    ) -> bool {
        let (n, common) = (jacobian.columns(), self.update_gram(subproblem, jacobian));
        let weights = common.map_or(Weights::Each(&self.weights), Weights::Same);
        let rows = weighted_rows(jacobian, weights);
        let residuals = if common.is_some() {
            subproblem.residuals
        } else {
            &self.centred
        };
        let damped = &mut self.damped;
        damped.set_units(subproblem);
        refill(&mut damped.gradient, n, 0.0);
        if common.is_none() {
            write_slopes(weights, residuals, None, &mut step.multipliers);
        }
        jacobian.apply_transpose(
            common.map_or(&step.multipliers, |_| residuals),
            &mut damped.gradient,
        );
        damped
            .gradient
            .iter_mut()
            .zip(&damped.units)
            .for_each(|(g, unit)| *g *= unit * common.unwrap_or(1.0));
        let slack = (0.1 * (1.0 - subproblem.accuracy.fraction)).clamp(1e-14, 0.01);
        let normal = damped.by_normal_equations(subproblem, &self.gram, slack);
        let Some(iterations) =
            normal.or_else(|| damped.by_rows(subproblem, rows, residuals, slack))
        else {
            return false;
        };
        step.iterations = iterations;
        step.direction
            .iter_mut()
            .zip(damped.point.iter().zip(&damped.units))
            .for_each(|(d, (u, unit))| *d = u * unit);
        if !all_finite(&step.direction)
            || subproblem
                .regularizer
                .change(subproblem.point, &step.direction)
                != 0.0
        {
            return false;
        }
        subproblem.assess_direction(step);
        write_slopes(weights, residuals, Some(&step.image), &mut step.multipliers);
        step.lower_bound = match normal {
            Some(_) => (step.model_value - damped.gap()).min(0.0),
            None => subproblem.lower_bound(step),
        };
        true
    }

    fn list_weights(&mut self, subproblem: &Subproblem<'_>) {
        let m = subproblem.residuals.len();
        if self.weights.len() != m {
            refill(&mut self.weights, m, f64::NAN);
        }
        // The gram matrix stays valid only while no weight changes.
        refill(&mut self.centred, m, 0.0);
        let pieces = || {
            let terms = subproblem.loss.terms().iter();
            terms.flat_map(|term| {
                term.entries.iter().enumerate().filter_map(|(k, row)| {
                    Some((row, term.atom.piece(k).filter(|piece| !piece.is_zero())?))
                })
            })
        };
        pieces().for_each(|(row, piece)| self.centred[row] = piece.curvature);
        if self.centred != self.weights {
            self.weights.clone_from(&self.centred);
            self.gram_of = None;
        }
        pieces()
            .for_each(|(row, piece)| self.centred[row] = subproblem.residuals[row] - piece.lower);
    }
}

fn weighted_rows<'a>(jacobian: &'a DenseMatrix, weights: Weights<'a>) -> Rows<'a> {
    Rows {
        columns: jacobian.columns(),
        values: jacobian.values(),
        count: jacobian.rows(),
        weights,
    }
}

fn write_slopes(weights: Weights<'_>, residuals: &[f64], image: Option<&[f64]>, out: &mut [f64]) {
    for_each_chunk(out, |rows, out| {
        if let (Weights::Same(weight), Some(image)) = (weights, image) {
            let ends = residuals[rows.clone()].iter().zip(&image[rows]);
            return (out.iter_mut().zip(ends))
                .for_each(|(y, (c, change))| *y = (c + change) * weight);
        }
        out.copy_from_slice(&residuals[rows.clone()]);
        if let Some(image) = image {
            crate::vector::add(1.0, &image[rows.clone()], out);
        }
        match weights {
            Weights::Same(weight) => out.iter_mut().for_each(|y| *y *= weight),
            Weights::Each(weights) => out
                .iter_mut()
                .zip(&weights[rows])
                .for_each(|(y, weight)| *y *= weight),
        }
    });
}

impl Damped {
    fn set_units(&mut self, subproblem: &Subproblem<'_>) {
        let ball = subproblem.ball;
        assign(
            &mut self.units,
            ball.scale.iter().map(|scale| scale * ball.radius),
        );
    }

    /// How much lower than at the point the model can be in the ball, by its tangent there.
    fn gap(&mut self) -> f64 {
        let slope = &mut self.scratch;
        slope.clone_from(&self.gradient);
        for (column, &u) in self
            .matrix
            .chunks_exact(slope.len().max(1))
            .zip(&self.point)
        {
            crate::vector::add(u, column, slope);
        }
        (norm2(slope) + inner(slope, &self.point)).max(0.0)
    }

    fn by_normal_equations(
        &mut self,
        subproblem: &Subproblem<'_>,
        gram: &[f64],
        slack: f64,
    ) -> Option<usize> {
        let n = self.units.len();
        assign(&mut self.matrix, gram.iter().copied());
        self.add_hessian(subproblem);
        for (j, column) in self.matrix.chunks_exact_mut(n.max(1)).enumerate() {
            column
                .iter_mut()
                .zip(&self.units)
                .for_each(|(entry, unit)| *entry = *entry * unit * self.units[j]);
            // A variable that nothing depends on stays where it is.
            if column[j] == 0.0 && self.gradient[j] == 0.0 {
                column[j] = 1.0;
            }
        }
        self.search(0.0, slack, Self::solve_normal)
    }

    fn add_hessian(&mut self, subproblem: &Subproblem<'_>) {
        let n = self.units.len();
        if let Some(hessian) = subproblem.hessian {
            hessian.for_each_entry(|i, j, value| self.matrix[j * n + i] += value);
        }
    }

    fn by_rows(
        &mut self,
        subproblem: &Subproblem<'_>,
        rows: Rows<'_>,
        residuals: &[f64],
        slack: f64,
    ) -> Option<usize> {
        let n = self.units.len();
        refill(&mut self.matrix, n * n, 0.0);
        self.add_hessian(subproblem);
        self.root.factor(n, &self.matrix);
        self.root.orthogonalize(rows, Some(residuals));
        let Root { rows, order, .. } = &self.root;
        let pivots =
            (0..self.root.rank()).map(|k| (rows[k * n + order[k]] * self.units[order[k]]).abs());
        // Without full rank, a trace of damping picks the shortest of the minimizers.
        let least = if self.root.rank() < n {
            (1e-9 * pivots.fold(1e100, f64::min)).powi(2).max(1e-300)
        } else {
            0.0
        };
        self.search(least, slack, Self::solve_orthogonal)
    }

    /// Finds the least damping from `least` up that keeps the step in the ball. `solve` sets the
    /// point and returns ‖L⁻¹u‖ / ‖u‖, where L·Lᵀ is the damped matrix.
    fn search(
        &mut self,
        least: f64,
        slack: f64,
        solve: fn(&mut Self, f64) -> Option<f64>,
    ) -> Option<usize> {
        let greatest = norm2(&self.gradient).max(least);
        let iterations = solve_secular((least, greatest), slack, |damping| {
            let rate = solve(self, damping)?.powi(2);
            let length = norm2(&self.point);
            Some(Shifted { length, rate })
        })?;
        let length = norm2(&self.point).max(1.0);
        self.point.iter_mut().for_each(|u| *u /= length);
        Some(iterations)
    }

    /// Whether the damped matrix has a factor whose pivots all keep this `share` of their entry.
    fn factor(&mut self, damping: f64, share: f64) -> bool {
        let n = self.units.len();
        if (self.cholesky.factor_shifted(n, &self.matrix, &|_| damping)).is_err() {
            return false;
        }
        let lower = self.cholesky.lower();
        (0..n)
            .map(|j| j * n + j)
            .all(|at| lower[at] * lower[at] > (share * self.matrix[at]).max(1e-280))
    }

    fn solve_normal(&mut self, damping: f64) -> Option<f64> {
        self.factor(damping, SAFE_PIVOT).then_some(())?;
        assign(&mut self.point, self.gradient.iter().map(|g| -g));
        self.cholesky.solve(&mut self.point);
        let length = norm2(&self.point);
        if length <= 1.0 {
            return Some(1.0);
        }
        assign(&mut self.scratch, self.point.iter().map(|u| u / length));
        self.cholesky.solve_lower(&mut self.scratch);
        Some(norm2(&self.scratch))
    }

    fn solve_orthogonal(&mut self, damping: f64) -> Option<f64> {
        let (n, width, rank) = (self.units.len(), self.units.len() + 1, self.root.rank());
        refill(&mut self.upper, width * width, 0.0);
        for (place, &j) in self.root.order.iter().enumerate() {
            (0..rank).for_each(|k| {
                self.upper[place * width + k] = self.root.rows[k * n + j] * self.units[j]
            });
        }
        self.upper[n * width..][..rank].copy_from_slice(&self.root.target);
        if damping > 0.0 {
            refill(&mut self.block, n * width, 0.0);
            (0..n).for_each(|j| self.block[j * n + j] = damping.sqrt());
            triangularize(width, &mut self.upper, &mut self.block);
        }
        let column = |j: usize| &self.upper[j * width..][..=j];
        let u = &mut self.scratch;
        assign(u, column(n)[..n].iter().map(|f| -f));
        for j in (0..n).rev() {
            u[j] /= column(j)[j];
            crate::vector::add(-u[j], &column(j)[..j], u);
        }
        refill(&mut self.point, n, 0.0);
        self.root
            .order
            .iter()
            .zip(&*u)
            .for_each(|(&j, &u)| self.point[j] = u);
        let length = norm2(u);
        for j in 0..n {
            u[j] = (u[j] / length - inner(&column(j)[..j], u)) / column(j)[j];
        }
        Some(norm2(u))
    }
}
