//! Wide least squares with a separable g.

use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::{DenseMatrix, Jacobian, SparseMatrix, SymmetricMatrix};
use proxlin_structured::Structured;
use proxlin_subproblem::{Backend, Norm, Step, Subproblem, TrustBall};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const ROWS: usize = 50;
const COLUMNS: usize = 250;

/// Neighbouring columns are nearly alike, two are equal, and one is zero.
fn design(rng: &mut StdRng) -> Jacobian {
    let mut column = [0.0; ROWS];
    Jacobian::Dense(DenseMatrix::from_fn(ROWS, COLUMNS, |i, j| {
        if j != 7 {
            column[i] = 0.95 * column[i] + rng.random_range(-0.5..0.5);
        }
        column[i] * f64::from(j != 20)
    }))
}

#[test]
fn gaps_close_with_few_and_with_many_nonzeros() {
    let mut rng = StdRng::seed_from_u64(1);
    let lasso = |weight: f64| Plq::kink(-weight, weight);
    let diagonal =
        SparseMatrix::from_triplets(COLUMNS, COLUMNS, (0..COLUMNS).map(|j| (j, j, 0.01)));
    let hessian = SymmetricMatrix::Sparse(diagonal.unwrap());
    for pieces in [
        vec![lasso(3.0)],
        vec![lasso(0.01)],
        vec![lasso(0.5), Plq::quadratic(0.1)],
        vec![lasso(0.2), Plq::interval(0.0, 0.3)],
        vec![lasso(0.3).smoothed(5.0).flat_on(-0.01, 0.02)],
    ] {
        for (radius, hessian) in [(0.01, None), (1.0, Some(&hessian)), (30.0, None)] {
            let (jacobian, mut regularizer) = (design(&mut rng), Form::zero(COLUMNS));
            for &piece in &pieces {
                regularizer.push(0..COLUMNS, Atom::Uniform(piece)).unwrap();
            }
            let loss =
                Form::single(ROWS, Atom::Uniform(Plq::quadratic(2.0).flat_on(0.1, 0.1))).unwrap();
            let point: Vec<f64> = (0..COLUMNS).map(|j| 0.1 * f64::from(j % 9 == 0)).collect();
            let c: Vec<f64> = (0..ROWS).map(|_| rng.random_range(-1.0..1.0)).collect();
            let ball = TrustBall::new(Norm::Infinity, radius, &[1.0; COLUMNS]);
            let mut subproblem =
                Subproblem::new((&point, &regularizer), (&c, &loss), &jacobian, ball);
            subproblem.hessian = hessian;
            let mut step = Step::zero(&subproblem);
            Structured::default().solve(&subproblem, &mut step).unwrap();
            subproblem.assess(&mut step);
            let gap = step.lower_bound / step.model_value - 1.0;
            assert!(gap < 1e-9, "{pieces:?}, radius {radius}: gap {gap}");
        }
    }
}
