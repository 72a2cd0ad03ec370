//! Each g against its closed form: least squares to a point gives the proximal map.

use crate::{assert_close, solve_all};
use proxlin::convex::*;
use proxlin::{FnMap, Problem, SparseMatrix, Status};

const TARGET: [f64; 3] = [3.0, -0.25, 4.0];

fn nearest() -> Problem<'static> {
    let map = FnMap::new(3, 3, |x, c| (0..3).for_each(|i| c[i] = x[i] - TARGET[i]));
    Problem::new(
        map.with_jacobian(|_, j| (0..3).for_each(|i| j[(i, i)] = 1.0)),
        Squared,
    )
}

#[track_caller]
fn assert_answer(problem: Problem<'_>, expected: [f64; 3]) {
    for solution in solve_all(&problem, &[-7.0, 9.0, 0.0], Status::Converged) {
        assert_close(&solution.x, &expected, 1e-7);
    }
}

#[test]
fn separable_regularizers_give_exact_zeros_and_bounds() {
    assert_answer(nearest().regularizer(Zero), TARGET);
    assert_answer(nearest().regularizer(L1), [2.0, 0.0, 3.0]);
    assert_answer(
        nearest().regularizer(L1.weights([5.0, 0.0, 1.0]).unwrap()),
        [0.0, -0.25, 3.0],
    );
    assert_answer(nearest().regularizer(Squared), [1.5, -0.125, 2.0]);
    assert_answer(
        nearest().regularizer(ElasticNet::new(1.0, 1.0).unwrap()),
        [1.0, 0.0, 1.5],
    );
    assert_answer(
        nearest().regularizer(L1).bounds([-1.0; 3], [2.5; 3]),
        [2.0, 0.0, 2.5],
    );
}

#[test]
fn groups_and_balls() {
    assert_answer(
        nearest().regularizer(GroupL2::new([vec![0, 2], vec![1]])),
        [2.4, 0.0, 3.2],
    );
    assert_answer(
        nearest().regularizer(Ball::new([0.0, -0.25, 0.0], 2.5).unwrap()),
        [1.5, -0.25, 2.0],
    );
}

#[test]
fn simplex_and_linear_constraints() {
    assert_answer(
        nearest().regularizer(Simplex).bounds([0.0; 3], [0.75; 3]),
        [0.25, 0.0, 0.75],
    );
    let rows = SparseMatrix::from_triplets(2, 3, [(0, 0, 1.0), (0, 2, 1.0), (1, 1, 2.0)]).unwrap();
    assert_answer(
        nearest().regularizer(Polyhedron::new(rows, [5.0, 1.0], [5.0, f64::INFINITY]).unwrap()),
        [2.0, 0.5, 3.0],
    );
}

#[test]
fn no_map_is_evaluated_outside_the_bounds() {
    let map = FnMap::new(2, 2, |x, c| {
        assert!(x.iter().all(|x| (0.1..=0.7).contains(x)), "{x:?}");
        c.copy_from_slice(&[x[0].exp() - 9.0, x[1] + x[0].sin()]);
    });
    for solution in solve_all(
        &Problem::new(map, Squared).bounds([0.1; 2], [0.7; 2]),
        &[-3.0, 5.0],
        Status::Converged,
    ) {
        assert_eq!(solution.x, [0.7, 0.1]);
    }
}
