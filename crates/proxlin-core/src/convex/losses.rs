use crate::Error;
use crate::form::{Atom, Form, Plq};

/// ½ Σ rᵢ²: least squares, or ridge as a regularizer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Squared;

from_form!(Squared, |_, len| Form::single(
    len,
    Atom::Uniform(Plq::quadratic(1.0))
));

/// Σ |rᵢ|: least absolute deviations, or the lasso as a regularizer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct L1;

from_form!(L1, |_, len| Form::single(
    len,
    Atom::Uniform(Plq::kink(-1.0, 1.0))
));

/// max |rᵢ|: the minimax (Chebyshev) fit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Linf;

from_form!(Linf, |_, len| Form::single(
    len,
    Atom::Max {
        weight: 1.0,
        absolute: true
    }
));

/// √(Σ rᵢ²).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Norm2;

from_form!(Norm2, |_, len| Form::single(len, Atom::Norm2(1.0)));

/// max rᵢ: the largest of several functions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Max;

from_form!(Max, |_, len| Form::single(
    len,
    Atom::Max {
        weight: 1.0,
        absolute: false
    }
));

/// Σ rᵢ, which makes the outputs of c a smooth objective. Problem files call it `sum`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Linear;

from_form!(Linear, |_, len| Form::single(len, Atom::Linear(1.0)));

/// Σ max(0, rᵢ).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hinge;

from_form!(Hinge, |_, len| Form::single(
    len,
    Atom::Uniform(Plq::kink(0.0, 1.0))
));

/// Σ of rᵢ²/2 where |rᵢ| ≤ δ, and of δ(|rᵢ| − δ/2) elsewhere.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Huber(Plq);

impl Huber {
    /// The loss that turns from squared to linear at `delta` > 0.
    pub fn new(delta: f64) -> Result<Self, Error> {
        Error::check_positive("delta", delta)?;
        Ok(Self(Plq::kink(-delta, delta).smoothed(1.0)))
    }
}

from_form!(Huber, |Self(piece), len| Form::single(
    len,
    Atom::Uniform(*piece)
));

/// Huber's function of the Euclidean norm: ‖r‖²/2 where ‖r‖ ≤ δ, and δ(‖r‖ − δ/2) elsewhere.
///
/// On a block of residuals it does not depend on their axes, as [`Huber`] does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HuberNorm(f64);

impl HuberNorm {
    /// The loss that turns from squared to linear at the length `delta` > 0.
    pub fn new(delta: f64) -> Result<Self, Error> {
        Error::check_positive("delta", delta).map(Self)
    }
}

from_form!(HuberNorm, |&Self(delta), len| Form::single(
    len,
    Atom::HuberNorm { weight: 1.0, delta }
));

/// Σ max(τ·rᵢ, (τ − 1)·rᵢ). With r = data − model, it fits the τ-quantile.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantile(Plq);

impl Quantile {
    /// The loss for the quantile `tau` in [0, 1].
    pub fn new(tau: f64) -> Result<Self, Error> {
        Error::check_parameter("tau", tau, (0.0..=1.0).contains(&tau), "between 0 and 1")?;
        Ok(Self(Plq::kink(tau - 1.0, tau)))
    }
}

from_form!(Quantile, |Self(piece), len| Form::single(
    len,
    Atom::Uniform(*piece)
));

/// Σ max(0, |rᵢ| − ε).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Deadzone(Plq);

impl Deadzone {
    /// The loss that ignores residuals up to `epsilon` ≥ 0.
    pub fn new(epsilon: f64) -> Result<Self, Error> {
        Error::check_nonnegative("epsilon", epsilon)?;
        Ok(Self(Plq::kink(-1.0, 1.0).flat_on(-epsilon, epsilon)))
    }
}

from_form!(Deadzone, |Self(piece), len| Form::single(
    len,
    Atom::Uniform(*piece)
));
