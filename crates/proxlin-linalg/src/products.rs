use faer::linalg::matmul::{self as full, triangular, triangular::BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};
use proxlin_core::kernels::vectorized;

/// Rows weighted at a time, so that they are still in the cache when they are multiplied.
const BLOCK: usize = 256;
/// Up to this many columns, dot products beat the packing that a matrix product needs.
const NARROW: usize = 12;

/// A borrowed column-major matrix, or its transpose.
#[derive(Clone, Copy, Debug)]
pub struct View<'a>(MatRef<'a, f64>);

impl<'a> View<'a> {
    /// The matrix with these columns, one after another.
    pub fn new(rows: usize, columns: usize, values: &'a [f64]) -> Self {
        Self(MatRef::from_column_major_slice(
            &values[..rows * columns],
            rows,
            columns,
        ))
    }

    /// Its transpose.
    #[must_use]
    pub fn transposed(self) -> Self {
        Self(self.0.transpose())
    }
}

/// Overwrites `out` with `left`·`right`.
pub fn matmul(out: &mut [f64], left: View<'_>, right: View<'_>) {
    let (rows, columns) = (left.0.nrows(), right.0.ncols());
    let out = MatMut::from_column_major_slice_mut(&mut out[..rows * columns], rows, columns);
    full::matmul(out, Accum::Replace, left.0, right.0, 1.0, Par::Seq);
}

/// Subtracts `left`·`right` from `out`.
pub(crate) fn subtract_product(out: &mut [f64], left: View<'_>, right: View<'_>) {
    let (rows, columns) = (left.0.nrows(), right.0.ncols());
    let out = MatMut::from_column_major_slice_mut(&mut out[..rows * columns], rows, columns);
    full::matmul(out, Accum::Add, left.0, right.0, -1.0, Par::Seq);
}

/// The workspace for Aᵀ·D·A with a diagonal D.
#[derive(Clone, Debug, Default)]
pub struct Gram {
    weighted: Vec<f64>,
}

impl Gram {
    /// Overwrites the square `out`, both triangles, with Aᵀ·D·A. No `weights` means D = I.
    pub fn compute(
        &mut self,
        rows: usize,
        columns: usize,
        a: &[f64],
        weights: Option<&[f64]>,
        out: &mut [f64],
    ) {
        out[..columns * columns].fill(0.0);
        self.add_lower((rows, columns, rows), a, weights, out);
        for j in 0..columns {
            (0..j).for_each(|i| out[j * columns + i] = out[i * columns + j]);
        }
    }

    /// Adds Aᵀ·D·A to the lower triangle of `out`. The columns of A start `stride` apart.
    pub fn add_lower(
        &mut self,
        (rows, columns, stride): (usize, usize, usize),
        a: &[f64],
        weights: Option<&[f64]>,
        out: &mut [f64],
    ) {
        if columns == 0 {
            return;
        }
        for start in (0..rows).step_by(BLOCK) {
            let (len, a) = (BLOCK.min(rows - start), &a[start..]);
            let (weighted, weighted_stride) = match weights {
                Some(weights) => (
                    self.weigh(columns, stride, a, &weights[start..][..len]),
                    len,
                ),
                None => (a, stride),
            };
            if columns <= NARROW {
                pulp::Arch::new().dispatch(Tiles {
                    left: (weighted, weighted_stride),
                    right: (a, stride),
                    len,
                    columns,
                    out,
                });
                continue;
            }
            triangular::matmul(
                MatMut::from_column_major_slice_mut(
                    &mut out[..columns * columns],
                    columns,
                    columns,
                ),
                BlockStructure::TriangularLower,
                Accum::Add,
                MatRef::from_column_major_slice_with_stride(a, len, columns, stride).transpose(),
                BlockStructure::Rectangular,
                MatRef::from_column_major_slice_with_stride(
                    weighted,
                    len,
                    columns,
                    weighted_stride,
                ),
                BlockStructure::Rectangular,
                1.0,
                Par::Seq,
            );
        }
    }

    fn weigh(&mut self, columns: usize, stride: usize, a: &[f64], weights: &[f64]) -> &[f64] {
        self.weighted.resize(weights.len() * columns, 0.0);
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in self.weighted.chunks_exact_mut(weights.len()).enumerate() {
                    for ((out, a), weight) in column.iter_mut().zip(&a[j * stride..]).zip(weights) {
                        *out = a * weight;
                    }
                }
            },
        );
        &self.weighted
    }
}

/// The lower triangle of leftᵀ·right for a few columns, in tiles that stay in registers.
struct Tiles<'a> {
    /// The values, and the distance between columns.
    left: (&'a [f64], usize),
    right: (&'a [f64], usize),
    len: usize,
    columns: usize,
    out: &'a mut [f64],
}

impl pulp::WithSimd for Tiles<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) {
        let n = self.columns;
        // Past the last column a tile repeats it, and drops the result.
        let column = |(values, stride): (_, usize), j: usize| {
            S::as_simd_f64s(&<[f64]>::split_at(values, j.min(n - 1) * stride).1[..self.len])
        };
        for j in (0..n).step_by(2) {
            for i in (j..n).step_by(4) {
                let (left, right) = (
                    [j, j + 1].map(|j| column(self.left, j)),
                    [i, i + 1, i + 2, i + 3].map(|i| column(self.right, i)),
                );
                let mut sums = [[simd.splat_f64s(0.0); 4]; 2];
                let rights = right[0]
                    .0
                    .iter()
                    .zip(right[1].0)
                    .zip(right[2].0.iter().zip(right[3].0));
                for ((&p, &q), ((&a, &b), (&c, &d))) in left[0].0.iter().zip(left[1].0).zip(rights)
                {
                    for (k, entry) in [a, b, c, d].into_iter().enumerate() {
                        sums[0][k] = simd.mul_add_e_f64s(p, entry, sums[0][k]);
                        sums[1][k] = simd.mul_add_e_f64s(q, entry, sums[1][k]);
                    }
                }
                for down in 0..2 {
                    for across in 0..4 {
                        if j + down <= i + across && i + across < n {
                            let rest: f64 = left[down]
                                .1
                                .iter()
                                .zip(right[across].1)
                                .map(|(a, b)| a * b)
                                .sum();
                            self.out[(j + down) * n + i + across] +=
                                simd.reduce_sum_f64s(sums[down][across]) + rest;
                        }
                    }
                }
            }
        }
    }
}
