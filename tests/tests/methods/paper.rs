//! The paper's statements, checked from outside on random problems.

use crate::random::{Sample, vector};
use crate::trace;
use proxlin::backend::{Step, Subproblem, TrustBall};
use proxlin::prelude::*;
use proxlin::{BackendChoice, Curvature, DenseMatrix, Iteration, LineStep, Method, Norm};
use rand::SeedableRng;
use rand::rngs::StdRng;

const SEEDS: std::ops::Range<u64> = 0..80;

fn along(x: &[f64], t: f64, d: &[f64]) -> Vec<f64> {
    x.iter().zip(d).map(|(x, d)| x + t * d).collect()
}

fn times(t: f64, d: &[f64]) -> Vec<f64> {
    d.iter().map(|d| t * d).collect()
}

/// Calls `check(record, x, d)` for each accepted step x + t·d that is above the rounding level.
fn for_each_step(
    method: impl Into<Method>,
    settings: Settings,
    problem: &Problem<'_>,
    start: &[f64],
    mut check: impl FnMut(&Iteration, &[f64], &[f64]),
) -> usize {
    let (solution, points) = trace(method, settings, problem, start);
    let steps = solution.history[1..]
        .iter()
        .zip(points.windows(2))
        .filter(|(record, _)| record.accepted && record.model_value < -1e-9);
    steps
        .map(|(record, pair)| {
            check(
                record,
                &pair[0],
                &times(1.0 / record.step_length, &along(&pair[1], -1.0, &pair[0])),
            )
        })
        .count()
}

fn assert_wolfe(
    problem: &Problem<'_>,
    x: &[f64],
    d: &[f64],
    t: f64,
    (sigma1, sigma2, mu): (f64, f64, f64),
) {
    let (here, there) = (
        problem.linearize(x).unwrap(),
        problem.linearize(&inside(problem, along(x, t, d))).unwrap(),
    );
    let delta = here
        .delta(&along(&inside(problem, along(x, 1.0, d)), -1.0, x))
        .unwrap();
    assert!(delta < 0.0);
    assert!(
        there.objective() <= here.objective() + sigma1 * t * delta + 1e-12,
        "no sufficient decrease"
    );
    assert!(
        sigma2 * delta <= there.delta(&times(mu, d)).unwrap() / mu + 1e-12,
        "no curvature"
    );
}

/// Undoes the rounding of a step that was rebuilt from two points.
fn inside(problem: &Problem<'_>, mut x: Vec<f64>) -> Vec<f64> {
    problem.regularizer_form().unwrap().project(&mut x).unwrap();
    x
}

#[test]
fn every_accepted_wolfe_step_meets_both_conditions() {
    let (mut doubled, mut bisected) = (0, 0);
    for sample in SEEDS.map(Sample::new) {
        let problem = sample.problem(sample.map_with_hessian());
        let (sigma1, sigma2) = if sample.seed % 2 == 0 {
            (0.2, 0.5)
        } else {
            (0.7, 0.9)
        };
        let method = WeakWolfe::default()
            .conditions(sigma1, sigma2)
            .unwrap()
            .lookahead(0.3)
            .unwrap();
        let settings = Settings::default()
            .corrections(false)
            .initial_radius(if sample.seed % 3 == 0 { 0.01 } else { 10.0 });
        for_each_step(method, settings, &problem, &sample.start, |record, x, d| {
            assert_wolfe(&problem, x, d, record.step_length, (sigma1, sigma2, 0.3));
            doubled += usize::from(record.step_length > 1.0);
            bisected += usize::from(record.step_length < 1.0);
        });
    }
    assert!(
        doubled > 10 && bisected > 10,
        "{doubled} doubled, {bisected} bisected"
    );
}

#[test]
fn line_searches_take_a_direction_of_ones_own() {
    let wolfe = WeakWolfe::default().conditions(0.1, 0.6).unwrap();
    let backtracking = Backtracking::default()
        .sufficient_decrease(0.4)
        .unwrap()
        .contraction(0.7)
        .unwrap();
    let mut searched = 0;
    for sample in (0..200).map(Sample::new) {
        let problem = sample.problem(sample.map());
        let x = inside(&problem, sample.start.clone());
        let target = inside(
            &problem,
            times(
                2.0,
                &vector(&mut StdRng::seed_from_u64(sample.seed + 1000), sample.n),
            ),
        );
        let d = along(&target, -1.0, &x);
        let delta = problem.linearize(&x).unwrap().delta(&d).unwrap();
        if delta >= 0.0 {
            assert!(matches!(
                wolfe.search(&problem, &x, &d),
                Err(proxlin::Error::NotDescent { .. })
            ));
            continue;
        }
        let Ok(LineStep::Found(t)) = wolfe.search(&problem, &x, &d) else {
            panic!("seed {}", sample.seed)
        };
        assert_wolfe(&problem, &x, &d, t, (0.1, 0.6, 0.5));
        let decreases = |t: f64| {
            problem
                .objective(&inside(&problem, along(&x, t, &d)))
                .unwrap()
                <= problem.objective(&x).unwrap() + 0.4 * t * delta
        };
        let first = std::iter::successors(Some(1.0), |t| Some(0.7 * t))
            .find(|&t| decreases(t))
            .unwrap();
        assert_eq!(
            backtracking.search(&problem, &x, &d),
            Ok(LineStep::Found(first))
        );
        searched += 1;
    }
    assert!(searched > 80);
}

#[test]
fn endless_doubling_means_unbounded() {
    let problem = Problem::new(
        FnMap::new(1, 1, |x, c| c[0] = -x[0]).with_jacobian(|_, j| j[(0, 0)] = -1.0),
        Max,
    );
    assert_eq!(
        WeakWolfe::default().search(&problem, &[0.0], &[1.0]),
        Ok(LineStep::Unbounded)
    );
    // At a bound the curvature condition holds trivially.
    let bounded = problem.bounds([0.0], [4.25]);
    assert_eq!(
        WeakWolfe::default().search(&bounded, &[0.0], &[1.0]),
        Ok(LineStep::Found(4.0))
    );
}

#[test]
fn every_method_descends_in_the_domain_to_a_certified_point() {
    for (sample, method) in SEEDS
        .map(Sample::new)
        .flat_map(|sample| Method::all().map(move |method| (sample.clone(), method)))
    {
        let problem = sample.problem(if sample.seed % 3 == 0 {
            sample.map()
        } else {
            sample.map_with_hessian()
        });
        let (solution, points) = trace(method, Settings::default(), &problem, &sample.start);
        let values: Vec<f64> = points
            .iter()
            .map(|x| problem.objective(x).unwrap())
            .collect();
        assert!(
            values.iter().all(|value| value.is_finite()),
            "an iterate left the domain"
        );
        assert!(
            values
                .windows(2)
                .all(|pair| pair[1] <= pair[0] + 1e-13 * values[0]),
            "seed {}: {values:?}",
            sample.seed
        );
        assert_eq!(
            solution.status,
            Status::Converged,
            "seed {}, {method}",
            sample.seed
        );
        // Another backend finds no more decrease than the certificate allows.
        let own_size: Vec<f64> = solution.x.iter().map(|x| x.abs().max(1e-30)).collect();
        let best = cauchy_step(&problem, &solution.x, Norm::Infinity, &own_size);
        assert!(
            -best.model_value <= solution.stationarity + 1e-11,
            "seed {}, {method}",
            sample.seed
        );
    }
}

fn cauchy_step(problem: &Problem<'_>, x: &[f64], norm: Norm, scale: &[f64]) -> Step {
    let model = problem.linearize(x).unwrap();
    let subproblem = Subproblem::from_model(&model, TrustBall::new(norm, 1.0, scale));
    let mut step = Step::zero(&subproblem);
    BackendChoice::Clarabel
        .create()
        .unwrap()
        .solve(&subproblem, &mut step)
        .unwrap();
    assert!(
        step.lower_bound <= step.model_value + 1e-12,
        "{norm:?}: {} is above {}",
        step.lower_bound,
        step.model_value
    );
    step
}

#[test]
fn steps_under_an_indefinite_h_have_the_cauchy_decrease() {
    let mut steps = 0;
    for sample in SEEDS.map(Sample::new) {
        let (n, norm) = (
            sample.n,
            [Norm::Infinity, Norm::Two, Norm::One][sample.seed as usize % 3],
        );
        let entries = vector(&mut StdRng::seed_from_u64(sample.seed), n * n);
        let h = DenseMatrix::from_fn(n, n, |i, j| 3.0 * (entries[i * n + j] + entries[j * n + i]));
        let problem = sample.problem(sample.map().with_hessian(|_, _, out| out.clone_from(&h)));
        let settings = Settings::plain()
            .curvature(Curvature::Exact)
            .scale(vec![1.0; n])
            .norm(norm)
            .max_iterations(6);
        // The Frobenius norm bounds ‖H‖₂, and σ² = n serves all three norms.
        let bend = n as f64 * h.values().iter().map(|h| h * h).sum::<f64>().sqrt();
        steps += for_each_step(
            TrustRegion::default(),
            settings,
            &problem,
            &sample.start,
            |record, x, d| {
                let measure = cauchy_step(&problem, x, norm, &vec![1.0; n]).model_value;
                let quadratic: f64 = (0..n * n)
                    .map(|k| 0.5 * h[(k / n, k % n)] * d[k / n] * d[k % n])
                    .sum();
                let model = problem.linearize(x).unwrap().delta(d).unwrap() + quadratic;
                assert!((model - record.model_value).abs() <= 1e-9 * (1.0 + model.abs()));
                assert!(norm.of(d.iter().copied()) <= record.radius * (1.0 + 1e-8));
                assert!(
                    model
                        <= 0.5
                            * measure
                            * (-measure / bend).min(1.0).min(record.radius)
                            * (1.0 - 1e-5),
                    "seed {}",
                    sample.seed
                );
            },
        );
    }
    assert!(steps > 200);
}

#[test]
fn the_radius_follows_the_papers_rules() {
    let method = TrustRegion::default()
        .ratio_thresholds(0.1, 0.4, 0.8)
        .unwrap()
        .radius_factors(0.2, 0.6, 3.0)
        .unwrap();
    let mut seen = [0; 4];
    for sample in SEEDS.map(Sample::new) {
        let problem = sample.problem(sample.map());
        let (solution, points) = trace(
            method,
            Settings::plain().initial_radius(4.0).max_iterations(30),
            &problem,
            &sample.start,
        );
        for (k, pair) in solution
            .history
            .windows(2)
            .enumerate()
            .skip(1)
            .take_while(|(_, pair)| pair[1].model_value < -1e-9)
        {
            let (ratio, factor) = (pair[0].ratio, pair[1].radius / pair[0].radius);
            assert_eq!(pair[0].accepted, ratio >= 0.1);
            assert_eq!(pair[0].accepted, points[k] != points[k - 1]);
            if pair[0].accepted {
                let actual = problem.objective(&points[k]).unwrap()
                    - problem.objective(&points[k - 1]).unwrap();
                assert!((actual - ratio * pair[0].model_value).abs() < 1e-11);
            }
            let (case, low, high) = match ratio {
                ..0.1 => (0, 0.2, 0.6),
                ..0.4 => (1, 0.2, 0.6),
                ..=0.8 => (2, 1.0, 1.0),
                _ => (3, 1.0, 3.0),
            };
            assert!(
                low - 1e-12 <= factor && factor <= high + 1e-12,
                "ratio {ratio}, factor {factor}"
            );
            seen[case] += 1;
        }
    }
    assert!(seen.iter().all(|&count| count > 5), "{seen:?}");
}

/// A wrong Jacobian makes every step fail, down to a radius at which the run is stuck.
#[test]
fn the_plain_radius_is_never_reset() {
    let map = FnMap::new(1, 1, |x, c| c[0] = x[0] - 3.0).with_jacobian(|_, j| j[(0, 0)] = -1.0);
    let problem = Problem::new(map, L1);
    let grows = |settings: Settings| {
        let (solution, _) = trace(TrustRegion::default(), settings, &problem, &[1.0]);
        assert_eq!(solution.status, Status::Stalled);
        solution
            .history
            .windows(2)
            .any(|pair| pair[1].radius > 2.0 * pair[0].radius)
    };
    assert!(!grows(Settings::plain()) && grows(Settings::default()));
}

#[test]
fn parameters_outside_the_papers_ranges_are_refused_by_name() {
    let (trust, wolfe, back) = (
        TrustRegion::default(),
        WeakWolfe::default(),
        Backtracking::default(),
    );
    for (name, error) in [
        ("beta1", trust.ratio_thresholds(0.0, 0.2, 0.7).err()),
        ("beta2", trust.ratio_thresholds(0.3, 0.2, 0.7).err()),
        ("beta3", trust.ratio_thresholds(0.1, 0.2, 0.2).err()),
        ("gamma1", trust.radius_factors(f64::NAN, 0.5, 2.0).err()),
        ("gamma2", trust.radius_factors(0.1, 1.0, 2.0).err()),
        ("gamma3", trust.radius_factors(0.1, 0.5, 0.9).err()),
        ("sigma1", wolfe.conditions(0.0, 0.5).err()),
        ("sigma2", wolfe.conditions(0.5, 0.5).err()),
        ("mu", wolfe.lookahead(1.0).err()),
        ("sigma1", back.sufficient_decrease(1.0).err()),
        ("theta", back.contraction(0.0).err()),
    ] {
        assert!(error.expect(name).to_string().starts_with(name));
    }
}
