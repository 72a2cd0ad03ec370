use crate::{compile, values};
use proxlin_expr::{Error, Formulas};
use rand::{RngExt, SeedableRng, rngs::StdRng};

#[test]
fn precedence_and_spelling() {
    for (text, expected) in [
        ("-x^2", -9.0),
        ("-x**2", -9.0),
        ("2^x^2", 512.0),
        ("2^-x", 0.125),
        ("2^-x*4", 0.5),
        ("(-x)^3", -27.0),
        ("(-x)^20", 3486784401.0),
        ("1 - x - 1", -3.0),
        ("18/x/2", 3.0),
        ("2*-x + +1", -5.0),
        ("x--1", 4.0),
        ("1e1 + .5 + 2. + 1E-1*10", 13.5),
        ("cos(pi)*x^0", -1.0),
        ("abs(-2) + max(1, 5, 2) + min(0, 1)", 7.0),
        ("`x`\n * 2", 6.0),
    ] {
        assert_eq!(
            values(&compile(&["x"], &[], &[text]).unwrap(), &[3.0]),
            [expected],
            "{text}"
        );
    }
}

#[test]
fn any_use_of_a_column_gives_one_entry_per_row() {
    let map = compile(&["x"], &[-1.0, 2.0], &["x + 0*t", "t^0", "x", "abs(t)*x"]).unwrap();
    assert_eq!(values(&map, &[3.0]), [3.0, 3.0, 1.0, 1.0, 3.0, 3.0, 6.0]);
}

#[test]
fn mistakes_are_marked() {
    let texts = [
        "rat*t",
        "2 rate",
        "rate(t)",
        "exp(rate",
        "rate)",
        "rate +",
        "epx(t)",
        "ln(t)",
        "e^t",
        "exp",
        "atan2(t)",
        "0,5*t",
        "voigt(rate, 1)",
        "|rate|",
        "t % 2",
        "1.2.3",
        "1e999",
        "`t",
        "",
        "height",
    ];
    let messages = texts.map(|text| compile(&["rate"], &[1.0], &[text]).unwrap_err().to_string());
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn nesting_is_limited_and_length_is_no_problem() {
    let nested = |open: &str, depth: usize| {
        compile(
            &["x".to_owned()],
            &[],
            &[format!("{}x{}", open.repeat(depth), ")".repeat(depth))],
        )
    };
    assert_eq!(
        values(&nested("(1 + ", 20_000).unwrap(), &[1.0]),
        [20_001.0]
    );
    for open in ["(", "sin(", "-(", "x^("] {
        let refusal = nested(open, Formulas::MAX_DEPTH + 1)
            .unwrap_err()
            .to_string();
        assert!(
            refusal.contains("limit") && refusal.len() < 500,
            "{refusal}"
        );
    }
    assert_eq!(
        values(
            &compile(&["x"], &[], &[&vec!["x"; 200_000].join("+")]).unwrap(),
            &[1.0]
        ),
        [2e5]
    );
}

#[test]
fn arbitrary_text_is_read_or_refused_at_a_place() {
    let parts: Vec<&str> =
        "x t 1 2.5 1e e - + * ** / ^ ( ) ) , exp( atan2( max( ` é \u{301} 😀 \n \0 . pi"
            .split(' ')
            .collect();
    let mut accepted = 0;
    for seed in 0..20_000 {
        let mut random = StdRng::seed_from_u64(seed);
        let text: String = (0..random.random_range(0..8))
            .map(|_| parts[random.random_range(0..parts.len())])
            .collect();
        match compile(&["x"], &[0.5], &[&text]) {
            Ok(map) => accepted += values(&map, &[1.0]).len(),
            Err(Error::Formula(mistake)) => assert!(text.get(mistake.span).is_some(), "{text:?}"),
            Err(other) => panic!("{text:?}: {other}"),
        }
    }
    assert!(accepted > 300, "only {accepted} were formulas");
}

#[test]
fn a_formula_stays_with_its_own_variables() {
    let foreign = Formulas::new(["x"], None).unwrap().parse("x").unwrap();
    let compiled = Formulas::new(["y"], None)
        .unwrap()
        .finish()
        .unwrap()
        .compile(&[foreign]);
    assert!(matches!(compiled, Err(Error::ForeignFormula)));
}
