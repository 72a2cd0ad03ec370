//! (JᵀJ)⁻¹, from a QR factorization of J.

use proxlin::DenseMatrix;
use proxlin_core::kernels::{dot, norm2};
use proxlin_linalg::{PivotedQr, Svd, triangularize};

/// So many rows of a few columns stay in the first cache.
const BLOCK: usize = 256;

/// The R of J·P = Q·R, with Qᵀr for the residuals r.
pub struct Factor {
    rows: usize,
    pub qr: PivotedQr,
    pub projected: Vec<f64>,
    /// Those of the columns of J.
    lengths: Vec<f64>,
}

impl Factor {
    pub fn new(jacobian: &DenseMatrix, residuals: &[f64]) -> Self {
        let (rows, n) = (jacobian.rows(), jacobian.columns());
        let (mut upper, mut block) = (vec![0.0; (n + 1) * (n + 1)], Vec::new());
        for first in (0..rows).step_by(BLOCK) {
            block.clear();
            for column in (0..n).map(|j| jacobian.column(j)).chain([residuals]) {
                block.extend_from_slice(&column[first..rows.min(first + BLOCK)]);
            }
            triangularize(n + 1, &mut upper, &mut block);
        }
        let mut square: Vec<f64> = upper
            .chunks(n + 1)
            .flat_map(|column| &column[..n])
            .copied()
            .collect();
        let (mut projected, mut qr) = (square.split_off(n * n), PivotedQr::default());
        qr.factor(n, n, &square);
        qr.apply_q_transpose(&mut projected);
        Self {
            rows,
            qr,
            projected,
            lengths: square.chunks(n).map(norm2).collect(),
        }
    }

    /// Σ v·vᵀ over the `vectors`, row after row.
    fn outer_products(&self, vectors: &[Vec<f64>]) -> Vec<f64> {
        let n = self.lengths.len();
        let rows: Vec<Vec<f64>> = (0..n)
            .map(|i| vectors.iter().map(|vector| vector[i]).collect())
            .collect();
        (0..n * n)
            .map(|at| dot(&rows[at / n], &rows[at % n]))
            .collect()
    }

    /// The inverse, unless a column depends on the others to within rounding.
    pub fn inverse(&self) -> Option<Vec<f64>> {
        let (n, order) = (self.lengths.len(), self.qr.order());
        let rounding = f64::EPSILON * (self.rows.max(n) as f64).sqrt();
        if !(0..n).all(|k| self.qr.r(k, k).abs() > rounding * self.lengths[order[k]]) {
            return None;
        }
        let column = |k: usize| {
            let (mut pivoted, mut column) = (vec![0.0; n], vec![0.0; n]);
            pivoted[k] = 1.0;
            self.qr.solve_r(&mut pivoted);
            order
                .iter()
                .zip(pivoted)
                .for_each(|(&j, entry)| column[j] = entry);
            column
        };
        let inverse = self.outer_products(&(0..n).map(column).collect::<Vec<_>>());
        inverse
            .iter()
            .all(|entry| !entry.is_nan())
            .then_some(inverse)
    }

    /// The Moore-Penrose inverse.
    pub fn pseudoinverse(&self) -> Option<Vec<f64>> {
        let (n, mut svd) = (self.lengths.len(), Svd::default());
        let mut square = vec![0.0; n * n];
        for (k, &j) in self.qr.order().iter().enumerate() {
            (0..=k).for_each(|i| square[j * n + i] = self.qr.r(i, k));
        }
        svd.factor(n, n, &square).ok()?;
        let rounding = f64::EPSILON * self.rows.max(n) as f64 * svd.values()[0];
        let kept = svd
            .right()
            .chunks(n)
            .zip(svd.values())
            .filter(|(_, value)| **value > rounding);
        let vectors =
            kept.map(|(vector, value)| vector.iter().map(|entry| entry / value).collect());
        Some(self.outer_products(&vectors.collect::<Vec<_>>()))
    }

    /// The most that a relative error of the columns can grow in a step.
    pub fn condition(&self) -> f64 {
        let n = self.lengths.len();
        self.inverse().map_or(f64::INFINITY, |inverse| {
            (0..n)
                .map(|j| inverse[j * n + j].sqrt() * self.lengths[j])
                .fold(0.0, f64::max)
        })
    }
}
