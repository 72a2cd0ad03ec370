use crate::{assert_close, assert_solves, parse, solve_all};
use proxlin::prelude::*;
use proxlin::{Method, SparseMatrix};

/// Hock and Schittkowski's problem 71, with the published answer.
const HS71: &str = "[variables]
a = { start = 1, lower = 1, upper = 5 }
b = { start = 5, lower = 1, upper = 5 }
c = { start = 5, lower = 1, upper = 5 }
d = { start = 1, lower = 1, upper = 5 }
[[term]]
loss = 'sum'
expr = 'a*d*(a + b + c) + c'
[[constraint]]
expr = 'a*b*c*d'
lower = 25
[[constraint]]
expr = 'a^2 + b^2 + c^2 + d^2'
equals = 40";

#[test]
fn reaches_a_published_optimum() {
    for solution in assert_solves(HS71, &[1.0, 4.7429994, 3.8211503, 1.3794082], 1e-6) {
        assert_close(&[solution.objective], &[17.0140173], 1e-8);
        assert!(solution.constraint_violation < 1e-10);
    }
}

#[test]
fn multipliers_have_the_documented_sign_and_size() {
    // 1e6·(x + y) is least on the disc at (−1, −1), where λ·2x = −1e6. The weight has far to rise.
    let text = "[variables]\nx = 0.3\ny = 0\nz = 5\n[[term]]\nloss = 'sum'\nexpr = '1e6*(x + y) + 3*z'
        [[constraint]]\nexpr = 'x^2 + y^2'\nupper = 2\n[[constraint]]\nexpr = 'z^3'\nlower = 8\n[[constraint]]\nexpr = 'x*z'\nupper = 50";
    for solution in assert_solves(text, &[-1.0, -1.0, 2.0], 1e-8) {
        assert_close(&solution.constraint_multipliers, &[5e5, -0.25, 0.0], 1e-7);
    }
}

#[test]
fn dense_and_sparse_blocks_with_first_derivatives_only() {
    // The nearest point to (2, 2, 2) on the unit sphere with x₀ = 0.6.
    let distance = FnMap::new(3, 3, |x, c| {
        c.iter_mut().zip(x).for_each(|(c, x)| *c = x - 2.0)
    });
    let sphere = FnMap::new(3, 1, |x, c| c[0] = x.iter().map(|x| x * x).sum())
        .with_jacobian(|x, j| j.set_row(0, &[2.0 * x[0], 2.0 * x[1], 2.0 * x[2]]));
    let first = FnMap::new(3, 1, |x, c| c[0] = x[0]).with_sparse_jacobian(
        SparseMatrix::from_triplets(1, 3, [(0, 0, 1.0)]).unwrap(),
        |_, _| {},
    );
    let problem = Problem::new(distance, Squared)
        .constraints(sphere, [1.0], [1.0])
        .constraints(first, [0.6], [0.6]);
    for solution in solve_all(&problem, &[1.0, 3.0, 0.5], Status::Converged) {
        assert_close(&solution.x, &[0.6, 0.32_f64.sqrt(), 0.32_f64.sqrt()], 1e-7);
    }
}

#[test]
fn a_start_where_the_violation_is_greatest_is_not_infeasible() {
    let (problem, start) = parse(
        "[variables]\nx = 0\ny = 0\n[[term]]\nloss = 'sum'\nexpr = 'x^2 + 2*y^2'\n[[constraint]]\nexpr = 'x^2 + y^2'\nequals = 4",
    );
    for solution in solve_all(&problem, &start, Status::Converged) {
        assert_close(&[solution.objective], &[4.0], 1e-9);
    }
}

#[test]
fn infeasible_ends_at_the_least_violation() {
    let (problem, start) = parse(
        "[variables]\nx = 3\n[[term]]\nloss = 'sum'\nexpr = '50*x'\n[[constraint]]\nexpr = '(x - 1)^2 + 2'\nupper = 1.5",
    );
    for solution in solve_all(&problem, &start, Status::Infeasible) {
        assert_close(
            &[solution.x[0], solution.constraint_violation],
            &[1.0, 0.5],
            1e-6,
        );
    }
    let (problem, start) = parse(
        "[variables]\nx = { start = 0, upper = 1 }\n[[term]]\nloss = 'l1'\nexpr = 'x'\n[[constraint]]\nexpr = '2*x'\nlower = 5",
    );
    for solution in solve_all(&problem, &start, Status::Infeasible) {
        assert_eq!((solution.x[0], solution.constraint_violation), (1.0, 3.0));
    }
}

#[test]
fn an_objective_that_is_unbounded_only_outside_the_constraints() {
    assert_solves(
        "[variables]\nx = 6\n[[term]]\nloss = 'sum'\nexpr = '-exp(x)'\n[[constraint]]\nexpr = 'x'\nupper = 2",
        &[2.0],
        1e-12,
    );
    let (problem, start) = parse(
        "[variables]\nx = 1\ny = 3\n[[term]]\nloss = 'sum'\nexpr = '-x - y'\n[[constraint]]\nexpr = 'x - 2*y'\nequals = 0",
    );
    solve_all(&problem, &start, Status::Unbounded);
}

#[test]
fn a_stopped_run_returns_its_best_feasible_point() {
    let (problem, start) = parse(
        "[variables]\nx = 0.1\ny = 0.2\n[[term]]\nloss = 'sum'\nexpr = '-x - 2*y'\n[[constraint]]\nexpr = 'x^4 + y^4'\nupper = 1",
    );
    for (method, limit) in Method::all().flat_map(|method| (1..6).map(move |limit| (method, limit)))
    {
        let solution = Solver::new()
            .method(method)
            .settings(Settings::default().max_iterations(limit))
            .solve(&problem, &start)
            .unwrap();
        assert!(solution.constraint_violation <= 1e-8 && solution.objective <= -0.5);
        assert_eq!(solution.objective, problem.objective(&solution.x).unwrap());
    }
}

/// An inexact backend must not drive the penalty so high that it hides the objective.
#[test]
fn every_backend_reaches_the_same_constrained_optimum() {
    let text = "[variables]\na = 2\nb = 2\nc = 2\nd = 2\n[[term]]\nloss = 'sum'\nexpr = '-a'\n\
                [[constraint]]\nexpr = ['b - a^3 - c^2', 'a^2 - b - d^2']\nequals = 0";
    let (problem, start) = parse(text);
    for backend in proxlin::BackendChoice::all().filter(|backend| backend.create().is_ok()) {
        let solution = proxlin::Solver::new()
            .backend(backend)
            .solve(&problem, &start)
            .unwrap();
        assert!(
            solution.status == Status::Converged && (solution.objective + 1.0).abs() < 1e-6,
            "{backend}: {solution:?}"
        );
    }
}

/// Only rounding ever meets this constraint, and the penalty that it takes hides the objective.
#[test]
fn a_constraint_that_holds_only_in_the_limit_is_not_converged() {
    let (problem, start) = parse(
        "[variables]\nx = 1\n[[term]]\nloss = 'squared'\nexpr = 'x'\n[[constraint]]\nexpr = 'tanh(x)'\nequals = 1",
    );
    for method in proxlin::Method::all() {
        let solution = proxlin::Solver::new()
            .method(method)
            .solve(&problem, &start)
            .unwrap();
        assert_ne!(solution.status, Status::Converged, "{method}: {solution:?}");
    }
}
