//! Settings and results that commit 5c76e6c saved through serde.

#[path = "../../whole.rs"]
mod whole;

use crate::{Checked, assert_near, assert_solved, path, rosenbrock};
use proxlin::prelude::*;
use proxlin::statistics::{Estimator, Statistics, Uncertainty};
use proxlin::{BackendChoice, Curvature, Method, Norm, Solution};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use std::time::Duration;

/// Opens a saved file, and asserts that saving it again loses nothing.
fn open<T: Serialize + DeserializeOwned>(name: &str) -> T {
    let text = std::fs::read_to_string(path(&format!("saved/{name}.json"))).unwrap();
    let opened: T = serde_json::from_str(&text).unwrap_or_else(|error| panic!("{name}: {error}"));
    let saved: Value = serde_json::from_str(&text).unwrap();
    whole::assert_whole(
        name,
        &saved,
        &serde_json::to_value(&opened).unwrap(),
        &Value::eq,
    );
    opened
}

fn every_setting() -> Settings {
    Settings::default()
        .max_iterations(321)
        .time_limit(Duration::from_millis(600_500))
        .tolerance(1e-7)
        .step_tolerance(1e-9)
        .feasibility_tolerance(1e-6)
        .scale([1.0, 2.0])
        .norm(Norm::Two)
        .initial_radius(0.5)
        .subproblem_fraction(0.95)
        .curvature(Curvature::QuasiNewton)
        .corrections(false)
        .history(true)
}

fn every_method() -> Result<[Method; 3], proxlin::Error> {
    Ok([
        Method::TrustRegion(
            TrustRegion::default()
                .ratio_thresholds(0.1, 0.3, 0.8)?
                .radius_factors(0.1, 0.4, 3.0)?,
        ),
        Method::Backtracking(
            Backtracking::default()
                .sufficient_decrease(0.1)?
                .contraction(0.4)?,
        ),
        Method::WeakWolfe(WeakWolfe::default().conditions(0.1, 0.8)?.lookahead(0.4)?),
    ])
}

#[test]
fn settings_and_methods() -> Checked {
    let problem = Problem::new(rosenbrock(), Squared);
    let settings: [Settings; 3] = open("settings");
    let methods: [Method; 6] = open("methods");
    let mut solvers = open::<[Solver; 2]>("solvers").to_vec();
    solvers.push(toml::from_str(&std::fs::read_to_string(path(
        "saved/solver.toml",
    ))?)?);
    solvers.push(serde_json::from_str(
        r#"{"method": {"backtracking": {}}, "settings": {"tolerance": 1e-9}}"#,
    )?);

    // Later fields may open with other values than a new program's, so only saved ones count.
    let built = Solver::new()
        .method(every_method()?[2])
        .backend(BackendChoice::Prox)
        .settings(every_setting())
        .threads(2);
    let saved: Value = open("solvers");
    for same in [&built, &solvers[2]] {
        whole::assert_whole(
            "the solver",
            &saved[1],
            &serde_json::to_value(same)?,
            &Value::eq,
        );
    }
    let saved: Value = open("methods");
    for (index, method) in every_method()?.into_iter().enumerate() {
        whole::assert_whole(
            "the method",
            &saved[3 + index],
            &serde_json::to_value(method)?,
            &Value::eq,
        );
    }

    solvers.extend(settings.map(|settings| Solver::new().settings(settings)));
    solvers.extend(methods.map(|method| Solver::new().method(method)));
    for solver in solvers {
        assert_solved(&solver.solve(&problem, &[-1.2, 1.0])?, &[1.0, 1.0]);
    }
    Ok(())
}

#[test]
fn names() {
    use {BackendChoice as B, Status as S, Uncertainty as U};
    let statuses: [Status; 7] = open("statuses");
    assert_eq!(
        statuses,
        [
            S::Converged,
            S::Stalled,
            S::IterationLimit,
            S::TimeLimit,
            S::Interrupted,
            S::Unbounded,
            S::Infeasible
        ]
    );
    assert_eq!(
        statuses.map(|status| status.to_string()),
        open::<[String; 7]>("statuses")
    );
    assert_eq!(
        open::<[B; 6]>("backends"),
        [
            B::Auto,
            B::Structured,
            B::Prox,
            B::Clarabel,
            B::Osqp,
            B::Microlp
        ]
    );
    assert_eq!(
        open::<[Norm; 3]>("norms"),
        [Norm::Infinity, Norm::Two, Norm::One]
    );
    assert_eq!(
        open::<[Curvature; 4]>("curvatures"),
        [
            Curvature::Auto,
            Curvature::Zero,
            Curvature::Exact,
            Curvature::QuasiNewton
        ]
    );
    assert_eq!(
        open::<[U; 6]>("uncertainties"),
        [
            U::StandardError(0.5),
            U::Fixed,
            U::AtBound,
            U::AtKink,
            U::Unidentifiable,
            U::TooFewData
        ]
    );
}

#[test]
fn solutions() {
    let [converged, stopped, infeasible]: [Solution; 3] = open("solutions");
    assert_solved(&converged, &[0.6, 0.8]);
    assert_near(
        &[
            converged.objective,
            converged.constraint_multipliers[0],
            converged.history[0].objective,
        ],
        &[8.0, 2.0, 8.125],
    );
    assert_eq!(stopped.status, Status::Interrupted);
    assert_eq!(stopped.x, [1.0, 0.5]);
    assert_eq!(
        (infeasible.status, infeasible.constraint_violation),
        (Status::Infeasible, 1.0)
    );
}

#[test]
fn statistics() {
    let all: [Statistics; 5] = open("statistics");
    assert_eq!(
        all.each_ref().map(|statistics| statistics.estimator),
        [
            Estimator::LeastSquares,
            Estimator::KnownErrors,
            Estimator::Sandwich,
            Estimator::Bootstrap {
                samples: 50,
                seed: 7
            },
            Estimator::LeastSquares
        ]
    );
    assert_near(
        &[
            all[0].covariance(0, 1).unwrap(),
            all[0].correlation(0, 1).unwrap(),
        ],
        &[-0.105, -0.801784],
    );
    assert_near(&[all[1].standard_errors()[1].unwrap()], &[0.2_f64.sqrt()]);
    assert_eq!(
        (
            all[4].parameters[0],
            all[4].covariance(0, 1),
            all[4].degrees_of_freedom
        ),
        (Uncertainty::Fixed, None, 3)
    );
}
