//! Dense factorizations of the Newton matrix.
//!
//! The matrix is S + BᵀB, where S holds H and the diagonal, and B the curved rows of K. Forming
//! BᵀB squares the condition of J, so with few variables B is reflected into the Cholesky factor
//! of S instead.

use super::Matrix;
use crate::envelope::Coupling;
use crate::split::Block;
use proxlin_core::kernels::{axpy, dot};
use proxlin_core::{DenseMatrix, Error};
use proxlin_linalg::{Breakdown, Cholesky, Gram, triangularize};

/// The most variables for the orthogonal factorization.
const ORTHOGONAL: usize = 128;
/// Rows of B that are added together.
const BATCH: usize = 256;

#[derive(Default)]
pub(super) struct Dense {
    /// S, and later BᵀB too or else the triangle R with RᵀR = S + BᵀB.
    square: DenseMatrix,
    cholesky: Cholesky,
    gram: Gram,
    /// Rows of B that wait to be added, one after another, and the same by columns.
    waiting: Vec<f64>,
    batch: Vec<f64>,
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

impl Dense {
    pub fn is_orthogonal(&self) -> bool {
        self.square.rows() <= ORTHOGONAL
    }

    /// Returns whether it succeeded.
    pub fn factorize(
        &mut self,
        matrix: &Matrix<'_>,
        jacobian: &DenseMatrix,
    ) -> Result<bool, Error> {
        let n = jacobian.columns();
        if self.square.rows() != n {
            self.square = DenseMatrix::zeros(n, n);
        }
        self.assemble_smooth_part(matrix)?;
        if self.is_orthogonal() && self.take_square_root(matrix).is_err() {
            return Ok(false);
        }
        for (block, coupling) in matrix
            .blocks()
            .filter(|(_, coupling)| *coupling != Coupling::Opaque)
        {
            self.add_block(matrix, jacobian, block, coupling);
        }
        self.flush();
        Ok(self.is_orthogonal() || self.factor_square(matrix.damping).is_ok())
    }

    /// Writes S, without ρ, to `square`.
    fn assemble_smooth_part(&mut self, matrix: &Matrix<'_>) -> Result<(), Error> {
        self.square.values_mut().fill(0.0);
        if let Some(hessian) = matrix.split.subproblem.hessian {
            hessian.for_each_entry(|i, j, entry| self.square[(i, j)] = entry);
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
                        self.square[(j, j)] += value * matrix.curvature.diagonal[i] * value;
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds KᵀDK for one block, column by column.
    fn add_opaque(&mut self, matrix: &Matrix<'_>, block: &Block<'_>) -> Result<(), Error> {
        let n = self.square.rows();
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
                self.square[(i, j)] += 0.5 * entry;
                self.square[(j, i)] += 0.5 * entry;
            }
        }
        Ok(())
    }

    /// Factorizes `square` + ρ. It is semidefinite only up to rounding, so the diagonal grows
    /// until every pivot is positive.
    fn factor_square(&mut self, damping: &[f64]) -> Result<(), Breakdown> {
        let (square, mut growth) = (&self.square, 4.0 * f64::EPSILON);
        loop {
            let shift = |j: usize| growth * square[(j, j)].abs() + growth.max(1.0) * damping[j];
            match self
                .cholesky
                .factor_shifted(square.rows(), square.values(), &shift)
            {
                Err(_) if growth < 1e20 => growth *= 30.0,
                outcome => return outcome,
            }
        }
    }

    /// Replaces S by the upper triangle R with RᵀR = S + ρ.
    fn take_square_root(&mut self, matrix: &Matrix<'_>) -> Result<(), Breakdown> {
        let n = self.square.rows();
        let entries = self
            .square
            .values()
            .iter()
            .filter(|entry| **entry != 0.0)
            .count();
        if entries == (0..n).filter(|&j| self.square[(j, j)] > 0.0).count() {
            (0..n).for_each(|j| {
                self.square[(j, j)] = (self.square[(j, j)] + matrix.damping[j]).sqrt()
            });
            return Ok(());
        }
        self.factor_square(matrix.damping)?;
        for j in 0..n {
            let column = &mut self.square.column_mut(j)[..=j];
            column
                .iter_mut()
                .enumerate()
                .for_each(|(i, entry)| *entry = self.cholesky.lower()[i * n + j]);
        }
        Ok(())
    }

    /// Adds the rows of B that one block gives.
    fn add_block(
        &mut self,
        matrix: &Matrix<'_>,
        jacobian: &DenseMatrix,
        block: &Block<'_>,
        coupling: Coupling,
    ) {
        let (weights, q) = (&matrix.curvature.diagonal, &matrix.curvature.vectors);
        let (mut row, mut along, mut length) = (
            vec![0.0; jacobian.columns()],
            vec![0.0; jacobian.columns()],
            0.0,
        );
        if coupling != Coupling::None {
            for i in block.rows.clone().filter(|&i| q[i] != 0.0) {
                read_row(matrix, jacobian, i, &mut row);
                axpy(q[i], &row, &mut along);
                length += q[i] * q[i];
            }
        }
        let is_flat = coupling == Coupling::Flat;
        for i in block
            .rows
            .clone()
            .filter(|&i| weights[i] > 0.0 && (is_flat || lone_entry(matrix, i).is_none()))
        {
            read_row(matrix, jacobian, i, &mut row);
            if is_flat && length > 0.0 {
                axpy(-q[i] / length, &along, &mut row);
            }
            self.add_row(weights[i].sqrt(), &row);
        }
        if coupling == Coupling::Stiff {
            self.add_row(1.0, &along);
        }
    }

    fn add_row(&mut self, factor: f64, row: &[f64]) {
        self.waiting.extend(row.iter().map(|entry| factor * entry));
        if self.waiting.len() == BATCH * row.len() {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let n = self.square.rows();
        self.batch.clear();
        for j in 0..n {
            self.batch
                .extend(self.waiting.chunks_exact(n).map(|row| row[j]));
        }
        self.waiting.clear();
        if self.is_orthogonal() {
            triangularize(n, self.square.values_mut(), &mut self.batch);
        } else {
            let rows = self.batch.len() / n;
            self.gram
                .add_lower((rows, n, rows), &self.batch, None, self.square.values_mut());
        }
    }

    pub fn solve(&self, v: &mut [f64]) {
        if !self.is_orthogonal() {
            return self.cholesky.solve(v);
        }
        for j in 0..v.len() {
            let column = self.square.column(j);
            v[j] = (v[j] - dot(&column[..j], &v[..j])) / column[j];
        }
        for j in (0..v.len()).rev() {
            let column = self.square.column(j);
            v[j] /= column[j];
            axpy(-v[j], &column[..j], &mut v[..j]);
        }
    }
}
