//! The lasso finds 3 of 100 coefficients from 50 synthetic observations.

use proxlin::prelude::*;
use rand::{RngExt, SeedableRng, rngs::StdRng};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut random = StdRng::seed_from_u64(1);
    let features: Vec<[f64; 100]> = (0..50)
        .map(|_| std::array::from_fn(|_| random.random_range(-1.0..1.0)))
        .collect();
    let residuals = FnMap::new(100, features.len(), |x, c| {
        for (c, row) in c.iter_mut().zip(&features) {
            let observed = 2.0 * row[7] - 3.0 * row[40] + row[81];
            *c = row.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - observed;
        }
    })
    .with_jacobian(|_, jacobian| {
        (features.iter().enumerate()).for_each(|(i, row)| jacobian.set_row(i, row))
    });
    let problem = Problem::new(residuals, Squared).regularizer(L1.weight(0.5)?);
    let solution = Solver::new().solve(&problem, &[0.0; 100])?;

    let support: Vec<usize> = (0..100).filter(|&j| solution.x[j] != 0.0).collect();
    println!("{}: nonzero coefficients {support:?}", solution.status);
    assert_eq!(support, [7, 40, 81]);
    Ok(())
}
