//! How often 95% intervals and bands hold the truth, on seeded normal noise.

use super::synthetic::evaluate;
use crate::Result;
use proxlin_fit::{Interval, Loss, Model, Table};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Models in a, b and c on x from 0 to 10, with their truths and rows.
const MODELS: [(&str, [f64; 3], usize); 3] = [
    ("a*exp(-b*x) + c", [5.0, 0.5, 1.0], 30),
    ("a/(1 + exp(-b*(x - c)))", [4.0, 1.0, 5.0], 60),
    ("a*exp(-((x - c)/b)^2)", [3.0, 2.0, 4.0], 120),
];
const NAMES: [&str; 3] = ["a", "b", "c"];
pub const NOISE: f64 = 0.1;
pub const KINDS: [&str; 4] = [
    "intervals",
    "profile intervals",
    "confidence band",
    "prediction band",
];

/// For each of the [`KINDS`], the share that held the truth in so many fits.
pub fn shares(loss: Loss, fits: usize, seed: u64) -> Result<[f64; 4]> {
    let (mut random, mut counts) = (StdRng::seed_from_u64(seed), [[0_u32; 2]; 4]);
    let mut count = |kind: usize, interval: Option<Interval>, truth: f64| {
        counts[kind]
            [usize::from(interval.is_some_and(|[low, high]| low <= truth && truth <= high))] += 1;
    };
    for (formula, values, rows) in MODELS.into_iter().cycle().take(fits) {
        let truth: Vec<(String, f64)> = NAMES.map(str::to_owned).into_iter().zip(values).collect();
        let x: Vec<f64> = (0..rows)
            .map(|row| 10.0 * row as f64 / (rows - 1) as f64)
            .collect();
        let curve = evaluate(formula, &truth, &x)?;
        let mut measure = || -> Vec<f64> {
            curve
                .iter()
                .map(|y| y + NOISE * random.sample::<f64, _>(StandardNormal))
                .collect()
        };
        let (y, again) = (measure(), measure());
        let mut model = Model::formula(format!("y ~ {formula}"))
            .loss(loss)
            .profile(true);
        for (name, value) in &truth {
            // A derived value has the interval from the standard error.
            model = model
                .start(name, *value)
                .derive(format!("same_{name}"), name);
        }
        let fit = model
            .seed(random.random())
            .fit(&Table::from_columns([("x", x.clone()), ("y", y)])?)?;
        // A fit with no statistics has open intervals, which must not count as a success.
        let known = |interval: Interval| fit.statistics().is_ok().then_some(interval);
        for (j, value) in values.into_iter().enumerate() {
            count(0, known(fit.derived()[j].interval), value);
            count(1, known(fit.intervals()[j]), value);
        }
        for (row, at) in fit
            .predict(&[&x])?
            .into_iter()
            .enumerate()
            .step_by(rows / 30)
        {
            count(2, at.confidence, curve[row]);
            count(3, at.prediction, again[row]);
        }
    }
    Ok(counts.map(|[missed, held]| f64::from(held) / f64::from(held + missed)))
}
