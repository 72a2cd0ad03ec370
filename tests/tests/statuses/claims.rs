//! Small problems on which a claim is easily made too soon, or never.

use proxlin::{Method, Settings, Solver, Status};
use proxlin_expr::ProblemFile;

/// Requires this status of every method, and these first variables to a relative 1e-6.
#[track_caller]
fn check(
    variables: &str,
    (loss, formulas): (&str, &str),
    constraints: &[&str],
    status: Status,
    answer: &[f64],
) {
    let constraints: String = constraints
        .iter()
        .map(|text| format!("\n[[constraint]]\nexpr = {text}"))
        .collect();
    let text = format!(
        "[variables]\n{variables}\n[[term]]\nloss = '{loss}'\nexpr = [{formulas}]{constraints}"
    );
    let file = ProblemFile::parse(&text.replace("; ", "\n")).unwrap();
    for method in Method::all() {
        let solution = Solver::new()
            .method(method)
            .solve(file.problem(), file.start())
            .unwrap();
        let is_near = |(x, answer): (&f64, &f64)| (x - answer).abs() <= 1e-6 * answer.abs();
        assert!(
            solution.status == status && solution.x.iter().zip(answer).all(is_near),
            "{method}: {solution:?}"
        );
        // The paper's methods may give no verdict, but no other one.
        let plain = Solver::new()
            .method(method)
            .settings(Settings::plain().max_iterations(300));
        let solution = plain.solve(file.problem(), file.start()).unwrap();
        let is_open = matches!(solution.status, Status::Stalled | Status::IterationLimit);
        assert!(
            is_open || solution.status == status,
            "plain {method}: {solution:?}"
        );
    }
}

#[test]
fn a_constant_in_the_objective_excuses_nothing() {
    for constant in ["1e9", "-1e9", "0"] {
        let valley = format!("'{constant} + 100*(y - x^2)^2 + (1 - x)^2'");
        check(
            "x = -1.2; y = 1",
            ("sum", &valley),
            &[],
            Status::Converged,
            &[1.0, 1.0],
        );
    }
    let valley = "'1e12', '10*(y - x^2)', '1 - x'";
    for loss in ["squared", "l1"] {
        check(
            "x = -1.2; y = 1",
            (loss, valley),
            &[],
            Status::Converged,
            &[1.0, 1.0],
        );
    }
}

#[test]
fn a_feasible_set_far_from_the_start() {
    for demand in [5e8, 3e15, 1e30] {
        let variables = "a = { start = 1, lower = 0 }; b = { start = 1, lower = 0 }";
        let supply = format!("'a + b'; lower = {demand:e}");
        check(
            variables,
            ("sum", "'2*a + 3*b'"),
            &[&supply],
            Status::Converged,
            &[demand],
        );
    }
}

#[test]
fn a_distant_wall_is_no_ray() {
    check(
        "x = { start = 1, upper = 1e40 }",
        ("sum", "'-x'"),
        &[],
        Status::Converged,
        &[1e40],
    );
    check(
        "x = 1",
        ("sum", "'-x'"),
        &["'1e-30*x'; upper = 1"],
        Status::Converged,
        &[1e30],
    );
    check(
        "x = 1",
        ("sum", "'1e-40*x^2 - x'"),
        &[],
        Status::Converged,
        &[5e39],
    );
    check(
        "x = { start = 1, upper = 300 }",
        ("sum", "'-exp(x)'"),
        &[],
        Status::Converged,
        &[300.0],
    );
}

#[test]
fn a_fall_from_nearly_zero_in_a_box_is_not_endless() {
    let well = "'-exp(-((x - 70)/3)^2)'";
    check(
        "x = { start = 35, lower = 0, upper = 100 }",
        ("sum", well),
        &[],
        Status::Converged,
        &[70.0],
    );
}

#[test]
fn a_conflict_outranks_a_ray() {
    for (low, high) in [("1", "2"), ("1e-12", "2e-12")] {
        let sides = [
            format!("'x - y'; upper = {low}"),
            format!("'x - y'; lower = {high}"),
        ];
        check(
            "x = 1; y = 1",
            ("sum", "'-x - y'"),
            &[&sides[0], &sides[1]],
            Status::Infeasible,
            &[],
        );
    }
}

#[test]
fn equations_that_agree_to_ten_digits_hold() {
    let variables = "x = { start = 0, lower = 0 }; y = { start = 0, lower = 0 }";
    let shares = [
        "'x'; equals = 0.3333333333",
        "'y'; equals = 0.6666666666",
        "'x + y'; equals = 1",
    ];
    check(
        variables,
        ("sum", "'x + y'"),
        &shares,
        Status::Converged,
        &[1.0 / 3.0, 2.0 / 3.0],
    );
}

#[test]
fn a_curved_path_to_infinity() {
    check(
        "x = 1; y = 1",
        ("sum", "'-x'"),
        &["'y - x^2'; lower = 0"],
        Status::Unbounded,
        &[],
    );
}

#[test]
fn a_start_that_is_the_answer() {
    check(
        "a = 0; b = 0",
        ("l1", "'a + b', 'a + 2*b', 'a + 3*b'"),
        &[],
        Status::Converged,
        &[0.0, 0.0],
    );
}

#[test]
fn a_peak_on_unix_times() {
    let row = |t: f64| {
        let reading = 5.0 * (-((t - 20.0) / 6.0).powi(2)).exp();
        format!("'{reading} - a*exp(-(({} - centre)/w)^2)'", 1.7e9 + t)
    };
    let rows = (0..40)
        .map(f64::from)
        .map(row)
        .collect::<Vec<_>>()
        .join(",");
    for loss in ["squared", "l1", "linf"] {
        check(
            "a = 4; w = 8; centre = 1700000017",
            (loss, &rows),
            &[],
            Status::Converged,
            &[5.0, 6.0],
        );
    }
}

#[test]
fn a_maximum_or_a_saddle_at_zero_is_left() {
    let two_peaks = |t: f64| (-(t - 2.0).powi(2)).exp() + (-(t + 2.0).powi(2)).exp();
    let row = |t: f64| format!("'{} - a*exp(-({t} - centre)^2)'", two_peaks(t));
    let peaks = (-4..=4)
        .map(f64::from)
        .map(row)
        .collect::<Vec<_>>()
        .join(",");
    // Each with the size of the first variable at the two minima.
    for (variables, rows, size) in [
        ("a = 0", "'a', '1 - a^2'", 0.5_f64.sqrt()),
        ("centre = 0\na = 1", &peaks, 2.0),
        ("centre = 1e-17\na = 1", &peaks, 2.0),
    ] {
        let text = format!("[variables]\n{variables}\n[[term]]\nloss = 'squared'\nexpr = [{rows}]");
        let file = ProblemFile::parse(&text).unwrap();
        for method in Method::all() {
            let solver = Solver::new().method(method);
            let solution = solver.solve(file.problem(), file.start()).unwrap();
            assert_eq!(solution.status, Status::Converged);
            assert!((solution.x[0].abs() - size).abs() < 1e-2, "{solution:?}");
        }
    }
}
