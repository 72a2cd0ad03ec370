//! A loss of your own needs only its value and its proximal map. This one is Σ |r|³ / 3.

use proxlin::{InvalidInput, prelude::*};

struct Cubic;

impl ConvexFunction for Cubic {
    fn value(&self, z: &[f64]) -> f64 {
        z.iter().map(|r| r.abs().powi(3) / 3.0).sum()
    }

    /// Solves s + step·s·|s| = z for each entry.
    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), InvalidInput> {
        z.iter_mut()
            .for_each(|z| *z *= 2.0 / (1.0 + (1.0 + 4.0 * step * z.abs()).sqrt()));
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let residuals = FnMap::new(1, 3, |x, c| c.copy_from_slice(&[x[0], x[0], x[0] - 1.0]));
    let solution = Solver::new().solve(&Problem::new(residuals, Cubic), &[5.0])?;

    // The slope 2x² − (1 − x)² vanishes at √2 − 1.
    println!("{}: x = {:.6}", solution.status, solution.x[0]);
    assert!((solution.x[0] - (2_f64.sqrt() - 1.0)).abs() < 1e-5);
    Ok(())
}
