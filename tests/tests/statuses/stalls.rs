//! A stalled run says why.

use proxlin::backend::{Backend, BackendError, Step, Subproblem};
use proxlin::prelude::*;
use proxlin::{Method, Minimizer, Refusal, Solution, Stall};

fn stalls(problem: &Problem<'_>, start: &[f64]) -> Vec<Stall> {
    let stall = |method: Method| {
        let solution = method.solve(problem, start).unwrap();
        assert_eq!(solution.status, Status::Stalled, "{method}: {solution:?}");
        let stored = serde_json::to_string(&solution).unwrap();
        assert_eq!(serde_json::from_str::<Solution>(&stored).unwrap(), solution);
        solution.stall.unwrap()
    };
    Method::all().map(stall).collect()
}

fn distance_to_three(slope: f64) -> FnMap<'static> {
    FnMap::new(1, 1, |x, c| c[0] = x[0] - 3.0).with_jacobian(move |_, j| j[(0, 0)] = slope)
}

#[test]
fn the_error_of_a_backend_is_kept() {
    struct Broken;
    impl Backend for Broken {
        fn name(&self) -> &'static str {
            "broken"
        }
        fn solve(&mut self, _: &Subproblem<'_>, _: &mut Step) -> Result<(), BackendError> {
            Err(BackendError::Failed("out of licences".into()))
        }
    }
    for method in Method::all() {
        let problem = Problem::new(distance_to_three(1.0), L1);
        let solution = Minimizer::new(method)
            .solve(&problem, &[1.0], &mut Broken)
            .unwrap();
        assert_eq!((solution.status, solution.x[0]), (Status::Stalled, 1.0));
        assert!(
            matches!(solution.stall, Some(Stall::Backend(message)) if message.contains("out of licences"))
        );
    }
}

#[test]
fn the_reason_of_a_refusal_is_kept() {
    let map = FnMap::new(1, 1, |x: &[f64], c: &mut [f64]| {
        c[0] = x[0] - 3.0;
        if x[0] <= 2.0 {
            Ok(())
        } else {
            Err(Refusal::new("the boiler is too hot"))
        }
    });
    for stall in stalls(&Problem::new(map, Squared), &[1.0]) {
        assert!(
            stall.to_string().contains("the boiler is too hot"),
            "{stall}"
        );
    }
}

#[test]
fn a_wrong_jacobian_is_named() {
    for stall in stalls(&Problem::new(distance_to_three(-1.0), Squared), &[1.0]) {
        assert_eq!(stall, Stall::Mismatch);
    }
}

#[test]
fn a_variable_that_runs_off_is_named() {
    let map = FnMap::new(1, 1, |x, c| c[0] = x[0].powf(-0.1))
        .with_jacobian(|x, j| j[(0, 0)] = -0.1 * x[0].powf(-1.1));
    for stall in stalls(&Problem::new(map, L1), &[1.0]) {
        assert_eq!(stall, Stall::Runaway);
    }
}

#[test]
fn other_statuses_have_no_cause() {
    let solution = Solver::new()
        .solve(&Problem::new(distance_to_three(1.0), L1), &[1.0])
        .unwrap();
    assert_eq!((solution.status, solution.stall), (Status::Converged, None));
}

/// A synthetic blind deconvolution, with more unknowns than readings and no signs to spare.
#[test]
fn a_degenerate_exact_fit_ends_soon() {
    let (length, width) = (24, 6);
    let reading = |i: usize| (4e4 * (-((i as f64 - 13.3) / 3.1).powi(2)).exp()).round() / 1e4;
    let variables = (0..length).map(|j| format!("s{j} = {{ start = 0, lower = 0 }}\n"));
    let kernel = (0..width).map(|k| {
        format!(
            "w{k} = {{ start = {}, lower = 0, upper = 3 }}\n",
            0.02 + (k * (width - 1 - k)) as f64 / 5.0
        )
    });
    let row = |i: usize| {
        let products: Vec<_> = (0..width.min(i + 1))
            .map(|k| format!("w{k}*s{}", i - k))
            .collect();
        format!("'{} - {}',", products.join(" + "), reading(i))
    };
    let text = format!(
        "[variables]\n{}[[term]]\nloss = 'squared'\nexpr = [{}]",
        variables.chain(kernel).collect::<String>(),
        (0..length).map(row).collect::<String>()
    );
    let file = proxlin_expr::ProblemFile::parse(&text).unwrap();
    for method in Method::all() {
        let solution = method.solve(file.problem(), file.start()).unwrap();
        assert!(
            solution.iterations <= 200 && solution.objective < 1e-8,
            "{method}: {solution:?}"
        );
    }
}

#[test]
fn a_jump_is_not_taken_for_noise() {
    use rand::{RngExt, SeedableRng};
    for seed in 0..40 {
        let rng = &mut rand::rngs::StdRng::seed_from_u64(seed);
        let times: Vec<f64> = (0..30).map(|i| f64::from(i) / 3.0).collect();
        let rise = |t: &f64| 30.0 / (1.0 + (5.0 - t).exp()) + rng.random_range(-1.0..1.0);
        let readings: Vec<f64> = times.iter().map(rise).collect();
        let step = |t: f64, p: &[f64]| if t > p[1] { p[0] } else { 0.0 };
        let map = FnMap::new(2, 30, |p, c| {
            (0..30).for_each(|i| c[i] = readings[i] - step(times[i], p))
        });
        let problem = Problem::new(map, Squared);
        let solution = Solver::new().solve(&problem, &[30.0, 4.0]).unwrap();
        // For a given place of the step, the best height is the mean of the readings after it.
        let after = &readings[times.partition_point(|&t| t <= solution.x[1])..];
        let mean = after.iter().sum::<f64>() / after.len() as f64;
        let is_proved = solution.stationarity < 1e-6 && (solution.x[0] - mean).abs() < 1e-6;
        assert!(
            is_proved || solution.status == Status::Stalled,
            "{solution:?}"
        );
    }
}
