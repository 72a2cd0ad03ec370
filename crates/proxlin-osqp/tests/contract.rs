//! The contract that all backends share, and the inputs at which OSQP itself misbehaves.

use proxlin_core::convex::{L1, Linear};
use proxlin_core::{DenseMatrix, FnMap, Jacobian, Linearization, Problem, SymmetricMatrix};
use proxlin_osqp::Osqp;
use proxlin_subproblem::contract::Contract;
use proxlin_subproblem::{Backend, BackendError, Norm, Step, Subproblem, TrustBall};
use std::process::Command;

/// Its cases also change the sizes and patterns under one backend.
#[test]
fn keeps_the_contract() {
    match Contract::default().verify(&mut Osqp::default()) {
        Ok(taken) => assert!(taken >= 200, "only {taken} cases were taken"),
        Err(violations) => panic!("{violations}"),
    }
}

fn solve(
    backend: &mut Osqp,
    model: &Linearization,
    hessian: Option<[f64; 4]>,
) -> Result<Step, BackendError> {
    let hessian = hessian.map(|entries| {
        SymmetricMatrix::Dense(DenseMatrix::from_fn(2, 2, |i, j| entries[2 * i + j]))
    });
    let mut subproblem =
        Subproblem::from_model(model, TrustBall::new(Norm::Infinity, 1.0, &[1.0; 2]));
    subproblem.hessian = hessian.as_ref();
    let mut step = Step::zero(&subproblem);
    backend.solve(&subproblem, &mut step).map(|()| step)
}

fn slope() -> Linearization {
    let map = FnMap::new(2, 1, |x, c| c[0] = x[0] + x[1]);
    Problem::new(map, Linear).linearize(&[0.0; 2]).unwrap()
}

#[test]
fn a_nan_is_an_error() {
    let (mut backend, mut model) = (Osqp::default(), slope());
    assert!(solve(&mut backend, &model, Some([f64::NAN; 4])).is_err());
    model.jacobian = Jacobian::Dense(DenseMatrix::from_fn(1, 2, |_, _| f64::NAN));
    assert!(solve(&mut backend, &model, None).is_err());
}

#[test]
fn an_indefinite_matrix_is_an_error_cold_and_warm() {
    let (mut backend, model) = (Osqp::default(), slope());
    for indefinite in [
        [1.0, 900.0, 900.0, 1.0],
        [-900.0, 0.0, 0.0, 1.0],
        [1.0, 1.001, 1.001, 1.0],
    ] {
        let error = solve(&mut backend, &model, Some(indefinite)).unwrap_err();
        assert!(
            error.to_string().contains("not positive semidefinite"),
            "{error}"
        );
        let step = solve(&mut backend, &model, Some([2.0; 4])).unwrap();
        assert!((step.model_value + 0.25).abs() < 1e-8);
    }
}

/// OSQP prints from C, which only another process can see.
#[test]
fn nothing_is_printed() {
    let child = Command::new(std::env::current_exe().unwrap())
        .arg("an_indefinite_matrix")
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&child.stdout);
    assert!(
        printed.contains("ok. 1 passed") && !printed.contains("ERROR"),
        "{printed}"
    );
}

/// The columns are equal, so only σ keeps a pivot from zero.
#[test]
fn many_active_rows_on_repeated_columns() {
    let map = FnMap::new(2, 20_000, |x, c| c.fill(x[0] + x[1] - 0.5));
    let model = Problem::new(map, L1).linearize(&[0.0; 2]).unwrap();
    let step = solve(&mut Osqp::default(), &model, None).unwrap();
    assert!((step.direction[0] + step.direction[1] - 0.5).abs() < 1e-6);
}
