//! The model on a face of a large sparse problem.
//!
//! The equations A·d = b enter the matrix as AᵀWA with heavy weights, which condenses the KKT
//! system, and updates of their multipliers remove the effect of the weights. The matrix is
//! positive definite just when the KKT matrix has the inertia of a minimum. Until it is, a multiple
//! of the identity is added.

use super::identify::Face;
use proxlin_core::kernels::{axpy, clamp};
use proxlin_core::{Jacobian, SparseMatrix, SymmetricMatrix};
use proxlin_linalg::{IMMOVABLE, NormalEquations, Terms, Weights};
use proxlin_subproblem::{Norm, Step, Subproblem};

/// An equation's weight against the curvature of its variables. It must outweigh the condition of
/// A·Aᵀ, and leaves the curvature the digits that it does not take.
/// The second is for a run in which the first refinement left over this share of the step.
const HEAVY: [f64; 2] = [1e9, 1e11];
const TOO_LIGHT: f64 = 0.1;
/// Each refinement gains a few digits. They end once the step changes by this share.
const MOST_REFINEMENTS: usize = 6;
const SETTLED: f64 = 1e-9;
/// A change of this share of the one before is rounding.
const STALLED: f64 = 0.5;
/// The first shift as a share of a typical curvature, and the factor of each later one.
const FIRST_SHIFT: f64 = 1e-3;
const SHIFT_GROWTH: f64 = 4.0;
/// The factorizations that shifts, and bounds which the step runs into, may take.
const MOST_FACTORIZATIONS: usize = 16;

#[derive(Default)]
pub(super) struct SparseQuadratic {
    /// None before the analysis, and an error if it refused the pattern.
    equations: Option<Result<NormalEquations, proxlin_linalg::Breakdown>>,
    is_stiff: bool,
}

/// J and H, if both are sparse and each equation of the faces holds one row or variable.
pub(super) fn sparse_matrices<'a>(
    subproblem: &Subproblem<'a>,
) -> Option<(&'a SparseMatrix, &'a SparseMatrix)> {
    let mut terms = subproblem
        .loss
        .terms()
        .iter()
        .chain(subproblem.regularizer.terms());
    match (subproblem.jacobian, subproblem.hessian?) {
        // Steps in other balls are too rough to show their kinks.
        (Jacobian::Sparse(jacobian), SymmetricMatrix::Sparse(hessian))
            if subproblem.ball.norm == Norm::Infinity
                && terms.all(|term| term.atom.is_separable()) =>
        {
            Some((jacobian, hessian))
        }
        _ => None,
    }
}

/// The entries that `face` holds, each with the value of its step.
fn held(face: &Face) -> impl Iterator<Item = (usize, f64)> {
    (face.equations.iter())
        .map(|equation| (face.coefficients[equation.entries.start].0, equation.amount))
}

/// The quadratic about the step at which the faces were read.
struct Expansion<'a> {
    jacobian: &'a SparseMatrix,
    hessian: &'a SparseMatrix,
    loss: &'a Face,
    regularizer: &'a Face,
    origin: &'a Step,
    scale: &'a [f64],
}

impl Expansion<'_> {
    /// The rows' weights, and the geometric mean of the variables' scaled curvatures.
    fn weights(&self, heavy: f64) -> (Weights, f64) {
        let mut curvatures = self.regularizer.curvatures.clone();
        self.hessian
            .triplets()
            .filter(|(i, j, _)| i == j)
            .for_each(|(j, _, entry)| curvatures[j] += entry.abs());
        self.jacobian
            .triplets()
            .for_each(|(i, j, a)| curvatures[j] += self.loss.curvatures[i] * a * a);
        let scaled = curvatures
            .iter()
            .zip(self.scale)
            .map(|(curvature, scale)| curvature * scale * scale);
        let (sum, count) = scaled
            .filter(|curvature| curvature.is_normal())
            .fold((0.0, 0.0), |(sum, count), curvature| {
                (sum + curvature.ln(), count + 1.0)
            });
        let typical = if count > 0.0 {
            f64::exp(sum / count)
        } else {
            1.0
        };

        let mut weights = Weights {
            diagonal: self.loss.curvatures.clone(),
            ..Weights::default()
        };
        for (i, _) in held(self.loss) {
            let (columns, values) = self.jacobian.row(i);
            let stiffness = |j: usize| curvatures[j].max(typical / self.scale[j] / self.scale[j]);
            let compliance: f64 = columns
                .iter()
                .zip(values)
                .map(|(&j, a)| a * a / stiffness(j))
                .sum();
            weights.diagonal[i] = if compliance > 0.0 {
                heavy / compliance
            } else {
                0.0
            };
        }
        (weights, typical)
    }

    /// The minimum with the factored matrix of these `terms`, where the `pins` hold variables. A step
    /// that clearly has an `overshoot` of its limits is not refined further.
    fn solve(
        &self,
        equations: &mut NormalEquations,
        terms: Terms<'_>,
        pins: &[(usize, f64)],
        overshoot: impl Fn(&[f64]) -> f64,
        is_too_light: &mut bool,
    ) -> Vec<f64> {
        let Step {
            direction: origin,
            image: first_image,
            multipliers,
            ..
        } = self.origin;
        let (weights, mut d, mut image) =
            (&terms.weights.diagonal, origin.clone(), first_image.clone());
        let (mut y, mut goals) = (self.loss.slopes.clone(), first_image.clone());
        held(self.loss).for_each(|(i, value)| (y[i], goals[i]) = (multipliers[i], value));
        pins.iter().for_each(|&(j, value)| d[j] = value);
        let (mut slopes, mut change) = (y.clone(), d.clone());
        let mut last = f64::INFINITY;
        for refinement in 0..MOST_REFINEMENTS {
            equations.apply(self.jacobian, &d, &mut image);
            let pull = |i: usize| weights[i] * (image[i] - goals[i]);
            held(self.loss)
                .filter(|_| refinement > 0)
                .for_each(|(i, _)| y[i] += pull(i));
            slopes
                .iter_mut()
                .enumerate()
                .for_each(|(i, slope)| *slope = y[i] + pull(i));
            equations.apply_transpose(self.jacobian, &slopes, &mut change);
            for (j, slope) in change.iter_mut().enumerate() {
                let own = self.regularizer.slopes[j] + terms.diagonal[j] * d[j]
                    - self.regularizer.curvatures[j] * origin[j];
                *slope += own + self.hessian.row_dot(j, &d);
            }
            pins.iter().for_each(|&(j, _)| change[j] = 0.0);
            equations.solve(self.jacobian, &mut change);
            pins.iter().for_each(|&(j, _)| change[j] = 0.0);
            axpy(-1.0, &change, &mut d);
            let error = self.length(&change);
            *is_too_light |= refinement == 1 && error > TOO_LIGHT * self.length(&d);
            let has_stalled =
                error > STALLED * std::mem::replace(&mut last, error) && refinement > 1;
            if error <= SETTLED * self.length(&d)
                || has_stalled
                || refinement > 0 && error < overshoot(&d)
            {
                break;
            }
        }
        d
    }

    fn length(&self, d: &[f64]) -> f64 {
        Norm::Infinity.of(d.iter().zip(self.scale).map(|(d, scale)| d / scale))
    }
}

impl SparseQuadratic {
    /// The step to the minimum on the faces of `origin`, within the bounds and roughly in the ball.
    /// Unless it `may_shift` H, it fails where the face has no minimum there.
    pub fn minimizer(
        &mut self,
        subproblem: &Subproblem<'_>,
        [loss, regularizer]: [&Face; 2],
        origin: &Step,
        may_shift: bool,
    ) -> Option<Vec<f64>> {
        let ((jacobian, hessian), scale) = (sparse_matrices(subproblem)?, subproblem.ball.scale);
        self.equations
            .take_if(|known| known.as_ref().is_ok_and(|known| !known.holds(hessian)));
        let analyze = || NormalEquations::analyze(jacobian, &[], Some(hessian));
        let equations = self.equations.get_or_insert_with(analyze).as_mut().ok()?;
        equations.load(jacobian);

        let expansion = Expansion {
            jacobian,
            hessian,
            loss,
            regularizer,
            origin,
            scale,
        };
        let ((weights, typical), mut shift) =
            (expansion.weights(HEAVY[usize::from(self.is_stiff)]), 0.0);
        let mut pins: Vec<(usize, f64)> = held(regularizer).collect();
        let limits = |(j, x): (usize, &f64)| {
            let (lower, upper) = subproblem.regularizer.scalar(j).bounds();
            (lower - x, upper - x)
        };
        let limits: Vec<(f64, f64)> = subproblem.point.iter().enumerate().map(limits).collect();
        let overshoot = |d: &[f64]| {
            let beyond = |((&d, &(lower, upper)), scale)| (d - clamp(d, lower, upper)) / scale;
            Norm::Infinity.of(d.iter().zip(&limits).zip(scale).map(beyond))
        };
        for _ in 0..MOST_FACTORIZATIONS {
            let own = |(curvature, scale): (&f64, &f64)| {
                (curvature + shift / scale / scale).max(f64::MIN_POSITIVE)
            };
            let mut diagonal: Vec<f64> =
                regularizer.curvatures.iter().zip(scale).map(own).collect();
            pins.iter().for_each(|&(j, _)| diagonal[j] = IMMOVABLE);
            let terms = Terms {
                jacobian,
                weights: &weights,
                hessian: Some(hessian),
                diagonal: &diagonal,
            };
            let d = equations
                .factor_definite(terms)
                .ok()
                .map(|()| expansion.solve(equations, terms, &pins, overshoot, &mut self.is_stiff));
            let Some(d) = d.filter(|d| expansion.length(d) <= 2.0 * subproblem.ball.radius) else {
                may_shift.then_some(())?;
                shift = (SHIFT_GROWTH * shift).max(FIRST_SHIFT * typical);
                continue;
            };
            let known = pins.len();
            for (j, (&d, &(lower, upper))) in d.iter().zip(&limits).enumerate() {
                pins.extend(Some((j, clamp(d, lower, upper))).filter(|pin| pin.1 != d));
            }
            if pins.len() == known {
                return Some(d);
            }
        }
        None
    }
}
