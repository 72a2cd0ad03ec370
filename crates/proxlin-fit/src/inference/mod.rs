//! What people publish: goodness of fit, intervals, derived values and bands.

mod bands;
mod derived;
mod goodness;
mod profile;
mod stand_in;

pub use bands::Prediction;
pub(crate) use bands::Scatter;
pub(crate) use derived::Derivations;
pub use derived::Derived;
pub use goodness::Goodness;
pub(crate) use profile::profile;
pub(crate) use stand_in::stand_in;

use crate::review::Review;
use proxlin::statistics::Estimator;
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

/// From this many degrees of freedom, two terms of a series give Student's quantiles to rounding.
const NEARLY_NORMAL: f64 = 1e4;

/// The low and the high end of an interval. An open end is infinite.
pub type Interval = [f64; 2];

pub(crate) const OPEN: Interval = [f64::NEG_INFINITY, f64::INFINITY];

/// The half-width, in standard errors, of an interval that holds the truth at this `level`.
pub(crate) fn student(level: f64, freedom: f64) -> f64 {
    let share = f64::midpoint(1.0, level);
    match StudentsT::new(0.0, 1.0, freedom) {
        Ok(student) if freedom < NEARLY_NORMAL => student.inverse_cdf(share),
        _ => {
            let z = Normal::standard().inverse_cdf(share);
            let square = z * z;
            z * (1.0
                + (square + 1.0) / (4.0 * freedom)
                + ((5.0 * square + 16.0) * square + 3.0) / (96.0 * freedom * freedom))
        }
    }
}

impl Review {
    /// [`student`] for these statistics.
    pub(crate) fn half_width(&self, level: f64) -> f64 {
        let freedom = match &self.statistics {
            Ok(statistics) if statistics.estimator != Estimator::KnownErrors => {
                statistics.degrees_of_freedom as f64
            }
            _ => f64::INFINITY,
        };
        self.widening * student(level, freedom.min(self.freedom).max(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::student;

    #[test]
    fn quantiles_match_closed_forms_and_tables() {
        let expected = [
            (0.95, 1.0, (0.475 * std::f64::consts::PI).tan()),
            (0.9, 2.0, 0.9 * (2.0 / 0.19_f64).sqrt()),
            (0.95, 9_999.0, 1.960_201_263_6),
            (0.95, 10_000.0, 1.960_201_239_9),
            (0.99, f64::INFINITY, 2.575_829_303_5),
        ];
        for (level, freedom, quantile) in expected {
            let found = student(level, freedom);
            assert!(
                (found / quantile - 1.0).abs() < 1e-8,
                "{found} for {freedom}"
            );
        }
    }
}
