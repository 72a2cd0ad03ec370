//! Derivatives where the chain rule gives 0·∞ or ∞/∞.

use crate::{compile, jacobian};
use proxlin_core::{Region, SmoothMap};

fn gradient(text: &str, t: f64, x: [f64; 2]) -> Option<[f64; 2]> {
    let jacobian = jacobian(&compile(&["a", "b"], &[t, 1.0], &[text]).unwrap(), &x)?;
    Some([jacobian[(0, 0)], jacobian[(0, 1)]])
}

#[test]
fn zeros_in_the_data_and_saturation_make_a_formula_flat() {
    for (text, t, expected) in [
        ("a*t^b", 0.0, [0.0, 0.0]),
        ("a + (a*t)^b", 0.0, [1.0, 0.0]),
        ("b*sqrt(a*t) + b", 0.0, [0.0, 1.0]),
        ("1/(1 + (a/t)^b)", 0.0, [0.0, 0.0]),
        ("a/(1 + (t/a)^b)", 0.0, [1.0, 0.0]),
        ("a*exp(-b/t)", 0.0, [0.0, 0.0]),
        ("exp(b*log(a*t))", 0.0, [0.0, 0.0]),
        ("1/(1/(a*t) + 1/b)", 0.0, [0.0, 0.0]),
        ("b*atan(a/t)", 0.0, [0.0, std::f64::consts::FRAC_PI_2]),
        ("a*(1 - exp(-(t/a)^b))", 0.0, [0.0, 0.0]),
        ("a/(1 + exp(b*t))", 1e4, [0.0, 0.0]),
        ("a + exp(-exp(b*t))", 1e4, [1.0, 0.0]),
        ("a*tanh(b*t)", 1e4, [1.0, 0.0]),
        ("a/cosh(b*t)", 1e4, [0.0, 0.0]),
    ] {
        assert_eq!(gradient(text, t, [2.0, 0.5]), Some(expected), "{text}");
        assert_eq!(
            gradient(&text.replace("*t)", &format!("*{t})")), t, [2.0, 0.5]),
            Some(expected),
            "{text} with a constant"
        );
    }
}

#[test]
fn zeros_of_variables_take_the_limit() {
    for (text, a, expected) in [
        ("a*sqrt(a)", 0.0, 0.0),
        ("sqrt(a)^2", 0.0, 1.0),
        ("cos(sqrt(a))", 0.0, -0.5),
        ("cos(sqrt(-a))", 0.0, 0.5),
        ("sqrt(a^4)", 0.0, 0.0),
        ("exp(-1/a^2)", 0.0, 0.0),
        ("sqrt(a - 3)*sin(sqrt(a - 3))", 3.0, 1.0),
        ("sqrt((a - b)^2)^3", 2.0, 0.0),
        ("a^b", 0.0, 0.0),
    ] {
        let found = gradient(text, 0.0, [a, 2.0]).unwrap_or_else(|| panic!("{text} was refused"));
        assert!(
            (found[0] - expected).abs() < 1e-9 && found[1].abs() < 1e-9,
            "{text}: {found:?}"
        );
    }
}

#[test]
fn an_infinite_slope_is_refused() {
    for text in ["sqrt(a)", "a^0.99", "asin(1 - a)", "sqrt(a*t)"] {
        assert_eq!(gradient(text, 1.0, [0.0, 1.0]), None, "{text}");
    }
}

#[test]
fn a_limit_is_taken_from_within_the_bounds() {
    let map = compile(&["a"], &[], &["sqrt(a^2)"]).unwrap();
    let mut out = map.new_jacobian();
    map.jacobian_within(&[0.0], Region::new(&[-1.0], &[0.0], &[]), &mut out)
        .unwrap();
    assert!((out.values().unwrap()[0] + 1.0).abs() < 1e-12);
}
