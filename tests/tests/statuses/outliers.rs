//! Under a loss of bounded slope, the size of an outlier changes nothing. The data are synthetic.

use proxlin::prelude::*;
use proxlin::{BackendChoice, Method, SparseMatrix};
use std::sync::Arc;

const CODES: [f64; 4] = [1e9, 9.9e37, 1e150, 1e300];

fn losses() -> [Arc<dyn ConvexFunction>; 3] {
    [
        Arc::new(L1),
        Arc::new(Huber::new(0.05).unwrap()),
        Arc::new(Quantile::new(0.3).unwrap()),
    ]
}

/// A decay with a ripple, in which every 13th reading is the `code` or its negative.
fn decay(rows: usize, code: f64) -> FnMap<'static> {
    let time = move |i: usize| 5.0 * i as f64 / rows as f64;
    let reading = move |i: usize| match i % 26 {
        5 => code,
        18 => -code,
        _ => 4.0 * (-0.8 * time(i)).exp() + 1.0 + 0.05 * ((i * i) as f64).sin(),
    };
    FnMap::new(3, rows, move |p, c| {
        (0..rows).for_each(|i| c[i] = reading(i) - p[0] * (-p[1] * time(i)).exp() - p[2])
    })
    .with_jacobian(move |p, out| {
        for (i, t) in (0..rows).map(|i| (i, time(i))) {
            out.set_row(i, &[-(-p[1] * t).exp(), p[0] * t * (-p[1] * t).exp(), -1.0]);
        }
    })
}

fn assert_unmoved(solver: &Solver, start: &[f64], problem: impl Fn(f64) -> Problem<'static>) {
    let moderate = problem(1e3);
    let best = solver.solve(&moderate, start).unwrap();
    assert_eq!(best.status, Status::Converged, "{solver:?}");
    for code in CODES {
        let solution = solver.solve(&problem(code), start).unwrap();
        let excess = moderate.objective(&solution.x).unwrap() - best.objective;
        assert!(
            solution.status == Status::Converged && excess < 1e-10 * best.objective,
            "{code:e}, {} variables, {}: {excess:e} too high, {} {:?}",
            start.len(),
            solution.backend,
            solution.status,
            solution.stall
        );
    }
}

#[test]
fn a_curve_under_every_method_from_zeros_or_ones() {
    for (method, loss) in Method::all().flat_map(|method| losses().map(|loss| (method, loss))) {
        for start in [[1.0; 3], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]] {
            assert_unmoved(&Solver::new().method(method), &start, |code| {
                Problem::new(decay(60, code), loss.clone())
            });
        }
    }
}

#[test]
fn a_tall_curve() {
    for loss in losses() {
        assert_unmoved(&Solver::new(), &[1.0; 3], |code| {
            Problem::new(decay(20_000, code), loss.clone())
        });
    }
}

#[test]
fn every_backend() {
    for backend in [
        BackendChoice::Prox,
        BackendChoice::Clarabel,
        BackendChoice::Microlp,
    ] {
        for loss in losses()
            .into_iter()
            .step_by(1 + usize::from(backend == BackendChoice::Microlp))
        {
            assert_unmoved(&Solver::new().backend(backend), &[1.0; 3], |code| {
                Problem::new(decay(60, code), loss.clone())
            });
        }
    }
}

/// Each state is read three times, and pulled towards the next.
#[test]
fn a_sparse_chain() {
    for (n, loss) in [80, 250, 400]
        .into_iter()
        .flat_map(|n| losses().map(|loss| (n, loss)))
    {
        let readings = (0..3 * n).map(|i| (i, i / 3, 1.0));
        let links = (1..n).flat_map(|j| [(3 * n + j - 1, j - 1, -0.4), (3 * n + j - 1, j, 0.4)]);
        let matrix = SparseMatrix::from_triplets(4 * n - 1, n, readings.chain(links)).unwrap();
        assert_unmoved(&Solver::new(), &vec![1.0; n], |code| {
            let (entries, reading) = (matrix.clone(), move |i: usize| {
                if i % 31 == 7 {
                    code
                } else {
                    3.0 + (0.01 * i as f64).sin() + 0.1 * ((i * i) as f64).sin()
                }
            });
            let map = FnMap::new(n, 4 * n - 1, move |x, c| {
                (0..4 * n - 1).for_each(|i| {
                    c[i] = entries.row_dot(i, x) - if i < 3 * n { reading(i) } else { 0.0 }
                })
            });
            Problem::new(
                map.with_sparse_jacobian(matrix.clone(), |_, _| {}),
                loss.clone(),
            )
        });
    }
}
