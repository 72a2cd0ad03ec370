//! The model and second start of NIST's Gauss1, on synthetic data.

use super::{Entry, normal};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const HUBER_DELTA: f64 = 3.0;

/// The noise suits the loss: normal for `squared`, uniform for `linf`, else Student's t with
/// two degrees of freedom.
pub(crate) fn peaks(loss: &str, rows: usize, seed: u64) -> Entry {
    let mut random = StdRng::seed_from_u64(seed);
    let mut reading = |i: usize| {
        let t = 1.0 + 249.0 * i as f64 / (rows - 1) as f64;
        let peak =
            |height: f64, center: f64, width: f64| height * (-((t - center) / width).powi(2)).exp();
        let noise = match loss {
            "squared" => normal(&mut random),
            "linf" => random.random_range(-1.0..1.0),
            _ => normal(&mut random) / (-(1.0 - random.random::<f64>()).ln()).sqrt(),
        };
        98.8 * (-0.0105 * t).exp() + peak(100.5, 67.5, 23.1) + peak(72.0, 179.0, 18.4) + 2.5 * noise
    };
    Entry {
        start: vec![94.0, 0.0105, 99.0, 63.0, 25.0, 71.0, 180.0, 20.0],
        loss: loss.into(),
        delta: (loss == "huber").then_some(HUBER_DELTA),
        grid: Some((1.0, 250.0, rows)),
        data: [("y".to_owned(), (0..rows).map(&mut reading).collect())].into(),
        rows: vec![
            "y - (x1*exp(-x2*t) + x3*exp(-(t - x4)^2/x5^2) + x6*exp(-(t - x7)^2/x8^2))".into(),
        ],
        ..Entry::default()
    }
}
