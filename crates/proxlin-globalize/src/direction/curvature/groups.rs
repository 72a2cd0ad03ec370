//! The groups of variables that a sparse H couples, each made convex on its own.

use super::convexify::{DensePart, SHIFTS};
use proxlin_core::SparseMatrix;
use proxlin_linalg::SparseLdl;

/// The largest group of a sparse matrix that is filled in.
const LARGEST_BLOCK: usize = 48;

/// The groups of a sparse pattern.
pub(super) struct Groups {
    pub source: SparseMatrix,
    /// The variables that have entries, group by group, and rising within each.
    members: Vec<(usize, usize)>,
    /// The pattern of the result, and for the large groups a factorization of it.
    pub filled: SparseMatrix,
    factor: Option<SparseLdl>,
}

impl Groups {
    pub fn new(matrix: &SparseMatrix) -> Option<Self> {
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

    pub fn convexify(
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
