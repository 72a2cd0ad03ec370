//! A Newton step for the model with the true, possibly indefinite H.
//!
//! Backends take only convex subproblems, and clipping H's negative eigenvalues slows convergence
//! to a linear rate. But the backend's step shows which kinks and bounds are active. On that face
//! the model is a plain quadratic, whose minimum in a ball needs no convexity. The result replaces
//! the backend's step only if its model value is lower, so the Cauchy decrease is kept.

mod ball;
mod identify;
mod quadratic;
mod sparse;

use crate::iterate::row_reach;
use ball::Points;
use identify::{Argument, Face};
use proxlin_core::form::{Atom, Form};
use proxlin_core::kernels::{Scratch, axpy, max_abs};
use proxlin_subproblem::{Norm, Step, Subproblem};
use quadratic::Quadratic;
use sparse::{SparseQuadratic, sparse_matrices};

/// Dense linear algebra, which can follow negative curvature, pays up to this many variables.
const MOST_VARIABLES: usize = 300;
const HALVINGS: usize = 6;

/// The subproblem with the true H.
pub(crate) struct Model<'a> {
    pub subproblem: &'a Subproblem<'a>,
    /// Whether a step must also have Δf(x; d) < 0.
    pub descent_only: bool,
    /// Whether to follow negative curvature.
    pub is_bold: bool,
    /// Whether the convex model has next to nothing left to gain.
    pub is_at_rest: bool,
}

#[derive(Default)]
pub(crate) struct FaceNewton {
    /// Whether sparse algebra is tried first on the face that was found.
    is_sparse: bool,
    loss: Face,
    regularizer: Face,
    quadratic: Quadratic,
    sparse: SparseQuadratic,
    /// The step that the face was read from.
    origin: Step,
    rival: Step,
}

/// Whether Δf(x; d) is clearly negative, as the line searches need.
pub(crate) fn is_descent(step: &Step) -> bool {
    step.delta <= 0.1 * step.model_value
}

fn identify_loss(face: &mut Face, loss: &Form, c: Argument<'_>, y: &[f64]) -> bool {
    face.clear(y.len());
    loss.terms().iter().all(|term| {
        for (k, i) in term.entries.iter().enumerate() {
            match (&term.atom, term.atom.piece(k)) {
                (Atom::Linear(slope), _) => face.slopes[i] += slope,
                (_, Some(piece)) => face.add_piece(piece, c, i, y[i]),
                _ => return face.add_coupled(term, c, &term.entries.gather(y)),
            }
        }
        true
    })
}

fn identify_regularizer(
    face: &mut Face,
    subproblem: &Subproblem<'_>,
    x: Argument<'_>,
    step: &Step,
) -> bool {
    let (regularizer, n) = (subproblem.regularizer, x.base.len());
    face.clear(n);
    if regularizer.terms().is_empty() {
        return true;
    }
    // The slope of everything else, which the separable terms must balance.
    let (mut pull, mut bend) = (Scratch::zeros(n), Scratch::zeros(n));
    subproblem
        .jacobian
        .apply_transpose(&step.multipliers, &mut pull);
    subproblem
        .hessian
        .inspect(|hessian| hessian.apply(x.step, &mut bend));
    axpy(1.0, &bend, &mut pull);
    let mut rest = step.coupled_multipliers.as_slice();
    for term in regularizer.coupled_terms() {
        let (y, later) = rest.split_at(term.multipliers());
        term.add_slope(y, &mut pull);
        rest = later;
        if !face.add_coupled(term, x, y) {
            return false;
        }
    }
    let scale = subproblem.ball.scale;
    let margin =
        1e-12 * Norm::Infinity.of(pull.iter().zip(scale).map(|(pull, scale)| pull * scale));
    (0..n).for_each(|j| face.add_scalar(regularizer.scalar(j), x, j, -pull[j], margin / scale[j]));
    true
}

impl FaceNewton {
    /// Keeps the memory, and nothing that would steer another run.
    pub fn into_room(self) -> Self {
        Self {
            sparse: SparseQuadratic::default(),
            ..self
        }
    }

    /// Reads the face of the backend's `step`. Fails if it cannot, or if the face is one point.
    pub fn find(&mut self, subproblem: &Subproblem<'_>, step: &Step, is_large: bool) -> bool {
        let (n, scale) = (subproblem.point.len(), subproblem.ball.scale);
        self.is_sparse = is_large && sparse_matrices(subproblem).is_some();
        if n > MOST_VARIABLES && !self.is_sparse || subproblem.jacobian.values().is_none() {
            return false;
        }
        let length =
            Norm::Infinity.of(step.direction.iter().zip(scale).map(|(d, scale)| d / scale));
        let extent: Scratch = scale.iter().map(|scale| scale * length.max(1e-6)).collect();
        let reach = row_reach(subproblem.jacobian, &extent);
        let c = Argument {
            base: subproblem.residuals,
            step: &step.image,
            reach: &reach,
        };
        let x = Argument {
            base: subproblem.point,
            step: &step.direction,
            reach: &extent,
        };
        self.origin.direction.clone_from(&step.direction);
        if self.is_sparse {
            self.origin.image.clone_from(&step.image);
            self.origin.multipliers.clone_from(&step.multipliers);
        }
        identify_loss(&mut self.loss, subproblem.loss, c, &step.multipliers)
            && identify_regularizer(&mut self.regularizer, subproblem, x, step)
            && (self.is_sparse
                || self
                    .quadratic
                    .set_equations(subproblem, &self.loss, &self.regularizer))
    }

    /// After [`Self::find`], moves `step` towards the minimum on the face as far as that helps.
    pub fn improve(&mut self, model: &Model<'_>, step: &mut Step) {
        for mut toward in self.minimizers(model).into_iter().flatten() {
            axpy(-1.0, &step.direction, &mut toward);
            if max_abs(&toward) > 0.0 {
                self.search(model, &toward, step);
            }
        }
    }

    /// The steps to the least points of the face.
    fn minimizers(&mut self, model: &Model<'_>) -> Points {
        let (ball, origin) = (model.subproblem.ball, &self.origin.direction);
        if self.is_sparse {
            let faces = [&self.loss, &self.regularizer];
            // Only dense algebra leaves a saddle, so it takes over if the face may have one.
            let may_be_dense = origin.len() <= MOST_VARIABLES && model.is_at_rest;
            let point = self
                .sparse
                .minimizer(model.subproblem, faces, &self.origin, !may_be_dense);
            if point.is_some()
                || !may_be_dense
                || !self
                    .quadratic
                    .set_equations(model.subproblem, &self.loss, &self.regularizer)
            {
                return [point.as_deref().map(Scratch::of), None];
            }
        }
        let own = Norm::Two.of(origin.iter().zip(ball.scale).map(|(d, scale)| d / scale));
        self.quadratic
            .set_objective(model.subproblem, &self.loss, &self.regularizer, origin);
        let mut points = self
            .quadratic
            .minimizers(own.max(ball.radius), model.is_bold);
        for point in points.iter_mut().flatten() {
            point
                .iter_mut()
                .zip(ball.scale)
                .for_each(|(u, scale)| *u *= scale);
        }
        points
    }

    /// The face ends at the next kink, so the model decides how far to go.
    fn search(&mut self, model: &Model<'_>, toward: &[f64], step: &mut Step) {
        let (start, ball) = (Scratch::of(&step.direction), model.subproblem.ball);
        let room = |j: usize| {
            (ball.radius * ball.scale[j] - start[j] * toward[j].signum()) / toward[j].abs()
        };
        let within_box = (0..start.len()).map(room).fold(1.0, f64::min);
        let mut t = if within_box > 1e-3 { within_box } else { 1.0 };
        let mut improved = false;
        for _ in 0..HALVINGS {
            start[..].clone_into(&mut self.rival.direction);
            axpy(t, toward, &mut self.rival.direction);
            model.subproblem.assess_direction(&mut self.rival);
            let descends = !model.descent_only || is_descent(&self.rival);
            if descends && self.rival.model_value < step.model_value {
                std::mem::swap(&mut step.direction, &mut self.rival.direction);
                std::mem::swap(&mut step.image, &mut self.rival.image);
                (step.delta, step.model_value, improved) =
                    (self.rival.delta, self.rival.model_value, true);
            } else if improved {
                break;
            }
            t *= if improved { 0.5 } else { 0.25 };
        }
    }
}
