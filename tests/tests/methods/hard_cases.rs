//! Kinds of input that break solvers.

use crate::{assert_close, assert_solves, parse, solve_all};
use proxlin::prelude::*;
use proxlin::{Error, Refusal};

fn one_term(variables: &str, loss: &str, formulas: &str) -> String {
    format!(
        "[variables]\n{}\n[[term]]\nloss = '{loss}'\nexpr = [{formulas}]",
        variables.replace("; ", "\n")
    )
}

#[test]
fn the_start_is_no_guide_to_the_size_of_the_answer() {
    for loss in ["squared", "l1", "linf", "norm2"] {
        for (start, answer) in [
            (1e-30, 5.0),
            (1e-12, -4e6),
            (1.0, 2e-15),
            (0.0, 3e18),
            (-1e14, 0.25),
            (0.0, 1e-20),
        ] {
            assert_solves(
                &one_term(
                    &format!("x = {start:e}; y = 1"),
                    loss,
                    &format!("'x - ({answer:e})', '({answer:e})*(y - 2)'"),
                ),
                &[answer, 2.0],
                1e-9,
            );
        }
    }
}

#[test]
fn a_tiny_start_under_a_smooth_objective() {
    assert_solves(
        &one_term("x = 1e-25", "sum", "'(x - 3)^2 + 1'"),
        &[3.0],
        1e-9,
    );
}

#[test]
fn idle_and_fixed_variables_stay_exactly_where_they_are() {
    for loss in ["squared", "l1", "linf"] {
        let text = one_term(
            "x = 5; idle = -0.3; fixed = { start = 0, lower = 2, upper = 2 }",
            loss,
            "'x^2 - fixed', 'x^2 - 2*fixed', 'x^2 - 3*fixed'",
        );
        for solution in assert_solves(&text, &[2.0, -0.3, 2.0], 1e-9) {
            assert_eq!(solution.x[1..], [-0.3, 2.0]);
        }
    }
}

#[test]
fn redundant_variables() {
    let (problem, start) = parse(&one_term("a = 1; b = 2", "squared", "'a*b - 5', 'a*b - 7'"));
    for solution in solve_all(&problem, &start, Status::Converged) {
        assert_close(&[solution.x[0] * solution.x[1]], &[6.0], 1e-10);
    }
}

#[test]
fn singular_answers_at_zero_converge() {
    for (loss, formulas) in [
        ("sum", "'x^4 + y^4'"),
        ("squared", "'x^2', 'x - y'"),
        ("max", "'x^2', 'y^2'"),
        ("l1", "'x^3', 'y'"),
    ] {
        let (problem, start) = parse(&one_term("x = 3; y = -1", loss, formulas));
        for solution in solve_all(&problem, &start, Status::Converged) {
            assert!(solution.objective < 1e-30, "{loss}: {solution:?}");
        }
    }
}

#[test]
fn saddles_and_maxima_are_left() {
    for (loss, formulas, least) in [
        ("sum", "'x^2 + (y^2 - 1)^2'", 0.0),
        ("squared", "'x*y - 1', '1'", 0.5),
        ("l1", "'x^2 + y^2 - 4'", 0.0),
    ] {
        let (problem, start) = parse(&one_term("x = 0; y = 0", loss, formulas));
        for solution in solve_all(&problem, &start, Status::Converged) {
            assert!(
                (solution.objective - least).abs() < 1e-12,
                "{loss}: {solution:?}"
            );
        }
    }
}

#[test]
fn cancellation_inside_c_is_the_rounding_level() {
    let map = FnMap::new(1, 1, |x, c| c[0] = (1e5 + x[0]) - 1e5 - 0.3)
        .with_jacobian(|_, j| j[(0, 0)] = 1.0);
    for solution in solve_all(&Problem::new(map, L1), &[2.0], Status::Converged) {
        assert_close(&solution.x, &[0.3], 1e-9);
    }
}

#[test]
fn a_wrong_jacobian_stalls_and_never_converges() {
    let map = FnMap::new(1, 1, |x, c| c[0] = x[0] - 3.0).with_jacobian(|_, j| j[(0, 0)] = -1.0);
    for solution in solve_all(&Problem::new(map, Squared), &[1.0], Status::Stalled) {
        assert!(solution.stationarity > 0.1 && solution.objective <= 2.0 + 1e-9);
    }
}

#[test]
fn refused_points_are_rejected_steps() {
    let refusing = |x: &[f64], c: &mut [f64]| {
        c[0] = x[0].ln() + 7.0;
        if x[0] > 0.0 {
            Ok(())
        } else {
            Err(Refusal::new("x must be positive"))
        }
    };
    let problem = Problem::new(
        FnMap::new(1, 1, refusing).with_jacobian(|x, j| j[(0, 0)] = 1.0 / x[0]),
        L1,
    );
    for solution in solve_all(&problem, &[80.0], Status::Converged) {
        assert_close(&solution.x, &[(-7.0_f64).exp()], 1e-12);
    }
    let error = Solver::new().solve(&problem, &[-1.0]).unwrap_err();
    assert!(
        matches!(&error, Error::UndefinedAtStart { .. })
            && error.to_string().contains("x must be positive")
    );
}

#[test]
fn a_point_with_no_finite_jacobian_is_a_rejected_step() {
    // The first step lands on the bound, where the slope is infinite.
    assert_solves(
        &one_term("x = { start = 9, lower = 0 }", "l1", "'sqrt(x) - 0.5'"),
        &[0.25],
        1e-12,
    );
}

#[test]
fn unbounded_objectives() {
    for (loss, formulas) in [
        ("sum", "'x + y^2'"),
        ("max", "'y^2 - x', '-x^3'"),
        ("sum", "'y^2 - log(x)'"),
        ("sum", "'-exp(x) - y'"),
    ] {
        let (problem, start) = parse(&one_term("x = 1; y = 1", loss, formulas));
        solve_all(&problem, &start, Status::Unbounded);
    }
}

#[test]
fn no_variables_or_no_residuals() {
    let constant = Problem::new(FnMap::new(0, 1, |_, c| c[0] = 2.0), L1);
    assert_eq!(
        solve_all(&constant, &[], Status::Converged)[0].objective,
        2.0
    );
    let only_g = Problem::new(FnMap::new(2, 0, |_, _| {}), Squared).regularizer(L1);
    assert_eq!(
        solve_all(&only_g, &[1.0, -2.0], Status::Converged)[0].x,
        [0.0, 0.0]
    );
}

/// The rounding of one huge slope must excuse neither the other slopes nor a real decrease.
#[test]
fn a_steep_variable_at_zero_does_not_pass_for_converged() {
    let (problem, start) = crate::parse(&one_term(
        "a = 0\nb = 1",
        "l1",
        "'1e20*a', '1e20*a - 1e-30', 'b - 5'",
    ));
    let settings = proxlin::Settings::default().scale([10.0, 1.0]);
    let solution = proxlin::Solver::new()
        .settings(settings)
        .solve(&problem, &start)
        .unwrap();
    assert!((solution.x[1] - 5.0).abs() < 1e-9, "{solution:?}");
}
