use super::{require, require_fraction};
use crate::run::Run;
use crate::{Error, Status};
use std::convert::Infallible;

/// The trust-region method: Algorithm 4 of Burke and Engle, "Line Search and Trust-Region Methods
/// for Convex-Composite Optimization".
///
/// ```
/// use proxlin_globalize::TrustRegion;
///
/// let cautious = TrustRegion::default().ratio_thresholds(0.1, 0.5, 0.9)?;
/// assert!(cautious.radius_factors(0.5, 0.25, 2.0).is_err());
/// # Ok::<(), proxlin_globalize::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
pub struct TrustRegion {
    beta: [f64; 3],
    gamma: [f64; 3],
}

impl Default for TrustRegion {
    fn default() -> Self {
        Self {
            beta: [1e-2, 0.25, 0.75],
            gamma: [1e-3, 0.5, 2.0],
        }
    }
}

impl TrustRegion {
    /// Sets 0 < β₁ ≤ β₂ < β₃ < 1. A step is accepted if it gains at least β₁ of the predicted
    /// decrease. The radius shrinks below β₂ and may grow above β₃. The defaults are 0.01, 0.25
    /// and 0.75.
    pub fn ratio_thresholds(self, beta1: f64, beta2: f64, beta3: f64) -> Result<Self, Error> {
        Self {
            beta: [beta1, beta2, beta3],
            ..self
        }
        .checked()
    }

    /// Sets 0 < γ₁ ≤ γ₂ < 1 ≤ γ₃. The radius shrinks by a factor between γ₁ and γ₂, and grows by
    /// at most γ₃, or with [`Settings::corrections`](crate::Settings::corrections) by more where the
    /// model is nearly exact. The defaults are 0.001, 0.5 and 2.
    pub fn radius_factors(self, gamma1: f64, gamma2: f64, gamma3: f64) -> Result<Self, Error> {
        Self {
            gamma: [gamma1, gamma2, gamma3],
            ..self
        }
        .checked()
    }

    pub(super) fn checked(self) -> Result<Self, Error> {
        let ([beta1, beta2, beta3], [gamma1, gamma2, gamma3]) = (self.beta, self.gamma);
        require_fraction("beta1", beta1)?;
        require(
            "beta2",
            beta2,
            beta1 <= beta2 && beta2 < 1.0,
            "at least beta1 and below 1",
        )?;
        require(
            "beta3",
            beta3,
            beta2 < beta3 && beta3 < 1.0,
            "strictly between beta2 and 1",
        )?;
        require_fraction("gamma1", gamma1)?;
        require(
            "gamma2",
            gamma2,
            gamma1 <= gamma2 && gamma2 < 1.0,
            "at least gamma1 and below 1",
        )?;
        require("gamma3", gamma3, gamma3 >= 1.0, "finite and at least 1")?;
        Ok(self)
    }

    pub(super) fn iterate(&self, run: &mut Run<'_, '_>) -> Result<Infallible, Status> {
        let [beta1, _, beta3] = self.beta;
        loop {
            run.find_direction()?;
            let mut ratio = run.try_direction();
            if ratio <= beta3 {
                ratio = run.correct(ratio, beta3);
            }
            if ratio >= beta1 && !run.differentiate_trial(ratio) {
                ratio = f64::NEG_INFINITY;
            }
            let radius = self.next_radius(run.radius(), run.step_norm(), ratio);
            if ratio >= beta1 {
                run.accept(1.0, ratio, radius)?;
            } else {
                run.reject(ratio, radius)?;
            }
        }
    }

    /// Within the paper's intervals, the radius follows the length of the step.
    pub(super) fn next_radius(&self, radius: f64, step_norm: f64, ratio: f64) -> f64 {
        let ([_, beta2, beta3], [gamma1, gamma2, gamma3]) = (self.beta, self.gamma);
        if ratio > beta3 {
            (gamma3 * step_norm).max(radius).min(gamma3 * radius)
        } else if ratio >= beta2 {
            radius
        } else {
            let kept = if ratio >= 0.0 { gamma2 } else { 0.5 * gamma2 };
            (kept * step_norm).max(gamma1 * radius).min(gamma2 * radius)
        }
    }
}
