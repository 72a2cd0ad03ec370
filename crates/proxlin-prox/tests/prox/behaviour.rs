use crate::cases::{ByProx, Function, Hidden, NORMS, case, losses};
use proxlin_core::convex::{Bounds, GroupL2, L1, Linf, Squared, Sum, Zero};
use proxlin_core::form::Form;
use proxlin_core::{ConvexFunction, DenseMatrix, Error, Jacobian, SparseMatrix};
use proxlin_prox::Prox;
use proxlin_subproblem::contract::random::{Case, Recipe, Shape};
use proxlin_subproblem::{Accuracy, Backend, BackendError, Norm, Step};
use std::sync::Arc;
use std::time::Instant;

fn shared(function: impl ConvexFunction) -> Function {
    Arc::new(function)
}

fn fit(shape: Shape, sizes: (usize, usize), loss: &Function) -> Case {
    Case {
        hessian: None,
        radius: 1.0,
        ..case(3, Recipe::new(shape, sizes), loss, &shared(Zero))
    }
}

/// The same J as a dense matrix, a sparse one and an operator.
fn every_kind(matrix: DenseMatrix) -> [Jacobian; 3] {
    let entries = (0..matrix.rows()).flat_map(|i| (0..matrix.columns()).map(move |j| (i, j)));
    let entries = entries
        .map(|(i, j)| (i, j, matrix[(i, j)]))
        .filter(|entry| entry.2 != 0.0);
    let sparse = SparseMatrix::from_triplets(matrix.rows(), matrix.columns(), entries).unwrap();
    [
        Jacobian::Sparse(sparse),
        Jacobian::Operator(Arc::new(matrix.clone())),
        Jacobian::Dense(matrix),
    ]
}

/// ½‖x + d − target‖² + g(x + d) in a wide ball, whose answer is the proximal point of the target.
fn denoising(target: &[f64], regularizer: &Function, jacobian: Jacobian, norm: Norm) -> Case {
    let n = target.len();
    let case = case(
        1,
        Recipe::new(Shape::Dense, (n, n)),
        &shared(Squared),
        regularizer,
    );
    let residuals = case
        .point
        .iter()
        .zip(target)
        .map(|(x, target)| x - target)
        .collect();
    Case {
        residuals,
        jacobian,
        hessian: None,
        radius: 1e3,
        norm,
        ..case
    }
}

#[test]
fn zeros_and_bounds_are_exact() {
    let n = 130;
    let target: Vec<f64> = (0..n).map(|j| 0.05 * j as f64 - 3.22).collect();
    let clipped = shared(
        Sum::new()
            .plus(L1)
            .plus(Bounds::new(vec![-0.7; n], vec![1.3; n]).unwrap()),
    );
    let groups = shared(GroupL2::new((0..n).step_by(2).map(|j| j..j + 2)));
    for regularizer in [shared(Hidden(clipped.clone())), clipped, groups] {
        let mut expected = target.clone();
        regularizer.prox(1.0, &mut expected).unwrap();
        assert!(expected.contains(&0.0));
        let identity = DenseMatrix::from_fn(n, n, |i, j| f64::from(i == j));
        for (jacobian, norm) in every_kind(identity).into_iter().zip(NORMS) {
            let case = denoising(&target, &regularizer, jacobian, norm);
            let step = case.solve(Accuracy::EXACT);
            for ((x, d), expected) in case.point.iter().zip(&step.direction).zip(&expected) {
                if [0.0, -0.7, 1.3].contains(expected) {
                    assert_eq!(*d, expected - x);
                }
                assert!(
                    (x + d - expected).abs() < 1e-8,
                    "{} is not {expected}",
                    x + d
                );
            }
        }
    }
}

#[test]
fn an_unused_variable_stays_even_from_a_warm_start() {
    for (_, loss) in losses(260) {
        let base = fit(Shape::Banded(3), (260, 130), &loss);
        let mut matrix = base.jacobian.to_dense();
        matrix.column_mut(7).fill(0.0);
        for (jacobian, norm) in every_kind(matrix).into_iter().zip(NORMS) {
            let case = Case {
                jacobian,
                norm,
                ..fit(Shape::Banded(3), (260, 130), &loss)
            };
            let accuracy = Accuracy::new(0.9, 0.0);
            let mut step = case.solve(accuracy);
            assert!(step.model_value < 0.0 && step.direction[7] == 0.0);
            step.direction[7] = 1e-3;
            case.resume(accuracy, &mut step);
            assert!(step.model_value < 0.0 && step.direction[7] == 0.0);
        }
    }
}

#[test]
fn the_step_follows_a_change_of_units() {
    let custom = shared(Hidden(shared(L1)));
    for (loss, extreme) in [
        (shared(L1), 1e60),
        (shared(Linf), 1e60),
        (shared(Squared), 1e60),
        (custom, 1e60),
    ] {
        let plain = fit(Shape::Dense, (40, 4), &loss);
        let (expected, matrix) = (plain.solve(Accuracy::EXACT), plain.jacobian.to_dense());
        let units = [1e-9, 1.0, 1e9, 1e40];
        for factor in [1e-60, 1e-9, 1e9, extreme] {
            let mut case = fit(Shape::Dense, (40, 4), &loss);
            case.residuals.iter_mut().for_each(|c| *c *= factor);
            case.scale
                .iter_mut()
                .zip(units)
                .for_each(|(scale, unit)| *scale *= unit);
            case.jacobian = Jacobian::Dense(DenseMatrix::from_fn(40, 4, |i, j| {
                matrix[(i, j)] * factor / units[j]
            }));
            let step = case.solve(Accuracy::EXACT);
            for ((d, expected), unit) in step.direction.iter().zip(&expected.direction).zip(units) {
                assert!(
                    (d / unit - expected).abs() < 1e-9,
                    "{factor:e}: {} is not {expected}",
                    d / unit
                );
            }
        }
    }
}

#[test]
fn a_dense_row_and_column_leave_a_sparse_problem_solvable() {
    let (m, n) = (900, 300);
    for loss in [shared(L1), shared(Linf), shared(Squared)] {
        let mut case = fit(Shape::Banded(3), (m, n), &loss);
        let band = case.jacobian.to_dense();
        let entry = |i: usize, j: usize| {
            if i == 5 || j == 9 {
                ((i + j) as f64).sin()
            } else {
                band[(i, j)]
            }
        };
        [case.jacobian, _, _] = every_kind(DenseMatrix::from_fn(m, n, entry));
        let step = case.solve(Accuracy::new(1.0, 1e-11 * case.size()));
        assert!(step.model_value - step.lower_bound <= 1e-11 * case.size());
    }
}

#[test]
fn the_early_stop_and_the_warm_start_save_steps() {
    let mut case = fit(Shape::Dense, (200, 10), &shared(L1));
    let exact = Accuracy::new(1.0, 1e-11);
    let (mut step, early) = (case.solve(exact), case.solve(Accuracy::new(0.5, 0.0)));
    assert!(early.model_value <= 0.5 * step.model_value);
    assert!(2 * early.iterations < step.iterations);

    case.residuals
        .iter_mut()
        .enumerate()
        .for_each(|(i, c)| *c += 1e-6 * (i as f64).sin());
    case.resume(exact, &mut step);
    assert!(step.model_value - step.lower_bound <= 1e-11);
    assert!(2 * step.iterations < case.solve(exact).iterations);
}

#[test]
fn a_passed_deadline_returns_a_valid_step_at_once() {
    let case = fit(Shape::Operator, (260, 131), &shared(L1));
    let mut subproblem = case.subproblem();
    subproblem.deadline = Some(Instant::now());
    let mut step = Step::zero(&subproblem);
    Prox::default().solve(&subproblem, &mut step).unwrap();
    assert_eq!(step.iterations, 0);
    assert!(step.lower_bound <= step.model_value && step.model_value <= 0.0);
}

#[test]
fn one_backend_serves_changing_subproblems() {
    let mut backend = Prox::default();
    let shapes = [
        (Shape::Banded(3), 60),
        (Shape::Banded(3), 60),
        (Shape::Operator, 9),
        (Shape::Operator, 9),
        (Shape::Banded(3), 50),
        (Shape::Dense, 4),
    ];
    for (seed, ((shape, n), (_, loss))) in (0..).zip(shapes.into_iter().zip(losses(100))) {
        let case = case(seed, Recipe::new(shape, (100, n)), &loss, &shared(L1));
        let mut subproblem = case.subproblem();
        subproblem.jacobian_revision = Some(seed);
        let mut step = Step::zero(&subproblem);
        backend.solve(&subproblem, &mut step).unwrap();
        step.lower_bound = subproblem.lower_bound(&mut step);
        assert!(step.model_value - step.lower_bound <= 1e-11 * case.size());
    }
}

struct Broken;

impl ConvexFunction for Broken {
    fn value(&self, z: &[f64]) -> f64 {
        L1.value(z)
    }

    fn prox(&self, _: f64, _: &mut [f64]) -> Result<(), Error> {
        Err(Error::Structure("no proximal map today"))
    }
}

#[test]
fn bad_input_is_an_error() {
    let outcome = |case: &Case| {
        Prox::default().solve(&case.subproblem(), &mut Step::zero(&case.subproblem()))
    };
    let mut case = fit(Shape::Dense, (10, 2), &shared(Broken));
    assert_eq!(
        outcome(&case),
        Err(Error::Structure("no proximal map today").into())
    );
    case.loss = Form::of(&shared(L1), 10).unwrap();
    case.residuals[3] = f64::NAN;
    assert!(matches!(outcome(&case), Err(BackendError::Invalid(_))));
    case.residuals.pop();
    assert!(matches!(outcome(&case), Err(BackendError::Invalid(_))));
}

#[test]
fn empty_problems_give_the_zero_step() {
    for (m, n) in [(0, 3), (3, 0), (0, 0)] {
        for norm in NORMS {
            let step = Case {
                norm,
                ..fit(Shape::Dense, (m, n), &shared(L1))
            }
            .solve(Accuracy::EXACT);
            assert_eq!(
                (step.direction, step.model_value, step.lower_bound),
                (vec![0.0; n], 0.0, 0.0)
            );
        }
    }
}
