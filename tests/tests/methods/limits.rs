//! Limits, observers, bad input and parallel solves.

use crate::random::Sample;
use proxlin::convex::{Bounds, Sum};
use proxlin::prelude::*;
use proxlin::{BackendChoice, Curvature, Method, Solution};
use std::ops::ControlFlow;
use std::time::Duration;

#[test]
fn a_stopped_run_returns_its_best_point() {
    let sample = Sample::new(1);
    let problem = sample.problem(sample.map());
    let first = problem.objective(&sample.start).unwrap();
    for method in Method::all() {
        let solver = |settings: Settings| {
            Solver::new()
                .method(method)
                .settings(settings.history(true))
        };
        let limited = solver(Settings::default().max_iterations(1))
            .solve(&problem, &sample.start)
            .unwrap();
        let stop = |record: &proxlin::Iteration, _: &[f64]| {
            if record.iteration == 1 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let stopped = solver(Settings::default())
            .solve_observed(&problem, &sample.start, stop)
            .unwrap();
        assert_eq!(
            (limited.status, stopped.status),
            (Status::IterationLimit, Status::Interrupted)
        );
        assert_eq!((limited.iterations, &limited.x), (1, &stopped.x));
        assert!(limited.objective < first && limited.history[0].objective == first);
        assert_eq!(limited.objective, problem.objective(&limited.x).unwrap());

        let late = solver(Settings::default().time_limit(Duration::ZERO))
            .solve(&problem, &sample.start)
            .unwrap();
        assert_eq!(
            (late.status, late.x),
            (Status::TimeLimit, sample.start.clone())
        );
    }
}

#[test]
fn bad_input_is_an_error_that_names_the_cause() {
    let plain = || Problem::new(FnMap::new(2, 2, |x, c| c.copy_from_slice(x)), L1);
    let solve = |problem: Problem<'_>| Solver::new().solve(&problem, &[1.0, 1.0]);
    let with = |settings: Settings| {
        Solver::new()
            .settings(settings)
            .solve(&plain(), &[1.0, 1.0])
    };
    let map = || FnMap::new(2, 2, |x, c| c.copy_from_slice(x));
    for (result, cause) in [
        (
            Solver::new().solve(&plain(), &[1.0]),
            "the start has 1 entries",
        ),
        (
            Solver::new().solve(&plain(), &[1.0, f64::NAN]),
            "an entry of the start is NaN",
        ),
        (
            solve(plain().bounds([0.0, 2.0], [1.0, 1.0])),
            "the bounds [2, 1] of entry 1",
        ),
        (solve(plain().bounds([0.0], [1.0])), "bounds"),
        (
            solve(plain().constraints(map(), [0.0], [1.0])),
            "lower bounds",
        ),
        (
            solve(Problem::new(map(), Sum::new().on(0..3, L1))),
            "index 2",
        ),
        (
            solve(Problem::new(
                map(),
                Bounds::new([0.0; 2], [1.0; 2]).unwrap(),
            )),
            "must be finite everywhere",
        ),
        (
            solve(Problem::new(
                map().with_jacobian(|_, j| j[(1, 0)] = f64::NAN),
                L1,
            )),
            "residual 1",
        ),
        (with(Settings::default().tolerance(-1.0)), "the tolerance"),
        (
            with(Settings::default().initial_radius(0.0)),
            "the initial radius",
        ),
        (
            with(Settings::default().subproblem_fraction(1.5)),
            "the subproblem fraction",
        ),
        (with(Settings::default().scale([1.0, 0.0])), "a scale"),
        (
            with(Settings::default().curvature(Curvature::Exact)),
            "needs a Hessian",
        ),
        (
            Solver::new()
                .backend(BackendChoice::Microlp)
                .solve(&Problem::new(map(), Squared), &[1.0, 1.0]),
            "microlp backend cannot take",
        ),
    ] {
        let message = result.expect_err(cause).to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn many_problems_give_the_same_answers_on_any_number_of_threads() {
    let samples: Vec<Sample> = (0..12).map(Sample::new).collect();
    let problems: Vec<_> = samples
        .iter()
        .map(|sample| (sample.problem(sample.map()), &sample.start))
        .collect();
    let one_by_one: Vec<_> = problems
        .iter()
        .map(|(problem, start)| Solver::new().solve(problem, start).unwrap().x)
        .collect();
    for threads in [0, 1, 3] {
        let together: Vec<_> = Solver::new()
            .threads(threads)
            .solve_many(&problems)
            .into_iter()
            .map(|result| result.unwrap().x)
            .collect();
        assert_eq!(together, one_by_one);
    }
}

#[test]
fn a_tall_fit_gives_the_same_bits_on_any_number_of_threads() {
    let times: Vec<f64> = (0..40_000).map(|i| f64::from(i) * 1e-4).collect();
    let map = FnMap::new(2, times.len(), |x, c| {
        c.iter_mut().zip(&times).for_each(|(c, t)| {
            *c = x[0] * (-x[1] * t).exp() - 3.0 * (-0.7 * t).exp() - 0.1 * (1e5 * t * t).sin()
        });
    });
    for problem in [Problem::new(&map, L1), Problem::new(&map, Squared)] {
        let [one, three] = [1, 3].map(|threads| {
            Solver::new()
                .threads(threads)
                .solve(&problem, &[1.0, 1.0])
                .unwrap()
        });
        assert_eq!((one.status, &one.x), (Status::Converged, &three.x));
        crate::assert_close(&one.x, &[3.0, 0.7], 1e-2);
    }
}

#[test]
fn settings_and_solutions_survive_json() {
    let sample = Sample::new(3);
    let solver = Solver::new().method(WeakWolfe::default()).settings(
        Settings::default()
            .history(true)
            .time_limit(Duration::from_secs(60)),
    );
    assert_eq!(
        serde_json::from_str::<Solver>(&serde_json::to_string(&solver).unwrap()).unwrap(),
        solver
    );
    let solution = solver
        .solve(&sample.problem(sample.map()), &sample.start)
        .unwrap();
    assert_eq!(
        serde_json::from_str::<Solution>(&serde_json::to_string(&solution).unwrap()).unwrap(),
        solution
    );

    let crossed: Solver =
        serde_json::from_str(r#"{"method": {"weak-wolfe": {"sigma1": 0.95}}}"#).unwrap();
    assert!(
        crossed
            .solve(&sample.problem(sample.map()), &sample.start)
            .unwrap_err()
            .to_string()
            .contains("sigma2")
    );
}

/// Users keep such files, so every later release must read this text.
#[test]
fn stored_settings_and_solutions_open_whole() {
    let solver = r#"{"method":{"weak-wolfe":{"sigma1":0.1,"sigma2":0.8,"mu":0.5}},"backend":"prox","threads":2,
        "settings":{"max_iterations":7,"time_limit":{"secs":3,"nanos":0},"tolerance":1e-6,"step_tolerance":null,
        "feasibility_tolerance":1e-8,"scale":[2.0],"norm":"two","initial_radius":0.5,"subproblem_fraction":0.9,
        "curvature":"quasi-newton","corrections":false,"history":true}}"#;
    let solution = r#"{"status":"iteration-limit","x":[1.5],"objective":2.0,"constraint_violation":0.0,"stationarity":0.25,
        "constraint_multipliers":[-1.0],"iterations":1,"evaluations":{"values":2,"jacobians":2,"hessians":0,"subproblems":2},
        "seconds":0.5,"backend":"prox","history":[{"iteration":1,"accepted":true,"objective":2.0,"constraint_violation":0.0,
        "model_value":-1.0,"ratio":0.9,"radius":0.5,"step_norm":0.5,"step_length":1.0,"corrected":false,"seconds":0.25}]}"#;
    let reread = [
        serde_json::to_value(serde_json::from_str::<Solver>(solver).unwrap()),
        serde_json::to_value(serde_json::from_str::<proxlin::Solution>(solution).unwrap()),
    ];
    for (text, reread) in [solver, solution].into_iter().zip(reread) {
        assert_eq!(
            reread.unwrap(),
            serde_json::from_str::<serde_json::Value>(text).unwrap()
        );
    }
}
