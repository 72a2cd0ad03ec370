//! A program written against the libraries of commit 5c76e6c.

// These lines cannot be changed to suit later lints.
#![allow(warnings, clippy::all)]

mod backends;
mod formulas;
mod functions;
mod maps;
mod saved;
mod shapes;
mod solving;
mod statistics;

// Its items are hidden and may change, but programs may name the crate.
use proxlin_linalg as _;

use proxlin::{FnMap, Solution, Status};
use std::path::{Path, PathBuf};

type Checked = Result<(), Box<dyn std::error::Error>>;

fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    let near = |(found, expected): (&f64, &f64)| {
        (found - expected).abs() <= 1e-3 * expected.abs().max(0.1)
    };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(near),
        "{found:?} is not {expected:?}"
    );
}

#[track_caller]
fn assert_solved(solution: &Solution, expected: &[f64]) {
    assert_eq!(solution.status, Status::Converged, "{solution:?}");
    assert_near(&solution.x, expected);
}

/// Zero at (1, 1).
fn rosenbrock() -> FnMap<'static> {
    FnMap::new(2, 2, |x, c| {
        c[0] = 10.0 * (x[1] - x[0] * x[0]);
        c[1] = 1.0 - x[0];
    })
}

/// The data less one variable.
fn location(data: &[f64]) -> FnMap<'_> {
    FnMap::new(1, data.len(), move |x, c| {
        c.iter_mut().zip(data).for_each(|(c, y)| *c = y - x[0]);
    })
}

/// The variables less a target.
fn distance(target: &[f64]) -> FnMap<'_> {
    FnMap::new(target.len(), target.len(), move |x, c| {
        (0..x.len()).for_each(|j| c[j] = x[j] - target[j]);
    })
}
