//! Exact derivatives against central differences.

use crate::{compile, jacobian, values};
use proxlin_core::{Jacobian, LinearOperator, SmoothMap, SymmetricMatrix};
use proxlin_expr::FormulaMap;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Defined and of moderate size wherever its variables are.
fn random_formula(random: &mut StdRng, names: &[String], depth: usize) -> String {
    const SHAPES: [&str; 24] = [
        "A + B",
        "A - B",
        "A*B",
        "A*A",
        "-A",
        "A/(2 + B^2)",
        "A^3/9",
        "(2 + A^2)^-2",
        "(1.5 + sin(A))^cos(B)",
        "(1 + A^2)^0.7",
        "exp(-A^2)",
        "log(1 + A^2)",
        "log10(3 + A^2)",
        "sqrt(1 + A^2)",
        "sin(A)",
        "cos(A)",
        "tan(sin(A))",
        "asin(sin(A)/2)",
        "acos(cos(A)/2)",
        "atan(A)",
        "atan2(A, 2 + sin(B))",
        "sinh(tanh(A))",
        "cosh(sin(A))",
        "erf(A)",
    ];
    if depth == 0 {
        let leaves = [
            names[random.random_range(0..names.len())].as_str(),
            "t",
            "0.75",
        ];
        return leaves[[0, 0, 0, 0, 1, 2][random.random_range(0..6)]].to_owned();
    }
    let [a, b] = [(); 2].map(|()| format!("({})", random_formula(random, names, depth - 1)));
    SHAPES[random.random_range(0..SHAPES.len())]
        .replace('A', &a)
        .replace('B', &b)
}

fn assert_matches_differences(map: &FormulaMap, x: &[f64]) {
    let (n, weights): (_, Vec<f64>) = (
        x.len(),
        (0..map.outputs()).map(|i| (i as f64).cos()).collect(),
    );
    let gradient = |x: &[f64]| {
        let mut out = vec![0.0; n];
        jacobian(map, x)
            .unwrap()
            .apply_transpose(&weights, &mut out);
        out
    };
    let (first, mut hessian, mut second) = (
        jacobian(map, x).unwrap(),
        map.new_hessian().unwrap(),
        vec![0.0; n * n],
    );
    map.hessian(x, &weights, &mut hessian).unwrap();
    hessian.for_each_entry(|i, j, entry| second[j * n + i] = entry);
    for j in 0..n {
        let [above, below] = [1e-6, -1e-6].map(|step| {
            (0..n)
                .map(|k| x[k] + step * f64::from(k == j))
                .collect::<Vec<_>>()
        });
        let pairs = [
            (first.column(j), values(map, &above), values(map, &below)),
            (&second[j * n..][..n], gradient(&above), gradient(&below)),
        ];
        for (exact, above, below) in pairs {
            for (i, exact) in exact.iter().enumerate() {
                let estimate = (above[i] - below[i]) / 2e-6;
                assert!(
                    (exact - estimate).abs() <= 1e-5 * (1.0 + exact.abs()),
                    "({i}, {j}): {exact} is not {estimate}"
                );
            }
        }
    }
}

#[test]
fn random_formulas_with_and_without_rows_dense_and_sparse() {
    let mut sparse = 0;
    for seed in 0..200 {
        let mut random = StdRng::seed_from_u64(seed);
        let names: Vec<String> = (0..if seed % 4 == 0 { 50 } else { 3 })
            .map(|j| format!("x{j}"))
            .collect();
        let texts: Vec<String> = (0..5)
            .map(|k| random_formula(&mut random, &names, k % 4))
            .collect();
        let t: Vec<f64> = (0..[1, 7, 300][seed as usize % 3])
            .map(|_| random.random_range(-1.0..1.0))
            .collect();
        let map = compile(&names, &t, &texts).unwrap();
        sparse += usize::from(matches!(
            (map.new_jacobian(), map.new_hessian()),
            (Jacobian::Sparse(_), Some(SymmetricMatrix::Sparse(_)))
        ));
        assert_matches_differences(
            &map,
            &names
                .iter()
                .map(|_| random.random_range(-1.0..1.0))
                .collect::<Vec<_>>(),
        );
    }
    assert_eq!(sparse, 50);
}

#[test]
fn a_long_recursion_with_few_variables() {
    let mut formulas = proxlin_expr::Formulas::new(["a", "s0"], None).unwrap();
    let step = |k: usize| {
        formulas
            .define(&format!("s{k}"), &format!("s{0} - a*sin(s{0})/1000", k - 1))
            .unwrap();
        formulas.parse(&format!("s{k}")).unwrap()
    };
    let states: Vec<_> = (1..20_000).map(step).collect();
    assert_matches_differences(
        &formulas.finish().unwrap().compile(&states).unwrap(),
        &[0.3, 1.0],
    );
}

#[test]
fn a_dense_hessian_of_many_variables_is_left_out() {
    let names: Vec<String> = (0..20_000).map(|j| format!("x{j}")).collect();
    let map = compile(&names, &[], &[format!("({})^2", names.join(" + "))]).unwrap();
    assert!(map.new_hessian().is_none());
    assert_eq!(
        jacobian(&map, &vec![1.0; names.len()]).unwrap().values(),
        vec![40_000.0; names.len()]
    );
}

#[test]
fn many_rows_match_the_closed_form() {
    let t: Vec<f64> = (0..50_001).map(|i| f64::from(i) / 1e4).collect();
    let map = compile(&["a", "k"], &t, &["a - 1", "a*exp(-k*t)"]).unwrap();
    let (c, jacobian) = (
        values(&map, &[2.0, 0.5]),
        jacobian(&map, &[2.0, 0.5]).unwrap(),
    );
    for (i, t) in (1..).zip(t) {
        let decay = (-0.5 * t).exp();
        let misses = [
            c[i] - 2.0 * decay,
            jacobian[(i, 0)] - decay,
            jacobian[(i, 1)] + 2.0 * t * decay,
        ];
        assert!(misses.iter().all(|miss| miss.abs() < 1e-15), "at t = {t}");
    }
}
