//! Whole solves on one thread, from a few rows to many.

use criterion::Criterion;
use proxlin::Solver;
use proxlin_bench::{built_in, peaks_fit};

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    let chosen = ["osborne-2", "hs71", "smoother-256", "sparse-regression-128"];
    let small = built_in()
        .unwrap()
        .into_iter()
        .filter(|case| chosen.contains(&case.name.as_str()));
    let tall = ["squared", "l1", "linf", "huber"].map(|loss| peaks_fit(loss, 20_000, 1).unwrap());
    let solver = Solver::new().threads(1);
    for case in small.chain(tall) {
        criterion.bench_function(&format!("{}/{}", case.set, case.name), |timer| {
            timer.iter(|| solver.solve(&case.problem, &case.start))
        });
    }
    criterion.final_summary();
}
