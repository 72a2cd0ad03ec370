//! The parts of one iteration of a synthetic fit with 100,000 rows.

use criterion::Criterion;
use proxlin::backend::{Step, Subproblem, TrustBall};
use proxlin::{BackendChoice, Norm};
use proxlin_bench::peaks_fit;

const ROWS: usize = 100_000;

fn formulas(criterion: &mut Criterion) {
    let case = peaks_fit("l1", ROWS, 1).unwrap();
    let (map, x) = (case.problem.map(), &case.start);
    let (mut values, mut jacobian, mut hessian) = (
        vec![0.0; ROWS],
        map.new_jacobian(),
        map.new_hessian().unwrap(),
    );
    criterion.bench_function("formula/value", |timer| {
        timer.iter(|| map.value(x, &mut values))
    });
    criterion.bench_function("formula/jacobian", |timer| {
        timer.iter(|| map.jacobian(x, &mut jacobian))
    });
    criterion.bench_function("formula/hessian", |timer| {
        timer.iter(|| map.hessian(x, &values, &mut hessian))
    });
    criterion.bench_function("product/forward", |timer| {
        timer.iter(|| jacobian.apply(x, &mut values))
    });
    criterion.bench_function("product/transposed", |timer| {
        timer.iter(|| jacobian.apply_transpose(&values, &mut [0.0; 8]))
    });
}

fn subproblems(criterion: &mut Criterion) {
    for (loss, norm) in [
        ("squared", Norm::Two),
        ("l1", Norm::Infinity),
        ("linf", Norm::Infinity),
        ("huber", Norm::Infinity),
    ] {
        let case = peaks_fit(loss, ROWS, 1).unwrap();
        let model = case.problem.linearize(&case.start).unwrap();
        let subproblem = Subproblem::from_model(&model, TrustBall::new(norm, 0.2, &case.start));
        let mut backend = BackendChoice::Structured.create().unwrap();
        criterion.bench_function(&format!("subproblem/{loss}"), |timer| {
            timer.iter(|| {
                backend.reset();
                backend.solve(&subproblem, &mut Step::zero(&subproblem))
            })
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    formulas(&mut criterion);
    subproblems(&mut criterion);
    criterion.final_summary();
}
