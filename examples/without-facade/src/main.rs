//! Rosenbrock's valley under the L1 loss, with only the core, the methods and one backend.

use proxlin_clarabel::Clarabel;
use proxlin_core::{FnMap, Problem, convex::L1};
use proxlin_globalize::{Error, Minimizer, Status, TrustRegion};

fn main() -> Result<(), Error> {
    let valley = FnMap::new(2, 2, |x, c| {
        c.copy_from_slice(&[10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]])
    });
    let minimizer = Minimizer::new(TrustRegion::default());
    let solution = minimizer.solve(
        &Problem::new(valley, L1),
        &[-1.2, 1.0],
        &mut Clarabel::default(),
    )?;

    println!("{}: {:.6?}", solution.status, solution.x);
    assert_eq!(solution.status, Status::Converged);
    assert!(solution.x.iter().all(|x| (x - 1.0).abs() < 1e-8));
    Ok(())
}

#[test]
fn finds_the_minimum() -> Result<(), Error> {
    main()
}
