//! A linear-phase low-pass filter with the least possible ripple.

use proxlin::prelude::*;
use std::f64::consts::PI;

const COSINES: usize = 12;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let passband = (0..=80).map(|i| (0.005 * PI * f64::from(i), 1.0));
    let stopband = (110..=200).map(|i| (0.005 * PI * f64::from(i), 0.0));
    let grid: Vec<(f64, f64)> = passband.chain(stopband).collect();
    let errors = FnMap::new(COSINES, grid.len(), |taps, errors| {
        for (error, (frequency, wanted)) in errors.iter_mut().zip(&grid) {
            let terms = taps
                .iter()
                .enumerate()
                .map(|(k, tap)| tap * (k as f64 * frequency).cos());
            *error = terms.sum::<f64>() - wanted;
        }
    });
    let problem = Problem::new(errors, Linf);
    let solution = Solver::new().solve(&problem, &[0.0; COSINES])?;

    // By Chebyshev's theorem the best error peaks more often than there are coefficients.
    let errors = problem.residuals(&solution.x)?;
    let peaks = errors
        .iter()
        .filter(|error| error.abs() > 0.9999 * solution.objective)
        .count();
    println!(
        "{}: ripple {:.5} at {peaks} frequencies",
        solution.status, solution.objective
    );
    assert!(solution.status == Status::Converged && peaks > COSINES);
    Ok(())
}
