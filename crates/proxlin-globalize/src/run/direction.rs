//! From the backend's convex subproblem to a direction for the model with the true H.

use super::Run;
use crate::face::{Model, is_descent};
use proxlin_subproblem::{Accuracy, Backend, Step, Subproblem};

/// Negative curvature leads a fit away from the minimum that it was started near, so it is
/// followed only once the convex model gains less than this share of f.
const NEARLY_FLAT: f64 = 1e-4;
/// A step with less than this share of the decrease that its lower bound allows is not trusted.
const POOR_SHARE: f64 = 0.1;
/// With no H to hold it back, a backend's step shows the right kinks only in a ball not much
/// larger than the steps being taken.
const LINEAR_RADIUS: f64 = 1.5;

/// Solves into `step`. A breakdown leaves the zero step, which proves nothing.
pub(super) fn call_backend(
    backend: &mut dyn Backend,
    subproblem: &Subproblem<'_>,
    step: &mut Step,
) {
    if step.direction.len() != subproblem.point.len()
        || subproblem.solve_with(backend, step).is_err()
    {
        *step = Step::zero(subproblem);
    }
}

/// Shortens a step that ignored H to the least point of t·Δf(x; d) + ½·t²·dᵀHd, as in the paper's
/// lemma on sufficient decrease.
fn damp(model: &Subproblem<'_>, step: &mut Step) {
    let bend = model
        .hessian
        .map_or(0.0, |hessian| hessian.quadratic_form(&step.direction));
    if bend > -step.delta && step.delta < 0.0 {
        let t = -step.delta / bend;
        step.direction.iter_mut().for_each(|d| *d *= t);
        model.assess_direction(step);
    } else {
        step.model_value = step.delta + 0.5 * bend;
    }
}

impl Run<'_> {
    pub(super) fn compute_direction(&mut self) {
        self.leap = None;
        self.curvature
            .prepare(&mut self.walk, &self.step.multipliers);
        if self.curvature.needs_multipliers() {
            self.solve_convex(false);
            self.steer();
            self.curvature
                .evaluate(&mut self.walk, &self.step.multipliers);
        }
        self.solve_convex(false);
        self.steer();
        let shortfall = self.step.model_value - POOR_SHARE * self.step.lower_bound;
        self.apply_true_curvature(false);
        if shortfall > 1e3 * f64::EPSILON * self.visit.size && self.curvature.matrix().is_some() {
            self.safeguard();
        }
        self.curvature
            .remember_slope(&self.walk, &self.step.multipliers);
    }

    pub(super) fn accuracy(&self) -> Accuracy {
        // No test here can see a gap this small.
        Accuracy::new(
            self.fraction,
            1e-5 * self.settings.tolerance * self.visit.size * self.radius.min(1.0),
        )
    }

    pub(super) fn backend_radius(&self) -> f64 {
        let misses_hessian = self.curvature.matrix().is_some() && !self.backend.takes_hessian();
        if misses_hessian {
            self.radius
                .min((LINEAR_RADIUS * self.endgame.last_step).max(1e-6))
        } else {
            self.radius
        }
    }

    /// Solves the subproblem with the convex part of H: into `step`, or for a correction with the
    /// shifted residuals into `spare`.
    pub(super) fn solve_convex(&mut self, correction: bool) {
        let mut subproblem = self.walk.subproblem(self.norm, self.radius);
        (subproblem.accuracy, subproblem.deadline) = (self.accuracy(), self.deadline);
        if self.backend.takes_hessian() {
            subproblem.hessian = self.curvature.convex_part();
        }
        subproblem.ball.radius = self.backend_radius();
        if correction {
            subproblem.residuals = &self.shifted;
        }
        call_backend(
            self.backend,
            &subproblem,
            if correction {
                &mut self.spare
            } else {
                &mut self.step
            },
        );
        self.walk.maps.evaluations.subproblems += 1;
    }

    /// Makes up for what the backend did not see of H.
    pub(super) fn apply_true_curvature(&mut self, correction: bool) {
        let Some(hessian) = self.curvature.matrix() else {
            return;
        };
        let takes_hessian = self.backend.takes_hessian();
        let is_bold = !self.is_fit() || -self.step.model_value < NEARLY_FLAT * self.visit.size;
        if takes_hessian && self.curvature.is_convex() {
            return;
        }
        let mut subproblem = self.walk.subproblem(self.norm, self.radius);
        subproblem.hessian = Some(hessian);
        let step = if correction {
            subproblem.residuals = &self.shifted;
            &mut self.spare
        } else {
            &mut self.step
        };
        let mut model = Model {
            subproblem: &subproblem,
            descent_only: false,
            is_bold,
        };
        let found = self.face.find(&subproblem, step);
        if takes_hessian {
            step.model_value = step.delta + 0.5 * hessian.quadratic_form(&step.direction);
        } else {
            damp(&subproblem, step);
        }
        if !found {
            return;
        }
        let convex = (self.descent_only && !correction).then(|| step.clone());
        self.face.improve(&model, step);
        if let Some(convex) = convex.filter(|_| !is_descent(step)) {
            self.leap = Some(std::mem::replace(step, convex).direction);
            model.descent_only = true;
            self.face.improve(&model, step);
        }
    }

    /// Falls back on the damped Cauchy step if that is better.
    fn safeguard(&mut self) {
        let mut subproblem = self.walk.subproblem(self.norm, self.radius);
        (subproblem.accuracy, subproblem.deadline) = (self.accuracy(), self.deadline);
        self.spare.clone_from(&self.step);
        call_backend(self.backend, &subproblem, &mut self.spare);
        subproblem.hessian = self.curvature.matrix();
        damp(&subproblem, &mut self.spare);
        if self.spare.model_value < self.step.model_value {
            std::mem::swap(&mut self.step, &mut self.spare);
        }
        self.walk.maps.evaluations.subproblems += 1;
    }
}
