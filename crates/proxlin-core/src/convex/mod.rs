//! Convex functions, for use as the loss h or the regularizer g.
//!
//! | for | types |
//! |---|---|
//! | losses | [`Squared`], [`L1`], [`Linf`], [`Norm2`], [`Max`], [`Linear`], [`Huber`], [`HuberNorm`], [`Quantile`], [`Hinge`], [`Deadzone`] |
//! | regularizers | any loss, and [`Zero`], [`ElasticNet`], [`GroupL2`] |
//! | sets (g only) | [`Bounds`], [`Ball`], [`Simplex`], [`Polyhedron`] |
//! | combining | [`Sum`], [`ConvexFunction::weight`], [`ConvexFunction::weights`] |

/// Implements [`ConvexFunction`] from a closure-like body that builds the form.
macro_rules! from_form {
    ($type:ty, |$this:pat_param, $len:ident| $form:expr) => {
        impl $crate::ConvexFunction for $type {
            fn value(&self, z: &[f64]) -> f64 {
                self.form(z.len())
                    .ok()
                    .flatten()
                    .map_or(f64::NAN, |form| form.value(z))
            }

            fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), $crate::Error> {
                self.form(z.len())?
                    .map_or(Ok(()), |form| form.prox(step, z))
            }

            fn form(&self, $len: usize) -> Result<Option<$crate::form::Form>, $crate::Error> {
                let $this = self;
                $form.map(Some)
            }
        }
    };
}

mod combine;
mod losses;
mod regularizers;

use crate::Error;
use crate::form::Form;
pub use crate::form::Polyhedron;
use crate::kernels::max_abs;
pub use combine::{Sum, Weighted};
pub use losses::{
    Deadzone, Hinge, Huber, HuberNorm, L1, Linear, Linf, Max, Norm2, Quantile, Squared,
};
pub use regularizers::{Ball, Bounds, ElasticNet, GroupL2, Simplex, Zero};
use std::fmt;

/// A closed, proper, convex function of a vector.
///
/// The value and the proximal map are enough for the `prox` backend. A function that also gives
/// its [`form`](Self::form) works with the other backends, and converges faster.
pub trait ConvexFunction: Send + Sync + 'static {
    /// The value at `z`: +∞ outside the domain, NaN if `z` has a length that does not fit.
    ///
    /// It must be finite at every point that [`Self::prox`] returns, so let sets allow for rounding.
    fn value(&self, z: &[f64]) -> f64;

    /// Replaces `z` by the minimizer over s of `step`·φ(s) + ½‖s − z‖², for a positive `step`.
    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error>;

    /// The function of `len` entries as a sum of basic terms, if it is one.
    fn form(&self, len: usize) -> Result<Option<Form>, Error> {
        let _ = len;
        Ok(None)
    }

    /// The one-sided derivative at `z` along `direction`: exact from the form if there is one,
    /// else a difference quotient.
    fn directional_derivative(&self, z: &[f64], direction: &[f64]) -> f64 {
        match self.form(z.len()) {
            _ if z.len() != direction.len() => f64::NAN,
            Ok(Some(form)) if form.dimension() == z.len() => {
                form.directional_derivative(z, direction)
            }
            Ok(None) => {
                let ratio = max_abs(z) / max_abs(direction);
                let step = f64::EPSILON.sqrt() * if ratio.is_normal() { ratio } else { 1.0 };
                let moved: Vec<f64> = z.iter().zip(direction).map(|(z, d)| z + step * d).collect();
                (self.value(&moved) - self.value(z)) / step
            }
            _ => f64::NAN,
        }
    }

    /// This function times `weight` ≥ 0.
    fn weight(self, weight: f64) -> Result<Weighted, Error>
    where
        Self: Sized,
    {
        Weighted::uniform(self, weight)
    }

    /// Σ `weights[i]`·φ(zᵢ), for a function that is a sum Σ φ(zᵢ) over its entries.
    fn weights(self, weights: impl AsRef<[f64]>) -> Result<Weighted, Error>
    where
        Self: Sized,
    {
        Weighted::each(self, weights.as_ref())
    }
}

impl fmt::Debug for dyn ConvexFunction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ConvexFunction")
    }
}

macro_rules! forward_convex_function {
    ($($pointer:ty),*) => {$(
        impl<F: ConvexFunction + ?Sized> ConvexFunction for $pointer {
            fn value(&self, z: &[f64]) -> f64 {
                (**self).value(z)
            }
            fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error> {
                (**self).prox(step, z)
            }
            fn form(&self, len: usize) -> Result<Option<Form>, Error> {
                (**self).form(len)
            }
            fn directional_derivative(&self, z: &[f64], direction: &[f64]) -> f64 {
                (**self).directional_derivative(z, direction)
            }
        }
    )*};
}

forward_convex_function!(Box<F>, std::sync::Arc<F>);
