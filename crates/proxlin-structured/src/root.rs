//! A square root F of G = Aᵀ·D·A + H, with as many rows as G has rank.
//!
//! It comes from G itself where that is well conditioned, and otherwise from orthogonal
//! transformations of the rows, which keep twice as many digits.

use crate::vector::{add, assign, refill};
use proxlin_core::kernels::{CHUNK, fold_chunks, norm2, vectorized};
use proxlin_linalg::{Gram, PivotedQr, triangularize};
use std::ops::Range;

/// A pivot of G below this share of its diagonal entry has lost too many digits.
pub const SAFE_PIVOT: f64 = 1e-7;
/// A pivot of G, or of F, below this share of its column is rounding.
const NOISE: f64 = 16.0 * f64::EPSILON;
/// Rows folded in at a time.
const BLOCK: usize = 256;

/// The rows of a dense matrix with a weight each.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub columns: usize,
    /// By columns.
    pub values: &'a [f64],
    pub count: usize,
    pub weights: Weights<'a>,
}

#[derive(Clone, Copy)]
pub enum Weights<'a> {
    Same(f64),
    Each(&'a [f64]),
}

impl Rows<'_> {
    /// Overwrites `out`, both triangles, with Aᵀ·D·A.
    pub fn gram(&self, workspace: &mut Gram, out: &mut Vec<f64>) {
        let n = self.columns;
        refill(out, n * n, 0.0);
        let (factor, each) = match self.weights {
            Weights::Same(weight) => (weight, None),
            Weights::Each(weights) => (1.0, Some(weights)),
        };
        let add_part = |workspace: &mut Gram, rows: Range<usize>, out: &mut [f64]| {
            let weights = each.map(|weights| &weights[rows.clone()]);
            workspace.add_lower(
                (rows.len(), n, self.count),
                &self.values[rows.start..],
                weights,
                out,
            );
        };
        if self.count <= CHUNK || n * n > CHUNK {
            add_part(workspace, 0..self.count, out);
        } else if n > 0 {
            let part = |rows| {
                let mut part = vec![0.0; n * n];
                add_part(&mut Gram::default(), rows, &mut part);
                part
            };
            fold_chunks(self.count, part, |part| add(1.0, &part, out));
        }
        for j in 0..n {
            for i in j..n {
                out[j * n + i] *= factor;
                out[i * n + j] = out[j * n + i];
            }
        }
    }

    /// Folds these rows of √D·[A, `target`] into a triangle.
    fn fold(
        &self,
        rows: Range<usize>,
        target: Option<&[f64]>,
        upper: &mut [f64],
        block: &mut Vec<f64>,
    ) {
        let mut roots = [0.0; BLOCK];
        for start in rows.clone().step_by(BLOCK) {
            let roots = &mut roots[..BLOCK.min(rows.end - start)];
            match self.weights {
                Weights::Same(weight) => roots.fill(weight.sqrt()),
                Weights::Each(weights) => roots
                    .iter_mut()
                    .zip(&weights[start..])
                    .for_each(|(root, weight)| *root = weight.sqrt()),
            }
            block.clear();
            for column in self.values.chunks_exact(self.count).chain(target) {
                block.extend(
                    column[start..]
                        .iter()
                        .zip(&*roots)
                        .map(|(a, root)| a * root),
                );
            }
            block.resize(roots.len() * (self.columns + 1), 0.0);
            triangularize(self.columns + 1, upper, block);
        }
    }
}

#[derive(Default)]
pub struct Root {
    /// The rows of F, one after another.
    pub rows: Vec<f64>,
    /// Row k is zero in the columns `order[..k]`.
    pub order: Vec<usize>,
    /// f with Fᵀ·f = Aᵀ·D·`target`, after [`Self::orthogonalize`].
    pub target: Vec<f64>,
    diagonal: Vec<f64>,
    left: Vec<f64>,
    upper: Vec<f64>,
    block: Vec<f64>,
    qr: PivotedQr,
}

impl Root {
    pub fn rank(&self) -> usize {
        self.rows.len() / self.order.len().max(1)
    }

    /// Cholesky with pivoting on a semidefinite matrix. Returns whether every pivot was safe,
    /// apart from those of zero columns.
    pub fn factor(&mut self, n: usize, matrix: &[f64]) -> bool {
        self.rows.clear();
        assign(&mut self.order, 0..n);
        assign(&mut self.diagonal, (0..n).map(|j| matrix[j * n + j]));
        refill(&mut self.left, n, 1.0);
        // From here on `diagonal` holds inverses, and `left` the share of each that is left.
        for (diagonal, left) in self.diagonal.iter_mut().zip(&mut self.left) {
            (*diagonal, *left) = if *diagonal >= f64::MIN_POSITIVE {
                (1.0 / *diagonal, 1.0)
            } else {
                (0.0, 0.0)
            };
        }
        let mut is_safe = true;
        for k in 0..n {
            let share = |place: usize| self.left[self.order[place]];
            let best = (k..n).fold(k, |best, place| {
                if share(place) > share(best) {
                    place
                } else {
                    best
                }
            });
            self.order.swap(k, best);
            let j = self.order[k];
            if !(self.left[j] > NOISE && self.eliminate(n, &matrix[j * n..][..n])) {
                return is_safe && self.order[k..].iter().all(|&j| self.diagonal[j] == 0.0);
            }
            is_safe &= self.rows[k * n + j].powi(2) * self.diagonal[j] > SAFE_PIVOT;
        }
        is_safe
    }

    fn eliminate(&mut self, n: usize, column: &[f64]) -> bool {
        let k = self.rank();
        let j = self.order[k];
        self.rows.extend_from_slice(column);
        let (done, row) = self.rows.split_at_mut(k * n);
        vectorized(
            #[inline(always)]
            || {
                for earlier in done.chunks_exact(n) {
                    add(-earlier[j], earlier, row);
                }
            },
        );
        if row[j] <= 0.0 {
            self.rows.truncate(k * n);
            return false;
        }
        let inverse = 1.0 / row[j].sqrt();
        self.order[..k].iter().for_each(|&i| row[i] = 0.0);
        for ((entry, left), diagonal) in row.iter_mut().zip(&mut self.left).zip(&self.diagonal) {
            *entry *= inverse;
            *left -= *entry * *entry * diagonal;
        }
        true
    }

    /// Replaces the root of some H, which `self` holds, with that of Aᵀ·D·A + H.
    pub fn orthogonalize(&mut self, rows: Rows<'_>, target: Option<&[f64]>) {
        let (n, width, rank) = (rows.columns, rows.columns + 1, self.rank());
        refill(&mut self.upper, width * width, 0.0);
        assign(
            &mut self.block,
            (0..n).flat_map(|j| self.rows.iter().skip(j).step_by(n).copied()),
        );
        self.block.resize(rank * width, 0.0);
        triangularize(width, &mut self.upper, &mut self.block);
        if rows.count <= CHUNK || n * n > CHUNK {
            rows.fold(0..rows.count, target, &mut self.upper, &mut self.block);
        } else {
            let part = |range| {
                let mut upper = vec![0.0; width * width];
                rows.fold(range, target, &mut upper, &mut Vec::new());
                upper
            };
            fold_chunks(rows.count, part, |mut part| {
                triangularize(width, &mut self.upper, &mut part)
            });
        }
        self.reveal_rank(n, NOISE * (1.0 + (rows.count as f64).sqrt() / 16.0));
    }

    /// Pivots on the triangle with columns of unit length, and drops the rows that are rounding.
    fn reveal_rank(&mut self, n: usize, tolerance: f64) {
        let column = |j: usize| &self.upper[j * (n + 1)..][..n];
        assign(
            &mut self.diagonal,
            (0..n).map(|j| norm2(column(j)).max(f64::MIN_POSITIVE)),
        );
        assign(
            &mut self.block,
            self.diagonal
                .iter()
                .enumerate()
                .flat_map(|(j, length)| column(j).iter().map(move |r| r / length)),
        );
        self.qr.factor(n, n, &self.block);
        let rank = self.qr.rank(tolerance);
        assign(&mut self.target, column(n).iter().copied());
        self.qr.apply_q_transpose(&mut self.target);
        self.target.truncate(rank);
        assign(&mut self.order, self.qr.order().iter().copied());
        refill(&mut self.rows, rank * n, 0.0);
        for (place, &j) in self.order.iter().enumerate() {
            (0..rank.min(place + 1))
                .for_each(|k| self.rows[k * n + j] = self.qr.r(k, place) * self.diagonal[j]);
        }
    }
}
