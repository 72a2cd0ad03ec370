//! The library, used as a program uses it. All data here are synthetic, but for NIST's.

mod groups;
mod inference;
mod losses;
mod many;
mod output;
mod search;
mod switches;
mod vectorized;
mod warnings;

use proxlin_fit::{Fit, Model, Table, WarningCode};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Columns `x`, evenly from `from` to `to`, and `y`, with seeded normal noise of this size.
fn columns(
    (from, to, rows): (f64, f64, usize),
    noise: f64,
    curve: impl Fn(f64) -> f64,
) -> [(&'static str, Vec<f64>); 2] {
    let mut random = StdRng::seed_from_u64(rows as u64);
    let x: Vec<f64> = (0..rows)
        .map(|row| from + (to - from) * row as f64 / (rows - 1) as f64)
        .collect();
    let y = x
        .iter()
        .map(|&x| curve(x) + noise * random.sample::<f64, _>(StandardNormal))
        .collect();
    [("x", x), ("y", y)]
}

fn table(range: (f64, f64, usize), noise: f64, curve: impl Fn(f64) -> f64) -> Table {
    Table::from_columns(columns(range, noise, curve)).unwrap()
}

fn started(formula: &str, starts: &[(&str, f64)]) -> Model {
    (starts.iter()).fold(Model::formula(formula), |model, &(name, value)| {
        model.start(name, value)
    })
}

fn codes(fit: &Fit) -> Vec<WarningCode> {
    fit.warnings().iter().map(|warning| warning.code).collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found} is not {expected}"
    );
}

/// Each of these parameters is within this share of its value.
#[track_caller]
fn assert_values(fit: &Fit, expected: &[(&str, f64)], tolerance: f64) {
    for &(name, value) in expected {
        assert!(
            (fit.value(name).unwrap() - value).abs() <= tolerance * value.abs(),
            "{name} is not {value}:\n{fit}"
        );
    }
}
