//! Sums of absolute values along the rows and the columns of J.

use proxlin_core::Jacobian;
use proxlin_core::kernels::{
    CHUNK, Scratch, axpy, fold_chunks, for_each_chunk, lane_sum, vectorized,
};

/// Irregular signs, so that the entries of a row rarely cancel.
pub(super) fn scrambled_sign(index: usize, round: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15 ^ (round as u64) << 33);
    if (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 63 == 0 {
        1.0
    } else {
        -1.0
    }
}

/// Σⱼ |Jᵢⱼ|·`size[j]` for each row; for an operator, a sample that is no larger.
pub(crate) fn row_reach(jacobian: &Jacobian, size: &[f64]) -> Scratch {
    let mut reach = Scratch::zeros(jacobian.rows());
    match jacobian {
        Jacobian::Dense(matrix) => for_each_chunk(&mut reach, |rows, reach| {
            vectorized(
                #[inline(always)]
                || {
                    for (j, size) in size.iter().enumerate() {
                        reach
                            .iter_mut()
                            .zip(&matrix.column(j)[rows.clone()])
                            .for_each(|(reach, a)| *reach += (a * size).abs());
                    }
                },
            );
        }),
        Jacobian::Sparse(matrix) => matrix.row_sums(&mut reach, |j, a| (a * size[j]).abs()),
        _ => {
            let signed: Scratch = size
                .iter()
                .enumerate()
                .map(|(j, size)| size * scrambled_sign(j, 0))
                .collect();
            jacobian.apply(&signed, &mut reach);
            reach.iter_mut().for_each(|reach| *reach = reach.abs());
        }
    }
    reach
}

/// Σᵢ |Jᵢⱼ·yᵢ| for each column; for an operator, an even share of a sample.
pub(crate) fn column_reach(jacobian: &Jacobian, y: &[f64], scale: &[f64]) -> Scratch {
    let mut reach = Scratch::zeros(scale.len());
    match jacobian {
        Jacobian::Dense(matrix) if y.len() <= CHUNK => reach
            .iter_mut()
            .enumerate()
            .for_each(|(j, reach)| *reach = lane_sum(matrix.column(j), y, |a, y| (a * y).abs())),
        Jacobian::Dense(matrix) => {
            let sums = |rows: std::ops::Range<usize>| {
                (0..scale.len())
                    .map(|j| {
                        lane_sum(&matrix.column(j)[rows.clone()], &y[rows.clone()], |a, y| {
                            (a * y).abs()
                        })
                    })
                    .collect::<Vec<_>>()
            };
            fold_chunks(y.len(), sums, |part| axpy(1.0, &part, &mut reach));
        }
        Jacobian::Sparse(matrix) => matrix.column_sums(&mut reach, |i| y[i], |y, a| (a * y).abs()),
        _ => {
            let share = lane_sum(y, &row_reach(jacobian, scale), |y, reach| y.abs() * reach)
                / scale.len() as f64;
            reach
                .iter_mut()
                .zip(scale)
                .for_each(|(reach, scale)| *reach = share / scale);
        }
    }
    reach
}
