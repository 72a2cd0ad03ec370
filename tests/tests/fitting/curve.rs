//! `curve_fit` under losses that are not symmetric.

use proxlin::convex::Sum;
use proxlin::prelude::*;
use proxlin::statistics::{Estimator, Statistics};
use proxlin::{CurveFit, InvalidInput};
use std::sync::Arc;

const DATA: [f64; 5] = [1.0, 2.0, 3.0, 4.0, 20.0];

/// The loss of the 0.7-quantile, with no form.
struct Pinball;

impl ConvexFunction for Pinball {
    fn value(&self, z: &[f64]) -> f64 {
        z.iter().map(|r| f64::max(0.7 * r, -0.3 * r)).sum()
    }

    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), InvalidInput> {
        z.iter_mut()
            .for_each(|z| *z -= z.clamp(-0.3 * step, 0.7 * step));
        Ok(())
    }
}

fn constant(loss: impl ConvexFunction) -> CurveFit<'static> {
    curve_fit(|(), p| p[0], &[(); 5], &DATA, &[0.5], loss).unwrap()
}

#[test]
fn the_loss_acts_on_the_data_less_the_model() {
    let quantile = Quantile::new(0.7).unwrap();
    let low_squares_and =
        |loss: Box<dyn ConvexFunction>| Sum::new().on(0..2, Squared).on(2..5, loss);
    for (fit, expected) in [
        (constant(quantile), 4.0),
        (
            constant(quantile.weights([9.0, 1.0, 1.0, 1.0, 1.0]).unwrap()),
            2.0,
        ),
        (constant(Pinball), 4.0),
        (
            constant(low_squares_and(Box::new(Hinge.weight(0.5).unwrap()))),
            2.25,
        ),
        (constant(low_squares_and(Box::new(Linear))), 3.0),
        (constant(low_squares_and(Box::new(Max))), 2.0),
    ] {
        assert_eq!(fit.solution.status, Status::Converged);
        assert!(
            (fit.solution.x[0] - expected).abs() < 1e-4,
            "{:?} is not {expected}",
            fit.solution.x
        );

        // The problem has the documented sign, and still is the one that was solved.
        assert_eq!(fit.problem.residuals(&[0.0]).unwrap(), DATA.map(|y| -y));
        assert_eq!(
            fit.problem.objective(&fit.solution.x),
            Ok(fit.solution.objective)
        );
        let again = Solver::new().solve(&fit.problem, &[9.0]).unwrap();
        assert!(
            (again.x[0] - expected).abs() < 1e-4,
            "{:?} is not {expected}",
            again.x
        );
    }
}

/// The τ-quantile of n unit exponential numbers is −ln(1 − τ), with the variance τ / (1 − τ) / n.
#[test]
fn a_quantile_has_its_own_standard_error() {
    let data: Vec<f64> = (0..2001)
        .map(|i| -((f64::from(i) + 0.5) / 2001.0).ln())
        .collect();
    let fit = curve_fit(
        |(), p| p[0],
        &[(); 2001],
        &data,
        &[1.0],
        Quantile::new(0.8).unwrap(),
    )
    .unwrap();
    assert!((fit.solution.x[0] - 5_f64.ln()).abs() < 0.01);
    let sandwich = Statistics::new(&fit.problem, &fit.solution.x, Estimator::Sandwich);
    for statistics in [fit.statistics(), sandwich] {
        let error = statistics.unwrap().standard_errors()[0].unwrap();
        assert!(
            (error / (4.0 / 2001_f64).sqrt() - 1.0).abs() < 0.2,
            "{error}"
        );
    }
}

#[test]
fn the_size_of_an_outlier_does_not_matter() {
    let t: Vec<f64> = (0..21).map(|i| 0.25 * f64::from(i)).collect();
    let losses: [Arc<dyn ConvexFunction>; 3] = [
        Arc::new(L1),
        Arc::new(Huber::new(0.02).unwrap()),
        Arc::new(Quantile::new(0.7).unwrap()),
    ];
    for loss in losses {
        let [moderate, others @ ..] = [1e3, 1e9, 1e37, 1e300].map(|outlier| {
            let mut y: Vec<f64> = t
                .iter()
                .map(|t| 5.0 * (-0.7 * t).exp() + 0.05 * (9.0 * t).sin())
                .collect();
            y[6] = outlier;
            let fit = curve_fit(
                |t: f64, p| p[0] * (-p[1] * t).exp(),
                &t,
                &y,
                &[1.0, 1.0],
                Arc::clone(&loss),
            );
            fit.unwrap().solution
        });
        assert!((moderate.x[1] - 0.7).abs() < 0.03);
        for other in others {
            let is_same = (0..2).all(|j| (other.x[j] / moderate.x[j] - 1.0).abs() < 1e-6);
            assert!(
                other.status == Status::Converged && is_same,
                "{other} is not {moderate}"
            );
        }
    }
}
