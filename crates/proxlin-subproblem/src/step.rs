use crate::Subproblem;
use proxlin_core::kernels::zeros;

/// The answer to a subproblem.
///
/// At an exact answer, Jᵀy + H·d + ∂g(x + d) + (the ball's normal cone) contains zero.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Step {
    /// d, in the units of x.
    pub direction: Vec<f64>,
    /// y: a subgradient of h at c + J·d.
    pub multipliers: Vec<f64>,
    /// Subgradients at x + d of the coupled terms of g, one term after another (see
    /// [`Term::multipliers`](proxlin_core::form::Term::multipliers)). A polyhedron's are
    /// positive at an upper bound. Bounds, other separable terms and the ball need none.
    pub coupled_multipliers: Vec<f64>,
    /// J·d. Set by [`Subproblem::assess`], like the three numbers below.
    pub image: Vec<f64>,
    /// Δf(x; d).
    pub delta: f64,
    /// Δf(x; d) + ½·dᵀHd.
    pub model_value: f64,
    /// No point of the ball has a lower model value.
    pub lower_bound: f64,
    /// The backend's own iterations, for reports.
    pub iterations: usize,
    pub(crate) assessed: Assessed,
    pub(crate) scratch: Vec<f64>,
    pub(crate) gradient: Vec<f64>,
}

impl Step {
    /// The zero step, with the sizes that `subproblem` needs.
    pub fn zero(subproblem: &Subproblem<'_>) -> Self {
        let (n, m) = (subproblem.point.len(), subproblem.residuals.len());
        Self {
            direction: vec![0.0; n],
            multipliers: zeros(m),
            coupled_multipliers: vec![0.0; subproblem.coupled_multipliers()],
            image: zeros(m),
            lower_bound: f64::NEG_INFINITY,
            ..Self::default()
        }
    }
}

/// What the last assessment saw and found, which a backend cannot write to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Assessed {
    /// The addresses of the subproblem's data, and the bits of its radius and of the two values.
    pub marks: [u64; 10],
    pub direction: Vec<f64>,
}
