//! Superlinear convergence where the Gauss-Newton model alone is only linear.

use crate::{parse, trace};
use proxlin::{Curvature, Method, Settings};

/// The distance to `answer` after each accepted step, down to the rounding level.
fn errors(method: Method, settings: Settings, text: &str, answer: &[f64]) -> Vec<f64> {
    let (problem, start) = parse(text);
    let (_, mut points) = trace(method, settings.max_iterations(300), &problem, &start);
    points.dedup();
    points
        .iter()
        .map(|x| {
            x.iter()
                .zip(answer)
                .map(|(x, answer)| (x - answer).abs())
                .fold(0.0, f64::max)
        })
        .collect()
}

/// The steps from an error of 1e-2 to one of 1e-9.
fn steps_for_seven_digits(errors: &[f64]) -> usize {
    let first = |level: f64| errors.iter().position(|&error| error <= level);
    first(1e-9)
        .zip(first(1e-2))
        .map_or(usize::MAX, |(end, start)| end - start)
}

fn assert_superlinear(text: &str, answer: &[f64]) {
    for method in Method::all() {
        for (curvature, most) in [
            (Curvature::Auto, 4),
            (Curvature::Exact, 4),
            (Curvature::QuasiNewton, 7),
        ] {
            let errors = errors(
                method,
                Settings::default().curvature(curvature),
                text,
                answer,
            );
            assert!(
                steps_for_seven_digits(&errors) <= most,
                "{method}, {curvature:?}: {errors:?}"
            );
        }
        let plain = errors(method, Settings::plain(), text, answer);
        assert!(
            steps_for_seven_digits(&plain) > 8,
            "the example is too easy for {method}: {plain:?}"
        );
    }
}

/// Dennis and Schnabel's example: Gauss-Newton converges at the rate |λ|, and H has the sign of −λ.
#[test]
fn a_large_residual() {
    for lambda in [-0.8, 0.8] {
        let text = format!(
            "[variables]\nx = 1.7\n[[term]]\nloss = 'squared'\nexpr = ['x', '{lambda}*(x - 1)^2 + x - 2']"
        );
        assert_superlinear(&text, &[1.0]);
    }
}

/// Two functions meet along a curve, and the Lagrangian curves down across it.
#[test]
fn a_minimax_answer_that_is_no_vertex() {
    let shared = "cosh(x - 1) + (x - 1)^3/9 - 2*(y - 2)^2";
    let text = format!(
        "[variables]\nx = 1.9\ny = 2.2\n[[term]]\nloss = 'max'\nexpr = ['{shared} + 9*(y - 2 - (x - 1)^2/4)', '{shared} - 9*(y - 2 - (x - 1)^2/4)']"
    );
    assert_superlinear(&text, &[1.0, 2.0]);
}

/// The Maratos example: a curved constraint, along which full steps raise the penalty function.
#[test]
fn a_curved_constraint() {
    let text = "[variables]\nx = 0.3\ny = 0.9\n[[term]]\nloss = 'sum'\nexpr = '2*(x^2 + y^2 - 1) - 0.8*x - 0.6*y'\n\
                [[constraint]]\nexpr = 'x^2 + y^2'\nequals = 1";
    assert_superlinear(text, &[0.8, 0.6]);
}
