use super::line_search::{LineSearch, LineStep, Ray, search_alone};
use super::{require, require_fraction};
use crate::Error;
use proxlin_core::Problem;

/// The bisection stops when the bracket is this share of its upper end.
const NARROWEST_BRACKET: f64 = 1e-10;

/// The weak Wolfe line search: Algorithms 2 and 3 of Burke and Engle, "Line Search and
/// Trust-Region Methods for Convex-Composite Optimization".
///
/// It doubles and bisects t until
///
/// - f(x + t·d) ≤ f(x) + σ₁·t·Δf(x; d), and
/// - σ₂·Δf(x; d) ≤ Δf(x + t·d; μ·d) / μ, which holds if x + (t + μ)·d leaves the domain of g.
///
/// ```
/// use proxlin_core::{FnMap, Problem, convex::L1};
/// use proxlin_globalize::{LineStep, WeakWolfe};
///
/// let problem = Problem::new(FnMap::new(1, 1, |x, c| c[0] = x[0] - 7.0), L1);
/// let step = WeakWolfe::default().search(&problem, &[0.0], &[1.0])?;
/// assert_eq!(step, LineStep::Found(8.0));
/// # Ok::<(), proxlin_globalize::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
pub struct WeakWolfe {
    sigma1: f64,
    sigma2: f64,
    mu: f64,
}

impl Default for WeakWolfe {
    fn default() -> Self {
        Self {
            sigma1: 1e-2,
            sigma2: 0.9,
            mu: 0.5,
        }
    }
}

impl WeakWolfe {
    /// Sets 0 < σ₁ < σ₂ < 1. The defaults are 0.01 and 0.9.
    pub fn conditions(self, sigma1: f64, sigma2: f64) -> Result<Self, Error> {
        Self {
            sigma1,
            sigma2,
            ..self
        }
        .checked()
    }

    /// Sets μ in (0, 1): how far the curvature condition looks ahead. The default is 0.5.
    pub fn lookahead(self, mu: f64) -> Result<Self, Error> {
        Self { mu, ..self }.checked()
    }

    /// Searches from `x` along your own `direction`, which needs Δf(x; d) < 0.
    pub fn search(
        &self,
        problem: &Problem<'_>,
        x: &[f64],
        direction: &[f64],
    ) -> Result<LineStep, Error> {
        search_alone(&self.checked()?, problem, x, direction)
    }

    pub(super) fn checked(self) -> Result<Self, Error> {
        require_fraction("sigma1", self.sigma1)?;
        require(
            "sigma2",
            self.sigma2,
            self.sigma1 < self.sigma2 && self.sigma2 < 1.0,
            "strictly between sigma1 and 1",
        )?;
        require_fraction("mu", self.mu)?;
        Ok(self)
    }

    fn has_sufficient_decrease(&self, ray: &mut Ray<'_, '_>, t: f64) -> bool {
        ray.decreases(t, self.sigma1) && ray.is_differentiable(t)
    }

    fn has_curvature(&self, ray: &mut Ray<'_, '_>) -> bool {
        self.sigma2 * ray.step.delta <= ray.slope(self.mu)
    }
}

impl LineSearch for WeakWolfe {
    fn step_length(&self, ray: &mut Ray<'_, '_>) -> LineStep {
        let (mut alpha, mut t, mut beta) = (0.0, 1.0, f64::INFINITY);
        loop {
            if !self.has_sufficient_decrease(ray, t) {
                beta = t;
            } else if !self.has_curvature(ray) {
                alpha = t;
            } else {
                return LineStep::Found(t);
            }
            if beta < f64::INFINITY {
                t = 0.5 * (alpha + beta);
            } else if ray.has_diverged() {
                return LineStep::Unbounded;
            } else if t >= ray.longest {
                return LineStep::DecreaseOnly(t);
            } else {
                t *= 2.0;
            }
            if alpha >= (1.0 - NARROWEST_BRACKET) * beta || ray.is_negligible(t) {
                let decreases = alpha > 0.0 && self.has_sufficient_decrease(ray, alpha);
                return if decreases {
                    LineStep::DecreaseOnly(alpha)
                } else {
                    LineStep::Failed
                };
            }
        }
    }

    fn takes_unit_step(&self, ray: &mut Ray<'_, '_>) -> bool {
        self.has_sufficient_decrease(ray, 1.0) && self.has_curvature(ray)
    }
}
