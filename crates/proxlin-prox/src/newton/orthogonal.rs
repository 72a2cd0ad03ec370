//! Small Newton systems, through an orthogonal factorization.
//!
//! The matrix is S + BᵀB, where S holds H and the diagonal, and B the curved rows of K. Forming
//! BᵀB would square the condition of J, so B is reflected into the Cholesky factor of S instead.

use super::Matrix;
use crate::envelope::Coupling;
use crate::split::Block;
use proxlin_core::kernels::{axpy, dot, norm2};
use proxlin_core::{DenseMatrix, Error};

/// Rows of B that are reflected together.
const BATCH: usize = 256;

#[derive(Default)]
pub(super) struct Orthogonal {
    /// The lower triangle L with L·Lᵀ equal to what has been added so far.
    factor: DenseMatrix,
    /// Rows of B that wait for their reflection.
    batch: DenseMatrix,
    waiting: usize,
}

/// Overwrites `row` with row `i` of K.
fn read_row(matrix: &Matrix<'_>, jacobian: &DenseMatrix, i: usize, row: &mut [f64]) {
    if let Some(i) = i.checked_sub(jacobian.rows()) {
        let (columns, values) = matrix.split.lower_rows.row(i);
        row.fill(0.0);
        columns
            .iter()
            .zip(values)
            .for_each(|(&j, value)| row[j] = *value);
    } else {
        row.iter_mut()
            .enumerate()
            .for_each(|(j, entry)| *entry = jacobian.column(j)[i]);
    }
}

/// The column and value of row `i` of K, if it lies below J and has no other entry.
fn lone_entry(matrix: &Matrix<'_>, i: usize) -> Option<(usize, f64)> {
    match matrix
        .split
        .lower_rows
        .row(i.checked_sub(matrix.split.residuals())?)
    {
        (&[j], &[value]) => Some((j, value)),
        _ => None,
    }
}

impl Orthogonal {
    pub fn factorize(&mut self, matrix: &Matrix<'_>, jacobian: &DenseMatrix) -> Result<(), Error> {
        let n = jacobian.columns();
        let batch = BATCH.min(matrix.split.rows() + 1);
        if (self.batch.rows(), self.batch.columns()) != (batch, n) {
            (self.factor, self.batch) = (DenseMatrix::zeros(n, n), DenseMatrix::zeros(batch, n));
        }
        self.assemble_smooth_part(matrix)?;
        self.cholesky(matrix.damping);
        let (mut row, mut along) = (vec![0.0; n], vec![0.0; n]);
        for (block, coupling) in matrix
            .blocks()
            .filter(|(_, coupling)| *coupling != Coupling::Opaque)
        {
            let (weights, q) = (&matrix.curvature.diagonal, &matrix.curvature.vectors);
            along.fill(0.0);
            for i in block
                .rows
                .clone()
                .filter(|&i| coupling != Coupling::None && q[i] != 0.0)
            {
                read_row(matrix, jacobian, i, &mut row);
                axpy(q[i], &row, &mut along);
            }
            let is_flat = coupling == Coupling::Flat;
            let length = if is_flat {
                dot(&q[block.rows.clone()], &q[block.rows.clone()])
            } else {
                0.0
            };
            for i in block
                .rows
                .clone()
                .filter(|&i| weights[i] > 0.0 && (is_flat || lone_entry(matrix, i).is_none()))
            {
                read_row(matrix, jacobian, i, &mut row);
                if length > 0.0 {
                    axpy(-q[i] / length, &along, &mut row);
                }
                self.add_row(weights[i].sqrt(), &row);
            }
            if coupling == Coupling::Stiff {
                self.add_row(1.0, &along);
            }
        }
        self.reflect();
        Ok(())
    }

    /// Writes S to `factor`.
    fn assemble_smooth_part(&mut self, matrix: &Matrix<'_>) -> Result<(), Error> {
        self.factor.values_mut().fill(0.0);
        if let Some(hessian) = matrix.split.subproblem.hessian {
            hessian.for_each_entry(|i, j, entry| self.factor[(i, j)] = entry);
        }
        for (block, coupling) in matrix.blocks() {
            match coupling {
                Coupling::Opaque => self.add_opaque(matrix, block)?,
                Coupling::Flat => {}
                _ if block.rows.start < matrix.split.residuals() => {}
                _ => {
                    for (i, (j, value)) in block
                        .rows
                        .clone()
                        .filter_map(|i| Some((i, lone_entry(matrix, i)?)))
                    {
                        self.factor[(j, j)] += value * matrix.curvature.diagonal[i] * value;
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds KᵀDK for one block, column by column.
    fn add_opaque(&mut self, matrix: &Matrix<'_>, block: &Block<'_>) -> Result<(), Error> {
        let n = self.factor.rows();
        let (mut column, mut rows) = (vec![0.0; n], vec![0.0; matrix.split.rows()]);
        for j in 0..n {
            column.fill(0.0);
            column[j] = 1.0;
            matrix.split.apply(&column, &mut rows);
            rows[..block.rows.start].fill(0.0);
            rows[block.rows.end..].fill(0.0);
            block.envelope.bend(&mut rows[block.rows.clone()])?;
            matrix.split.apply_transpose(&rows, &mut column);
            for (i, entry) in column.iter().enumerate() {
                self.factor[(i, j)] += 0.5 * entry;
                self.factor[(j, i)] += 0.5 * entry;
            }
        }
        Ok(())
    }

    /// Factorizes S + ρ. S is semidefinite only up to rounding, so the diagonal grows until every
    /// pivot is positive.
    fn cholesky(&mut self, damping: &[f64]) {
        let (n, smooth) = (self.factor.rows(), self.factor.clone());
        let mut growth = 4.0 * f64::EPSILON;
        'attempt: while growth < 1e20 {
            for j in 0..n {
                let (done, rest) = self.factor.values_mut().split_at_mut(j * n);
                let column = &mut rest[j..n];
                column.copy_from_slice(&smooth.column(j)[j..]);
                column[0] = column[0].abs() * (1.0 + growth) + damping[j] * growth.max(1.0);
                for earlier in done.chunks_exact(n).filter(|earlier| earlier[j] != 0.0) {
                    axpy(-earlier[j], &earlier[j..], column);
                }
                let pivot = column[0].sqrt();
                if !pivot.is_normal() {
                    growth *= 30.0;
                    continue 'attempt;
                }
                column.iter_mut().for_each(|entry| *entry /= pivot);
            }
            return;
        }
    }

    fn add_row(&mut self, factor: f64, row: &[f64]) {
        for (j, entry) in row.iter().enumerate() {
            self.batch.column_mut(j)[self.waiting] = factor * entry;
        }
        self.waiting += 1;
        if self.waiting == self.batch.rows() {
            self.reflect();
        }
    }

    /// Householder reflections that move the waiting rows into the triangle.
    fn reflect(&mut self) {
        let (rows, stride) = (std::mem::take(&mut self.waiting), self.batch.rows());
        for j in 0..self.factor.rows() {
            let (head, tail) = self.batch.values_mut()[j * stride..].split_at_mut(stride);
            let (head, top) = (&mut head[..rows], &mut self.factor.column_mut(j)[j..]);
            let below = norm2(head);
            if below == 0.0 {
                continue;
            }
            let norm = top[0].hypot(below).copysign(top[0]);
            let (pivot, weight) = (top[0] + norm, 1.0 + top[0] / norm);
            head.iter_mut().for_each(|entry| *entry /= pivot);
            top[0] = -norm;
            for (column, top) in tail.chunks_exact_mut(stride).zip(&mut top[1..]) {
                let along = weight * (*top + dot(head, &column[..rows]));
                *top -= along;
                axpy(-along, head, &mut column[..rows]);
            }
        }
    }

    pub fn solve(&self, v: &mut [f64]) {
        for j in 0..v.len() {
            let column = self.factor.column(j);
            v[j] /= column[j];
            axpy(-v[j], &column[j + 1..], &mut v[j + 1..]);
        }
        for j in (0..v.len()).rev() {
            let column = self.factor.column(j);
            v[j] = (v[j] - dot(&column[j + 1..], &v[j + 1..])) / column[j];
        }
    }
}
