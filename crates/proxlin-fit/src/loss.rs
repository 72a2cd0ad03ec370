//! What a fit minimizes.

use crate::Error;
use crate::parameters::Parameters;
use proxlin::ConvexFunction;
use proxlin::convex::{Deadzone, Hinge, Huber, L1, Linf, Norm2, Quantile, Squared, Sum};
use std::fmt;
use std::sync::Arc;

/// The function of the residuals r = observed − model that a fit minimizes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Loss {
    /// ½ Σ r²: least squares.
    #[default]
    Squared,
    /// Σ |r|, which ignores outliers.
    L1,
    /// Squared up to this δ > 0, and linear beyond.
    Huber(f64),
    /// The curve with this share τ of the data below it.
    Quantile(f64),
    /// max |r|: the minimax fit.
    Linf,
    /// Σ max(0, |r| − ε), for this ε.
    Deadzone(f64),
    /// Σ max(0, r).
    Hinge,
    /// √Σ r².
    Norm2,
}

impl Loss {
    /// Whether it has the minimizer of least squares.
    pub(crate) fn is_least_squares(self) -> bool {
        matches!(self, Self::Squared | Self::Norm2)
    }

    pub(crate) fn function(self) -> Result<Arc<dyn ConvexFunction>, Error> {
        let of = |option| move |cause| Error::invalid(option, cause);
        Ok(match self {
            Self::Squared => Arc::new(Squared),
            Self::L1 => Arc::new(L1),
            Self::Huber(delta) => Arc::new(Huber::new(delta).map_err(of("delta"))?),
            Self::Quantile(tau) => Arc::new(Quantile::new(tau).map_err(of("tau"))?),
            Self::Linf => Arc::new(Linf),
            Self::Deadzone(epsilon) => Arc::new(Deadzone::new(epsilon).map_err(of("epsilon"))?),
            Self::Hinge => Arc::new(Hinge),
            Self::Norm2 => Arc::new(Norm2),
        })
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Squared => write!(f, "squared loss"),
            Self::L1 => write!(f, "l1 loss"),
            Self::Huber(delta) => write!(f, "huber loss, delta {delta}"),
            Self::Quantile(tau) => write!(f, "quantile loss, tau {tau}"),
            Self::Linf => write!(f, "linf loss"),
            Self::Deadzone(epsilon) => write!(f, "deadzone loss, epsilon {epsilon}"),
            Self::Hinge => write!(f, "hinge loss"),
            Self::Norm2 => write!(f, "norm2 loss"),
        }
    }
}

/// A penalty on the parameters.
#[derive(Clone, Debug)]
#[must_use]
pub struct Regularizer {
    function: Arc<dyn ConvexFunction>,
    weight: f64,
    names: Option<Vec<String>>,
}

impl Regularizer {
    /// `weight` times `function` of all parameters. [`L1`] gives the lasso, and [`Squared`] ridge.
    pub fn new(function: impl ConvexFunction, weight: f64) -> Self {
        Self {
            function: Arc::new(function),
            weight,
            names: None,
        }
    }

    /// The same on these parameters only.
    pub fn on<N: Into<String>>(self, names: impl IntoIterator<Item = N>) -> Self {
        Self {
            names: Some(names.into_iter().map(Into::into).collect()),
            ..self
        }
    }

    pub(crate) fn add_to(&self, sum: Sum, parameters: &Parameters) -> Result<Sum, Error> {
        const OPTION: &str = "regularizer";
        let function = (self.function.clone().weight(self.weight))
            .map_err(|cause| Error::invalid(OPTION, cause))?;
        let Some(names) = &self.names else {
            return Ok(sum.on(0..parameters.names.len(), function));
        };
        let positions = names.iter().map(|name| parameters.members(OPTION, name));
        let mut positions: Vec<usize> = positions
            .collect::<Result<Vec<_>, _>>()?
            .into_iter()
            .flatten()
            .collect();
        positions.sort_unstable();
        positions.dedup();
        Ok(sum.on(positions, function))
    }
}
