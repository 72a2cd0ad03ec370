//! Products with some rows of a dense matrix. Four columns at a time keep several streams from
//! memory in flight, and spare loads of the vector.

use super::vector::{axpy, dot, vectorized};
use crate::DenseMatrix;
use std::ops::Range;

const LANES: usize = 4;
/// With fewer rows than this, plain loops are faster.
const SHORT: usize = 40;

/// Overwrites `out` with these `rows` of A·v.
pub fn apply_rows(matrix: &DenseMatrix, rows: Range<usize>, v: &[f64], out: &mut [f64]) {
    let mut terms = v
        .iter()
        .enumerate()
        .filter(|(_, v)| **v != 0.0)
        .map(|(j, &v)| (v, &matrix.column(j)[rows.clone()]));
    if out.len() < SHORT {
        out.fill(0.0);
        return terms.for_each(|(factor, column)| {
            out.iter_mut()
                .zip(column)
                .for_each(|(out, a)| *out += factor * a)
        });
    }
    let mut is_first = true;
    loop {
        let four = [(); 4].map(|()| terms.next());
        let [Some((p, a)), Some((q, b)), Some((r, c)), Some((s, d))] = four else {
            if is_first {
                out.fill(0.0);
            }
            return four
                .into_iter()
                .flatten()
                .for_each(|(factor, column)| axpy(factor, column, out));
        };
        vectorized(
            #[inline(always)]
            || {
                for (out, ((a, b), (c, d))) in
                    out.iter_mut().zip(a.iter().zip(b).zip(c.iter().zip(d)))
                {
                    *out = if is_first { 0.0 } else { *out } + ((p * a + q * b) + (r * c + s * d));
                }
            },
        );
        is_first = false;
    }
}

/// Overwrites `out` with Aᵀ·y for these `rows`, of which `y` has one entry each.
pub fn apply_transposed_rows(matrix: &DenseMatrix, rows: Range<usize>, y: &[f64], out: &mut [f64]) {
    let column = |j: usize| &matrix.column(j)[rows.clone()];
    if y.len() < SHORT {
        return out
            .iter_mut()
            .enumerate()
            .for_each(|(j, out)| *out = dot(column(j), y));
    }
    let (fours, rest) = out.as_chunks_mut::<4>();
    for (j, out) in (4 * fours.len()..).zip(rest) {
        *out = dot(column(j), y);
    }
    let (blocks, tail) = y.as_chunks::<LANES>();
    for (group, out) in fours.iter_mut().enumerate() {
        let [a, b, c, d] = [0, 1, 2, 3].map(|k| column(4 * group + k).as_chunks::<LANES>());
        let sums = vectorized(
            #[inline(always)]
            || {
                let mut sums = [[0.0; LANES]; 4];
                for (y, ((a, b), (c, d))) in blocks
                    .iter()
                    .zip(a.0.iter().zip(b.0).zip(c.0.iter().zip(d.0)))
                {
                    for (sum, entries) in sums.iter_mut().zip([a, b, c, d]) {
                        *sum = std::array::from_fn(|lane| sum[lane] + entries[lane] * y[lane]);
                    }
                }
                sums
            },
        );
        for ((out, sum), rest) in out.iter_mut().zip(sums).zip([a.1, b.1, c.1, d.1]) {
            *out = (sum[0] + sum[2])
                + (sum[1] + sum[3])
                + rest.iter().zip(tail).map(|(a, y)| a * y).sum::<f64>();
        }
    }
}
