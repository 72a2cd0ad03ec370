use proxlin_core::SmoothMap;
use proxlin_expr::{FormulaMap, Formulas};

fn map(names: &[&str], text: &str) -> FormulaMap {
    let mut formulas = Formulas::new(names, None).unwrap();
    let formula = formulas.parse(text).unwrap();
    formulas.finish().unwrap().compile(&[formula]).unwrap()
}

/// The value, the gradient and the Hessian, one after another.
fn derivatives(map: &FormulaMap, x: &[f64]) -> Vec<f64> {
    let (mut value, mut jacobian, mut hessian) =
        ([0.0], map.new_jacobian(), map.new_hessian().unwrap());
    map.value(x, &mut value).unwrap();
    map.jacobian(x, &mut jacobian).unwrap();
    map.hessian(x, &[1.0], &mut hessian).unwrap();
    [&value[..], jacobian.values().unwrap(), hessian.values()].concat()
}

#[test]
fn values_agree_with_scipy() {
    let expected = [
        ("erfc(x)", -3.0, 1.9999779095030015),
        ("erfc(x)", 0.3, 0.6713732405408726),
        ("erfc(x)", 5.0, 1.5374597944280347e-12),
        ("erfc(x)", 25.0, 8.300172571196523e-274),
        ("erfcx(x)", -20.0, 1.0442939379528289e+174),
        ("erfcx(x)", -1.5, 18.653886256262734),
        ("erfcx(x)", 0.01, 0.9888154610463427),
        ("erfcx(x)", 6.0, 0.09277656780053836),
        ("erfcx(x)", 40.0, 0.014100335983377815),
        ("erfcx(x)", 1000000000.0, 5.641895835477563e-10),
        ("gamma(x)", -20.5, -2.8346565743913346e-19),
        ("gamma(x)", -0.3, -4.326851108825195),
        ("gamma(x)", 1e-08, 99999999.42278434),
        ("gamma(x)", 4.2, 7.75668953579318),
        ("gamma(x)", 150.5, 4.661072627097378e+261),
        ("lgamma(x)", -7.3, -7.779101629826853),
        ("lgamma(x)", 1e-09, 20.723265836369194),
        ("lgamma(x)", 1.5, -0.12078223763524526),
        ("lgamma(x)", 2.001, 0.000423106734800117),
        ("lgamma(x)", 1000000000000.0, 26631021115915.65),
        ("voigt(x, 1.0, 0.5)", 0.0, 0.27895547038929436),
        ("voigt(x, 1.0, 0.5)", 2.0, 0.08242408278858693),
        ("voigt(x, 1.0, 0.5)", 9.0, 0.0020356768314755747),
        ("voigt(x, 1.0, 0.5)", 1000000.0, 1.5915494309233298e-13),
        ("voigt(x, 2.0, 0.0)", 1.0, 0.17603266338214976),
        ("voigt(x, 2.0, 0.0)", 60.0, 7.368230674392738e-197),
        ("voigt(x, 0.0, 3.0)", 0.0, 0.1061032953945969),
        ("voigt(x, 0.0, 3.0)", 50.0, 0.00038060169731023196),
        ("voigt(x, 0.001, 40.0)", 7.0, 0.007721282862673193),
        ("voigt(x, 1.0, 1e-12)", 8.0, 1.0279547407639145e-14),
    ];
    for (text, x, expected) in expected {
        let mut value = [0.0];
        map(&["x"], text).value(&[x], &mut value).unwrap();
        assert!(
            (value[0] / expected - 1.0).abs() < 1e-12,
            "{text} at {x}: {value:?}"
        );
    }
}

/// Each is a share of the function over the step's own size, so the tails count as much as the peak.
#[test]
fn derivatives_match_differences_also_in_the_tails() {
    let points: [(_, &[[f64; 3]]); 5] = [
        ("erfc(x)", &[[-0.7, 1.0, 1.0], [9.0, 1.0, 1.0]]),
        (
            "erfcx(x)",
            &[
                [-2.0, 1.0, 1.0],
                [3.0, 1.0, 1.0],
                [7.5, 1.0, 1.0],
                [1e7, 1.0, 1.0],
            ],
        ),
        (
            "gamma(x)",
            &[[-2.4, 1.0, 1.0], [0.2, 1.0, 1.0], [11.0, 1.0, 1.0]],
        ),
        (
            "lgamma(x)",
            &[[-3.6, 1.0, 1.0], [0.5, 1.0, 1.0], [1e6, 1.0, 1.0]],
        ),
        (
            "voigt(x, s, gamma)",
            &[
                [0.4, 1.0, 0.6],
                [-11.0, 1.0, 0.3],
                [3e4, 2.0, 5.0],
                [1.0, 0.05, 3.0],
            ],
        ),
    ];
    for (text, points) in points {
        let map = map(&["x", "s", "gamma"], text);
        for (x, j) in points.iter().flat_map(|x| [0, 1, 2].map(|j| (x, j))) {
            let [below, here, above] = [-1e-6, 0.0, 1e-6].map(|share| {
                let mut moved = *x;
                moved[j] *= 1.0 + share;
                derivatives(&map, &moved)
            });
            for (k, exact) in [(0, 1 + j), (1, 4 + j), (2, 7 + j), (3, 10 + j)] {
                let (difference, exact) = ((above[k] - below[k]) / 2e-6, here[exact] * x[j]);
                let size = exact.abs() + (here[0] / if k == 0 { 1.0 } else { x[k - 1] }).abs();
                assert!(
                    (difference - exact).abs() <= 1e-6 * size,
                    "{text} at {x:?}, {k} by {j}: {exact}, {difference}"
                );
            }
        }
    }
}
