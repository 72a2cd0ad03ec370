use super::pattern::Pattern;
use crate::kernels::{for_each_chunk, scatter};
use crate::{DenseMatrix, Error, LinearOperator};
use std::sync::Arc;

/// A shared pattern. Two from clones of one matrix compare at once.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SparsePattern(Arc<Pattern>);

/// A sparse matrix in compressed rows. The pattern is fixed, and clones share it.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix {
    pattern: Arc<Pattern>,
    values: Vec<f64>,
}

impl SparseMatrix {
    /// A pattern filled with zeros. Row `i` has entries in the columns
    /// `column_indices[row_starts[i]..row_starts[i + 1]]`, which must be strictly increasing.
    pub fn from_pattern(
        columns: usize,
        row_starts: Vec<usize>,
        column_indices: Vec<usize>,
    ) -> Result<Self, Error> {
        let spans_all =
            row_starts.first() == Some(&0) && row_starts.last() == Some(&column_indices.len());
        if !spans_all || !row_starts.is_sorted() {
            return Err(Error::Structure(
                "row starts must rise from zero to the number of entries",
            ));
        }
        for row in row_starts
            .windows(2)
            .map(|span| &column_indices[span[0]..span[1]])
        {
            if !row.is_sorted_by(|a, b| a < b) {
                return Err(Error::Structure(
                    "the columns of a sparse row must be strictly increasing",
                ));
            }
            if let Some(&index) = row.last().filter(|&&index| index >= columns) {
                return Err(Error::Index {
                    what: "a sparse row",
                    index,
                    len: columns,
                });
            }
        }
        let values = vec![0.0; column_indices.len()];
        Ok(Self {
            pattern: Arc::new(Pattern::new(columns, row_starts, column_indices)),
            values,
        })
    }

    /// The matrix with the given `(row, column, value)` entries, in any order. Repeats add up.
    pub fn from_triplets(
        rows: usize,
        columns: usize,
        triplets: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        let mut triplets: Vec<_> = triplets.into_iter().collect();
        triplets.sort_by_key(|&(row, column, _)| (row, column));
        triplets.dedup_by(|next, kept| {
            let repeats = (next.0, next.1) == (kept.0, kept.1);
            if repeats {
                kept.2 += next.2;
            }
            repeats
        });
        let mut row_starts = vec![0; rows + 1];
        for &(index, ..) in &triplets {
            if index >= rows {
                return Err(Error::Index {
                    what: "a sparse column",
                    index,
                    len: rows,
                });
            }
            row_starts[index + 1] += 1;
        }
        for row in 0..rows {
            row_starts[row + 1] += row_starts[row];
        }
        let mut matrix =
            Self::from_pattern(columns, row_starts, triplets.iter().map(|t| t.1).collect())?;
        // Zeros that are never written take no memory, and a pattern is mostly kept beside its J.
        let entries = matrix.values.iter_mut().zip(&triplets);
        (entries.filter(|(_, t)| t.2.to_bits() != 0)).for_each(|(value, t)| *value = t.2);
        Ok(matrix)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.pattern.rows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.pattern.columns
    }

    /// Where each row starts among the entries, and where the last one ends.
    pub fn row_starts(&self) -> &[usize] {
        &self.pattern.row_starts
    }

    /// The column of each entry. For a large matrix, [`Self::row`] may spare the memory of this list.
    pub fn column_indices(&self) -> &[usize] {
        self.pattern.column_indices()
    }

    /// The entries, row by row and by rising column within a row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The entries, to write to.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The columns and values of one row.
    #[inline]
    pub fn row(&self, row: usize) -> (&[usize], &[f64]) {
        (self.pattern.row(row), &self.values[self.pattern.span(row)])
    }

    /// The product of one row with `v`.
    #[inline]
    pub fn row_dot(&self, row: usize, v: &[f64]) -> f64 {
        let (columns, values) = self.row(row);
        columns.iter().zip(values).map(|(&j, a)| a * v[j]).sum()
    }

    /// Every stored `(row, column, value)`.
    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.rows()).flat_map(|i| {
            let (columns, values) = self.row(i);
            columns
                .iter()
                .zip(values)
                .map(move |(&j, &value)| (i, j, value))
        })
    }

    /// Whether both have the same pattern. Immediate for clones.
    pub fn same_pattern(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.pattern, &other.pattern) || self.pattern == other.pattern
    }

    /// Its pattern alone, to compare with later.
    #[doc(hidden)]
    pub fn pattern(&self) -> SparsePattern {
        SparsePattern(self.pattern.clone())
    }

    /// The same pattern, filled with zeros. They take no memory until they are written to.
    #[doc(hidden)]
    pub fn zeroed(&self) -> Self {
        Self {
            pattern: self.pattern.clone(),
            values: vec![0.0; self.values.len()],
        }
    }

    /// Overwrites `out` with the sum of `term(column, value)` over each row.
    #[doc(hidden)]
    pub fn row_sums(&self, out: &mut [f64], term: impl Fn(usize, f64) -> f64 + Sync) {
        for_each_chunk(out, |rows, out| {
            for (i, out) in rows.zip(out) {
                let (columns, values) = self.row(i);
                *out = columns.iter().zip(values).map(|(&j, &a)| term(j, a)).sum();
            }
        });
    }

    /// Overwrites `out` with the sum of `term(weight(row), value)` over each column.
    #[doc(hidden)]
    pub fn column_sums(
        &self,
        out: &mut [f64],
        weight: impl Fn(usize) -> f64 + Sync,
        term: impl Fn(f64, f64) -> f64 + Sync,
    ) {
        scatter((self.rows(), self.values.len()), out, |rows, out| {
            for i in rows {
                let ((columns, values), weight) = (self.row(i), weight(i));
                (columns.iter().zip(values)).for_each(|(&j, &a)| out[j] += term(weight, a));
            }
        });
    }

    /// A dense copy.
    pub fn to_dense(&self) -> DenseMatrix {
        let mut dense = DenseMatrix::zeros(self.rows(), self.columns());
        self.triplets()
            .for_each(|(i, j, value)| dense[(i, j)] = value);
        dense
    }
}

impl LinearOperator for SparseMatrix {
    fn rows(&self) -> usize {
        self.rows()
    }

    fn columns(&self) -> usize {
        self.columns()
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.row_sums(out, |j, a| a * v[j]);
    }

    fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        self.column_sums(out, |i| y.get(i).copied().unwrap_or(0.0), |y, a| a * y);
    }
}
