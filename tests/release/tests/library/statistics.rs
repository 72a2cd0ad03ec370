//! Curve fits and their standard errors.

use crate::{Checked, assert_near, assert_solved, location};
use proxlin::CurveFit;
use proxlin::prelude::*;
use proxlin::statistics::{Estimator, Statistics, StatisticsError, Uncertainty};

#[test]
fn a_line() -> Checked {
    let (t, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 2.0, 2.0, 4.0]);
    let fit: CurveFit<'_> = curve_fit(|t: f64, p| p[0] + p[1] * t, &t, &y, &[1.0, 1.0], Squared)?;
    assert_solved(&fit.solution, &[0.9, 0.9]);
    // The residuals are the model less the data.
    assert_near(
        &fit.problem.residuals(&[0.0, 0.0])?,
        &[-1.0, -2.0, -2.0, -4.0],
    );

    let statistics = fit.statistics()?;
    assert_eq!(
        (statistics.estimator, statistics.degrees_of_freedom),
        (Estimator::LeastSquares, 2)
    );
    let errors: Vec<f64> = statistics.standard_errors().into_iter().flatten().collect();
    assert_near(&errors, &[0.245_f64.sqrt(), 0.07_f64.sqrt()]);
    assert_eq!(statistics.parameters[0].standard_error(), Some(errors[0]));
    assert_near(
        &[
            statistics.covariance(0, 1).unwrap(),
            statistics.correlation(0, 1).unwrap(),
        ],
        &[-0.105, -0.801784],
    );
    let known = Statistics::new(&fit.problem, &fit.solution.x, Estimator::KnownErrors)?;
    assert_near(&[known.covariance(1, 1).unwrap()], &[0.2]);
    Ok(())
}

#[test]
fn a_robust_fit_of_pairs() -> Checked {
    let inputs = [(1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (2.0, 1.0), (1.0, 2.0)];
    let plane = |(u, v): (f64, f64), p: &[f64]| p[0] * u + p[1] * v;
    let fit = curve_fit(plane, &inputs, &[2.0, 3.0, 50.0, 7.0, 8.0], &[1.0, 1.0], L1)?;
    assert_solved(&fit.solution, &[2.0, 3.0]);
    Ok(())
}

#[test]
fn other_estimators() -> Checked {
    let data: Vec<f64> = (0..101).map(|i| f64::from(i) / 100.0).collect();
    let problem = Problem::new(location(&data), Huber::new(0.4)?);
    assert!(matches!(
        Statistics::new(&problem, &[0.5], Estimator::LeastSquares),
        Err(StatisticsError::NotLeastSquares)
    ));
    for estimator in [
        Estimator::for_problem(&problem),
        Estimator::Sandwich,
        Estimator::Bootstrap {
            samples: 100,
            seed: 7,
        },
    ] {
        let statistics =
            Statistics::with_solver(&Solver::new().threads(1), &problem, &[0.5], estimator)?;
        // The asymptotic value is 0.034.
        assert!(
            matches!(
                statistics.parameters[..],
                [Uncertainty::StandardError(0.02..0.05)]
            ),
            "{statistics:?}"
        );
    }
    let squares = Problem::new(location(&data), Squared);
    for (lower, reason) in [(0.75, Uncertainty::AtBound), (1.0, Uncertainty::Fixed)] {
        let held = squares.clone().bounds([lower], [1.0]);
        assert_eq!(
            Statistics::new(&held, &[lower], Estimator::LeastSquares)?.parameters,
            [reason]
        );
    }
    Ok(())
}
