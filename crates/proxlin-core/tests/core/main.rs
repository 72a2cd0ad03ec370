//! Tests of proxlin-core against closed forms and the identities of convex analysis.

mod differences;
mod functions;
mod projection;
mod sparse;
mod threads;

use rand::{RngExt, rngs::StdRng};

fn vector(random: &mut StdRng, len: usize) -> Vec<f64> {
    (0..len).map(|_| random.random_range(-3.0..3.0)).collect()
}

fn along(z: &[f64], factor: f64, step: &[f64]) -> Vec<f64> {
    z.iter()
        .zip(step)
        .map(|(z, step)| z + factor * step)
        .collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found:e} is not {expected:e}"
    );
}
