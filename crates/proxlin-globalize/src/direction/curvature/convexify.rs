//! A positive semidefinite matrix that is no smaller than H, and as sparse as H allows.
//!
//! The variables fall into groups that H does not couple. In a small group the negative
//! eigenvalues become zero. A large one gets a larger diagonal, so that nothing dense appears.

use super::groups::Groups;
use proxlin_core::SymmetricMatrix;
use proxlin_core::kernels::axpy;
use proxlin_linalg::{Cholesky, Eigen};

/// The largest dense matrix whose eigenvalues are computed.
const LARGEST_SPECTRUM: usize = 300;
/// Shares of each row's absolute sum that are tried on the diagonal. The first only allows for
/// rounding, and by Gershgorin's theorem the last is always enough.
pub(super) const SHIFTS: [f64; 6] = [1e-13, 1e-6, 1e-3, 0.03, 0.3, 1.0];

#[derive(Default)]
pub(super) struct Convexifier {
    result: Option<SymmetricMatrix>,
    groups: Option<Groups>,
    dense: DensePart,
}

#[derive(Default)]
pub(super) struct DensePart {
    cholesky: Cholesky,
    eigen: Eigen,
    sums: Vec<f64>,
    scaled: Vec<f64>,
}

impl DensePart {
    /// Makes `block` semidefinite, where `scale` gives the unit of each of its variables. Returns
    /// whether it had to.
    pub fn convexify(&mut self, n: usize, block: &mut [f64], scale: impl Fn(usize) -> f64) -> bool {
        if n == 1 {
            let entry = block[0];
            block[0] = entry.max(0.0);
            return entry < 0.0;
        }
        let scaled = &mut self.scaled;
        block[..].clone_into(scaled);
        scaled.chunks_mut(n).enumerate().for_each(|(j, column)| {
            column
                .iter_mut()
                .enumerate()
                .for_each(|(i, entry)| *entry = *entry * scale(i) * scale(j))
        });
        self.sums.clear();
        self.sums
            .extend(scaled.chunks(n).map(proxlin_core::kernels::sum_abs));
        let sums = &self.sums;
        let mut suffices = |share: &f64| {
            self.cholesky
                .factor_shifted(n, scaled, &|j| {
                    if sums[j] > 0.0 { share * sums[j] } else { 1.0 }
                })
                .is_ok()
        };
        if suffices(&SHIFTS[0]) {
            return false;
        }
        if n > LARGEST_SPECTRUM || self.eigen.factor(n, scaled).is_err() {
            let share = SHIFTS[1..].iter().copied().find(suffices).unwrap_or(1.0);
            (0..n).for_each(|j| block[j * n + j] += share * sums[j] / scale(j) / scale(j));
            return true;
        }
        block.fill(0.0);
        for (value, vector) in self
            .eigen
            .values()
            .iter()
            .zip(self.eigen.vectors().chunks(n))
            .filter(|(value, _)| **value > 0.0)
        {
            let root = &mut scaled[..n];
            root.iter_mut()
                .enumerate()
                .for_each(|(j, root)| *root = value.sqrt() * vector[j] / scale(j));
            block
                .chunks_mut(n)
                .zip(&*root)
                .for_each(|(column, &entry)| axpy(entry, root, column));
        }
        true
    }
}

impl Convexifier {
    /// Returns whether `matrix` is indefinite. If so, [`Self::result`] stands in for it.
    pub fn convexify(&mut self, matrix: &SymmetricMatrix, scale: &[f64]) -> bool {
        let SymmetricMatrix::Sparse(sparse) = matrix else {
            let result = match &mut self.result {
                Some(room @ SymmetricMatrix::Dense(_)) if room.shape() == matrix.shape() => {
                    room.values_mut().copy_from_slice(matrix.values());
                    room
                }
                other => other.insert(matrix.clone()),
            };
            return self
                .dense
                .convexify(scale.len(), result.values_mut(), |j| scale[j]);
        };
        if !self
            .groups
            .as_ref()
            .is_some_and(|groups| groups.source.same_pattern(sparse))
        {
            self.groups = Groups::new(sparse);
            self.result = self
                .groups
                .as_ref()
                .map(|groups| SymmetricMatrix::Sparse(groups.filled.clone()));
        }
        let parts = self.groups.as_mut().zip(self.result.as_mut());
        parts.is_none_or(|(groups, result)| {
            groups.convexify(sparse, scale, &mut self.dense, result.values_mut())
        })
    }

    pub fn result(&self) -> Option<&SymmetricMatrix> {
        self.result.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proxlin_core::SparseMatrix;

    #[test]
    fn the_result_is_semidefinite_and_no_smaller() {
        for (n, group) in [(6_usize, 1), (6, 3), (120, 60)] {
            let value = |i: usize, j: usize| ((i * j + i + j) as f64).sin();
            let pairs = (0..n * n)
                .map(|k| (k / n, k % n))
                .filter(|&(i, j)| i / group == j / group && i.abs_diff(j) < 3);
            let sparse =
                SparseMatrix::from_triplets(n, n, pairs.map(|(i, j)| (i, j, value(i, j)))).unwrap();
            let scale: Vec<f64> = (0..n).map(|j| 1.0 + (j % 3) as f64).collect();
            for matrix in [
                SymmetricMatrix::Dense(sparse.to_dense()),
                SymmetricMatrix::Sparse(sparse),
            ] {
                let (mut convexifier, mut eigen) = (Convexifier::default(), Eigen::default());
                assert!(convexifier.convexify(&matrix, &scale));
                let mut entries = vec![0.0; n * n];
                convexifier
                    .result()
                    .unwrap()
                    .for_each_entry(|i, j, value| entries[i * n + j] = value);
                for _ in 0..2 {
                    eigen.factor(n, &entries).unwrap();
                    assert!(eigen.values()[0] > -1e-12);
                    matrix.for_each_entry(|i, j, value| entries[i * n + j] -= value);
                }
            }
        }
    }
}
