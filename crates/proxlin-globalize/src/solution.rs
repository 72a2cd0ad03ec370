use std::fmt;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Status {
    /// The constraints hold, and a dual bound proves that the point is stationary to the
    /// tolerance or to the rounding level of the problem. Where c is affine, it is optimal.
    Converged,
    /// No step makes progress, but nothing could be proved. [`Solution::stall`] says why.
    Stalled,
    /// The limit on iterations was reached.
    IterationLimit,
    /// The limit on time was reached.
    TimeLimit,
    /// The observer stopped the run.
    Interrupted,
    /// The objective falls without end along a feasible path.
    Unbounded,
    /// The constraints are violated at a point where no step reduces the violation.
    Infeasible,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::Stalled => "stalled",
            Self::IterationLimit => "iteration-limit",
            Self::TimeLimit => "time-limit",
            Self::Interrupted => "interrupted",
            Self::Unbounded => "unbounded",
            Self::Infeasible => "infeasible",
        })
    }
}

/// Why a solve ended as [`Status::Stalled`]. It prints as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Stall {
    /// The backend failed, with this message.
    Backend(String),
    /// A function was not defined at the points ahead, for this reason.
    Undefined(String),
    /// The objective does not fall as its derivatives predict.
    Mismatch,
    /// What is left to gain is lost in the rounding or the noise of the functions.
    Rounding,
    /// Many steps in a row gained next to nothing.
    Creeping,
    /// A variable grew out of range.
    Runaway,
    /// No weight on the constraints both meets them and leaves the objective visible.
    Penalty,
}

impl fmt::Display for Stall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Backend(message) => write!(f, "the backend gave no step: {message}"),
            Self::Undefined(reason) => write!(f, "the points ahead cannot be evaluated: {reason}"),
            Self::Mismatch => f.write_str(
                "the objective does not fall as its derivatives predict; they may be wrong, or c may have a kink or a pole here",
            ),
            Self::Rounding => f.write_str("what is left to gain is lost in rounding or noise"),
            Self::Creeping => f.write_str("many steps in a row gained next to nothing"),
            Self::Runaway => f.write_str("a variable grew out of range"),
            Self::Penalty => f.write_str(
                "the constraints could not be met without hiding the objective; they may hold only in a limit",
            ),
        }
    }
}

/// How much work a solve took. The objective and the constraints at one point count once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default)
)]
#[non_exhaustive]
pub struct Evaluations {
    /// Evaluations of c, without those inside finite differences.
    pub values: usize,
    /// Evaluations of the Jacobian.
    pub jacobians: usize,
    /// Evaluations of the Hessian.
    pub hessians: usize,
    /// Calls of the backend.
    pub subproblems: usize,
}

/// One trial step, accepted or not. The first record of a run is the start, with no step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default)
)]
#[non_exhaustive]
pub struct Iteration {
    /// Accepted steps so far, this one included.
    pub iteration: usize,
    /// Whether the point moved.
    pub accepted: bool,
    /// The objective after the step, with no penalty.
    pub objective: f64,
    /// The largest violation of a constraint after the step.
    pub constraint_violation: f64,
    /// Δf(x; d) + ½·dᵀHd for the direction d, penalty included.
    pub model_value: f64,
    /// The actual change as a share of `model_value`; −∞ is stored as the most negative number.
    pub ratio: f64,
    /// The limit on the scaled length of d.
    pub radius: f64,
    /// The scaled length of d.
    pub step_norm: f64,
    /// The multiple t of d that was taken: 1 in a trust region.
    pub step_length: f64,
    /// Whether a second-order correction replaced d.
    pub corrected: bool,
    /// The time since the start.
    pub seconds: f64,
}

/// The best point of a solve, and what is known about it.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// Why it stalled, if it did.
    #[cfg_attr(
        feature = "serde",
        serde(default, skip_serializing_if = "Option::is_none")
    )]
    pub stall: Option<Stall>,
    /// The variables.
    pub x: Vec<f64>,
    /// h(c(x)) + g(x), with no penalty for constraints.
    pub objective: f64,
    /// The largest violation of a constraint.
    pub constraint_violation: f64,
    /// A proved bound on how far the convex model can fall when each variable moves by up to its
    /// scale, in the units of the objective. It is `f64::MAX` if no bound is known.
    pub stationarity: f64,
    /// One λᵢ per constraint, with 0 ∈ ∂f + Σ λᵢ∇cᵢ: positive at an upper bound, negative at a
    /// lower one.
    pub constraint_multipliers: Vec<f64>,
    /// Accepted steps.
    pub iterations: usize,
    /// The work done.
    pub evaluations: Evaluations,
    /// The time taken.
    pub seconds: f64,
    /// The backend that solved the subproblems.
    pub backend: String,
    /// Every trial step, if [`Settings::history`](crate::Settings::history) is on.
    #[cfg_attr(feature = "serde", serde(default))]
    pub history: Vec<Iteration>,
}
