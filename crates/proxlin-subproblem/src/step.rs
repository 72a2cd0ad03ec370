use crate::Subproblem;
use proxlin_core::kernels::inline::refill;
use proxlin_core::kernels::zeros;

/// The answer to a subproblem.
///
/// At an exact answer, Jᵀy + H·d + ∂g(x + d) + (the ball's normal cone) contains zero.
#[derive(Debug, Default)]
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

/// By hand, so that `clone_from` reuses the vectors: corrections copy a step at each iteration.
impl Clone for Step {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        let Self {
            direction,
            multipliers,
            coupled_multipliers,
            image,
            delta,
            model_value,
            lower_bound,
            iterations,
            assessed,
            scratch: _,
            gradient,
        } = source;
        self.direction.clone_from(direction);
        self.multipliers.clone_from(multipliers);
        self.coupled_multipliers.clone_from(coupled_multipliers);
        self.image.clone_from(image);
        self.gradient.clone_from(gradient);
        self.assessed.direction.clone_from(&assessed.direction);
        (self.delta, self.model_value) = (*delta, *model_value);
        (self.lower_bound, self.iterations) = (*lower_bound, *iterations);
        self.assessed.marks = assessed.marks;
    }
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

    /// Makes this [`Self::zero`], in its own memory if it has any.
    #[doc(hidden)]
    pub fn reset(&mut self, subproblem: &Subproblem<'_>) {
        if self.image.is_empty() {
            return *self = Self::zero(subproblem);
        }
        let (n, m) = (subproblem.point.len(), subproblem.residuals.len());
        refill(&mut self.direction, n, 0.0);
        refill(&mut self.multipliers, m, 0.0);
        refill(
            &mut self.coupled_multipliers,
            subproblem.coupled_multipliers(),
            0.0,
        );
        refill(&mut self.image, m, 0.0);
        (self.delta, self.model_value, self.iterations) = (0.0, 0.0, 0);
        (self.lower_bound, self.assessed.marks) = (f64::NEG_INFINITY, Default::default());
    }
}

/// What the last assessment saw and found, which a backend cannot write to.
#[derive(Debug, Default)]
pub(crate) struct Assessed {
    /// The addresses of the subproblem's data, and the bits of its radius and of the two values.
    pub marks: [u64; 10],
    pub direction: Vec<f64>,
}
