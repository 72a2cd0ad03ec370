//! Problems, methods, settings and statuses.

use crate::{Checked, assert_near, assert_solved, distance, rosenbrock};
use proxlin::prelude::*;
use proxlin::{
    Curvature, Error, Evaluations, InvalidInput, Iteration, LineStep, Linearization, Method, Norm,
    Solution,
};
use std::ops::ControlFlow;
use std::time::Duration;

/// The point of the unit circle nearest to (3, 4) is (0.6, 0.8), with the multiplier 2.
fn on_circle() -> Problem<'static> {
    let circle = FnMap::new(2, 1, |x, c| c[0] = x[0] * x[0] + x[1] * x[1]);
    Problem::new(distance(&[3.0, 4.0]), Squared).constraints(circle, [1.0], [1.0])
}

#[test]
fn methods_and_settings() -> Checked {
    let methods: [Method; 3] = [
        TrustRegion::default()
            .ratio_thresholds(0.1, 0.3, 0.8)?
            .radius_factors(0.1, 0.5, 3.0)?
            .into(),
        Backtracking::default()
            .sufficient_decrease(0.1)?
            .contraction(0.4)?
            .into(),
        WeakWolfe::default()
            .conditions(0.1, 0.8)?
            .lookahead(0.4)?
            .into(),
    ];
    let settings = [
        Settings::default(),
        Settings::plain(),
        Settings::default()
            .curvature(Curvature::QuasiNewton)
            .norm(Norm::Two)
            .corrections(false),
        Settings::default()
            .max_iterations(1000)
            .time_limit(Duration::from_secs(600))
            .tolerance(1e-9)
            .step_tolerance(1e-9)
            .feasibility_tolerance(1e-9)
            .scale([1.0, 2.0])
            .norm(Norm::Infinity)
            .initial_radius(1.0)
            .subproblem_fraction(0.9)
            .curvature(Curvature::Zero),
    ];
    let problem = Problem::new(rosenbrock(), Squared);
    for (method, name) in methods
        .into_iter()
        .zip(["trust-region", "backtracking", "weak-wolfe"])
    {
        assert_eq!(method.to_string(), name);
        let default: Method = name.parse()?;
        assert!(Method::all().any(|known| known == default));
        assert_solved(&default.solve(&on_circle(), &[1.0, 0.5])?, &[0.6, 0.8]);
        for settings in &settings {
            let solver = Solver::new()
                .method(method)
                .settings(settings.clone())
                .threads(1);
            assert_solved(&solver.solve(&problem, &[-1.2, 1.0])?, &[1.0, 1.0]);
        }
    }
    Ok(())
}

#[test]
fn a_solution_and_its_history() -> Checked {
    let solver = Solver::new().settings(Settings::default().history(true));
    let mut seen = Vec::new();
    let solution = solver.solve_observed(
        &on_circle(),
        &[1.0, 0.5],
        |record: &Iteration, x: &[f64]| {
            seen.push((*record, x.to_vec()));
            ControlFlow::Continue(())
        },
    )?;
    assert_solved(&solution, &[0.6, 0.8]);
    let Solution {
        objective,
        constraint_violation,
        stationarity,
        constraint_multipliers,
        iterations,
        evaluations,
        seconds,
        backend,
        history,
        ..
    } = solution;
    assert_near(
        &[objective, constraint_violation, stationarity],
        &[8.0, 0.0, 0.0],
    );
    assert_near(&constraint_multipliers, &[2.0]);
    let Evaluations {
        values,
        jacobians,
        hessians,
        subproblems,
        ..
    } = evaluations;
    assert!(
        [iterations, values, jacobians, subproblems]
            .iter()
            .all(|&count: &usize| count > 0)
    );
    assert!(hessians == 0 && seconds >= 0.0 && !backend.is_empty());
    assert_eq!((history[0].iteration, &seen[0].1), (0, &vec![1.0, 0.5]));
    assert_near(
        &[history[0].objective, history[0].constraint_violation],
        &[8.125, 0.25],
    );
    let Iteration {
        accepted,
        model_value,
        ratio,
        radius,
        step_norm,
        step_length,
        corrected,
        seconds,
        ..
    } = history[1];
    let _: ([bool; 2], [f64; 6]) = (
        [accepted, corrected],
        [model_value, ratio, radius, step_norm, step_length, seconds],
    );
    assert_eq!(history.len(), seen.len());
    Ok(())
}

/// A strategy of a user's own.
struct Twice;

impl Solve for Twice {
    fn solve(&self, problem: &Problem<'_>, start: &[f64]) -> Result<Solution, Error> {
        let first = Backtracking::default().solve(problem, start)?;
        TrustRegion::default().solve(problem, &first.x)
    }
}

struct Favourite;

impl From<Favourite> for Method {
    fn from(_: Favourite) -> Self {
        Method::WeakWolfe(WeakWolfe::default())
    }
}

#[test]
fn many_problems_and_starts() -> Checked {
    let roots = Problem::new(FnMap::new(1, 1, |x, c| c[0] = x[0] * x[0] - 9.0), L1);
    assert_solved(&Twice.solve(&roots, &[2.0])?, &[3.0]);
    let solver = Solver::default().method(Favourite).threads(2);
    let both: Vec<Result<Solution, Error>> = solver.solve_from_starts(&roots, &[[2.0], [-2.0]]);
    assert_solved(&both[0].clone()?, &[3.0]);
    assert_solved(&both[1].clone()?, &[-3.0]);
    let both = solver.solve_many(&[
        (roots.clone(), vec![2.0]),
        (roots.bounds([0.0], [2.5]), vec![1.0]),
    ]);
    assert_solved(&both[0].clone()?, &[3.0]);
    assert_solved(&both[1].clone()?, &[2.5]);
    Ok(())
}

#[test]
fn statuses() -> Checked {
    let (curved, start) = (Problem::new(rosenbrock(), Squared), [-1.2, 1.0]);
    let limited = |settings| Solver::new().settings(settings).solve(&curved, &start);
    assert_eq!(
        limited(Settings::default().max_iterations(0))?.status,
        Status::IterationLimit
    );
    assert_eq!(
        limited(Settings::default().time_limit(Duration::ZERO))?.status,
        Status::TimeLimit
    );
    let stopped = Solver::new().solve_observed(&curved, &start, |_, _| ControlFlow::Break(()))?;
    assert_eq!(
        (stopped.status, &stopped.x[..]),
        (Status::Interrupted, &start[..])
    );
    let slope = Problem::new(distance(&[0.0]), Linear);
    assert_eq!(
        Solver::new().solve(&slope, &[1.0])?.status,
        Status::Unbounded
    );
    let conflict = slope
        .bounds([0.0], [1.0])
        .constraints(distance(&[0.0]), [2.0], [3.0]);
    assert_eq!(
        Solver::new().solve(&conflict, &[0.5])?.status,
        Status::Infeasible
    );
    Ok(())
}

#[test]
fn errors() {
    let problem = Problem::new(rosenbrock(), Squared);
    assert!(matches!(
        Solver::new().solve(&problem, &[1.0]),
        Err(Error::Invalid(InvalidInput::Length {
            what: _,
            expected: 2,
            found: 1
        }))
    ));
    assert!(matches!(
        Solver::new().solve(&problem.bounds([0.0, 2.0], [1.0, 1.0]), &[1.0, 1.0]),
        Err(Error::Invalid(InvalidInput::EmptyBounds {
            index: 1,
            lower: 2.0,
            upper: 1.0
        }))
    ));
    assert!(matches!(
        Huber::new(-1.0),
        Err(InvalidInput::Parameter {
            name: _,
            value: -1.0,
            allowed: _
        })
    ));
    assert!(
        matches!("none".parse::<Method>(), Err(Error::UnknownName { what: _, name, known: _ }) if name == "none")
    );
}

#[test]
fn a_problem_and_its_model() -> Checked {
    let problem = on_circle().regularizer(L1);
    let x = [1.0, 1.0];
    assert_eq!(
        (problem.map().inputs(), problem.residuals(&x)?),
        (2, vec![-2.0, -3.0])
    );
    assert_near(
        &[problem.objective(&x)?, problem.constraint_violation(&x)?],
        &[8.5, 1.0],
    );
    assert_near(
        &[
            problem.loss_form()?.value(&x),
            problem.regularizer_form()?.value(&x),
        ],
        &[1.0, 2.0],
    );
    let [
        proxlin_core::Constraints {
            map, lower, upper, ..
        },
    ] = problem.constraint_blocks()?
    else {
        panic!("there is one block");
    };
    assert_eq!((map.outputs(), lower, upper), (1, &vec![1.0], &vec![1.0]));
    let model: Linearization = problem.linearize(&x)?;
    assert_near(
        &[
            model.objective(),
            model.delta(&[1.0, 0.0])?,
            model.directional_derivative(&[1.0, 0.0])?,
        ],
        &[8.5, -0.5, -1.0],
    );
    assert_near(model.jacobian.to_dense().values(), &[1.0, 0.0, 0.0, 1.0]);
    assert_near(
        &[
            model.loss.value(&model.residuals),
            model.regularizer.value(&model.point),
        ],
        &[6.5, 2.0],
    );
    Ok(())
}

#[test]
fn line_searches_alone() -> Checked {
    let bent = Problem::new(FnMap::new(1, 1, |x, c| c[0] = x[0].atan()), L1);
    assert_eq!(
        Backtracking::default().search(&bent, &[2.0], &[-5.0])?,
        LineStep::Found(0.5)
    );
    let far = Problem::new(distance(&[7.0]), L1);
    assert_eq!(
        WeakWolfe::default().search(&far, &[0.0], &[1.0])?,
        LineStep::Found(8.0)
    );
    assert!(
        matches!(WeakWolfe::default().search(&far, &[0.0], &[-1.0]), Err(Error::NotDescent { delta }) if delta > 0.0)
    );
    Ok(())
}

#[test]
fn test_sets() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let all: fn() -> Result<Vec<proxlin_bench::Case>, Box<dyn std::error::Error + Send + Sync>> =
        proxlin_bench::built_in;
    assert!(all()?.len() >= 153);
    let proxlin_bench::Case {
        set,
        name,
        problem,
        start,
        ..
    } = proxlin_bench::peaks_fit("l1", 200, 1)?.clone();
    assert_eq!(
        (set.as_str(), name.as_str(), problem.map().outputs()),
        ("applications", "peaks-l1-200", 200)
    );
    assert_eq!(
        Solver::new().solve(&problem, &start)?.status,
        Status::Converged
    );
    Ok(())
}
