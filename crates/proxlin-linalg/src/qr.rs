//! Householder QR by plain loops: the matrices are narrow or small, where blocking does not pay.

use proxlin_core::kernels::inline::{add, inner, length, refill};
use proxlin_core::kernels::vectorized;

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
    vectorized(
        #[inline(always)]
        || {
            for k in 0..columns {
                let (vector, later) = block[k * rows..].split_at_mut(rows);
                let tau = make_reflector(&mut upper[k * columns + k], vector);
                for (j, column) in (k + 1..).zip(later.chunks_exact_mut(rows)) {
                    reflect(tau, vector, &mut upper[j * columns + k], column);
                }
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
}

impl PivotedQr {
    /// Factors a matrix of any shape and rank.
    pub fn factor(&mut self, rows: usize, columns: usize, matrix: &[f64]) {
        self.rows = rows;
        self.packed.clear();
        self.packed.extend_from_slice(&matrix[..rows * columns]);
        self.order.clear();
        self.order.extend(0..columns);
        refill(&mut self.taus, rows.min(columns), 0.0);
        refill(&mut self.lengths, columns, 0.0);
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
