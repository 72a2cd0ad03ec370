//! Rows whose residuals are far outside the scatter of the rest.

/// The standard deviation of a normal distribution over its median absolute deviation.
pub const NORMAL_FACTOR: f64 = 1.4826;
/// If half of all rounded readings tie, their noise can still be this many steps.
pub const HIDDEN_NOISE: f64 = 0.75;
/// The readings from which their last decimal place is told.
const READINGS: usize = 4096;
/// Readings with more digits than this do not tie by rounding.
const MOST_DIGITS: i32 = 7;

#[derive(Clone)]
pub struct Outliers {
    /// For each row, its distance from the median residual in robust standard deviations.
    pub scores: Vec<f64>,
    /// The score beyond which a row is a likely outlier.
    pub threshold: f64,
}

impl Outliers {
    /// `least_scale` is the noise that rounding may hide, of the readings or of an exact fit.
    pub fn find(residuals: &[f64], free_parameters: usize, least_scale: f64) -> Self {
        let rows = residuals.len();
        // Normal noise passes this in fewer than one file in twenty, whatever its length.
        let threshold = (2.0 * (10.0 * rows as f64).ln()).sqrt().max(3.5);
        let spare = rows.saturating_sub(free_parameters);
        if spare < 3 {
            return Self {
                scores: vec![0.0; rows],
                threshold,
            };
        }
        let centre = ranked(residuals.to_vec(), rows / 2);
        // A fit can pass through as many rows as it has parameters; those show no scatter.
        let distances = residuals
            .iter()
            .map(|residual| (residual - centre).abs())
            .collect();
        let deviation = ranked(distances, free_parameters + spare / 2);
        let few_rows = 1.0 + 5.0 / spare as f64;
        let scale = (NORMAL_FACTOR * few_rows * deviation)
            .max(least_scale)
            .max(f64::MIN_POSITIVE);
        Self {
            scores: residuals
                .iter()
                .map(|residual| (residual - centre).abs() / scale)
                .collect(),
            threshold,
        }
    }

    pub fn contains(&self, row: usize) -> bool {
        self.scores[row] > self.threshold
    }

    /// In the order of the file.
    pub fn rows(&self) -> Vec<usize> {
        (0..self.scores.len())
            .filter(|&row| self.contains(row))
            .collect()
    }
}

/// The last decimal place of rounded readings, at most the units, and whether most readings repeat.
pub fn last_place(readings: &[f64]) -> Option<(f64, bool)> {
    let mut some: Vec<f64> = (readings.iter().copied())
        .step_by(readings.len().div_ceil(READINGS))
        .collect();
    let first = (proxlin_core::kernels::max_abs(&some).log10().floor()).clamp(-300.0, 300.0) as i32;
    let is_whole = |steps: f64| (steps - steps.round()).abs() < 1e-6;
    let mut places = (first - MOST_DIGITS..=first.min(0))
        .rev()
        .map(|power| 10_f64.powi(power));
    let place = places.find(|place| some.iter().all(|reading| is_whole(reading / place)))?;
    let count = some.len();
    some.sort_by(f64::total_cmp);
    some.dedup();
    Some((place, 2 * some.len() <= count))
}

/// The value with `rank` others below it.
pub fn ranked(mut values: Vec<f64>, rank: usize) -> f64 {
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    #[test]
    fn normal_noise_seldom_has_outliers_and_planted_ones_are_found() {
        let mut random = StdRng::seed_from_u64(3);
        for rows in [20, 200, 2000] {
            let (mut alarms, mut found) = (0, 0);
            for _ in 0..400 {
                let mut noise: Vec<f64> =
                    (0..rows).map(|_| random.sample(StandardNormal)).collect();
                alarms += usize::from(!Outliers::find(&noise, 2, 0.0).rows().is_empty());
                noise[7] = -12.0;
                found += usize::from(Outliers::find(&noise, 2, 0.0).contains(7));
            }
            assert!(
                alarms <= 20 && found >= 396,
                "{rows} rows: {alarms} alarms, {found} found"
            );
        }
    }

    #[test]
    fn rounding_errors_of_an_exact_fit_are_no_outliers() {
        let residuals = [0.0, 0.0, 4e-16, 0.0, 0.0, 0.0, 0.5, 0.0];
        assert_eq!(Outliers::find(&residuals, 2, 1e-12).rows(), [6]);
    }
}
