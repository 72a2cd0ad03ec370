use super::line_search::{LineSearch, LineStep, Ray, search_alone};
use super::require_fraction;
use crate::Error;
use proxlin_core::Problem;

/// The backtracking line search: Algorithm 1 of Burke and Engle, "Line Search and Trust-Region
/// Methods for Convex-Composite Optimization".
///
/// It takes the first t of 1, θ, θ², … with f(x + t·d) ≤ f(x) + σ₁·t·Δf(x; d).
///
/// ```
/// use proxlin_core::{FnMap, Problem, convex::L1};
/// use proxlin_globalize::{Backtracking, LineStep};
///
/// let problem = Problem::new(FnMap::new(1, 1, |x, c| c[0] = x[0].atan()), L1);
/// let step = Backtracking::default().search(&problem, &[2.0], &[-5.0])?;
/// assert_eq!(step, LineStep::Found(0.5));
/// # Ok::<(), proxlin_globalize::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
pub struct Backtracking {
    sigma1: f64,
    theta: f64,
}

impl Default for Backtracking {
    fn default() -> Self {
        Self {
            sigma1: 1e-2,
            theta: 0.5,
        }
    }
}

impl Backtracking {
    /// Sets σ₁ in (0, 1): the share of the model's decrease that a step must gain. The default
    /// is 0.01.
    pub fn sufficient_decrease(self, sigma1: f64) -> Result<Self, Error> {
        Self { sigma1, ..self }.checked()
    }

    /// Sets θ in (0, 1): the factor by which a failed step shrinks. The default is 0.5.
    pub fn contraction(self, theta: f64) -> Result<Self, Error> {
        Self { theta, ..self }.checked()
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
        require_fraction("theta", self.theta)?;
        Ok(self)
    }

    fn accepts(&self, ray: &mut Ray<'_, '_>, t: f64) -> bool {
        ray.decreases(t, self.sigma1) && ray.is_differentiable(t)
    }
}

impl LineSearch for Backtracking {
    fn step_length(&self, ray: &mut Ray<'_, '_>) -> LineStep {
        let mut t = 1.0;
        while !self.accepts(ray, t) {
            t *= self.theta;
            if ray.is_negligible(t) {
                return LineStep::Failed;
            }
        }
        LineStep::Found(t)
    }

    fn takes_unit_step(&self, ray: &mut Ray<'_, '_>) -> bool {
        self.accepts(ray, 1.0)
    }
}
