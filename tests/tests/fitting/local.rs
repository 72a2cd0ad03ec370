//! Closures that threads cannot share.

use proxlin::prelude::*;
use proxlin::statistics::{Estimator, Statistics};
use proxlin::{Error, SparseMatrix};
use std::cell::RefCell;
use std::rc::Rc;

fn counted(calls: &Rc<RefCell<usize>>) -> FnMap<'static> {
    let calls = Rc::clone(calls);
    FnMap::local(1, 3, move |x, c| {
        *calls.borrow_mut() += 1;
        c.copy_from_slice(&[1.0, 2.0, 6.0].map(|y| x[0] - y));
    })
}

#[test]
fn every_way_to_solve_takes_a_local_map() {
    let (calls, mut jacobians) = (Rc::default(), 0);
    let pattern = SparseMatrix::from_triplets(3, 1, (0..3).map(|i| (i, 0, 0.0))).unwrap();
    let maps = [
        counted(&calls),
        counted(&calls).with_local_sparse_jacobian(pattern, |_, values| values.fill(1.0)),
        counted(&calls).with_local_jacobian(|_, matrix| {
            jacobians += 1;
            matrix.values_mut().fill(1.0);
        }),
    ];
    for map in maps {
        let (problem, solver) = (Problem::new(&map, Squared), Solver::new().threads(2));
        let mut solutions = solver.solve_from_starts(&problem, &[[0.0], [9.0]]);
        solutions.extend(solver.solve_many(&[(problem.clone(), [0.0]), (problem.clone(), [9.0])]));
        assert!(
            solutions
                .into_iter()
                .all(|solution| (solution.unwrap().x[0] - 3.0).abs() < 1e-6)
        );
        let bootstrap = Estimator::Bootstrap {
            samples: 10,
            seed: 0,
        };
        assert!(Statistics::with_solver(&solver, &problem, &[3.0], bootstrap).is_ok());
    }
    assert!(*calls.borrow() > 0 && jacobians > 0);
    assert_eq!(Rc::strong_count(&calls), 1);
}

#[test]
fn another_thread_neither_calls_nor_drops_the_closure() {
    let calls = Rc::default();
    let problem = Problem::new(counted(&calls), Squared);
    let outcome = std::thread::spawn(move || Solver::new().solve(&problem, &[0.0]))
        .join()
        .unwrap();
    assert!(
        matches!(outcome, Err(Error::UndefinedAtStart { cause, .. }) if cause.contains("another thread"))
    );
    assert_eq!((*calls.borrow(), Rc::strong_count(&calls)), (0, 2));
}

#[test]
fn a_problem_shows_its_sizes_and_terms() {
    let problem = Problem::new(counted(&Rc::default()), Norm2).bounds([0.0], [1.0]);
    let shown = format!("{problem:?}");
    assert!(
        shown.contains("variables: 1, residuals: 3, loss: \"a Euclidean norm\""),
        "{shown}"
    );
}
