use crate::kernels::{CHUNK, apply_rows, apply_transposed_rows, axpy, fold_chunks, for_each_chunk};
use crate::{Error, LinearOperator};
use std::ops::{Index, IndexMut};

/// A dense matrix, stored column by column and indexed as `matrix[(row, column)]`.
///
/// Like a slice, it panics on an index out of range.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DenseMatrix {
    rows: usize,
    columns: usize,
    values: Vec<f64>,
}

impl DenseMatrix {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self {
            rows,
            columns,
            values: crate::kernels::zeros(rows * columns),
        }
    }

    /// The matrix with entries `entry(row, column)`.
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let values = (0..rows * columns)
            .map(|k| entry(k % rows, k / rows))
            .collect();
        Self {
            rows,
            columns,
            values,
        }
    }

    /// Takes `values`, which hold one column after another.
    pub fn from_columns(rows: usize, columns: usize, values: Vec<f64>) -> Result<Self, Error> {
        Error::check_length("the matrix", rows.saturating_mul(columns), values.len())?;
        Ok(Self {
            rows,
            columns,
            values,
        })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One column.
    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.rows..][..self.rows]
    }

    /// One column, to write to.
    #[inline]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.rows..][..self.rows]
    }

    /// Overwrites one row.
    #[inline]
    pub fn set_row(&mut self, row: usize, values: &[f64]) {
        for (column, &value) in values.iter().enumerate() {
            self[(row, column)] = value;
        }
    }

    /// All entries, one column after another.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// All entries, to write to.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }
}

impl Index<(usize, usize)> for DenseMatrix {
    type Output = f64;

    #[inline]
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        assert!(row < self.rows, "the row is out of range");
        &self.values[column * self.rows + row]
    }
}

impl IndexMut<(usize, usize)> for DenseMatrix {
    #[inline]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        assert!(row < self.rows, "the row is out of range");
        &mut self.values[column * self.rows + row]
    }
}

impl LinearOperator for DenseMatrix {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.columns
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        for_each_chunk(out, |rows, out| apply_rows(self, rows, v, out));
    }

    fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        if self.rows <= CHUNK {
            return apply_transposed_rows(self, 0..self.rows, y, out);
        }
        out.fill(0.0);
        let part = |rows: std::ops::Range<usize>| {
            let mut part = vec![0.0; self.columns];
            apply_transposed_rows(self, rows.clone(), &y[rows], &mut part);
            part
        };
        fold_chunks(self.rows, part, |part| axpy(1.0, &part, out));
    }
}
