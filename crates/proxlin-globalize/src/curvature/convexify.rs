//! A positive semidefinite matrix that is no smaller than H, and as sparse as H allows.
//!
//! The variables fall into groups that H does not couple. In a small group the negative
//! eigenvalues become zero. A large one gets a larger diagonal, so that nothing dense appears.

use proxlin_core::kernels::axpy;
use proxlin_core::{SparseMatrix, SymmetricMatrix};
use proxlin_linalg::{Cholesky, Eigen, SparseLdl};

/// The largest group of a sparse matrix that is filled in.
const LARGEST_BLOCK: usize = 48;
/// The largest dense matrix whose eigenvalues are computed.
const LARGEST_SPECTRUM: usize = 300;
/// Shares of each row's absolute sum that are tried on the diagonal. The first only allows for
/// rounding, and by Gershgorin's theorem the last is always enough.
const SHIFTS: [f64; 6] = [1e-13, 1e-6, 1e-3, 0.03, 0.3, 1.0];

#[derive(Default)]
pub(super) struct Convexifier {
    result: Option<SymmetricMatrix>,
    groups: Option<Groups>,
    dense: DensePart,
}

#[derive(Default)]
struct DensePart {
    cholesky: Cholesky,
    eigen: Eigen,
    sums: Vec<f64>,
}

impl DensePart {
    /// Makes `block` semidefinite, where `scale` gives the unit of each of its variables. Returns
    /// whether it had to.
    fn convexify(&mut self, n: usize, block: &mut [f64], scale: impl Fn(usize) -> f64) -> bool {
        if n == 1 {
            let entry = block[0];
            block[0] = entry.max(0.0);
            return entry < 0.0;
        }
        let mut scaled = block.to_vec();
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
                .factor_shifted(n, &scaled, &|j| {
                    if sums[j] > 0.0 { share * sums[j] } else { 1.0 }
                })
                .is_ok()
        };
        if suffices(&SHIFTS[0]) {
            return false;
        }
        if n > LARGEST_SPECTRUM || self.eigen.factor(n, &scaled).is_err() {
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

/// The groups of a sparse pattern.
struct Groups {
    source: SparseMatrix,
    /// The variables that have entries, group by group, and rising within each.
    members: Vec<(usize, usize)>,
    /// The pattern of the result, and for the large groups a factorization of it.
    filled: SparseMatrix,
    factor: Option<SparseLdl>,
}

impl Groups {
    fn new(matrix: &SparseMatrix) -> Option<Self> {
        let n = matrix.rows();
        let (mut members, mut seen) = (Vec::new(), vec![false; n]);
        for first in (0..n).filter(|&j| !matrix.row(j).0.is_empty()) {
            let mut next = members.len();
            if !std::mem::replace(&mut seen[first], true) {
                members.push((first, first));
            }
            while let Some(&(_, i)) = members.get(next) {
                members.extend(
                    matrix
                        .row(i)
                        .0
                        .iter()
                        .filter(|&&j| !std::mem::replace(&mut seen[j], true))
                        .map(|&j| (first, j)),
                );
                next += 1;
            }
        }
        members.sort_unstable();
        let (mut entries, mut any_large) = (Vec::new(), false);
        for group in members.chunk_by(|a, b| a.0 == b.0) {
            any_large |= group.len() > LARGEST_BLOCK;
            for &(_, i) in group {
                match group.len() > LARGEST_BLOCK {
                    true => {
                        entries.extend(matrix.row(i).0.iter().chain([&i]).map(|&j| (i, j, 0.0)))
                    }
                    false => entries.extend(group.iter().map(|&(_, j)| (i, j, 0.0))),
                }
            }
        }
        entries.extend((0..if any_large { n } else { 0 }).map(|j| (j, j, 0.0)));
        let filled = SparseMatrix::from_triplets(n, n, entries).ok()?;
        let factor = any_large
            .then(|| SparseLdl::analyze(filled.row_starts(), filled.column_indices()).ok())
            .flatten();
        Some(Self {
            source: matrix.clone(),
            members,
            filled,
            factor,
        })
    }

    fn place(&self, i: usize, j: usize) -> usize {
        self.filled.row_starts()[i] + self.filled.row(i).0.partition_point(|&column| column < j)
    }

    fn convexify(
        &mut self,
        matrix: &SparseMatrix,
        scale: &[f64],
        dense: &mut DensePart,
        out: &mut [f64],
    ) -> bool {
        out.fill(0.0);
        matrix
            .triplets()
            .for_each(|(i, j, value)| out[self.place(i, j)] = value);
        let (mut changed, mut block, mut large) = (false, Vec::new(), Vec::new());
        for group in self.members.chunk_by(|a, b| a.0 == b.0) {
            if group.len() > LARGEST_BLOCK {
                large.extend(group.iter().map(|&(_, i)| i));
                continue;
            }
            let rows = || {
                group
                    .iter()
                    .map(|&(_, i)| self.filled.row_starts()[i]..self.filled.row_starts()[i + 1])
            };
            block.clear();
            rows().for_each(|row| block.extend_from_slice(&out[row]));
            if dense.convexify(group.len(), &mut block, |k| scale[group[k].1]) {
                rows()
                    .zip(block.chunks(group.len()))
                    .for_each(|(row, values)| out[row].copy_from_slice(values));
                changed = true;
            }
        }
        changed | (!large.is_empty() && self.raise_diagonal(&large, scale, out))
    }

    fn raise_diagonal(&mut self, rows: &[usize], scale: &[f64], out: &mut [f64]) -> bool {
        let sum = |i: usize| {
            let entries = self
                .filled
                .row(i)
                .0
                .iter()
                .zip(&out[self.filled.row_starts()[i]..]);
            entries
                .map(|(&j, value)| value.abs() * scale[j] / scale[i])
                .sum::<f64>()
        };
        let diagonal: Vec<(usize, f64)> = (0..scale.len())
            .map(|i| (self.place(i, i), sum(i)))
            .collect();
        let mut suffices = |share: &f64| {
            let mut shifted = out.to_vec();
            diagonal.iter().for_each(|&(place, sum)| {
                shifted[place] += if sum > 0.0 { share * sum } else { 1.0 }
            });
            self.factor.as_mut().is_some_and(|factor| {
                factor
                    .factor(&shifted, None)
                    .is_ok_and(|inertia| inertia.negative == 0)
            })
        };
        if suffices(&SHIFTS[0]) {
            return false;
        }
        let share = SHIFTS[1..].iter().copied().find(suffices).unwrap_or(1.0);
        rows.iter()
            .for_each(|&i| out[diagonal[i].0] += share * diagonal[i].1);
        true
    }
}

impl Convexifier {
    /// Returns whether `matrix` is indefinite. If so, [`Self::result`] stands in for it.
    pub fn convexify(&mut self, matrix: &SymmetricMatrix, scale: &[f64]) -> bool {
        let SymmetricMatrix::Sparse(sparse) = matrix else {
            return self.dense.convexify(
                scale.len(),
                self.result.insert(matrix.clone()).values_mut(),
                |j| scale[j],
            );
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
