//! The published problems whose formulas follow a pattern in the number of variables.

use super::catalog::Entry;

const N: usize = 10;

fn sum(terms: impl Iterator<Item = String>) -> String {
    format!("({})", terms.collect::<Vec<_>>().join(" + "))
}

/// Variable `j`, and zero past either end.
fn padded(j: usize) -> String {
    if (1..=N).contains(&j) {
        format!("x{j}")
    } else {
        "0".into()
    }
}

fn entry(start: Vec<f64>, optimum: f64, rows: impl Iterator<Item = String>) -> Entry {
    Entry {
        start,
        optimum: Some(optimum),
        rows: rows.collect(),
        ..Entry::default()
    }
}

fn watson(n: usize, optimum: f64) -> Entry {
    let slope = sum((2..=n).map(|j| format!("{}*x{j}*(t/29)^{}", j - 1, j - 2)));
    let value = sum((1..=n).map(|j| format!("x{j}*(t/29)^{}", j - 1)));
    let rows = [
        format!("{slope} - {value}^2 - 1"),
        "x1".into(),
        "x2 - x1^2 - 1".into(),
    ];
    Entry {
        grid: Some((1.0, 29.0, 29)),
        ..entry(vec![0.0; n], optimum, rows.into_iter())
    }
}

/// The problems of Moré, Garbow and Hillstrom of variable size, with their sums of squares.
pub(super) fn least_squares() -> Vec<(String, Entry)> {
    let all = || 1..=N;
    let start = |at: fn(f64) -> f64| all().map(|j| at(j as f64)).collect();
    let total = sum(all().map(padded));
    let product = all().map(padded).collect::<Vec<_>>().join("*");
    let squares = sum(all().map(|j| format!("x{j}^2")));
    let moment = sum(all().map(|j| format!("{j}*(x{j} - 1)")));
    let cosines = sum(all().map(|j| format!("cos(x{j})")));

    let penalty = all()
        .map(|i| format!("sqrt(1e-5)*(x{i} - 1)"))
        .chain([format!("{squares} - 0.25")]);
    let dimensioned = all()
        .map(|i| format!("x{i} - 1"))
        .chain([moment.clone(), format!("{moment}^2")]);
    let trigonometric = all().map(|i| format!("{N} - {cosines} + {i}*(1 - cos(x{i})) - sin(x{i})"));
    let brown = (1..N)
        .map(|i| format!("x{i} + {total} - {}", N + 1))
        .chain([format!("{product} - 1")]);
    let boundary = all().map(|i| {
        format!(
            "2*x{i} - {} - {} + (x{i} + {i}/11 + 1)^3/242",
            padded(i - 1),
            padded(i + 1)
        )
    });
    let tridiagonal = all().map(|i| {
        format!(
            "(3 - 2*x{i})*x{i} - {} - 2*{} + 1",
            padded(i - 1),
            padded(i + 1)
        )
    });
    let banded = all().map(|i| {
        let band = all().filter(|&j| j != i && j + 5 >= i && j <= i + 1);
        format!(
            "x{i}*(2 + 5*x{i}^2) + 1 - {}",
            sum(band.map(|j| format!("x{j}*(1 + x{j})")))
        )
    });
    let linear = (1..=2 * N).map(|i| format!("{} - {total}/{N} - 1", padded(i)));
    [
        ("watson-6", watson(6, 2.28767e-3)),
        ("watson-9", watson(9, 1.39976e-6)),
        ("penalty-1", entry(start(|j| j), 7.08765e-5, penalty)),
        (
            "variably-dimensioned",
            entry(start(|j| 1.0 - j / 10.0), 0.0, dimensioned),
        ),
        ("trigonometric", entry(start(|_| 0.1), 0.0, trigonometric)),
        ("brown-almost-linear", entry(start(|_| 0.5), 0.0, brown)),
        (
            "discrete-boundary",
            entry(start(|j| j / 11.0 * (j / 11.0 - 1.0)), 0.0, boundary),
        ),
        (
            "broyden-tridiagonal",
            entry(start(|_| -1.0), 0.0, tridiagonal),
        ),
        ("broyden-banded", entry(start(|_| -1.0), 0.0, banded)),
        ("linear-full-rank", entry(start(|_| 1.0), 10.0, linear)),
    ]
    .map(|(name, entry)| (name.to_owned(), entry))
    .into()
}

/// Two more of Lukšan and Vlček's problems.
pub(super) fn minimax() -> Vec<(String, Entry)> {
    let polak = (1..=10).map(|i| {
        sum((1..=11).map(|j| format!("{}*exp((x{j} - sin({}))^2)", i + j - 1, i + 2 * j - 3)))
    });
    vec![
        (
            "polak3".into(),
            Entry {
                loss: "max".into(),
                ..entry(vec![1.0; 11], 261.08258, polak)
            },
        ),
        (
            "watson".into(),
            Entry {
                loss: "linf".into(),
                ..watson(20, 0.14743027e-7)
            },
        ),
    ]
}
