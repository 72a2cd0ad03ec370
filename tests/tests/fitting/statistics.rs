use proxlin::SparseMatrix;
use proxlin::prelude::*;
use proxlin::statistics::{Estimation, Estimator, Statistics, StatisticsError, Uncertainty};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

const INFINITY: f64 = f64::INFINITY;
const OBSERVED: [f64; 4] = [1.0, 2.0, 4.0, 5.0];

/// Residuals of `model(parameters, t)` at t = 0, 1, 2, 3.
fn map(n: usize, model: fn(&[f64], f64) -> f64) -> FnMap<'static> {
    FnMap::new(n, 4, move |x, c| {
        (0..4).for_each(|i| c[i] = model(x, i as f64) - OBSERVED[i])
    })
}

fn line() -> FnMap<'static> {
    map(2, |x, t| x[0] + x[1] * t)
}

fn fit(problem: &Problem<'_>) -> Result<Statistics, StatisticsError> {
    let solution = Solver::new().solve(problem, &vec![1.0; problem.map().inputs()])?;
    Statistics::new(problem, &solution.x, Estimator::for_problem(problem))
}

#[track_caller]
fn assert_near(found: Option<f64>, expected: f64) {
    assert!(
        (found.unwrap() - expected).abs() < 1e-7,
        "{found:?} is not {expected}"
    );
}

#[test]
fn a_line_has_the_textbook_covariance() {
    // The residual variance is 0.1, and (JᵀJ)⁻¹ is [0.7, −0.3; −0.3, 0.2].
    for problem in [
        Problem::new(line(), Squared),
        Problem::new(line(), Squared.weight(9.0).unwrap()),
        Problem::new(line(), Norm2),
    ] {
        let statistics = fit(&problem).unwrap();
        assert_eq!(statistics.degrees_of_freedom, 2);
        assert_near(statistics.covariance(0, 0), 0.07);
        assert_near(statistics.standard_errors()[1], 0.02_f64.sqrt());
        assert_near(statistics.correlation(0, 1), -0.3 / 0.14_f64.sqrt());
    }
    let known = Statistics::new(
        &Problem::new(line(), Squared),
        &[0.9, 1.4],
        Estimator::KnownErrors,
    );
    assert_near(known.unwrap().covariance(1, 1), 0.2);
}

#[test]
fn parameters_without_an_error_say_why() {
    let bounded = |lower, upper| {
        fit(&Problem::new(line(), Squared).bounds([-INFINITY, lower], [INFINITY, upper])).unwrap()
    };
    assert_eq!(bounded(1.0, 1.0).parameters[1], Uncertainty::Fixed);
    assert_eq!(bounded(0.0, 1.0).parameters[1], Uncertainty::AtBound);
    assert_near(bounded(0.0, 1.0).covariance(0, 0), 1.0 / 12.0);

    let redundant = fit(&Problem::new(
        map(4, |x, t| x[0] * x[1] + x[2] * t),
        Squared,
    ))
    .unwrap();
    assert_eq!(
        [0, 1, 3].map(|j| redundant.parameters[j]),
        [Uncertainty::Unidentifiable; 3]
    );
    assert_near(redundant.covariance(2, 2), 0.02);
    assert_eq!(redundant.covariance(0, 2), None);

    let cubic = map(4, |x, t| x[0] + t * (x[1] + t * (x[2] + t * x[3])));
    assert_eq!(
        fit(&Problem::new(cubic, Squared)).unwrap().parameters,
        [Uncertainty::TooFewData; 4]
    );
    let lasso = fit(&Problem::new(line(), Squared).regularizer(L1.weight(5.0).unwrap())).unwrap();
    assert_eq!(lasso.parameters[0], Uncertainty::AtKink);
}

#[test]
fn estimators_refuse_what_they_are_not_valid_for() {
    assert!(matches!(
        fit(&Problem::new(line(), Linf)),
        Err(StatisticsError::Unsupported(_))
    ));
    let robust = |estimator| Statistics::new(&Problem::new(line(), L1), &[1.0, 1.0], estimator);
    assert!(matches!(
        robust(Estimator::LeastSquares),
        Err(StatisticsError::NotLeastSquares)
    ));
    assert!(matches!(
        robust(Estimator::Bootstrap {
            samples: 1,
            seed: 0
        }),
        Err(StatisticsError::Invalid(_))
    ));
}

#[test]
fn the_bootstrap_depends_on_the_seed_alone() {
    let problem = Problem::new(line(), L1);
    let errors = |threads, seed| {
        let estimator = Estimator::Bootstrap { samples: 50, seed };
        Statistics::with_solver(
            &Solver::new().threads(threads),
            &problem,
            &[1.0, 4.0 / 3.0],
            estimator,
        )
        .unwrap()
        .standard_errors()
    };
    assert_eq!(errors(1, 7), errors(2, 7));
    assert_ne!(errors(1, 7), errors(1, 8));
}

#[test]
fn intervals_of_an_l1_fit_cover_the_truth() {
    let (truth, trials, mut covered) = ([5.0, 0.7], 200, [0; 2]);
    let decay = |t: f64, p: &[f64]| p[0] * (-p[1] * t).exp();
    let t: Vec<f64> = (0..80).map(|i| 0.04 * f64::from(i)).collect();
    let mut random = StdRng::seed_from_u64(1);
    for seed in 0..trials {
        let mut noise = || {
            random.sample::<f64, _>(StandardNormal)
                * if random.random_bool(0.1) { 1.0 } else { 0.1 }
        };
        let y: Vec<f64> = t.iter().map(|&t| decay(t, &truth) + noise()).collect();
        let fit = proxlin::curve_fit(decay, &t, &y, &[4.0, 1.0], L1).unwrap();
        let statistics = Statistics::new(
            &fit.problem,
            &fit.solution.x,
            Estimator::Bootstrap { samples: 60, seed },
        )
        .unwrap();
        for (j, error) in statistics.standard_errors().into_iter().enumerate() {
            covered[j] += u64::from((fit.solution.x[j] - truth[j]).abs() <= 1.96 * error.unwrap());
        }
    }
    println!("covered of {trials}: {covered:?}");
    assert!(
        covered
            .iter()
            .all(|count| (90 * trials..=98 * trials).contains(&(100 * count)))
    );
}

/// For normal noise, a median has π/2 times the variance of a mean, and Huber's estimate 1/0.95 times.
#[test]
fn the_sandwich_has_the_asymptotic_variances() {
    let mut random = StdRng::seed_from_u64(1);
    let y: Vec<f64> = (0..40_000).map(|_| random.sample(StandardNormal)).collect();
    let t: Vec<f64> = (0..y.len()).map(|i| (i % 2) as f64).collect();
    let losses: [(Box<dyn ConvexFunction>, f64); 2] = [
        (Box::new(L1), std::f64::consts::FRAC_PI_2),
        (Box::new(Huber::new(1.345).unwrap()), 1.0 / 0.95),
    ];
    for (loss, factor) in losses {
        let statistics = proxlin::curve_fit(|t, p| p[0] + p[1] * t, &t, &y, &[1.0, 1.0], loss)
            .unwrap()
            .statistics()
            .unwrap();
        assert_eq!(statistics.estimator, Estimator::Sandwich);
        for (j, groups) in [(0, 1.0), (1, 2.0)] {
            let ratio =
                (statistics.covariance(j, j).unwrap() * 20_000.0 / (groups * factor)).sqrt();
            assert!((ratio - 1.0).abs() < 0.1, "{ratio}");
        }
    }
}

/// Residuals A·x − y with this sparse A.
fn affine(matrix: SparseMatrix, y: Vec<f64>) -> FnMap<'static> {
    let rows = matrix.clone();
    FnMap::new(matrix.columns(), matrix.rows(), move |x, c| {
        (0..c.len()).for_each(|i| c[i] = rows.row_dot(i, x) - y[i])
    })
    .with_sparse_jacobian(matrix, |_, _| ())
}

/// On a ring of n measured differences, the variance between points k apart is k(n − k)/n.
#[test]
fn chosen_variables_of_a_large_sparse_problem_have_errors() {
    let n = 20_000;
    // One more variable has three readings of its own.
    let ring = (0..n).flat_map(|i| [(i, i, -1.0), (i, (i + 1) % n, 1.0)]);
    let entries = ring.chain((n..n + 3).map(|i| (i, n, 1.0)));
    let matrix = SparseMatrix::from_triplets(n + 3, n + 1, entries).unwrap();
    let floating = Problem::new(affine(matrix, vec![0.0; n + 3]), Squared);
    let mut limits = vec![INFINITY; n + 1];
    limits[0] = 0.0;
    let held = (floating.clone()).bounds(limits.iter().map(|x| -x).collect::<Vec<_>>(), &limits);
    let estimation = Estimation::new(Estimator::KnownErrors).variables([n, 5_000, 0, 10_000]);
    let x = vec![0.0; n + 1];

    let statistics = estimation.at(&held, &x).unwrap();
    assert_near(
        statistics.covariance(5_000, 5_000).map(|c| c / 3_750.0),
        1.0,
    );
    assert_near(
        statistics.covariance(5_000, 10_000).map(|c| c / 2_500.0),
        1.0,
    );
    assert_eq!(
        statistics.parameters[..2],
        [Uncertainty::Fixed, Uncertainty::NotChosen]
    );
    assert_eq!(
        (statistics.degrees_of_freedom, statistics.covariance(1, 1)),
        (3, None)
    );

    let statistics = estimation.at(&floating, &x).unwrap();
    assert_eq!(statistics.parameters[5_000], Uncertainty::Unidentifiable);
    assert_eq!(statistics.degrees_of_freedom, 3);
    assert_near(statistics.covariance(n, n), 1.0 / 3.0);

    let all = Statistics::new(&held, &x, Estimator::KnownErrors);
    assert!(matches!(all, Err(StatisticsError::Unsupported(_))));
    let beyond = estimation.variables([n + 1]).at(&held, &x);
    assert!(matches!(beyond, Err(StatisticsError::Invalid(_))));
}

#[test]
fn the_sparse_and_the_dense_estimates_agree() {
    let (m, n, mut random) = (3_000, 120, StdRng::seed_from_u64(2));
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let places = (0..m).flat_map(|i| [(i, i % n), (i, (7 * i + i / n + 1) % n)]);
    let entries: Vec<_> = places.map(|(i, j)| (i, j, normal())).collect();
    let matrix = SparseMatrix::from_triplets(m, n, entries).unwrap();
    let y: Vec<f64> = (0..m).map(|_| normal()).collect();
    let losses: [(Box<dyn ConvexFunction>, _); 2] = [
        (Box::new(Squared), Estimator::LeastSquares),
        (Box::new(Huber::new(1.0).unwrap()), Estimator::Sandwich),
    ];
    for (loss, estimator) in losses {
        let problem = Problem::new(affine(matrix.clone(), y.clone()), loss);
        let x = Solver::new().solve(&problem, &vec![1.0; n]).unwrap().x;
        let all = Statistics::new(&problem, &x, estimator).unwrap();
        let chosen = Estimation::new(estimator)
            .variables([3, 22])
            .at(&problem, &x)
            .unwrap();
        let mut gradient = vec![0.0; n];
        (gradient[3], gradient[22]) = (1.0, -2.0);
        assert_near(chosen.covariance(3, 22), all.covariance(3, 22).unwrap());
        assert_near(
            chosen.standard_error_of(&gradient),
            all.standard_error_of(&gradient).unwrap(),
        );
    }
}

#[test]
fn errors_of_a_line_far_from_the_origin_keep_their_digits() {
    let entries = (0..4).flat_map(|i| [(i, 0, 1.0), (i, 1, 1e9 + i as f64)]);
    let matrix = SparseMatrix::from_triplets(4, 2, entries).unwrap();
    let problem = Problem::new(affine(matrix, OBSERVED.to_vec()), Squared);
    let statistics = Statistics::new(&problem, &[0.0, 0.0], Estimator::KnownErrors).unwrap();
    let at_centre = statistics.standard_error_of(&[1.0, 1e9 + 1.5]).unwrap();
    assert!((at_centre - 0.5).abs() < 1e-5, "{at_centre}");
}

/// The median of rounded readings is a whole number, wherever the truth lies between two.
#[test]
fn intervals_from_rounded_readings_cover_the_truth() {
    let mut random = StdRng::seed_from_u64(4);
    let bootstrap = Estimator::Bootstrap {
        samples: 60,
        seed: 0,
    };
    for (rows, estimator) in [(60, bootstrap), (2_000, Estimator::Sandwich)] {
        for truth in [20.0, 20.2, 20.4] {
            let y: Vec<f64> = (0..rows)
                .map(|_| (truth + 0.7 * random.sample::<f64, _>(StandardNormal)).round())
                .collect();
            let fit = proxlin::curve_fit(|_: f64, p| p[0], &y, &y, &[1.0], L1).unwrap();
            let statistics = Statistics::new(&fit.problem, &fit.solution.x, estimator).unwrap();
            let error = statistics.standard_errors()[0].unwrap();
            assert!(
                (fit.solution.x[0] - truth).abs() < 2.0 * error && error < 0.5,
                "{error}"
            );
        }
    }
}

#[test]
fn a_bootstrap_that_is_ended_says_how_far_it_got() {
    use std::sync::atomic::{AtomicUsize, Ordering};
    let problem = Problem::new(line(), L1);
    let ended_after = |most: usize| {
        let calls = AtomicUsize::new(0);
        Estimation::new(Estimator::Bootstrap {
            samples: 100_000,
            seed: 0,
        })
        .until(&|| calls.fetch_add(1, Ordering::Relaxed) >= most)
        .at(&problem, &[1.0, 4.0 / 3.0])
    };
    assert!(matches!(
        ended_after(0),
        Err(StatisticsError::Stopped { refits: 0, .. })
    ));
    let estimator = ended_after(1_000).unwrap().estimator;
    assert!(matches!(
        estimator,
        Estimator::Bootstrap {
            samples: 30..1_000,
            ..
        }
    ));
}
