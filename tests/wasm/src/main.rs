//! Uses every library in the ways that need a clock or threads elsewhere. It is meant for
//! wasm32-unknown-unknown, which has neither: `docs/architecture.md` says how to run it there.

use proxlin::blocks::{Blocks, Number, Residual};
use proxlin::prelude::*;
use proxlin::{BackendChoice, Method, Solution};
use proxlin_expr::ProblemFile;
use proxlin_expr::table::{ReadOptions, Table};
use std::time::Duration;

type Checked = Result<(), Box<dyn std::error::Error>>;

#[track_caller]
fn assert_solved(solution: &Solution, last: f64) {
    assert_eq!(solution.status, Status::Converged);
    assert!((solution.x[solution.x.len() - 1] - last).abs() < 1e-4 * last);
}

fn backends_and_time_limits() -> Checked {
    let file =
        ProblemFile::parse("variables.x = 9\n[[term]]\nloss = 'l1'\nexpr = ['x^2 - 4', 'x - 1']")?;
    let within = |seconds| {
        Solver::new().settings(Settings::default().time_limit(Duration::from_secs(seconds)))
    };
    for backend in BackendChoice::all().filter(|&backend| backend != BackendChoice::Osqp) {
        for method in Method::all() {
            let solver = within(600).backend(backend).method(method);
            assert_solved(&solver.solve(file.problem(), file.start())?, 2.0);
        }
    }
    assert_eq!(
        within(0).solve(file.problem(), file.start())?.status,
        Status::TimeLimit
    );
    Ok(())
}

struct Link(f64);

impl Residual<2, 1> for Link {
    fn evaluate<T: Number>(&self, [from, to]: [T; 2]) -> [T; 1] {
        [to - from - self.0]
    }
}

/// Large enough to go to several threads, where there are any.
fn threads() -> Checked {
    let mut blocks = Blocks::new();
    let chain: Vec<_> = (0..=500)
        .map(|k| blocks.variables([1.1 * f64::from(k)]))
        .collect();
    blocks.fix(chain[0])?;
    for pair in chain.windows(2).cycle().take(8_500) {
        blocks.residual(Link(0.5), pair, Squared)?;
        blocks.residual(Link(1.5), pair, Squared)?;
    }
    let (problem, start) = blocks.build()?;
    for solver in [Solver::new(), Solver::new().threads(4)] {
        let solution = solver.solve(&problem, &start)?;
        assert!(solution.seconds > 0.0);
        assert_solved(&solution, 500.0);
        for solution in solver.solve_from_starts(&problem, &[&start, &start]) {
            assert_solved(&solution?, 500.0);
        }
    }
    Ok(())
}

fn fits() -> Checked {
    let (t, y) = (
        [0.0, 1.0, 2.0, 3.0, 4.0, 5.0],
        [8.02, 3.97, 2.04, 0.98, 0.51, 0.24],
    );
    let fit = curve_fit(
        |t: f64, p| p[0] * (-p[1] * t).exp(),
        &t,
        &y,
        &[5.0, 1.0],
        L1,
    )?;
    assert!(fit.statistics()?.standard_errors()[1].is_some_and(|error| error < 0.1));

    let local = FnMap::local(1, 1, |x, c| c[0] = x[0] - 3.0);
    assert_solved(
        &Solver::new().solve(&Problem::new(local, Squared), &[1.0])?,
        3.0,
    );

    let rows: String = t.iter().zip(y).map(|(t, y)| format!("{t},{y}\n")).collect();
    let table = Table::from_bytes(format!("t,y\n{rows}"), &ReadOptions::new())?;
    let model = proxlin_fit::Model::formula("y ~ a*exp(-k*t)").derive("half", "log(2)/k");
    let fit = model.fit(&table)?;
    let [low, high] = fit.derived()[0].interval;
    assert!(low < 1.0 && 1.0 < high && fit.plot().to_string().contains("<svg"));
    Ok(())
}

/// On wasm an error that `main` returns goes unseen, where a panic traps.
fn main() {
    for check in [backends_and_time_limits, threads, fits] {
        check().unwrap();
    }
}

#[test]
fn it_passes_here_too() {
    main();
}
