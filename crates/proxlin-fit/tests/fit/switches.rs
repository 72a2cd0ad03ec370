use crate::{assert_near, assert_values, started};
use proxlin::{Solver, Status};
use proxlin_expr::ProblemFile;
use proxlin_fit::{Loss, Model, Table};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const PLATEAU: &str = "y ~ a + b*min(x, j)";

/// The row at the corner is too high, which draws the break onto it from both sides.
#[test]
fn a_break_on_a_data_point_converges_there() {
    let data = Table::from_columns([
        ("x", vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0]),
        ("y", vec![0.0, 1.0, 2.0, 3.6, 3.0, 3.0]),
    ])
    .unwrap();
    let starts = [1.5, 3.0, 3.9].map(|j| started(PLATEAU, &[("a", 0.0), ("b", 1.0), ("j", j)]));
    for model in starts.into_iter().chain([Model::formula(PLATEAU)]) {
        let fit = model.fit(&data).unwrap();
        assert_eq!(fit.status(), Status::Converged, "{fit}");
        assert_values(&fit, &[("a", -0.05), ("b", 1.075), ("j", 3.0)], 1e-8);
    }
}

/// Wherever a fit says `converged`, the best fit with the break held a little to either side is no better.
#[test]
fn statuses_at_breaks_are_true() {
    let (mut random, mut on_rows) = (StdRng::seed_from_u64(1), 0);
    for round in 0..60 {
        let (unit, origin) = [(1.0, 0.0), (1e-6, 0.0), (50.0, 2000.0)][round % 3];
        let x: Vec<f64> = (0..24)
            .map(|row| origin + unit * f64::from(row / 2))
            .collect();
        let y = (0..24)
            .map(|row| f64::from(row / 2).min(6.0) + random.random_range(-1.0..1.0))
            .collect();
        let data = Table::from_columns([("x", x), ("y", y)]).unwrap();
        let model = Model::formula(PLATEAU)
            .loss([Loss::Squared, Loss::L1][round % 2])
            .bootstrap(0);
        let fit = model
            .clone()
            .start("j", origin + unit * f64::from(random.random_range(3..9)))
            .fit(&data)
            .unwrap();
        assert_eq!(fit.status(), Status::Converged, "round {round}: {fit}");
        let j = fit.value("j").unwrap();
        on_rows += usize::from((((j - origin) / unit + 0.5).fract() - 0.5).abs() < 1e-8);
        for side in [-1e-3, 1e-3] {
            let beside = model.clone().fix("j", j + side * unit).fit(&data).unwrap();
            assert!(
                beside.solution().objective >= fit.solution().objective * (1.0 - 1e-8),
                "round {round}: {fit}"
            );
        }
    }
    assert!(on_rows >= 3, "{on_rows}");
}

#[test]
fn each_group_has_its_own_onset() {
    let (g, x): (Vec<f64>, Vec<f64>) = (0..30)
        .map(|k| (f64::from(k / 10), f64::from(k % 10)))
        .unzip();
    let y = g
        .iter()
        .zip(&x)
        .map(|(g, x)| 2.0 * (x - 3.0 - g).max(0.0) - if x - g == 3.0 { 0.3 } else { 0.0 })
        .collect();
    let fit = Model::formula("y ~ b*max(x - t[g], 0)")
        .fit(&Table::from_columns([("g", g), ("x", x), ("y", y)]).unwrap())
        .unwrap();
    assert_eq!(fit.status(), Status::Converged, "{fit}");
    assert_values(&fit, &[("b", 2.0), ("t[0]", 3.0), ("t[2]", 5.0)], 1e-8);
}

#[test]
fn a_problem_file_leaves_a_ridge_and_stays_in_a_valley() {
    let solve = |start: f64, expr: &str| {
        let file = ProblemFile::parse(&format!(
            "[variables]\nx = {start:?}\ny = 1\n[[term]]\nloss = 'sum'\nexpr = '{expr}'"
        ))
        .unwrap();
        let solution = Solver::new().solve(file.problem(), file.start()).unwrap();
        assert_eq!(solution.status, Status::Converged, "{expr}");
        solution
    };
    // From the right the start is stationary, and to the left the objective falls.
    assert_near(
        solve(2.0, "(x - 2)^2 + min(x - 2, 0) + (y - 1)^2").x[0],
        1.5,
        1e-6,
    );
    assert_near(
        solve(0.0, "x^2 + 2*min(x, 0) + (y - 1)^2").objective,
        -1.0,
        1e-9,
    );
    assert_near(
        solve(5.0, "3*abs(x - y) + (x - 3)^2 + (y - 2)^2").objective,
        0.5,
        1e-9,
    );
    assert_near(
        solve(5.0, "3*abs(x) + (x - 1)^2 + y^2").objective,
        1.0,
        1e-9,
    );
}
