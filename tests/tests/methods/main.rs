//! The three methods, through the public API.

mod constraints;
mod control;
mod graphs;
mod hard_cases;
mod limits;
mod own_loss;
mod paper;
mod random;
mod rates;
mod regularizers;
mod units;

use proxlin::{Method, Problem, Settings, Solution, Solver, Status};
use proxlin_expr::ProblemFile;
use std::ops::ControlFlow;

/// The problem and start of a problem file's text.
fn parse(text: &str) -> (Problem<'static>, Vec<f64>) {
    let file = ProblemFile::parse(text).unwrap_or_else(|error| panic!("{error}"));
    (file.problem().clone(), file.start().to_vec())
}

/// Solves by every method, and requires `status` of each.
fn solve_all(problem: &Problem<'_>, start: &[f64], status: Status) -> Vec<Solution> {
    let solve = |method: Method| {
        let solution = Solver::new().method(method).solve(problem, start).unwrap();
        assert_eq!(solution.status, status, "{method}: {solution:?}");
        solution
    };
    Method::all().map(solve).collect()
}

/// Requires every method to converge to `expected`, to a relative `tolerance`.
#[track_caller]
fn assert_solves(text: &str, expected: &[f64], tolerance: f64) -> Vec<Solution> {
    let (problem, start) = parse(text);
    let solutions = solve_all(&problem, &start, Status::Converged);
    solutions
        .iter()
        .for_each(|solution| assert_close(&solution.x, expected, tolerance));
    solutions
}

/// An expected zero must be exact.
#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = found
        .iter()
        .zip(expected)
        .all(|(found, expected)| (found - expected).abs() <= tolerance * expected.abs());
    assert!(
        close && found.len() == expected.len(),
        "{found:?} is not {expected:?}"
    );
}

/// The solution with its history, and the point after each record of that.
fn trace(
    method: impl Into<Method>,
    settings: Settings,
    problem: &Problem<'_>,
    start: &[f64],
) -> (Solution, Vec<Vec<f64>>) {
    let mut points = Vec::new();
    let solver = Solver::new()
        .method(method)
        .settings(settings.history(true));
    let solution = solver.solve_observed(problem, start, |_, x| {
        points.push(x.to_vec());
        ControlFlow::Continue(())
    });
    (solution.unwrap(), points)
}
