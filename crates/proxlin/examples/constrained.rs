//! The can of unit volume with the least surface. Its height equals its diameter.

use proxlin::{auto_map, prelude::*};
use std::f64::consts::PI;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let surface = auto_map!(2, 1, |x, c| c[0] = x[0] * (x[0] + x[1]) * (2.0 * PI));
    let volume = auto_map!(2, 1, |x, c| c[0] = x[0] * x[0] * x[1] * PI);
    let problem = Problem::new(surface, Linear)
        .constraints(volume, [1.0], [1.0])
        .bounds([0.1; 2], [10.0; 2]);
    let solution = Solver::new().solve(&problem, &[1.0, 1.0])?;

    let (radius, height) = (solution.x[0], solution.x[1]);
    println!(
        "{}: radius {radius:.6}, height {height:.6}",
        solution.status
    );
    assert_eq!(solution.status, Status::Converged);
    assert!((radius - (0.5 / PI).cbrt()).abs() < 1e-6 && (height - 2.0 * radius).abs() < 1e-6);
    Ok(())
}
