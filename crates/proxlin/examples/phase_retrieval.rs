//! Recovers a signal, up to sign, from synthetic squared measurements of which a tenth are wrong.

use proxlin::{auto_map, derivatives::Real, prelude::*};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const SIGNAL: [f64; 6] = [1.0, -2.0, 0.5, 0.0, 1.5, -1.0];

fn intensity<T: Real>(probe: &[f64], signal: &[T]) -> T {
    signal
        .iter()
        .zip(probe)
        .map(|(&x, &a)| x * a)
        .sum::<T>()
        .powi(2)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut random = StdRng::seed_from_u64(1);
    let probes: Vec<[f64; 6]> = (0..120)
        .map(|_| std::array::from_fn(|_| random.random_range(-1.0..1.0)))
        .collect();
    let mut measured: Vec<f64> = probes
        .iter()
        .map(|probe| intensity(probe, &SIGNAL))
        .collect();
    measured
        .iter_mut()
        .step_by(10)
        .for_each(|value| *value = 20.0);

    let misfit = auto_map!(SIGNAL.len(), probes.len(), |x, c| {
        for ((c, probe), &value) in c.iter_mut().zip(&probes).zip(&measured) {
            *c = intensity(probe, x) - value;
        }
    });
    let solution = Solver::new().solve(&Problem::new(misfit, L1), &[1.0; 6])?;

    println!("{}: {:.6?}", solution.status, solution.x);
    let sign = solution.x[0].signum();
    assert!((solution.x.iter().zip(SIGNAL)).all(|(x, truth)| (sign * x - truth).abs() < 1e-8));
    Ok(())
}
