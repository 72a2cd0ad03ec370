//! Seeded synthetic fits of the kinds that people make every day, all started from ones.

use proxlin::prelude::*;
use proxlin::{Method, Solution};
use proxlin_expr::ProblemFile;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

type Objective = dyn Fn(&[f64]) -> f64;

pub struct Everyday {
    pub problem: Problem<'static>,
    pub start: Vec<f64>,
    /// A well-posed twin's objective at its answer, and how to get that objective from a point.
    pub best: f64,
    pub judge: Box<Objective>,
}

fn noise(rng: &mut StdRng) -> f64 {
    rng.sample(StandardNormal)
}

fn fit(loss: &str, model: &str, rows: &[(f64, f64)]) -> Problem<'static> {
    let formulas = rows
        .iter()
        .map(|(t, y)| format!("'({y:e}) - ({})'", model.replace('t', &format!("({t:e})"))));
    let formulas = formulas.collect::<Vec<_>>().join(",");
    let text = format!("[variables]\na = 1\nb = 1\n[[term]]\n{loss}\nexpr = [{formulas}]");
    ProblemFile::parse(&text).unwrap().problem().clone()
}

fn solved(problem: &Problem<'_>, start: &[f64]) -> Solution {
    let solution = Solver::new().solve(problem, start).unwrap();
    assert_eq!(solution.status, Status::Converged);
    solution
}

const LOSSES: [&str; 4] = [
    "loss = 'squared'",
    "loss = 'l1'",
    "loss = 'huber'\ndelta = 0.3",
    "loss = 'quantile'\ntau = 0.3",
];

impl Everyday {
    /// Growth or decay over a span of 1 to 100. The best fit is found from the truth.
    pub fn growth(seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (span, height) = (
            10_f64.powf(rng.random_range(0.0..2.0)),
            10_f64.powf(rng.random_range(-1.0..4.0)),
        );
        let (rate, count) = (rng.random_range(0.5..4.0) / span, rng.random_range(8..40));
        let times = (0..count).map(|i| span * f64::from(i) / f64::from(count - 1));
        let rows: Vec<_> = times
            .map(|t| (t, height * (rate * t).exp() * (1.0 + 0.02 * noise(rng))))
            .collect();
        let problem = fit(
            LOSSES[if seed % 3 == 2 { 1 } else { 0 }],
            "a*exp(b*t)",
            &rows,
        );
        let (best, twin) = (solved(&problem, &[height, rate]).objective, problem.clone());
        Self {
            problem,
            start: vec![1.0; 2],
            best,
            judge: Box::new(move |x| twin.objective(x).unwrap()),
        }
    }

    /// A line on years, Julian days or Unix times, in which some readings may be an `overload`
    /// code. The twin counts time from the first reading, and has a moderate outlier for the code.
    pub fn line(seed: u64, overload: Option<f64>) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let clocks = [
            (1990.0, 1.0),
            (2_460_000.5, 1.0),
            (1.7e9, 60.0),
            (1.7e9, 1.0),
            (0.0, 1.0),
        ];
        let (epoch, tick) = clocks[seed as usize % clocks.len()];
        let (level, count) = (rng.random_range(-50.0..50.0), rng.random_range(12..60));
        let slope = rng.random_range(-1.0..1.0) / tick;
        let times = (0..count).map(|i| tick * f64::from(i));
        let mut rows: Vec<_> = times
            .map(|t| (t, level + slope * t + 0.3 * noise(rng)))
            .collect();
        let mut stated: Vec<_> = rows.iter().map(|(t, y)| (epoch + t, *y)).collect();
        if let Some(code) = overload {
            let i = rng.random_range(3..rows.len() - 3);
            (rows[i].1, stated[i].1) = (1e3_f64.copysign(code), code);
        }
        let loss = LOSSES[rng.random_range(usize::from(overload.is_some())..4)];
        let twin = fit(loss, "a + b*t", &rows);
        // The line is stated to the last digit of its intercept, which is far larger than its values.
        let rounding = 8.0 * f64::EPSILON * (slope * epoch).abs() * f64::from(count);
        let best = solved(&twin, &[level, slope]).objective + rounding;
        let judge = move |x: &[f64]| twin.objective(&[x[1].mul_add(epoch, x[0]), x[1]]).unwrap();
        Self {
            problem: fit(loss, "a + b*t", &stated),
            start: vec![1.0; 2],
            best,
            judge: Box::new(judge),
        }
    }

    /// The solution, and whether it is the best fit.
    pub fn solve(&self, method: Method, settings: Settings) -> (Solution, bool) {
        let solution = Solver::new()
            .method(method)
            .settings(settings)
            .solve(&self.problem, &self.start)
            .unwrap();
        let is_best = (self.judge)(&solution.x) <= self.best * (1.0 + 1e-7);
        (solution, is_best)
    }
}
