use crate::{assert_near, assert_values, codes, columns, started};
use proxlin::Status;
use proxlin::blocks::{Blocks, Number, Residual};
use proxlin::nonconvex::RobustLoss;
use proxlin::prelude::Solver;
use proxlin_fit::{Loss, Model, Table};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// With two levels of x, the curve passes through the mean counts, and the variance of the logarithm
/// of each is one over its sum.
#[test]
fn a_log_linear_model_has_its_known_answer() {
    let data = Table::from_columns([
        ("x", vec![0.0, 0.0, 0.0, 1.0, 1.0]),
        ("y", vec![0.0, 2.0, 4.0, 9.0, 11.0]),
    ])
    .unwrap();
    for model in [
        Model::formula("y ~ exp(a + b*x)"),
        started("y ~ exp(a + b*x)", &[("a", 0.0), ("b", 0.0)]),
    ] {
        let fit = model.loss(Loss::Poisson).profile(true).fit(&data).unwrap();
        assert_values(&fit, &[("a", 2_f64.ln()), ("b", 5_f64.ln())], 1e-6);
        let errors = fit.statistics().unwrap().standard_errors();
        assert_near(errors[0].unwrap(), (1.0 / 6_f64).sqrt(), 1e-6);
        assert_near(errors[1].unwrap(), (1.0 / 6_f64 + 1.0 / 20.0).sqrt(), 1e-6);
        assert_near(
            fit.solution().objective,
            4.0 * 2_f64.ln() + 9.0 * 0.9_f64.ln() + 11.0 * 1.1_f64.ln(),
            1e-9,
        );
        // The likelihood-ratio interval of a mean of 6 counts in 3 bins.
        let mean = 3.0 * fit.intervals()[0][1].exp();
        assert_near(
            2.0 * (mean - 6.0 + 6.0 * (6.0 / mean).ln()),
            3.841_458_82,
            1e-4,
        );
    }
    assert!(
        Model::formula("y - 1 ~ a*x")
            .loss(Loss::Poisson)
            .fit(&data)
            .unwrap_err()
            .to_string()
            .contains("line 1")
    );
}

/// The fit of a Gaussian has the counts' own total, mean and variance.
#[test]
fn a_histogram_with_empty_bins_and_tails_that_underflow() {
    let mut random = StdRng::seed_from_u64(1);
    let x: Vec<f64> = (0..300).map(f64::from).collect();
    let mean = |x: f64| (8.0 * (-((x - 200.0) / 4.0).powi(2) / 2.0).exp()).max(1e-30);
    let y: Vec<f64> = x
        .iter()
        .map(|&x| random.sample(rand_distr::Poisson::new(mean(x)).unwrap()))
        .collect();
    let total: f64 = y.iter().sum();
    let moment = |power: i32, centre: f64| {
        x.iter()
            .zip(&y)
            .map(|(x, y)| y * (x - centre).powi(power))
            .sum::<f64>()
            / total
    };
    let expected = [
        ("n", total),
        ("c", moment(1, 0.0)),
        ("s", moment(2, moment(1, 0.0)).sqrt()),
    ];
    let data = Table::from_columns([("x", x.clone()), ("y", y.clone())]).unwrap();
    const PEAK: &str = "y ~ n/(s*sqrt(2*pi))*exp(-((x - c)/s)^2/2)";
    for model in [
        Model::formula(PEAK),
        started(PEAK, &[("n", 10.0), ("c", 195.0), ("s", 2.0)]),
    ] {
        let fit = model.loss(Loss::Poisson).fit(&data).unwrap();
        assert_eq!(
            (fit.status(), codes(&fit), fit.outlier_lines()),
            (Status::Converged, vec![], vec![])
        );
        assert_values(&fit, &expected, 1e-5);
        assert_near(
            fit.statistics().unwrap().standard_errors()[0].unwrap(),
            total.sqrt(),
            1e-5,
        );
    }
}

#[test]
fn robust_losses_have_their_values_and_take_delta_from_the_noise() {
    let mut data = columns((0.0, 8.0, 120), 0.05, |x| 5.0 * (-0.6 * x).exp() + 1.0);
    (0..120)
        .step_by(8)
        .for_each(|row| data[1].1[row] += if row % 16 == 0 { 3.0 } else { -2.0 });
    let data = Table::from_columns(data).unwrap();
    type Case = (fn(Option<f64>) -> Loss, f64, fn(f64) -> f64);
    let losses: [Case; 4] = [
        (Loss::Huber, 1.345, |u| {
            if u < 1.0 { u * u / 2.0 } else { u - 0.5 }
        }),
        (Loss::SoftL1, 1.287, |u| u.hypot(1.0) - 1.0),
        (Loss::Cauchy, 2.385, |u| (u * u).ln_1p() / 2.0),
        (Loss::Tukey, 4.685, |u| {
            (1.0 - (1.0 - (u * u).min(1.0)).powi(3)) / 6.0
        }),
    ];
    const DECAY: &str = "y ~ a*exp(-k*x) + b";
    let clean = Model::formula(DECAY)
        .rows_where("abs(y - 5*exp(-0.6*x) - 1) < 1")
        .fit(&data)
        .unwrap();
    let good_rows: Vec<(&str, f64)> = clean
        .names()
        .iter()
        .map(String::as_str)
        .zip(clean.values().iter().copied())
        .collect();
    for (loss, efficient, value) in losses {
        for model in [
            Model::formula(DECAY),
            started(DECAY, &[("a", 1.0), ("k", 2.0), ("b", -3.0)]),
        ] {
            for given in [None, Some(0.05 * efficient)] {
                let fit = model.clone().loss(loss(given)).fit(&data).unwrap();
                assert_eq!(
                    (fit.status(), codes(&fit)),
                    (Status::Converged, vec![]),
                    "{fit}"
                );
                assert_values(&fit, &good_rows, 0.02);
                let (Loss::Huber(Some(delta))
                | Loss::SoftL1(Some(delta))
                | Loss::Cauchy(Some(delta))
                | Loss::Tukey(Some(delta))) = fit.loss()
                else {
                    panic!("{fit}")
                };
                assert_near(delta, 0.055 * efficient, 0.25);
                let objective: f64 = fit
                    .residuals()
                    .iter()
                    .map(|r| delta * delta * value(r.abs() / delta))
                    .sum();
                assert_near(fit.solution().objective, objective, 1e-10);
            }
        }
    }
}

/// At these widths each loss is 95% as efficient as least squares.
#[test]
fn robust_errors_on_normal_noise_are_nearly_those_of_least_squares() {
    let data = crate::table((0.0, 1.0, 4000), 1.0, |x| 9.0 * x);
    let slope_error = |loss: Loss| {
        Model::formula("y ~ a + b*x")
            .loss(loss)
            .fit(&data)
            .unwrap()
            .statistics()
            .unwrap()
            .standard_errors()[1]
            .unwrap()
    };
    for loss in [Loss::SoftL1(None), Loss::Cauchy(None), Loss::Tukey(None)] {
        assert_near(
            slope_error(loss),
            slope_error(Loss::Squared) / 0.95_f64.sqrt(),
            0.02,
        );
    }
}

#[test]
fn a_block_has_the_loss_of_its_length() {
    struct Offset([f64; 2]);
    impl Residual<2, 2> for Offset {
        fn evaluate<T: Number>(&self, [x, y]: [T; 2]) -> [T; 2] {
            [x - self.0[0], y - self.0[1]]
        }
    }
    let mut blocks = Blocks::new();
    let point = blocks.variables([3.0, 4.5]);
    for measured in [[3.0, 4.0], [3.0, 4.0], [43.0, 34.0]] {
        blocks
            .robust_residual(Offset(measured), [point], RobustLoss::cauchy(1.0).unwrap())
            .unwrap();
    }
    let (problem, start) = blocks.build().unwrap();
    assert_near(
        problem.objective(&[3.0, 4.0]).unwrap(),
        0.5 * 2501_f64.ln(),
        1e-12,
    );
    // The pull of the outlier, 50/2501, balances that of the two others.
    let x = Solver::new().solve(&problem, &start).unwrap().x;
    assert_near((x[0] - 3.0).hypot(x[1] - 4.0), 0.01, 1e-3);
}
