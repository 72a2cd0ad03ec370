use crate::vector::{add, dot_with_size, inner, refill};
use proxlin_core::kernels::vectorized;

/// A matrix that is rebuilt in place for each subproblem: dense by columns, or sparse by rows.
#[derive(Default)]
pub struct Block {
    pub rows: usize,
    pub columns: usize,
    pub is_sparse: bool,
    pub values: Vec<f64>,
    pub starts: Vec<usize>,
    pub indices: Vec<u32>,
}

impl Block {
    pub fn begin(&mut self, rows: usize, columns: usize, is_sparse: bool) {
        (self.rows, self.columns, self.is_sparse) = (rows, columns, is_sparse);
        refill(
            &mut self.values,
            if is_sparse { 0 } else { rows * columns },
            0.0,
        );
        refill(&mut self.starts, usize::from(is_sparse), 0);
        self.indices.clear();
    }

    /// Rows must be set in order, each once.
    #[inline]
    pub fn set_row(&mut self, row: usize, entries: impl Iterator<Item = (usize, f64)>) {
        if !self.is_sparse {
            return entries.for_each(|(j, value)| self.values[j * self.rows + row] = value);
        }
        entries.for_each(|(j, value)| {
            self.indices.push(j as u32);
            self.values.push(value);
        });
        self.starts.push(self.values.len());
    }

    /// A column of a dense block.
    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.rows..][..self.rows]
    }

    /// The rows of a sparse block.
    #[inline(always)]
    pub fn sparse_rows(&self) -> impl Iterator<Item = (&[u32], &[f64])> + Clone {
        self.starts.windows(2).map(|ends| {
            (
                &self.indices[ends[0]..ends[1]],
                &self.values[ends[0]..ends[1]],
            )
        })
    }

    /// Calls `visit(row, column, value)` for each stored entry.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        if self.is_sparse {
            for (i, (indices, values)) in self.sparse_rows().enumerate() {
                indices
                    .iter()
                    .zip(values)
                    .for_each(|(&j, &value)| visit(i, j as usize, value));
            }
        } else {
            for j in 0..self.columns {
                self.column(j)
                    .iter()
                    .enumerate()
                    .for_each(|(i, &value)| visit(i, j, value));
            }
        }
    }

    /// Overwrites the first entries of `out` with A·v.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        let out = &mut out[..self.rows];
        if self.is_sparse {
            for (out, (indices, values)) in out.iter_mut().zip(self.sparse_rows()) {
                *out = indices
                    .iter()
                    .zip(values)
                    .fold(0.0, |sum, (&j, a)| sum + a * v[j as usize]);
            }
            return;
        }
        vectorized(
            #[inline(always)]
            || {
                out.fill(0.0);
                for (j, &factor) in v[..self.columns].iter().enumerate() {
                    if factor != 0.0 {
                        add(factor, self.column(j), out);
                    }
                }
            },
        );
    }

    /// Adds Aᵀ·y to `out`.
    pub fn add_transposed(&self, y: &[f64], out: &mut [f64]) {
        if self.is_sparse {
            for (y, (indices, values)) in y.iter().zip(self.sparse_rows()) {
                indices
                    .iter()
                    .zip(values)
                    .for_each(|(&j, a)| out[j as usize] += a * y);
            }
            return;
        }
        vectorized(
            #[inline(always)]
            || {
                for (j, out) in out[..self.columns].iter_mut().enumerate() {
                    *out += inner(self.column(j), y);
                }
            },
        );
    }

    /// Adds Aᵀ·y to `out`, and |A|ᵀ·|y| to `sizes`.
    pub fn add_transposed_with_sizes(&self, y: &[f64], out: &mut [f64], sizes: &mut [f64]) {
        if self.is_sparse {
            return self.for_each(|i, j, a| {
                out[j] += a * y[i];
                sizes[j] += (a * y[i]).abs();
            });
        }
        vectorized(
            #[inline(always)]
            || {
                for j in 0..self.columns {
                    let (sum, size) = dot_with_size(self.column(j), y);
                    out[j] += sum;
                    sizes[j] += size;
                }
            },
        );
    }
}
