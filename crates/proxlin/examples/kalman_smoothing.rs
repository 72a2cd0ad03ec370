//! Smooths a synthetic pendulum track. The dynamics have a squared loss and the measurements,
//! some of them wild, a Huber loss. The sparsity pattern keeps finite differences cheap.

use proxlin::{SparseMatrix, convex::Sum, prelude::*};

const STEPS: usize = 300;

fn next_angle(previous: f64, current: f64) -> f64 {
    2.0 * current - previous - 0.01 * current.sin()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut truth = vec![1.0; STEPS];
    (2..STEPS).for_each(|k| truth[k] = next_angle(truth[k - 2], truth[k - 1]));
    let mut measured: Vec<f64> = (0..STEPS)
        .map(|k| truth[k] + 0.05 * ((k * k) as f64).sin())
        .collect();
    measured
        .iter_mut()
        .skip(7)
        .step_by(15)
        .for_each(|angle| *angle += 3.0);

    let rows = 2 * STEPS - 2;
    let dynamics = (2..STEPS).flat_map(|k| (k - 2..=k).map(move |j| (STEPS + k - 2, j, 0.0)));
    let pattern =
        SparseMatrix::from_triplets(rows, STEPS, (0..STEPS).map(|k| (k, k, 0.0)).chain(dynamics))?;
    let residuals = FnMap::new(STEPS, rows, |x, c| {
        (0..STEPS).for_each(|k| c[k] = (x[k] - measured[k]) / 0.05);
        (2..STEPS).for_each(|k| c[STEPS + k - 2] = (x[k] - next_angle(x[k - 2], x[k - 1])) / 1e-4);
    });
    let loss = Sum::new()
        .on(0..STEPS, Huber::new(1.0)?)
        .on(STEPS..rows, Squared);
    let solution = Solver::new().solve(
        &Problem::new(residuals.with_sparsity(pattern), loss),
        &measured,
    )?;

    let worst =
        (solution.x.iter().zip(&truth)).fold(0.0, |worst, (x, truth)| (x - truth).abs().max(worst));
    println!("{}: largest error {worst:.4}", solution.status);
    assert!(worst < 0.03);
    Ok(())
}
