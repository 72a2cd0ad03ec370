//! Models that are known by their values alone, and those to few digits.

use crate::everyday::Everyday;
use proxlin::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub const FLAWS: [&str; 7] = [
    "none",
    "f32",
    "six decimals",
    "three decimals",
    "baseline",
    "unix peak",
    "unix line",
];

fn peak(t: f64, p: &[f64]) -> f64 {
    p[0] * (-0.5 * ((t - p[1]) / p[2]).powi(2)).exp() + p[3]
}

fn flawed(flaw: &str, t: f64, p: &[f64]) -> f64 {
    match flaw {
        "f32" => {
            let [height, centre, width, floor, t] =
                [p[0], p[1], p[2], p[3], t].map(|value| value as f32);
            f64::from(height * (-0.5 * ((t - centre) / width).powi(2)).exp() + floor)
        }
        "six decimals" => (peak(t, p) * 1e6).round() / 1e6,
        "three decimals" => (peak(t, p) * 1e3).round() / 1e3,
        "baseline" => 1e9 + peak(t, p),
        _ => exact(flaw, t, p),
    }
}

fn exact(flaw: &str, t: f64, p: &[f64]) -> f64 {
    if flaw == "unix line" {
        p[0] + p[1] * t
    } else {
        peak(t, p)
    }
}

fn residuals(
    rows: Vec<(f64, f64)>,
    n: usize,
    model: impl Fn(f64, &[f64]) -> f64 + Send + Sync + 'static,
    seed: u64,
) -> Problem<'static> {
    let map = FnMap::new(n, rows.len(), move |p, c| {
        c.iter_mut()
            .zip(&rows)
            .for_each(|(c, &(t, y))| *c = y - model(t, p))
    });
    match seed % 3 {
        0 => Problem::new(map, Squared),
        1 => Problem::new(map, L1),
        _ => Problem::new(map, Huber::new(0.1).unwrap()),
    }
}

/// A synthetic fit with this flaw. Its twin has none, and counts time from the first reading.
pub fn draw(flaw: &'static str, seed: u64) -> Everyday {
    let rng = &mut StdRng::seed_from_u64(seed);
    let epoch = if flaw.starts_with("unix") { 1.7e9 } else { 0.0 };
    let is_line = flaw == "unix line";
    let ranges = if is_line {
        &[5.0..20.0, 0.1..1.0][..]
    } else {
        &[5.0..20.0, 20.0..30.0, 3.0..6.0, 0.5..2.0]
    };
    let truth: Vec<f64> = ranges
        .iter()
        .map(|range| rng.random_range(range.clone()))
        .collect();
    let reading = |t: f64| {
        (
            t,
            exact(flaw, t, &truth) + 0.1 * rng.sample::<f64, _>(StandardNormal),
        )
    };
    let rows: Vec<_> = (0..50).map(f64::from).map(reading).collect();
    let baseline = if flaw == "baseline" { 1e9 } else { 0.0 };
    let stated = rows
        .iter()
        .map(|(t, y)| (epoch + t, baseline + y))
        .collect();
    let twin = residuals(rows, truth.len(), move |t, p| exact(flaw, t, p), seed);
    let mut start: Vec<f64> = truth
        .iter()
        .map(|value| value * rng.random_range(0.9..1.1))
        .collect();
    if is_line {
        start.fill(1.0)
    } else {
        start[1] += epoch
    }
    // No solver can tell apart objectives that differ by the noise of the model.
    let noise = match flaw {
        "three decimals" => 1e-3,
        "none" => 0.0,
        _ => 2e-6,
    };
    let best = Solver::new().solve(&twin, &truth).unwrap().objective + 50.0 * noise;
    let judge = move |x: &[f64]| {
        let mut x = x.to_vec();
        if is_line {
            x[0] = x[1].mul_add(epoch, x[0])
        } else {
            x[1] -= epoch
        }
        twin.objective(&x).unwrap()
    };
    Everyday {
        problem: residuals(stated, truth.len(), move |t, p| flawed(flaw, t, p), seed),
        start,
        best,
        judge: Box::new(judge),
    }
}
