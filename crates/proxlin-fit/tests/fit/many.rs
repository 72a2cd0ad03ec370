//! Many fits at once, held against single fits.

use crate::{assert_near, started};
use proxlin::{Settings, Status};
use proxlin_fit::{Batch, Estimate, Estimates, Loss, Model, Table};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::ops::ControlFlow;
use std::time::Duration;

type Curve = fn(f64, &[f64]) -> f64;
type Starts = &'static [(&'static str, f64)];

const PEAK: &str = "y ~ a*exp(-0.5*((x - m)/s)^2) + b";
const NEAR_PEAK: Starts = &[("a", 4.0), ("m", 5.0), ("s", 1.0), ("b", 0.5)];

fn peak(x: f64, p: &[f64]) -> f64 {
    p[0] * (-0.5 * ((x - p[1]) / p[2]).powi(2)).exp() + p[3]
}

/// Rows of y over one x from 0.1 to 10.
struct Stack {
    x: Vec<f64>,
    y: Vec<f64>,
}

impl Stack {
    /// `truth` takes a source of numbers from 0 to 1.
    fn new(
        (fits, rows): (usize, usize),
        noise: f64,
        curve: Curve,
        truth: impl Fn(&mut dyn FnMut() -> f64) -> Vec<f64>,
    ) -> Self {
        let (mut random, mut y) = (StdRng::seed_from_u64(fits as u64), Vec::new());
        let x: Vec<f64> = (0..rows)
            .map(|row| 0.1 + 9.9 * row as f64 / (rows - 1) as f64)
            .collect();
        for _ in 0..fits {
            let truth = truth(&mut || random.random());
            y.extend(
                x.iter()
                    .map(|&x| curve(x, &truth) + noise * random.sample::<f64, _>(StandardNormal)),
            );
        }
        Self { x, y }
    }

    /// Each parameter is within 30% of its start.
    fn around(starts: Starts, size: (usize, usize), noise: f64, curve: Curve) -> Self {
        Self::new(size, noise, curve, |share| {
            starts
                .iter()
                .map(|(_, start)| start * (0.7 + 0.6 * share()))
                .collect()
        })
    }

    fn batch(&self) -> Batch<'_> {
        let rows = self.x.len();
        Batch::new(self.y.len() / rows, rows)
            .column("x", &self.x)
            .column("y", &self.y)
    }

    fn row(&mut self, fit: usize) -> &mut [f64] {
        self.y.chunks_mut(self.x.len()).nth(fit).unwrap()
    }

    fn table(&self, fit: usize) -> Table {
        let y = self.y.chunks(self.x.len()).nth(fit).unwrap();
        let (x, y) = self.x.iter().zip(y).filter(|(_, y)| !y.is_nan()).unzip();
        Table::from_columns([("x", x), ("y", y)]).unwrap()
    }
}

fn each(many: &Estimates) -> impl Iterator<Item = &Estimate> {
    many.fits().iter().map(|fit| fit.as_ref().unwrap())
}

/// The same model with no lanes, which take only the usual settings.
fn by_the_solver(model: &Model) -> Model {
    model
        .clone()
        .settings(Settings::default().max_iterations(5001))
}

#[track_caller]
fn assert_same(found: &Estimate, expected: &Estimate) {
    assert_eq!(found.status(), expected.status());
    assert_eq!(found.degrees_of_freedom(), expected.degrees_of_freedom());
    assert_near(found.objective(), expected.objective(), 1e-7);
    for j in 0..found.values().len() {
        match (found.standard_error(j), expected.standard_error(j)) {
            (Some(ours), Some(error)) => {
                assert_near(ours, error, 1e-4);
                assert!((found.values()[j] - expected.values()[j]).abs() <= 1e-4 * error);
            }
            (ours, theirs) => assert_eq!(ours, theirs),
        }
    }
}

#[test]
fn the_solver_upholds_every_claim_and_mostly_finds_the_same_minimum() {
    let models: [(&str, Starts, Curve); 9] = [
        (PEAK, NEAR_PEAK, peak),
        (
            "y ~ a*exp(-k*x) + b",
            &[("a", 5.0), ("k", 0.05), ("b", 1.0)],
            |x, p| p[0] * (-p[1] * x).exp() + p[2],
        ),
        (
            "y ~ a*exp(-k*x) + b*exp(-q*x)",
            &[("a", 5.0), ("k", 0.8), ("b", 2.0), ("q", 0.3)],
            |x, p| p[0] * (-p[1] * x).exp() + p[2] * (-p[3] * x).exp(),
        ),
        (
            "y ~ a*sin(w*x + f)",
            &[("a", 2.0), ("w", 1.0), ("f", 0.5)],
            |x, p| p[0] * (p[1] * x + p[2]).sin(),
        ),
        (
            "y ~ a*x^n/(k^n + x^n)",
            &[("a", 3.0), ("n", 2.0), ("k", 4.0)],
            |x, p| p[0] / (1.0 + (p[2] / x).powf(p[1])),
        ),
        ("y ~ v*x/(k + x)", &[("v", 300.0), ("k", 500.0)], |x, p| {
            p[0] * x / (p[1] + x)
        }),
        (
            "y ~ a*b*x + c",
            &[("a", 1.0), ("b", 2.0), ("c", 1.0)],
            |x, p| p[0] * p[1] * x + p[2],
        ),
        (
            "y ~ a*abs(x - m) + b",
            &[("a", 1.0), ("m", 5.0), ("b", 1.0)],
            |x, p| p[0] * (x - p[1]).abs() + p[2],
        ),
        (
            "y ~ a + b*x + c*x^2",
            &[("a", 1e6), ("b", 1.0), ("c", 0.1)],
            |x, p| p[0] + p[1] * x + p[2] * x * x,
        ),
    ];
    for (formula, starts, curve) in models {
        for noise in [1e-6, 0.05, 1.0] {
            let (stack, model) = (
                Stack::around(starts, (24, 30), noise, curve),
                started(formula, starts),
            );
            let (many, solver) = (
                model.fit_many(&stack.batch()).unwrap(),
                by_the_solver(&model),
            );
            let columns: Vec<Vec<f64>> = (0..starts.len())
                .map(|j| each(&many).map(|fit| fit.values()[j]).collect())
                .collect();
            let from_answers = (starts.iter().zip(&columns))
                .fold(stack.batch(), |batch, ((name, _), values)| {
                    batch.starts(*name, values)
                });
            for (fit, again) in each(&many).zip(each(&solver.fit_many(&from_answers).unwrap())) {
                if fit.status() == Status::Converged && fit.standard_error(0).is_some() {
                    assert_eq!(
                        again.status(),
                        Status::Converged,
                        "{formula}, {noise}: {fit:?}"
                    );
                    assert!(
                        again.objective()
                            >= (1.0 - 1e-3 * noise.min(1e-5) - 1e-9 / noise) * fit.objective(),
                        "{formula}, {noise}: {fit:?}"
                    );
                }
            }
            let singly = solver.fit_many(&stack.batch()).unwrap();
            let is_worse = |(ours, theirs): &(&Estimate, &Estimate)| {
                ours.objective() > 1.001 * theirs.objective()
            };
            let worse = each(&many).zip(each(&singly)).filter(is_worse).count();
            assert!(worse <= 2, "{formula}, {noise}: {worse}");
        }
    }
}

#[test]
fn values_and_errors_are_those_of_the_solver_under_every_option() {
    let mut stack = Stack::around(NEAR_PEAK, (20, 41), 0.1, peak);
    stack.row(3)[7] = f64::NAN;
    let sigma: Vec<f64> = (0..stack.y.len())
        .map(|k| 0.1 + 0.01 * (k % 7) as f64)
        .collect();
    let batch = stack.batch().column("dy", &sigma).skip_missing(true);
    let model = started(PEAK, NEAR_PEAK);
    for model in [
        model.clone(),
        model.clone().sigma("dy"),
        model.clone().sigma("dy + 0.01*row").absolute_sigma(true),
        model.clone().fix("b", 0.5),
        model.clone().bounds("s", 0.9, 1.1).bounds("b", 0.5, 9.0),
    ] {
        let [many, singly] =
            [&model, &by_the_solver(&model)].map(|model| model.fit_many(&batch).unwrap());
        each(&many)
            .zip(each(&singly))
            .for_each(|(ours, theirs)| assert_same(ours, theirs));
    }
    for model in [
        model.clone(),
        model.loss(Loss::Cauchy(None)).rows_where("x > 1"),
    ] {
        let (many, fit) = (
            model.fit_many(&batch).unwrap(),
            model.fit(&stack.table(3)).unwrap(),
        );
        let ours = each(&many).nth(3).unwrap();
        assert_near(ours.values()[2], fit.values()[2], 1e-8);
        assert_near(
            ours.covariance(0, 2).unwrap(),
            fit.statistics().unwrap().covariance(0, 2).unwrap(),
            1e-6,
        );
    }
}

#[test]
fn a_slope_that_is_a_limit_is_left_to_the_solver() {
    let starts: Starts = &[("a", 2.0), ("n", 1.5)];
    let mut stack = Stack::around(starts, (10, 20), 0.1, |x, p| p[0] * x.powf(p[1]));
    stack.x[0] = 0.0;
    let model = started("y ~ a*x^n", starts);
    let [many, singly] =
        [&model, &by_the_solver(&model)].map(|model| model.fit_many(&stack.batch()).unwrap());
    (each(&many).zip(each(&singly))).for_each(|(ours, theirs)| assert_same(ours, theirs));
}

#[test]
fn a_bad_row_changes_no_bit_of_another_and_nor_do_threads() {
    let (mut stack, model) = (
        Stack::around(NEAR_PEAK, (300, 25), 0.1, peak),
        started(PEAK, NEAR_PEAK).sigma("dy"),
    );
    let mut sigma = vec![0.1; stack.y.len()];
    let clean = model
        .clone()
        .threads(1)
        .fit_many(&stack.batch().column("dy", &sigma))
        .unwrap();
    stack.row(0).fill(f64::NAN);
    stack.row(1)[4] = f64::INFINITY;
    sigma[2 * 25] = -0.1;
    stack.row(3).fill(2.0);
    stack.row(4).fill(0.0);
    stack.row(5)[9] = 1e300;
    stack.row(6).iter_mut().for_each(|y| *y *= 1e-200);
    for threads in [1, 3] {
        let many = model
            .clone()
            .threads(threads)
            .fit_many(&stack.batch().column("dy", &sigma))
            .unwrap();
        assert!(many.fits()[..3].iter().all(Result::is_err));
        assert!(many.fits()[3].as_ref().unwrap().objective() < 1e-20);
        assert_eq!(
            format!("{:?}", &many.fits()[7..]),
            format!("{:?}", &clean.fits()[7..])
        );
    }
}

#[test]
fn with_no_start_each_fit_is_as_good_as_one_from_its_truth() {
    let truths = std::cell::RefCell::new(Vec::new());
    let mut stack = Stack::new((150, 60), 0.1, peak, |share| {
        // A few are narrow dips, and unlike all the rest.
        let (a, s) = if share() < 0.03 {
            (-3.0, 0.15)
        } else {
            (2.0 + 5.0 * share(), 0.3 + share())
        };
        let truth = vec![a, 1.0 + 8.0 * share(), s, 10.0 * share()];
        truths.borrow_mut().push(truth.clone());
        truth
    });
    stack.row(5)[0] = f64::NAN;
    let columns: Vec<Vec<f64>> = (0..4)
        .map(|j| truths.borrow().iter().map(|truth| truth[j]).collect())
        .collect();
    let from_truths = (NEAR_PEAK.iter().zip(&columns))
        .fold(stack.batch(), |batch, ((name, _), values)| {
            batch.starts(*name, values)
        });
    let model = Model::formula(PEAK);
    let best = model.fit_many(&from_truths).unwrap();
    let [found, on_threads] = [1, 2].map(|threads| {
        model
            .clone()
            .threads(threads)
            .fit_many(&stack.batch())
            .unwrap()
    });
    assert_eq!(format!("{found:?}"), format!("{on_threads:?}"));
    for (k, (found, best)) in found.fits().iter().zip(best.fits()).enumerate() {
        match k {
            5 => assert!(found.is_err() && best.is_err()),
            _ => assert_same(found.as_ref().unwrap(), best.as_ref().unwrap()),
        }
    }
}

#[test]
fn a_closure_under_another_loss_shares_its_starts_too() {
    let decay: Curve = |x, p| p[0] * (-p[1] * x).exp();
    let mut stack = Stack::new((40, 20), 0.0, decay, |share| vec![1.0 + 9.0 * share(), 0.5]);
    (0..40).for_each(|fit| stack.row(fit)[5 + fit % 10] += 30.0);
    let model = Model::function("y", ["x"], ["a", "k"], move |x, p| decay(x[0], p));
    let many = model
        .loss(Loss::L1)
        .bootstrap(0)
        .bounds("k", 0.0, 9.0)
        .fit_many(&stack.batch())
        .unwrap();
    each(&many).for_each(|fit| assert_near(fit.values()[1], 0.5, 1e-6));
}

#[test]
fn stopped_fits_say_so_and_a_wrong_batch_is_refused() {
    let (stack, model) = (
        Stack::around(NEAR_PEAK, (20, 20), 0.1, peak),
        started(PEAK, NEAR_PEAK),
    );
    let stopped = model
        .fit_many_observed(&stack.batch(), |_| ControlFlow::Break(()))
        .unwrap();
    assert!(
        each(&stopped).all(|fit| fit.status() == Status::Interrupted && fit.values()[0] == 4.0)
    );
    let late = Model::formula(PEAK)
        .time_limit(Duration::ZERO)
        .fit_many(&stack.batch())
        .unwrap();
    assert!(
        each(&late).all(|fit| fit.status() == Status::TimeLimit && fit.standard_error(0).is_none())
    );
    let refusal = |batch: Batch<'_>| model.fit_many(&batch).unwrap_err().to_string();
    assert!(refusal(stack.batch().column("z", &[1.0])).contains("`z` has 1 values"));
    assert!(refusal(stack.batch().starts("a", &[1.0])).contains("1 starts for 20 fits"));
    let none = Batch::new(0, 20).column("x", &stack.x).column("y", &[]);
    assert!(
        Model::formula(PEAK)
            .fit_many(&none)
            .unwrap()
            .fits()
            .is_empty()
    );
}

#[test]
fn labels_with_unequal_rows_get_the_fits_that_they_would_alone() {
    let stack = Stack::around(NEAR_PEAK, (11, 40), 0.1, peak);
    let rows = || (0..stack.y.len()).filter(|k| k % 40 >= k / 40);
    let column = |value: &dyn Fn(usize) -> f64| rows().map(value).collect::<Vec<f64>>();
    let columns = [
        ("x", column(&|k| stack.x[k % 40])),
        ("y", column(&|k| stack.y[k])),
        ("g", column(&|k| (k / 40) as f64)),
    ];
    let (table, model) = (
        Table::from_columns(columns).unwrap(),
        started(PEAK, NEAR_PEAK),
    );
    for (label, fit) in model.fit_by(&table, "g").unwrap().iter() {
        let alone = model
            .clone()
            .rows_where(format!("g == {label}"))
            .fit(&table)
            .unwrap();
        let fit = fit.unwrap();
        assert!(fit.status() == Status::Converged && fit.solution().iterations > 2);
        (fit.values().iter().zip(alone.values()))
            .for_each(|(&ours, &theirs)| assert_near(ours, theirs, 1e-8));
    }
}
