//! Sparse nonlinear regression on synthetic data.

use super::normal;
use crate::Result;
use crate::case::Case;
use proxlin::convex::{L1, Squared};
use proxlin::{ConvexFunction, DenseMatrix, FnMap, LinearOperator, Problem};
use rand::{SeedableRng, rngs::StdRng};
use std::sync::Arc;

fn link(z: f64) -> f64 {
    z + 0.5 * z.tanh()
}

/// Least squares for y = link(A·x) with an L1 regularizer; few entries of the true x are not zero.
pub(crate) fn sparse_regression(rows: usize, variables: usize, seed: u64) -> Result<Case> {
    let mut random = StdRng::seed_from_u64(seed);
    let entries = (0..rows * variables).map(|_| normal(&mut random)).collect();
    let design = Arc::new(DenseMatrix::from_columns(rows, variables, entries)?);
    let support = (rows / 50).max(3);
    let mut truth = vec![0.0; variables];
    (0..support).for_each(|k| {
        truth[k * variables / support] = (-1.0_f64).powi(k as i32) / (support as f64).sqrt()
    });
    let mut readings = vec![0.0; rows];
    design.apply(&truth, &mut readings);
    readings
        .iter_mut()
        .for_each(|y| *y = link(*y) + 0.1 * normal(&mut random));

    let for_values = Arc::clone(&design);
    let map = FnMap::new(variables, rows, move |x, c| {
        for_values.apply(x, c);
        c.iter_mut()
            .zip(&readings)
            .for_each(|(c, y)| *c = link(*c) - y);
    })
    .with_jacobian(move |x, jacobian| {
        let mut slopes = vec![0.0; rows];
        design.apply(x, &mut slopes);
        slopes
            .iter_mut()
            .for_each(|z| *z = 1.5 - 0.5 * z.tanh().powi(2));
        for j in 0..variables {
            let scaled = design.column(j).iter().zip(&slopes);
            jacobian
                .column_mut(j)
                .iter_mut()
                .zip(scaled)
                .for_each(|(out, (a, slope))| *out = a * slope);
        }
    });
    let weight = 0.2 * (2.0 * rows as f64 * (variables as f64).ln()).sqrt();
    let problem = Problem::new(map, Squared).regularizer(L1.weight(weight)?);
    Ok(Case::application(
        format!("sparse-regression-{variables}"),
        problem,
        vec![0.0; variables],
    ))
}
