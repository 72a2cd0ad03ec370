//! Directions that keep every pin: Newton's where the model curves, steepest where it is flat.

use super::basis::Basis;
use crate::model::Model;
use crate::root::{Root, Rows, Weights};
use crate::vector::{add, cancel, dot_with_size, inner, larger, refill};
use proxlin_core::kernels::vectorized;
use proxlin_linalg::Gram;

/// A direction is flat if F maps it to this share of the terms in the product.
const FLAT: f64 = 32.0 * f64::EPSILON;

/// The free columns z, made conjugate by Gram-Schmidt with pivoting on their images F·z.
#[derive(Default)]
pub struct Face {
    /// The second derivative of each ramp, as the root has it.
    weights: Vec<f64>,
    root: Root,
    matrix: Vec<f64>,
    workspace: Gram,
    has_root: bool,
    /// Each column is z followed by F·z.
    columns: Vec<f64>,
    height: usize,
    /// ‖F·z‖² for each of the first columns. The later ones are flat.
    curvatures: Vec<f64>,
    /// The largest entry in each column of F.
    sizes: Vec<f64>,
    pub is_current: bool,
    /// Multiplications so far.
    pub work: usize,
}

/// A gradient, and the rounding error of each entry as `tolerance` times its size.
#[derive(Clone, Copy)]
pub struct Slopes<'a> {
    pub gradient: &'a [f64],
    pub sizes: &'a [f64],
    pub tolerance: f64,
}

impl Slopes<'_> {
    /// The slope along `direction`, and its rounding error.
    #[inline(always)]
    pub fn along(&self, direction: &[f64]) -> (f64, f64) {
        (
            inner(direction, self.gradient),
            self.tolerance * dot_with_size(direction, self.sizes).1,
        )
    }
}

impl Face {
    pub fn forget(&mut self) {
        (self.has_root, self.is_current, self.work) = (false, false, 0);
    }

    /// Follows the ramps that have entered or left their curved part.
    pub fn update_curvature(&mut self, model: &Model, slopes: &[f64]) {
        let mut changed = !self.has_root;
        if model.ramps.any_smooth {
            self.weights.resize(slopes.len(), 0.0);
            changed |= vectorized(
                #[inline(always)]
                || {
                    let mut changed = false;
                    for ((weight, ramp), &y) in
                        self.weights.iter_mut().zip(model.ramps.iter()).zip(slopes)
                    {
                        changed |= *weight != ramp.curvature(y);
                        *weight = ramp.curvature(y);
                    }
                    changed
                },
            );
        }
        self.has_root &= !changed;
        self.is_current &= !changed;
    }

    fn find_root(&mut self, model: &Model) {
        let (n, count) = (model.variables(), model.matrix.rows);
        self.has_root = true;
        if !model.ramps.any_smooth && !model.has_quadratic() {
            return self.root.rows.clear();
        }
        let weights = if model.ramps.any_smooth {
            &self.weights[..]
        } else {
            &[]
        };
        let curved = weights
            .iter()
            .take(count)
            .filter(|&&weight| weight > 0.0)
            .count();
        let rows = Rows {
            columns: n,
            values: &model.matrix.values,
            count,
            weights: Weights::Each(weights),
        };
        if curved > 0 {
            rows.gram(&mut self.workspace, &mut self.matrix);
            add_rest(model, weights, &mut self.matrix);
            self.work += count * n * n / 4;
            if self.root.factor(n, &self.matrix) {
                return;
            }
        }
        refill(&mut self.matrix, n * n, 0.0);
        add_rest(model, weights, &mut self.matrix);
        self.root.factor(n, &self.matrix);
        if curved > 0 {
            self.root.orthogonalize(rows, None);
            self.work += (count + n) * n * n;
        }
    }

    fn prepare(&mut self, model: &Model, basis: &Basis) {
        if !self.has_root {
            self.find_root(model);
            refill(&mut self.sizes, model.variables(), 0.0);
            for row in self.root.rows.chunks_exact(model.variables().max(1)) {
                self.sizes
                    .iter_mut()
                    .zip(row)
                    .for_each(|(size, entry)| *size = larger(entry.abs(), *size));
            }
        }
        let (n, rank) = (model.variables(), self.root.rank());
        (self.height, self.is_current) = (n + rank, true);
        self.work += 3 * basis.free * rank * (n + basis.free) / 2;
        self.columns.resize(basis.free * self.height, 0.0);
        self.curvatures.clear();
        vectorized(
            #[inline(always)]
            || {
                for (free, column) in basis
                    .free_columns()
                    .zip(self.columns.chunks_exact_mut(n + rank))
                {
                    column[..n].copy_from_slice(free);
                    for (image, row) in column[n..].iter_mut().zip(self.root.rows.chunks_exact(n)) {
                        *image = inner(row, free);
                    }
                }
                while self.curvatures.len() < rank.min(basis.free) && self.conjugate_next(n) {}
            },
        );
    }

    #[inline(always)]
    fn conjugate_next(&mut self, n: usize) -> bool {
        let (done, height) = (self.curvatures.len(), self.height);
        let (mut best, mut curvature) = (0, 0.0);
        let rest = &mut self.columns[done * height..];
        // Taking the most curved first keeps every factor below one, and so the columns apart.
        for (k, column) in rest.chunks_exact(height).enumerate() {
            let squares = inner(&column[n..], &column[n..]);
            if squares > curvature
                && squares > (FLAT * dot_with_size(&self.sizes, column).1).powi(2)
            {
                (best, curvature) = (k, squares);
            }
        }
        if !curvature.is_normal() {
            return false;
        }
        let (pivot, later) = rest.split_at_mut(height);
        if best > 0 {
            pivot.swap_with_slice(&mut later[(best - 1) * height..][..height]);
        }
        for column in later.chunks_exact_mut(height) {
            cancel(inner(&pivot[n..], &column[n..]) / curvature, pivot, column);
        }
        self.curvatures.push(curvature);
        true
    }

    /// Overwrites `out` with a direction of descent and returns its slope, if there is one beyond
    /// rounding.
    pub fn descend(
        &mut self,
        model: &Model,
        basis: &Basis,
        slopes: Slopes<'_>,
        out: &mut Vec<f64>,
    ) -> Option<f64> {
        let is_steep =
            |column: &[f64]| matches!(slopes.along(column), (slope, noise) if slope.abs() > noise);
        if !self.is_current {
            if !basis.free_columns().any(is_steep) {
                return None;
            }
            self.prepare(model, basis);
        }
        let n = model.variables();
        refill(out, n, 0.0);
        let (curved, flat) = self.columns.split_at(self.curvatures.len() * self.height);
        let mut total = 0.0;
        let steepest = crate::vector::peak(slopes.gradient);
        let mut take = |column: &[f64], curvature: f64| {
            let (slope, noise) = slopes.along(&column[..n]);
            if slope.abs() > noise {
                add(-slope / curvature, column, out);
                total -= slope / curvature * slope;
            }
            total
        };
        if flat
            .chunks_exact(self.height)
            .fold(0.0, |_, column| take(column, steepest))
            == 0.0
        {
            curved
                .chunks_exact(self.height)
                .zip(&self.curvatures)
                .for_each(|(column, &curvature)| _ = take(column, curvature));
        }
        (total < 0.0).then_some(total)
    }

    /// Overwrites `out` with the move along flat directions that makes the step shortest.
    /// Returns whether that is worth making.
    pub fn shorten(
        &mut self,
        model: &Model,
        basis: &Basis,
        point: &[f64],
        out: &mut Vec<f64>,
    ) -> bool {
        if !self.is_current {
            self.prepare(model, basis);
        }
        let (n, steps, height) = (model.variables(), model.steps(), self.height);
        refill(out, n, 0.0);
        let mut flat = &mut self.columns[self.curvatures.len() * height..];
        self.is_current &= flat.is_empty();
        while let Some((pivot, later)) = flat.split_at_mut_checked(height) {
            let squares = inner(&pivot[..steps], pivot);
            if squares > 1e-20 * inner(&pivot[..n], pivot) {
                add(-inner(&pivot[..steps], point) / squares, pivot, out);
                for column in later.chunks_exact_mut(height) {
                    cancel(
                        inner(&pivot[..steps], column) / squares,
                        &pivot[..n],
                        column,
                    );
                }
            }
            flat = later;
        }
        inner(&out[..steps], out) > 1e-20 * inner(&point[..steps], point)
    }
}

/// Adds the curvature that is not from the matrix's rows.
fn add_rest(model: &Model, weights: &[f64], matrix: &mut [f64]) {
    let n = model.variables();
    (0..model.hessian.columns)
        .for_each(|j| add(1.0, model.hessian.column(j), &mut matrix[j * n..]));
    (0..model.steps()).for_each(|j| matrix[j * n + j] += model.ridge);
    for (&(j, a), weight) in model
        .singles
        .iter()
        .zip(weights.iter().skip(model.matrix.rows))
    {
        matrix[j * n + j] += weight * a * a;
    }
}
