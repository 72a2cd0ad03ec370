//! A decay curve through synthetic data with outliers, by least squares and by L1.

use proxlin::{curve_fit, prelude::*};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let decay = |t: f64, p: &[f64]| p[0] * (-p[1] * t).exp();
    let t: Vec<f64> = (0..60).map(|i| 0.1 * f64::from(i)).collect();
    let mut y: Vec<f64> = t
        .iter()
        .map(|&t| decay(t, &[5.0, 0.7]) + 0.02 * (91.0 * t).sin())
        .collect();
    y.iter_mut().skip(5).step_by(8).for_each(|y| *y += 4.0);

    let plain = curve_fit(decay, &t, &y, &[1.0, 1.0], Squared)?;
    let robust = curve_fit(decay, &t, &y, &[1.0, 1.0], L1)?;
    for (name, fit) in [("least squares", &plain), ("L1", &robust)] {
        let statistics = fit.statistics()?;
        println!(
            "{name}: rate {:.4} ± {:.4}, by {}",
            fit.solution.x[1], statistics.parameters[1], statistics.estimator
        );
    }
    assert!((robust.solution.x[1] - 0.7).abs() < 0.01);
    assert!((plain.solution.x[1] - 0.7).abs() > 0.1);
    Ok(())
}
