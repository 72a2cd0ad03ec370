//! The matrix H = Σ yᵢ∇²cᵢ, with y the multipliers of the last subproblem.

mod convexify;
mod differences;
mod groups;
mod secant;

use crate::iterate::Iterate;
use crate::subproblems::Subproblems;
use crate::{Curvature, Error};
use convexify::Convexifier;
use differences::Differences;
use proxlin_core::{DenseMatrix, Error as Invalid, SymmetricMatrix};
use proxlin_subproblem::Step;
use secant::Secant;

/// A large fit with kinks has no use for H until a step gains less than this share of f. Before
/// that, its multipliers are not those of the answer.
const CLOSING_IN: f64 = 1e-3;
/// H is used once it would have changed a prediction by this share, which is also the rate of
/// convergence without it.
const NOTICEABLE: f64 = 0.02;
/// An estimate is dropped once it has promised this many times the curvature that a step met.
const WILD: f64 = 4.0;

#[derive(Clone, Copy, PartialEq)]
enum State {
    /// Not evaluated at this point.
    Stale,
    /// Zero, or not finite.
    Absent,
    /// The model with H is convex, or the backend takes it as it is.
    Convex,
    /// The convexifier holds its convex part.
    Indefinite,
}

pub(crate) struct CurvatureModel {
    choice: Curvature,
    /// The estimate that stands in for second derivatives.
    secant: Option<Secant>,
    /// What stands in for them in a large fit with kinks, whose minimum is seldom a vertex.
    differences: Option<Differences>,
    is_taken_whole: bool,
    /// The most that a step may gain for H to matter.
    slow_gain: f64,
    wanted: bool,
    has_multipliers: bool,
    state: State,
    matrix: SymmetricMatrix,
    convexifier: Convexifier,
}

impl CurvatureModel {
    pub fn new(
        choice: Curvature,
        iterate: &mut Iterate<'_>,
        subproblems: &Subproblems<'_>,
    ) -> Result<Self, Error> {
        // Past a few hundred variables the estimate is one number, which only slows a fit.
        let is_large_fit = iterate.is_large_and_sparse()
            && iterate.is_fit()
            && iterate.maps.residual_rows() == iterate.c.len();
        let is_taken_whole = is_large_fit && subproblems.prefers_true_hessian(iterate);
        let is_lacking = choice == Curvature::Auto && is_large_fit && !iterate.maps.has_hessian();
        let choice = if is_lacking && !is_taken_whole {
            Curvature::Zero
        } else {
            choice
        };
        let estimated = match choice {
            Curvature::Zero => false,
            Curvature::QuasiNewton => true,
            _ => !is_lacking && !iterate.maps.has_hessian(),
        };
        if choice == Curvature::Exact && estimated {
            return Err(Invalid::Structure("exact curvature needs a Hessian, of the right size, from the residuals and from all constraints").into());
        }
        Ok(Self {
            choice,
            secant: estimated.then(|| Secant::new(iterate.x.len())),
            wanted: matches!(choice, Curvature::Exact | Curvature::QuasiNewton),
            differences: (is_lacking && is_taken_whole).then(Differences::default),
            is_taken_whole,
            slow_gain: f64::INFINITY,
            has_multipliers: false,
            state: State::Stale,
            matrix: SymmetricMatrix::Dense(DenseMatrix::default()),
            convexifier: Convexifier::default(),
        })
    }

    pub fn take_room(&mut self, earlier: Self) {
        (self.matrix, self.convexifier) = (earlier.matrix, earlier.convexifier);
    }

    pub fn is_exact(&self) -> bool {
        self.choice != Curvature::Zero && self.secant.is_none()
    }

    /// Whether the backend gets H as it is, and not its convex part.
    pub fn is_taken_whole(&self) -> bool {
        self.is_taken_whole
    }

    /// H, if there is one at this point.
    pub fn matrix(&self) -> Option<&SymmetricMatrix> {
        matches!(self.state, State::Convex | State::Indefinite).then_some(&self.matrix)
    }

    pub fn is_convex(&self) -> bool {
        self.state != State::Indefinite
    }

    /// A matrix that is no smaller than H, with which the model is convex, unless H is taken whole.
    pub fn convex_part(&self) -> Option<&SymmetricMatrix> {
        if self.is_convex() {
            self.matrix()
        } else {
            self.convexifier.result()
        }
    }

    /// Evaluates H if it is due and there are multipliers for it.
    pub fn prepare(
        &mut self,
        iterate: &mut Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
        multipliers: &[f64],
    ) {
        if self.wanted && self.state == State::Stale && self.has_multipliers {
            self.evaluate(iterate, subproblems, multipliers);
        }
    }

    /// Whether H is due, but must wait for a first subproblem.
    pub fn needs_multipliers(&self) -> bool {
        self.wanted && self.state == State::Stale
    }

    pub fn evaluate(
        &mut self,
        iterate: &mut Iterate<'_>,
        subproblems: &mut Subproblems<'_>,
        multipliers: &[f64],
    ) {
        let defined = match (&self.secant, &mut self.differences) {
            (Some(secant), _) => secant.write(&iterate.scale, &mut self.matrix),
            (_, Some(differences)) => differences.write(iterate, multipliers, &mut self.matrix),
            _ => iterate
                .maps
                .hessian(&iterate.x, multipliers, &mut self.matrix),
        };
        self.state = match defined && self.matrix.values().iter().any(|&entry| entry != 0.0) {
            false => State::Absent,
            true if self.is_taken_whole => State::Convex,
            true if subproblems.outweighs(iterate, &self.matrix) => State::Convex,
            true if self.convexifier.convexify(&self.matrix, &iterate.scale) => State::Indefinite,
            true => State::Convex,
        };
    }

    /// Notes what an update needs of the Jacobian, before that is replaced.
    pub fn remember_slope(&mut self, iterate: &Iterate<'_>, multipliers: &[f64]) {
        self.has_multipliers = true;
        if self.is_taken_whole {
            self.slow_gain = CLOSING_IN * iterate.size.movable;
        }
        if let Some(secant) = &mut self.secant {
            secant.remember(iterate, multipliers);
        }
    }

    /// Whether H would have changed the prediction for this step noticeably.
    fn matters(&self, step: &Step, curvature: f64) -> bool {
        let share = self.secant.as_ref().map_or(NOTICEABLE, Secant::noticeable);
        -step.delta < self.slow_gain && curvature.abs() > share * step.delta.abs()
    }

    /// Follows an accepted step, which met the curvature `curvature` unless rounding hid it. While a
    /// fit improves fast, its multipliers say little about the final residuals.
    pub fn after_step(
        &mut self,
        iterate: &Iterate<'_>,
        step: &Step,
        curvature: Option<f64>,
        fast_fit: bool,
    ) {
        self.state = State::Stale;
        match &mut self.secant {
            Some(secant) if fast_fit && self.choice == Curvature::Auto => secant.forget(),
            Some(secant) => secant.update(iterate, &step.multipliers),
            None => {}
        }
        if self.choice == Curvature::Auto
            && let Some(curvature) = curvature
        {
            self.wanted = !fast_fit && (self.wanted || self.matters(step, curvature));
        }
    }

    pub fn after_rejection(&mut self, step: &Step, curvature: f64) {
        if self.choice != Curvature::Auto {
            return;
        }
        self.wanted |= self.matters(step, curvature);
        // One unlucky update can give an estimate any size.
        let expected = step.model_value - step.delta;
        if let Some(secant) = &mut self.secant
            && expected < -WILD * curvature.abs()
        {
            secant.forget();
            self.state = State::Stale;
        }
    }

    /// Drops H and its multipliers, which belong to another penalty.
    pub fn forget(&mut self) {
        (self.state, self.has_multipliers) = (State::Stale, false);
    }

    /// Turns H on if it was off and off if it was on, where the choice is ours.
    pub fn switch(&mut self) {
        if self.choice == Curvature::Auto {
            (self.wanted, self.state) = (!self.wanted, State::Stale);
        }
    }
}
