//! Goodness of fit.

use crate::Loss;
use crate::model::Rows;
use proxlin_core::kernels::dot;
use statrs::function::gamma::ln_gamma;

/// How well a curve fits. All but the degrees of freedom exist only for least squares and counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Goodness {
    /// The rows less the parameters that are not fixed.
    pub degrees_of_freedom: usize,
    /// The sum of the squares of the residuals, each over any uncertainty. For counts, the deviance.
    pub chi_square: Option<f64>,
    /// χ² over the degrees of freedom.
    pub reduced_chi_square: Option<f64>,
    /// The share of the observed values' variance that the curve explains, with no weights.
    pub r_squared: Option<f64>,
    /// Akaike's criterion for n rows and k parameters: n·log(χ²/n) + 2k, or χ² + 2k if the
    /// uncertainties are absolute. For counts, twice the negative log-likelihood plus 2k.
    pub aic: Option<f64>,
    /// The Bayesian criterion: the same with k·log n for 2k.
    pub bic: Option<f64>,
}

impl Goodness {
    pub(crate) fn new(rows: &Rows, loss: Loss, parameters: usize, absolute_sigma: bool) -> Self {
        let degrees_of_freedom = rows.residuals.len().saturating_sub(parameters);
        if !(loss.is_least_squares() || loss == Loss::Poisson) {
            return Self {
                degrees_of_freedom,
                ..Self::default()
            };
        }
        let (n, k, chi_square) = (
            rows.residuals.len() as f64,
            parameters as f64,
            dot(&rows.residuals, &rows.residuals),
        );
        let mean = rows.observed.iter().sum::<f64>() / n;
        let total: f64 = rows.observed.iter().map(|y| (y - mean).powi(2)).sum();
        let left: f64 = (rows.observed.iter().zip(&rows.fitted))
            .map(|(y, fitted)| (y - fitted).powi(2))
            .sum();
        let deviance = if loss == Loss::Poisson {
            // With the log-likelihood of a curve through every count, as other programs have it.
            let saturated = |&y: &f64| {
                if y > 0.0 {
                    y * y.ln() - y - ln_gamma(y + 1.0)
                } else {
                    0.0
                }
            };
            chi_square - 2.0 * rows.observed.iter().map(saturated).sum::<f64>()
        } else if absolute_sigma {
            chi_square
        } else {
            n * (chi_square / n).ln()
        };
        let finite = |value: f64| value.is_finite().then_some(value);
        Self {
            degrees_of_freedom,
            chi_square: finite(chi_square),
            reduced_chi_square: finite(chi_square / degrees_of_freedom as f64),
            r_squared: finite(1.0 - left / total),
            aic: finite(deviance + 2.0 * k),
            bic: finite(deviance + k * n.ln()),
        }
    }
}
