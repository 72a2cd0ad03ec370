//! From the backend's convex subproblem to a direction for the model with the true H.

mod correction;
mod curvature;
mod face;
mod limit;
mod outcome;

use crate::iterate::Iterate;
use crate::subproblems::Subproblems;
use crate::{Error, Settings};
use correction::Correction;
use curvature::CurvatureModel;
use face::{FaceNewton, Model, is_descent};
use limit::StepLimit;
pub(crate) use outcome::Outcome;
use proxlin_core::kernels::{dot, sum_chunks};
use proxlin_subproblem::{Norm, Step, Subproblem};

/// Negative curvature leads a fit away from the minimum that it was started near, so it is
/// followed only once the convex model gains less than this share of f, and never on an estimate.
const NEARLY_FLAT: f64 = 1e-4;
/// A step with less than this share of the decrease that its lower bound allows is not trusted.
const POOR_SHARE: f64 = 0.1;
/// A shortfall below this share of f is rounding in the lower bound.
const NEGLIGIBLE_SHORTFALL: f64 = 1e3 * f64::EPSILON;
/// With no H to hold it back, a backend's step shows the right kinks only in a ball not much
/// larger than the steps being taken...
const LINEAR_RADIUS: f64 = 1.5;
/// ...but in a ball below this it shows none.
const LEAST_LINEAR_RADIUS: f64 = 1e-6;
/// With more Jacobian entries than this, H is not evaluated only for a test.
const CHEAP_HESSIAN: usize = 50_000;

pub(crate) struct Direction {
    /// The direction, with its model value under the true H.
    pub step: Step,
    pub limit: StepLimit,
    pub curvature: CurvatureModel,
    pub correction: Correction,
    /// Line searches need Δf(x; d) < 0, which a step along negative curvature may lack.
    pub descent_only: bool,
    /// yᵀ(c(x + d) − c − J·d): the curvature that the last trial step met.
    pub directional_curvature: f64,
    /// Room for a rival of `step`, or for any step that is not kept.
    pub spare: Step,
    face: FaceNewton,
    norm: Norm,
}

/// Shortens a step that ignored H to the least point of t·Δf(x; d) + ½·t²·dᵀHd, as in the paper's
/// lemma on sufficient decrease.
fn damp(model: &Subproblem<'_>, step: &mut Step) {
    let curvature = model
        .hessian
        .map_or(0.0, |hessian| hessian.quadratic_form(&step.direction));
    if curvature > -step.delta && step.delta < 0.0 {
        let t = -step.delta / curvature;
        step.direction.iter_mut().for_each(|d| *d *= t);
        model.assess_direction(step);
    } else {
        step.model_value = step.delta + 0.5 * curvature;
    }
}

/// Which of the two steps a subproblem is solved for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Target {
    Step,
    /// The rival, with the correction's residuals.
    Correction,
}

impl Direction {
    pub fn new(
        iterate: &mut Iterate<'_>,
        subproblems: &Subproblems<'_>,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let norm = subproblems.norm;
        Ok(Self {
            step: Step::default(),
            limit: StepLimit::new(settings),
            curvature: CurvatureModel::new(settings.curvature, iterate, subproblems)?,
            correction: Correction::new(settings.corrections),
            descent_only: false,
            directional_curvature: 0.0,
            spare: Step::default(),
            face: FaceNewton::default(),
            norm,
        })
    }

    /// Starts from the zero step, in the memory of an earlier run if there was one.
    pub fn start(&mut self, iterate: &Iterate<'_>, earlier: Option<Self>) {
        if let Some(earlier) = earlier {
            (self.step, self.spare) = (earlier.step, earlier.spare);
            self.correction.residuals = earlier.correction.residuals;
            self.curvature.take_room(earlier.curvature);
            self.face = earlier.face.into_room();
        }
        self.step.reset(&iterate.subproblem(self.norm, 1.0));
    }

    /// The scaled length of the direction.
    pub fn length(&self, iterate: &Iterate<'_>) -> f64 {
        iterate
            .ball(self.norm, self.limit.radius)
            .length(&self.step.direction)
    }

    /// Finds the step. `steer` may change the penalty after each convex solve.
    pub fn compute<'p, 'r>(
        &mut self,
        iterate: &mut Iterate<'p>,
        subproblems: &mut Subproblems<'r>,
        mut steer: impl FnMut(&mut Self, &mut Iterate<'p>, &mut Subproblems<'r>),
    ) {
        self.correction.newton_step = None;
        self.curvature
            .prepare(iterate, subproblems, &self.step.multipliers);
        if self.curvature.needs_multipliers() {
            self.solve_convex(iterate, subproblems, Target::Step);
            steer(self, iterate, subproblems);
            self.curvature
                .evaluate(iterate, subproblems, &self.step.multipliers);
        }
        self.solve_convex(iterate, subproblems, Target::Step);
        steer(self, iterate, subproblems);
        let shortfall = self.step.model_value - POOR_SHARE * self.step.lower_bound;
        self.apply_true_curvature(iterate, subproblems, Target::Step);
        if shortfall > NEGLIGIBLE_SHORTFALL * iterate.size.movable
            && self.curvature.matrix().is_some()
            && !self.curvature.is_taken_whole()
        {
            self.consider_cauchy_step(iterate, subproblems);
        }
        self.curvature
            .remember_slope(iterate, &self.step.multipliers);
    }

    pub fn backend_radius(&self, subproblems: &Subproblems<'_>) -> f64 {
        if self.curvature.matrix().is_some() && !subproblems.takes_hessian() {
            let near_steps = LINEAR_RADIUS * self.limit.last_step;
            self.limit.radius.min(near_steps.max(LEAST_LINEAR_RADIUS))
        } else {
            self.limit.radius
        }
    }

    /// Solves the subproblem with the convex part of H.
    pub fn solve_convex(
        &mut self,
        iterate: &Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
        target: Target,
    ) {
        let radius = self.backend_radius(subproblems);
        let mut model = subproblems.model(iterate, radius, self.curvature.convex_part());
        let step = match target {
            Target::Step => &mut self.step,
            Target::Correction => {
                model.residuals = &self.correction.residuals;
                &mut self.spare
            }
        };
        subproblems.solve(
            model,
            subproblems.step_accuracy(iterate, self.limit.radius),
            step,
        );
    }

    /// Makes up for what the backend did not see of H.
    pub fn apply_true_curvature(
        &mut self,
        iterate: &Iterate<'_>,
        subproblems: &Subproblems<'_>,
        target: Target,
    ) {
        let Some(hessian) = self.curvature.matrix() else {
            return;
        };
        let takes_hessian = subproblems.takes_hessian();
        if takes_hessian && self.curvature.is_convex() {
            return;
        }
        let is_flat = -self.step.model_value <= NEARLY_FLAT * iterate.size.movable;
        let is_bold = !iterate.is_fit() || is_flat && self.curvature.is_exact();
        let mut subproblem = iterate.subproblem(self.norm, self.limit.radius);
        subproblem.hessian = Some(hessian);
        let step = match target {
            Target::Step => &mut self.step,
            Target::Correction => {
                subproblem.residuals = &self.correction.residuals;
                &mut self.spare
            }
        };
        let mut model = Model {
            subproblem: &subproblem,
            descent_only: false,
            is_bold,
            is_at_rest: is_flat,
        };
        let found = self
            .face
            .find(&subproblem, step, iterate.is_large_and_sparse());
        if takes_hessian {
            step.model_value = step.delta + 0.5 * hessian.quadratic_form(&step.direction);
        } else {
            damp(&subproblem, step);
        }
        if !found {
            return;
        }
        let convex = (self.descent_only && target == Target::Step).then(|| step.clone());
        self.face.improve(&model, step);
        if let Some(convex) = convex.filter(|_| !is_descent(step)) {
            self.correction.newton_step = Some(std::mem::replace(step, convex));
            model.descent_only = true;
            self.face.improve(&model, step);
        }
    }

    /// Falls back on the damped Cauchy step if that is better.
    fn consider_cauchy_step(&mut self, iterate: &Iterate<'_>, subproblems: &mut Subproblems<'_>) {
        let mut model = subproblems.model(iterate, self.limit.radius, None);
        self.spare.clone_from(&self.step);
        subproblems.solve(
            model,
            subproblems.step_accuracy(iterate, self.limit.radius),
            &mut self.spare,
        );
        model.hessian = self.curvature.matrix();
        damp(&model, &mut self.spare);
        if self.spare.model_value < self.step.model_value {
            std::mem::swap(&mut self.step, &mut self.spare);
        }
    }

    /// Whether the kinks and bounds that the step is on leave it any freedom.
    pub fn has_free_face(&mut self, iterate: &Iterate<'_>) -> bool {
        self.face.find(
            &iterate.subproblem(self.norm, 1.0),
            &self.step,
            iterate.is_large_and_sparse(),
        )
    }

    /// Whether the exact H could be had here at little cost, for a test that needs it.
    pub fn lacks_cheap_hessian(&self, iterate: &Iterate<'_>) -> bool {
        let is_small = iterate
            .jacobian
            .values()
            .is_some_and(|values| values.len() <= CHEAP_HESSIAN);
        self.curvature.matrix().is_none()
            && self.curvature.is_exact()
            && (is_small || iterate.steps == 0)
    }

    /// Makes `step`, which was found in another way, the one that is about to be accepted.
    /// Returns the one that it replaces.
    pub fn adopt(&mut self, step: Step, iterate: &Iterate<'_>) -> Step {
        (self.correction.plain_ratio, self.directional_curvature) = (None, 0.0);
        self.curvature.remember_slope(iterate, &step.multipliers);
        std::mem::replace(&mut self.step, step)
    }

    /// Evaluates x + d, and returns the actual change in f as a share of the model's.
    pub fn try_step(&mut self, iterate: &mut Iterate<'_>) -> f64 {
        self.correction.plain_ratio = None;
        self.directional_curvature = f64::NAN;
        if iterate.try_step(&self.step, 1.0).is_finite() {
            let (y, change, image) = (
                &self.step.multipliers,
                &iterate.trial.image,
                &self.step.image,
            );
            self.directional_curvature = sum_chunks(y.len(), |rows| {
                dot(&y[rows.clone()], &change[rows.clone()]) - dot(&y[rows.clone()], &image[rows])
            });
        }
        self.ratio(iterate)
    }

    fn ratio(&self, iterate: &Iterate<'_>) -> f64 {
        let noise = self.noise_allowance(iterate);
        (iterate.trial.change - noise) / (self.step.model_value - noise)
    }

    /// Once the predicted decrease is too small for f to show, only the model can judge a step.
    pub fn noise_allowance(&self, iterate: &Iterate<'_>) -> f64 {
        iterate.noise().min(f64::MAX) * f64::from(self.is_in_noise(iterate))
    }

    pub fn is_in_noise(&self, iterate: &Iterate<'_>) -> bool {
        iterate.hides(self.step.model_value)
    }
}
