//! Householder QR. Plain loops win on narrow matrices; wide ones take faer's products.
//!
//! faer's own QR without pivots is not used, since it drops a column that is within 16·ε·rows of
//! the others: those are the digits for which we turn to QR.

use crate::products::{View, matmul, subtract_product};
use crate::workspace::Workspace;
use faer::linalg::qr::col_pivoting::factor::{qr_in_place, qr_in_place_scratch};
use faer::{MatMut, Par};
use proxlin_core::kernels::inline::{add, inner, length, refill};
use proxlin_core::kernels::vectorized;
use std::ops::Range;

/// From this many rows and columns on, matrix products beat plain loops.
const WIDE: usize = 24;
/// The reflectors that one such product applies.
const PANEL: usize = 8;
/// With at least this many rows and columns, and this many entries, faer's pivoted QR is faster.
const WIDE_PIVOTED: (usize, usize) = (16, 1024);

/// Turns `head` and `tail` into the reflector I − τ·v·vᵀ, v = (1, `tail`), that clears the tail.
/// Leaves the image in `head` and returns τ.
#[inline(always)]
fn make_reflector(head: &mut f64, tail: &mut [f64]) -> f64 {
    let below = length(tail);
    if below < f64::MIN_POSITIVE {
        return 0.0;
    }
    let image = -length(&[*head, below]).copysign(*head);
    let inverse = 1.0 / (*head - image);
    tail.iter_mut().for_each(|entry| *entry *= inverse);
    (image - std::mem::replace(head, image)) / image
}

#[inline(always)]
fn reflect(tau: f64, vector: &[f64], head: &mut f64, tail: &mut [f64]) {
    let amount = tau * (*head + inner(vector, tail));
    *head -= amount;
    add(-amount, vector, tail);
}

/// Folds the rows of `block` into the square upper triangle `upper`, so that RᵀR grows by BᵀB.
/// Both have `columns` columns; `block` is destroyed.
pub fn triangularize(columns: usize, upper: &mut [f64], block: &mut [f64]) {
    let Some(rows) = block.len().checked_div(columns).filter(|&rows| rows > 0) else {
        return;
    };
    if rows.min(columns) < WIDE {
        return fold_panel(0..columns, (rows, columns), upper, block, |_, _| ());
    }
    let (mut products, mut taus) = (vec![0.0; PANEL * columns], [0.0; PANEL]);
    for first in (0..columns).step_by(PANEL) {
        let end = columns.min(first + PANEL);
        let keep = |k: usize, tau: f64| taus[k - first] = tau;
        fold_panel(first..end, (rows, columns), upper, block, keep);
        let (block, later) = (&mut block[first * rows..], columns - end);
        if later == 0 {
            break;
        }
        let all = View::new(rows, PANEL + later, block);
        matmul(
            &mut products,
            View::new(rows, PANEL, block).transposed(),
            all,
        );
        // Each reflector sees the column less what the earlier ones have taken from it.
        let (overlaps, amounts) = products.as_chunks_mut::<PANEL>().0.split_at_mut(PANEL);
        for (j, amounts) in (end..columns).zip(&mut *amounts) {
            let heads = &mut upper[j * columns + first..][..PANEL];
            for k in 0..PANEL {
                amounts[k] = taus[k] * (heads[k] + amounts[k] - inner(&overlaps[k][..k], amounts));
                heads[k] -= amounts[k];
            }
        }
        let (vectors, rest) = block.split_at_mut(PANEL * rows);
        let amounts = View::new(PANEL, later, amounts.as_flattened());
        subtract_product(rest, View::new(rows, PANEL, vectors), amounts);
    }
}

/// The same within the columns of one `panel`. Hands each column's τ to `keep`.
fn fold_panel(
    panel: Range<usize>,
    (rows, columns): (usize, usize),
    upper: &mut [f64],
    block: &mut [f64],
    mut keep: impl FnMut(usize, f64),
) {
    vectorized(
        #[inline(always)]
        || {
            for k in panel.clone() {
                let (vector, later) = block[k * rows..panel.end * rows].split_at_mut(rows);
                let tau = make_reflector(&mut upper[k * columns + k], vector);
                for (j, column) in (k + 1..).zip(later.chunks_exact_mut(rows)) {
                    reflect(tau, vector, &mut upper[j * columns + k], column);
                }
                keep(k, tau);
            }
        },
    );
}

/// A·P = Q·R, with the columns taken by falling length of what is left of them.
#[derive(Clone, Debug, Default)]
pub struct PivotedQr {
    rows: usize,
    packed: Vec<f64>,
    taus: Vec<f64>,
    lengths: Vec<f64>,
    order: Vec<usize>,
    workspace: Workspace,
}

impl PivotedQr {
    /// Factors a matrix of any shape and rank.
    pub fn factor(&mut self, rows: usize, columns: usize, matrix: &[f64]) {
        if rows.min(columns) >= WIDE_PIVOTED.0 && rows * columns >= WIDE_PIVOTED.1 {
            self.load(rows, columns, matrix);
            self.factor_with_faer();
            if self.has_sound_pivots() {
                return;
            }
        }
        self.load(rows, columns, matrix);
        vectorized(
            #[inline(always)]
            || {
                for j in 0..columns {
                    self.lengths[j] = length(&self.packed[j * rows..][..rows]);
                }
                for k in 0..self.taus.len() {
                    self.eliminate(k);
                }
            },
        );
    }

    fn load(&mut self, rows: usize, columns: usize, matrix: &[f64]) {
        self.rows = rows;
        self.packed.clear();
        self.packed.extend_from_slice(&matrix[..rows * columns]);
        self.order.clear();
        self.order.extend(0..columns);
        refill(&mut self.taus, rows.min(columns), 0.0);
        refill(&mut self.lengths, columns, 0.0);
    }

    fn factor_with_faer(&mut self) {
        let (rows, columns, size) = (self.rows, self.order.len(), self.taus.len());
        let need =
            qr_in_place_scratch::<usize, f64>(rows, columns, 1, Par::Seq, Default::default());
        qr_in_place(
            MatMut::from_column_major_slice_mut(&mut self.packed, rows, columns),
            MatMut::from_column_major_slice_mut(&mut self.taus, 1, size),
            &mut self.order,
            &mut vec![0; columns],
            Par::Seq,
            self.workspace.stack(need),
            Default::default(),
        );
        self.taus.iter_mut().for_each(|tau| *tau = tau.recip());
    }

    /// Whether no entry of R is well above a pivot before it, unless it is rounding. faer only
    /// estimates what is left of the columns, which can miss one that is within √ε of the others.
    fn has_sound_pivots(&self) -> bool {
        let (rounding, mut least) = (4.0 * f64::EPSILON * self.r(0, 0).abs(), f64::INFINITY);
        let mut limits = Vec::with_capacity(self.taus.len());
        for k in 0..self.taus.len() {
            least = least.min(self.r(k, k).abs());
            limits.push(2.0 * least + rounding);
        }
        let mut columns = self.packed.chunks_exact(self.rows).enumerate();
        columns.all(|(j, column)| {
            (column.iter().zip(&limits).take(j + 1)).all(|(r, limit)| r.abs() <= *limit)
        })
    }

    #[inline(always)]
    fn eliminate(&mut self, k: usize) {
        let (rows, lengths) = (self.rows, &mut self.lengths);
        let best = (k..lengths.len()).fold(
            k,
            |best, j| if lengths[j] > lengths[best] { j } else { best },
        );
        let (column, later) = self.packed[k * rows..].split_at_mut(rows);
        if best > k {
            column.swap_with_slice(&mut later[(best - k - 1) * rows..][..rows]);
            lengths.swap(k, best);
            self.order.swap(k, best);
        }
        let (head, vector) = column[k..].split_at_mut(1);
        self.taus[k] = make_reflector(&mut head[0], vector);
        for (column, left) in later.chunks_exact_mut(rows).zip(&mut lengths[k + 1..]) {
            let (head, tail) = column[k..].split_at_mut(1);
            reflect(self.taus[k], vector, &mut head[0], tail);
            *left = length(tail);
        }
    }

    /// Column `k` of A·P is column `order()[k]` of A.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// An entry of R.
    pub fn r(&self, row: usize, column: usize) -> f64 {
        if row <= column {
            self.packed[column * self.rows + row]
        } else {
            0.0
        }
    }

    /// How many diagonal entries of R exceed `tolerance` times the first.
    pub fn rank(&self, tolerance: f64) -> usize {
        (0..self.taus.len())
            .take_while(|&k| self.r(k, k).abs() > tolerance * self.r(0, 0).abs())
            .count()
    }

    #[inline(always)]
    fn apply(&self, reflectors: impl Iterator<Item = usize>, x: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for k in reflectors {
                    let (head, tail) = x[k..self.rows].split_at_mut(1);
                    let vector = &self.packed[k * self.rows..][k + 1..self.rows];
                    reflect(self.taus[k], vector, &mut head[0], tail);
                }
            },
        );
    }

    /// Overwrites `x` with Q·x.
    pub fn apply_q(&self, x: &mut [f64]) {
        self.apply((0..self.taus.len()).rev(), x);
    }

    /// Overwrites `x` with Qᵀ·x.
    pub fn apply_q_transpose(&self, x: &mut [f64]) {
        self.apply(0..self.taus.len(), x);
    }

    /// Overwrites `out` with the square Q.
    pub fn full_q(&self, out: &mut Vec<f64>) {
        refill(out, self.rows * self.rows, 0.0);
        for (j, column) in out.chunks_exact_mut(self.rows.max(1)).enumerate() {
            column[j] = 1.0;
            self.apply((0..self.taus.len().min(j + 1)).rev(), column);
        }
    }

    /// Overwrites `x` with R⁻¹·x, for the leading triangle as long as `x`.
    pub fn solve_r(&self, x: &mut [f64]) {
        for k in (0..x.len()).rev() {
            x[k] /= self.r(k, k);
            add(-x[k], &self.packed[k * self.rows..][..k], x);
        }
    }

    /// Overwrites `x` with R⁻ᵀ·x, for the leading triangle as long as `x`.
    pub fn solve_r_transpose(&self, x: &mut [f64]) {
        for k in 0..x.len() {
            x[k] = (x[k] - inner(&self.packed[k * self.rows..][..k], x)) / self.r(k, k);
        }
    }
}
