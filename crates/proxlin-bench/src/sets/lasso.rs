//! A wide lasso on synthetic data with correlated columns.

use super::normal;
use crate::Result;
use crate::case::Case;
use proxlin::convex::{L1, Squared};
use proxlin::{ConvexFunction, DenseMatrix, FnMap, LinearOperator, Problem};
use proxlin_core::kernels::{axpy, max_abs};
use rand::{SeedableRng, rngs::StdRng};
use std::sync::Arc;

/// The correlation of neighbouring columns.
const CORRELATION: f64 = 0.8;

pub(crate) struct Lasso {
    design: DenseMatrix,
    readings: Vec<f64>,
    weight: f64,
}

impl Lasso {
    /// One true coefficient in a hundred is not zero. The weight of the 1-norm is this `share` of
    /// the least one that makes the answer zero.
    pub fn simulate(rows: usize, columns: usize, share: f64, seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let mut design = DenseMatrix::zeros(rows, columns);
        let mut noise = |_| normal(&mut random);
        let (mut column, mut readings): (Vec<f64>, Vec<f64>) = (
            (0..rows).map(&mut noise).collect(),
            (0..rows).map(&mut noise).collect(),
        );
        let fresh = (1.0 - CORRELATION * CORRELATION).sqrt();
        for j in 0..columns {
            column
                .iter_mut()
                .for_each(|entry| *entry = CORRELATION * *entry + fresh * noise(j));
            design.column_mut(j).copy_from_slice(&column);
            if j % 100 == 0 {
                axpy(noise(j), &column, &mut readings);
            }
        }
        let mut slopes = vec![0.0; columns];
        design.apply_transpose(&readings, &mut slopes);
        Self {
            design,
            readings,
            weight: share * max_abs(&slopes),
        }
    }

    /// The file that the peer reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        let head = [self.design.rows() as f64, self.weight];
        let numbers = head
            .iter()
            .chain(&self.readings)
            .chain(self.design.values());
        numbers.flat_map(|number| number.to_le_bytes()).collect()
    }

    pub fn case(self) -> Result<Case> {
        let (rows, columns) = (self.design.rows(), self.design.columns());
        let design = Arc::new(self.design);
        let for_values = Arc::clone(&design);
        let map = FnMap::new(columns, rows, move |x, c| {
            for_values.apply(x, c);
            axpy(-1.0, &self.readings, c);
        })
        .with_jacobian(move |_, jacobian| jacobian.values_mut().copy_from_slice(design.values()));
        let problem = Problem::new(map, Squared).regularizer(L1.weight(self.weight)?);
        Ok(Case::application(
            format!("lasso-{columns}"),
            problem,
            vec![0.0; columns],
        ))
    }
}
