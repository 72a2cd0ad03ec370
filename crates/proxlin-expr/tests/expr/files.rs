use proxlin_expr::ProblemFile;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Every key of the format. Files like this are stored by users, so it must keep its meaning.
const WHOLE: &str = r#"source = "synthetic"
[variables]
b = 2
a = { start = 9.0, lower = -inf, upper = 3 }
[data]
file = "rows.csv"
decimal = "comma"
header = 1
missing = "skip"
[define]
line = "a*t"
shifted = "line + b"
[[term]]
loss = "huber"
delta = 2
weight = 0.5
expr = ["y - shifted", "b"]
[[regularizer]]
kind = "norm2"
weight = 2.0
variables = ["a"]
[[constraint]]
expr = "line"
upper = 4
[[constraint]]
expr = ["b"]
equals = 1.5
"#;

fn one_term(term: &str) -> String {
    format!("[variables]\nx = -3\ny = 4\n[[term]]\nexpr = ['x', 'y']\n{term}")
}

#[test]
fn a_whole_file_in_any_encoding() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("rows.csv"), "t;y\n1;5,5\n7;\n2;1\n").unwrap();
    let utf16: Vec<u8> = format!("\u{feff}{}", WHOLE.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [WHOLE.into(), format!("\u{feff}{WHOLE}").into_bytes(), utf16] {
        std::fs::write(folder.path().join("fit.toml"), bytes).unwrap();
        let file = ProblemFile::read(folder.path().join("fit.toml")).unwrap();
        assert_eq!(
            (file.names().join(","), file.start(), file.skipped_lines()),
            ("b,a".into(), &[2.0, 3.0][..], &[3][..])
        );
        assert_eq!(
            file.problem().residuals(file.start()).unwrap(),
            [0.5, -7.0, 2.0]
        );
        assert_eq!(
            file.problem().objective(file.start()).unwrap(),
            0.5 * (0.125 + 12.0 + 2.0) + 6.0
        );
        assert_eq!(
            file.problem().constraint_violation(file.start()).unwrap(),
            2.0
        );
        assert_eq!(
            file.constraint_names(),
            ["line, line 2", "line, line 4", "b"]
        );
    }
}

#[test]
fn each_loss_and_regularizer_has_its_value() {
    for (term, expected) in [
        ("loss = 'squared'", 12.5),
        ("loss = 'l1'", 7.0),
        ("loss = 'linf'", 4.0),
        ("loss = 'norm2'", 5.0),
        ("loss = 'max'\nweight = 2", 8.0),
        ("loss = 'sum'", 1.0),
        ("loss = 'huber'\ndelta = 3", 12.0),
        ("loss = 'quantile'\ntau = 0.25", 3.25),
        ("loss = 'hinge'", 4.0),
        ("loss = 'deadzone'\nepsilon = 3.5", 0.5),
        (
            "loss = 'l1'\nweight = 0\n[[regularizer]]\nkind = 'squared'\nweight = 2",
            25.0,
        ),
        (
            "loss = 'sum'\n[[regularizer]]\nkind = 'l1'\nweight = 0.5\nvariables = ['y']",
            3.0,
        ),
    ] {
        let file = ProblemFile::parse(&one_term(term)).unwrap();
        assert_eq!(
            file.problem().objective(file.start()).unwrap(),
            expected,
            "{term}"
        );
    }
}

#[test]
fn mistakes_name_the_place_and_the_cause() {
    let terms = [
        "loss = 'hubber'",
        "loss = 'huber'",
        "loss = 'l1'\ndelta = 1",
        "loss = 'quantile'\ntau = 2",
        "loss = 'l1'\nwieght = 2",
        "loss = 'l1'\nweight = -1",
        "loss = 'l1'\nweight = '2'",
        "loss = l1",
        "loss = 'l1'\n[[constraints]]",
        "loss = 'l1'\n[[constraint]]\nexpr = 'x'",
        "loss = 'l1'\n[[constraint]]\nexpr = 'x'\nlower = 2\nupper = 1",
        "loss = 'l1'\n[define]\nx = '1'",
        "loss = 'l1'\n[define]\np = 'q'\nq = '1'",
        "loss = 'l1'\n[[regularizer]]\nkind = 'l1'\nvariables = ['x', 'z']",
    ];
    let others = [
        "",
        "[variables]\nx = nan",
        "[variables]\nx = { lower = 0 }",
        "[variables]\nx = 1",
    ]
    .map(String::from);
    let messages: Vec<_> = terms
        .map(one_term)
        .iter()
        .chain(&others)
        .map(|text| ProblemFile::parse(text).unwrap_err().to_string())
        .collect();
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn damaged_files_are_read_or_refused() {
    let whole: Vec<char> = one_term(
        "loss = 'huber'\ndelta = 1\n[[constraint]]\nexpr = \"x*y\"\nlower = 0\n[define]\nz = 'x^2'",
    )
    .chars()
    .collect();
    let (signs, mut accepted): (Vec<char>, _) = ("[]{}'\"\\=,.\n -e9é😀".chars().collect(), 0);
    for seed in 0..5000 {
        let (mut random, mut text) = (StdRng::seed_from_u64(seed), whole.clone());
        for _ in 0..random.random_range(1..3) {
            let at = random.random_range(0..text.len());
            text.splice(
                at..at + random.random_range(0..2),
                [signs[random.random_range(0..signs.len())]],
            );
        }
        match ProblemFile::parse(&String::from_iter(text)) {
            Ok(file) => accepted += usize::from(file.problem().objective(file.start()).is_ok()),
            Err(error) => assert!(error.to_string().starts_with("problem:"), "{error}"),
        }
    }
    assert!(accepted > 50, "only {accepted} were still problems");
    assert!(ProblemFile::parse(&format!("source = {}", "[".repeat(100_000))).is_err());
}

#[test]
fn losses_in_the_map_have_their_values() {
    let objective = |term: &str| {
        let file = ProblemFile::parse(&format!(
            "[variables]\nx = 4\n[[term]]\nloss = 'l1'\nexpr = 'x'\n[[term]]\nexpr = 'x'\nweight = 2\n{term}"
        ))?;
        Ok::<f64, proxlin_expr::Error>(
            (file.problem().objective(file.start()).unwrap() - 4.0) / 2.0,
        )
    };
    let expected = [
        ("loss = 'soft-l1'\ndelta = 3", 6.0),
        ("loss = 'cauchy'\ndelta = 2", 2.0 * 5_f64.ln()),
        ("loss = 'tukey'\ndelta = 3", 1.5),
        ("loss = 'poisson'\ncounts = 0", 4.0),
        ("loss = 'poisson'\ncounts = '8'", 8.0 * 2_f64.ln() - 4.0),
    ];
    for (term, value) in expected {
        assert!((objective(term).unwrap() - value).abs() < 1e-12, "{term}");
    }
    for term in [
        "loss = 'cauchy'",
        "loss = 'poisson'",
        "loss = 'poisson'\ncounts = -1",
        "loss = 'poisson'\ncounts = 'x'",
    ] {
        assert!(objective(term).is_err(), "{term}");
    }
}
