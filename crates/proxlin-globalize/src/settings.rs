use proxlin_core::Error as Invalid;
use proxlin_subproblem::Norm;
use std::time::Duration;

/// Where the matrix H of the subproblems comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Curvature {
    /// H = 0 while that predicts well; then exact if the maps have second derivatives, else
    /// quasi-Newton.
    #[default]
    Auto,
    /// H = 0: the Gauss-Newton model.
    Zero,
    /// Whatever [`SmoothMap::hessian`](proxlin_core::SmoothMap::hessian) gives, at every
    /// iteration. It may be indefinite, and need not be the true Hessian.
    Exact,
    /// A secant estimate of Σ yᵢ∇²cᵢ, at every iteration.
    QuasiNewton,
}

/// What the three methods share. Values are checked when a solve starts.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
#[must_use]
pub struct Settings {
    pub(crate) max_iterations: usize,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) tolerance: f64,
    pub(crate) step_tolerance: Option<f64>,
    pub(crate) feasibility_tolerance: f64,
    pub(crate) scale: Option<Vec<f64>>,
    pub(crate) norm: Option<Norm>,
    pub(crate) initial_radius: f64,
    pub(crate) subproblem_fraction: Option<f64>,
    pub(crate) curvature: Curvature,
    pub(crate) corrections: bool,
    pub(crate) history: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_iterations: 5000,
            time_limit: None,
            tolerance: 1e-8,
            step_tolerance: None,
            feasibility_tolerance: 1e-8,
            scale: None,
            norm: None,
            initial_radius: 0.2,
            subproblem_fraction: None,
            curvature: Curvature::Auto,
            corrections: true,
            history: false,
        }
    }
}

impl Settings {
    /// The methods as the paper states them: H = 0, no steps but those of the subproblems, and no
    /// change of the radius but by the method's own rule.
    pub fn plain() -> Self {
        Self::default()
            .curvature(Curvature::Zero)
            .corrections(false)
    }

    /// The most accepted steps. The default is 5000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self {
            max_iterations,
            ..self
        }
    }

    /// The longest time to run. There is none by default.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self {
            time_limit: Some(limit),
            ..self
        }
    }

    /// The stationarity that counts as converged, as a share of the part of the objective that a
    /// step can change. The default is 1e-8.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// A certified point is refined while steps shrink fast and change some variable by more than
    /// this share of its scale. It never decides the status. The default is 1e-11, or 1e-5 from
    /// 10,000 rows and variables on, where each step is costly.
    pub fn step_tolerance(self, step_tolerance: f64) -> Self {
        Self {
            step_tolerance: Some(step_tolerance),
            ..self
        }
    }

    /// The violation of a constraint that counts as none, both as a number and as a share of the
    /// constraint's size. The default is 1e-8. A violation at the rounding level always passes.
    pub fn feasibility_tolerance(self, feasibility_tolerance: f64) -> Self {
        Self {
            feasibility_tolerance,
            ..self
        }
    }

    /// Fixes the unit of each variable, in place of automatic scaling. Ones turn scaling off.
    pub fn scale(self, scale: impl Into<Vec<f64>>) -> Self {
        Self {
            scale: Some(scale.into()),
            ..self
        }
    }

    /// The norm that limits steps. By default the backend chooses.
    pub fn norm(self, norm: Norm) -> Self {
        Self {
            norm: Some(norm),
            ..self
        }
    }

    /// The first limit on the scaled step: the paper's δ₀, or η₀ for the line searches. The
    /// default is 0.2.
    pub fn initial_radius(self, initial_radius: f64) -> Self {
        Self {
            initial_radius,
            ..self
        }
    }

    /// The paper's β in (0, 1]: a subproblem may stop once it has this share of the best possible
    /// decrease. By default the backend chooses.
    pub fn subproblem_fraction(self, beta: f64) -> Self {
        Self {
            subproblem_fraction: Some(beta),
            ..self
        }
    }

    /// Where H comes from.
    pub fn curvature(self, curvature: Curvature) -> Self {
        Self { curvature, ..self }
    }

    /// Whether to go beyond the paper: second-order corrections, jumps off saddles and plateaus,
    /// a radius that grows fast where the model is exact, and fresh starts. On by default.
    pub fn corrections(self, corrections: bool) -> Self {
        Self {
            corrections,
            ..self
        }
    }

    /// Whether to keep every [`Iteration`](crate::Iteration) in the solution. Off by default.
    pub fn history(self, history: bool) -> Self {
        Self { history, ..self }
    }

    pub(crate) fn check(&self, variables: usize) -> Result<(), Invalid> {
        Invalid::check_parameter(
            "the tolerance",
            self.tolerance,
            (0.0..1.0).contains(&self.tolerance),
            "in [0, 1)",
        )?;
        Invalid::check_nonnegative("the step tolerance", self.step_tolerance.unwrap_or(0.0))?;
        Invalid::check_nonnegative("the feasibility tolerance", self.feasibility_tolerance)?;
        Invalid::check_positive("the initial radius", self.initial_radius)?;
        if let Some(beta) = self.subproblem_fraction {
            Invalid::check_parameter(
                "the subproblem fraction",
                beta,
                0.0 < beta && beta <= 1.0,
                "in (0, 1]",
            )?;
        }
        if let Some(scale) = &self.scale {
            Invalid::check_length("the scale", variables, scale.len())?;
            scale
                .iter()
                .try_for_each(|&unit| Invalid::check_positive("a scale", unit).map(drop))?;
        }
        Ok(())
    }
}
