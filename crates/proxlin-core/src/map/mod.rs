mod closures;
mod differences;
mod local;

use crate::{DenseMatrix, Jacobian, SymmetricMatrix};
pub use closures::{FnMap, Outcome};
#[doc(hidden)]
pub use differences::Sampling;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

/// A function's answer that it is not defined at a point. The solver then tries a shorter step.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(Cow<'static, str>);

impl Refusal {
    /// A refusal with its reason, which is shown if the start is refused or the run stalls.
    pub fn new(reason: impl Into<Cow<'static, str>>) -> Self {
        Self(reason.into())
    }
}

/// Where a map may be evaluated around a point, for maps that differentiate by sampling.
///
/// Each slice has one entry per variable, or is empty if nothing is known.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Region<'a> {
    /// Lower bounds of the variables.
    pub lower: &'a [f64],
    /// Upper bounds of the variables.
    pub upper: &'a [f64],
    /// The typical size of each variable, positive also where the variable is zero.
    pub scale: &'a [f64],
    /// What finite differences keep from one point of a solve to the next.
    #[doc(hidden)]
    pub sampling: Option<&'a Sampling>,
}

impl<'a> Region<'a> {
    /// The region with these bounds and typical sizes.
    pub fn new(lower: &'a [f64], upper: &'a [f64], scale: &'a [f64]) -> Self {
        Self {
            lower,
            upper,
            scale,
            sampling: None,
        }
    }
}

/// The smooth map c. For closures, see [`FnMap`].
///
/// An output that is NaN or infinite counts as a [`Refusal`].
pub trait SmoothMap: Send + Sync {
    /// The number of variables.
    fn inputs(&self) -> usize;

    /// The number of outputs (residuals).
    fn outputs(&self) -> usize;

    /// Overwrites `out` with c(x).
    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal>;

    /// Storage for [`Self::jacobian`]; dense unless overridden.
    ///
    /// A map that assigns a new operator at each point may return any placeholder.
    fn new_jacobian(&self) -> Jacobian {
        Jacobian::Dense(DenseMatrix::zeros(self.outputs(), self.inputs()))
    }

    /// Writes the Jacobian at `x` to `out`, which came from [`Self::new_jacobian`] and may hold
    /// the Jacobian of an earlier point.
    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal>;

    /// [`Self::jacobian`] without evaluating c outside `region`. This is what the solvers call.
    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        let _ = region;
        self.jacobian(x, out)
    }

    /// The relative error of the Jacobian's entries. No certificate can be finer than this.
    fn jacobian_accuracy(&self) -> f64 {
        f64::EPSILON
    }

    /// Whether a Jacobian that is not refused is sure to be finite, which spares a pass over it.
    #[doc(hidden)]
    fn checks_jacobian(&self) -> bool {
        false
    }

    /// Whether only the thread that made the map can evaluate it.
    #[doc(hidden)]
    fn is_local(&self) -> bool {
        false
    }

    /// For a map that is smooth only in pieces, functions whose signs tell the pieces apart.
    #[doc(hidden)]
    fn switches(&self) -> Vec<Arc<dyn SmoothMap>> {
        Vec::new()
    }

    /// Storage for [`Self::hessian`], or `None` if the map has no second derivatives.
    fn new_hessian(&self) -> Option<SymmetricMatrix> {
        None
    }

    /// Writes Σ `weights[i]`·∇²cᵢ(x) to `out`, which came from [`Self::new_hessian`].
    fn hessian(
        &self,
        x: &[f64],
        weights: &[f64],
        out: &mut SymmetricMatrix,
    ) -> Result<(), Refusal> {
        let _ = (x, weights, out);
        Err(Refusal::new("the map has no second derivatives"))
    }

    /// How error messages describe an output, such as by its formula.
    fn output_name(&self, index: usize) -> Option<String> {
        let _ = index;
        None
    }
}

impl fmt::Debug for dyn SmoothMap + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SmoothMap")
            .field("inputs", &self.inputs())
            .field("outputs", &self.outputs())
            .finish_non_exhaustive()
    }
}

macro_rules! forward_smooth_map {
    ($($pointer:ty),*) => {$(
        impl<M: SmoothMap + ?Sized> SmoothMap for $pointer {
            fn inputs(&self) -> usize {
                (**self).inputs()
            }
            fn outputs(&self) -> usize {
                (**self).outputs()
            }
            fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
                (**self).value(x, out)
            }
            fn new_jacobian(&self) -> Jacobian {
                (**self).new_jacobian()
            }
            fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
                (**self).jacobian(x, out)
            }
            fn jacobian_within(&self, x: &[f64], region: Region<'_>, out: &mut Jacobian) -> Result<(), Refusal> {
                (**self).jacobian_within(x, region, out)
            }
            fn jacobian_accuracy(&self) -> f64 {
                (**self).jacobian_accuracy()
            }
            fn checks_jacobian(&self) -> bool {
                (**self).checks_jacobian()
            }
            fn is_local(&self) -> bool {
                (**self).is_local()
            }
            fn switches(&self) -> Vec<Arc<dyn SmoothMap>> {
                (**self).switches()
            }
            fn new_hessian(&self) -> Option<SymmetricMatrix> {
                (**self).new_hessian()
            }
            fn hessian(&self, x: &[f64], weights: &[f64], out: &mut SymmetricMatrix) -> Result<(), Refusal> {
                (**self).hessian(x, weights, out)
            }
            fn output_name(&self, index: usize) -> Option<String> {
                (**self).output_name(index)
            }
        }
    )*};
}

forward_smooth_map!(&M, Box<M>, Arc<M>);
