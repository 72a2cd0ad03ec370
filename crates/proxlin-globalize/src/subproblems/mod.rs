//! The backend, and each kind of subproblem that is put to it.

mod outliers;

use crate::iterate::Iterate;
use crate::{Error, Settings};
use outliers::Tamed;
use proxlin_core::SymmetricMatrix;
use proxlin_core::form::Form;
use proxlin_core::kernels::Instant;
use proxlin_subproblem::{Accuracy, Backend, Norm, Step, Subproblem};

/// No test can see a duality gap below this share of the tolerance.
const INVISIBLE_GAP: f64 = 1e-5;
/// This many for each variable are the dynamics of a system, and not a few conditions on a fit.
const MANY_CONSTRAINTS: f64 = 0.1;

pub(crate) struct Subproblems<'p> {
    backend: &'p mut dyn Backend,
    /// The norm that limits steps.
    pub norm: Norm,
    /// The paper's β.
    fraction: f64,
    tolerance: f64,
    deadline: Option<Instant>,
    /// Line searches need Δf(x; d) < 0, which only a semidefinite H ensures.
    pub needs_semidefinite: bool,
    pub solved: usize,
    /// The backend's last error.
    pub failure: Option<String>,
}

/// The backend's choice, unless a large problem has many constraints. Those need Newton's step on
/// the active set, which only a box shows.
fn preferred_norm(backend: &dyn Backend, iterate: &Iterate<'_>) -> Norm {
    let in_box = iterate.subproblem(Norm::Infinity, 1.0);
    let constraints = iterate.c.len() - iterate.maps.residual_rows();
    let needs_box = iterate.is_large_and_sparse()
        && constraints as f64 >= MANY_CONSTRAINTS * iterate.x.len() as f64
        && iterate
            .loss
            .terms()
            .iter()
            .all(|term| term.atom.is_separable())
        && backend.check(&in_box).is_ok();
    if needs_box {
        Norm::Infinity
    } else {
        backend.preferred_norm(&in_box)
    }
}

impl<'p> Subproblems<'p> {
    pub fn new(
        backend: &'p mut dyn Backend,
        iterate: &Iterate<'_>,
        settings: &Settings,
        deadline: Option<Instant>,
    ) -> Result<Self, Error> {
        backend.reset();
        let norm = settings
            .norm
            .unwrap_or_else(|| preferred_norm(backend, iterate));
        let first = iterate.subproblem(norm, 1.0);
        backend.check(&first)?;
        Ok(Self {
            fraction: settings
                .subproblem_fraction
                .unwrap_or(backend.preferred_fraction(&first)),
            tolerance: settings.tolerance,
            needs_semidefinite: false,
            solved: 0,
            failure: None,
            backend,
            norm,
            deadline,
        })
    }

    pub fn backend_name(&self) -> &'static str {
        self.backend.name()
    }

    pub fn takes_hessian(&self) -> bool {
        self.backend.takes_hessian()
    }

    pub fn prefers_true_hessian(&self, iterate: &Iterate<'_>) -> bool {
        self.backend
            .prefers_true_hessian(&iterate.subproblem(self.norm, 1.0))
    }

    /// Whether the backend can take this H as it is, since the model with it is convex.
    pub fn outweighs(&mut self, iterate: &Iterate<'_>, hessian: &SymmetricMatrix) -> bool {
        let model = self.model(iterate, 1.0, Some(hessian));
        !self.needs_semidefinite && self.backend.outweighs_hessian(&model)
    }

    /// What is asked of a step within this radius.
    pub fn step_accuracy(&self, iterate: &Iterate<'_>, radius: f64) -> Accuracy {
        Accuracy::new(
            self.fraction,
            INVISIBLE_GAP * self.tolerance * iterate.size.typical * radius.min(1.0),
        )
    }

    /// The model at the iterate, with H if the backend takes one.
    pub fn model<'a>(
        &self,
        iterate: &'a Iterate<'_>,
        radius: f64,
        hessian: Option<&'a SymmetricMatrix>,
    ) -> Subproblem<'a> {
        let mut model = iterate.subproblem(self.norm, radius);
        model.hessian = hessian.filter(|_| self.takes_hessian());
        model
    }

    /// Solves into `step`. A breakdown leaves the zero step, which proves nothing.
    pub fn solve(&mut self, subproblem: Subproblem<'_>, accuracy: Accuracy, step: &mut Step) {
        let (tamed, mut subproblem) = (Tamed::of(&subproblem), subproblem);
        (subproblem.accuracy, subproblem.deadline) = (accuracy, self.deadline);
        subproblem.residuals = tamed
            .as_ref()
            .map_or(subproblem.residuals, |tamed| &tamed.residuals);
        self.solved += 1;
        if let Err(error) = subproblem.solve_with(self.backend, step) {
            self.failure = Some(error.to_string());
            *step = Step::zero(&subproblem);
        }
        // At the row's true distance, the least error in its multiplier would void the bound.
        for &(row, slope) in tamed.iter().flat_map(|tamed| &tamed.slopes) {
            step.multipliers[row] = slope;
        }
    }

    /// Solves a subproblem whose ball is a box, in the backend's own norm if it must.
    pub fn solve_in_box(
        &mut self,
        mut subproblem: Subproblem<'_>,
        accuracy: Accuracy,
        step: &mut Step,
    ) {
        if self.backend.check(&subproblem).is_err() {
            subproblem.ball.norm = self.norm;
        }
        self.solve(subproblem, accuracy, step);
    }

    /// The step that minimizes the model of this `penalty` alone, within the domain of g.
    pub fn least_violation(
        &mut self,
        iterate: &Iterate<'_>,
        penalty: &Form,
        radius: f64,
        accuracy: Accuracy,
    ) -> Step {
        let domain = iterate.domain();
        let mut subproblem = iterate.subproblem(self.norm, radius);
        (subproblem.loss, subproblem.regularizer) = (penalty, &domain);
        let mut step = Step::zero(&subproblem);
        self.solve(subproblem, accuracy, &mut step);
        step
    }
}
