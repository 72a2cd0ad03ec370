//! What a fit minimizes.

use crate::Error;
use crate::model::Map;
use crate::parameters::Parameters;
use crate::report::text::figure;
use proxlin::convex::{Deadzone, Hinge, Huber, L1, Linf, Norm2, Quantile, Squared, Sum};
use proxlin::nonconvex::{Reshaped, RobustLoss, Shape};
use proxlin::{ConvexFunction, Problem};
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
    /// Squared up to δ > 0, and linear beyond. For this loss and the next three, a δ of `None` is
    /// taken from the scatter about an L1 fit, to be 95% as efficient as least squares.
    Huber(Option<f64>),
    /// Σ δ²(√(1 + (r/δ)²) − 1), a smooth form of that.
    SoftL1(Option<f64>),
    /// Σ δ²/2·log(1 + (r/δ)²), under which far outliers hardly count.
    Cauchy(Option<f64>),
    /// Tukey's biweight, under which residuals beyond δ do not count at all.
    Tukey(Option<f64>),
    /// Half the deviance of counts, of which the model is the mean.
    Poisson,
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

    /// For a loss with a δ: that, and the one in standard deviations of normal noise at which the
    /// loss is 95% as efficient as least squares.
    pub(crate) fn delta(self) -> Option<(Option<f64>, f64)> {
        match self {
            Self::Huber(delta) => Some((delta, 1.345)),
            Self::SoftL1(delta) => Some((delta, 1.287)),
            Self::Cauchy(delta) => Some((delta, 2.385)),
            Self::Tukey(delta) => Some((delta, 4.685)),
            _ => None,
        }
    }

    /// The same loss with the δ that suits noise of this size.
    pub(crate) fn for_noise(mut self, noise: f64) -> Self {
        let suiting = self.delta().map(|(_, efficient)| efficient * noise);
        if let Self::Huber(delta) | Self::SoftL1(delta) | Self::Cauchy(delta) | Self::Tukey(delta) =
            &mut self
        {
            *delta = suiting;
        }
        self
    }

    /// The loss as a part of the map, if it is one of those.
    pub(crate) fn robust(self) -> Result<Option<RobustLoss>, Error> {
        let loss = match self {
            Self::SoftL1(Some(delta)) => RobustLoss::soft_l1(delta),
            Self::Cauchy(Some(delta)) => RobustLoss::cauchy(delta),
            Self::Tukey(Some(delta)) => RobustLoss::tukey(delta),
            _ => return Ok(None),
        };
        loss.map(Some)
            .map_err(|cause| Error::invalid("delta", cause))
    }

    /// The problem with this loss of the `map`, which gives residuals, or the means of the `counts`.
    /// Each row counts by any `weights`. A loss that has no δ yet stands for L1.
    #[doc(hidden)]
    pub fn problem(
        self,
        map: Map,
        counts: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Problem<'static>, Error> {
        let of = |option| move |cause| Error::invalid(option, cause);
        let shape = match self {
            Self::Poisson => Some(Shape::poisson(counts).map_err(of("loss"))?),
            _ => self.robust()?.map(Shape::Robust),
        };
        let function: Arc<dyn ConvexFunction> = match self {
            _ if let Some(shape) = &shape => Arc::new(shape.loss(map.outputs())?),
            Self::Squared => Arc::new(Squared),
            Self::Huber(Some(delta)) => Arc::new(Huber::new(delta).map_err(of("delta"))?),
            Self::Quantile(tau) => Arc::new(Quantile::new(tau).map_err(of("tau"))?),
            Self::Linf => Arc::new(Linf),
            Self::Deadzone(epsilon) => Arc::new(Deadzone::new(epsilon).map_err(of("epsilon"))?),
            Self::Hinge => Arc::new(Hinge),
            Self::Norm2 => Arc::new(Norm2),
            _ => Arc::new(L1),
        };
        // A maximum needs no weights, and a norm has the same minimizer on any large sample.
        let weighted = weights.and_then(|weights| function.clone().weights(weights).ok());
        let function = weighted.map_or(function, |weighted| Arc::new(weighted));
        Ok(match shape {
            Some(shape) => Problem::new(
                Reshaped::new(map.clone(), vec![(0..map.outputs(), shape)]),
                function,
            ),
            None => Problem::new(map, function),
        })
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, parameter) = match *self {
            Self::Squared => ("squared", None),
            Self::L1 => ("l1", None),
            Self::Huber(delta) => ("huber", delta.map(|delta| ("delta", delta))),
            Self::SoftL1(delta) => ("soft-l1", delta.map(|delta| ("delta", delta))),
            Self::Cauchy(delta) => ("cauchy", delta.map(|delta| ("delta", delta))),
            Self::Tukey(delta) => ("tukey", delta.map(|delta| ("delta", delta))),
            Self::Poisson => ("poisson", None),
            Self::Quantile(tau) => ("quantile", Some(("tau", tau))),
            Self::Linf => ("linf", None),
            Self::Deadzone(epsilon) => ("deadzone", Some(("epsilon", epsilon))),
            Self::Hinge => ("hinge", None),
            Self::Norm2 => ("norm2", None),
        };
        write!(f, "{name} loss")?;
        parameter.map_or(Ok(()), |(name, value)| {
            write!(f, ", {name} {}", figure(value, 6))
        })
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
