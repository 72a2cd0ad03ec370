//! Losses that are not piecewise linear-quadratic, or not even convex: Cauchy's, Tukey's, the soft
//! L1 loss and Poisson's deviance.
//!
//! Each is ½ψ(r)² for a smooth ψ. So ψ becomes a part of the map c, and h stays convex.
//!
//! ```
//! use proxlin_core::{FnMap, nonconvex::RobustLoss};
//!
//! let residuals = FnMap::new(1, 2, |x, r| r.copy_from_slice(&[1.0 - x[0], 900.0 - x[0]]));
//! let problem = RobustLoss::tukey(3.0)?.problem(residuals);
//! assert!((problem.objective(&[1.0])? - 1.5).abs() < 1e-12); // The outlier costs δ²/6.
//! # Ok::<(), proxlin_core::Error>(())
//! ```
//!
//! Under a loss that is not convex, a poor start can end on the outliers: start from a Huber fit.
//! Take standard errors from the bootstrap, since the least-squares formula does not hold for ψ.

use crate::form::{Atom, Form, Plq};
use crate::{DenseMatrix, Error, Jacobian, Problem, Refusal, Region, SmoothMap};
use std::ops::Range;
use std::sync::Arc;

/// Below this, a series takes the place of a difference that would cancel.
const SMALL: f64 = 0.01;
/// The terms of such a series, for the last digit.
const TERMS: i32 = 9;

/// A loss that is r²/2 for small residuals, and gives way beyond a size δ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RobustLoss {
    kind: Kind,
    delta: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    SoftL1,
    Cauchy,
    Tukey,
}

impl RobustLoss {
    /// δ²(√(1 + (r/δ)²) − 1), a smooth form of Huber's loss.
    pub fn soft_l1(delta: f64) -> Result<Self, Error> {
        Self::new(Kind::SoftL1, delta)
    }

    /// δ²/2·log(1 + (r/δ)²), under which the pull of an outlier fades with its distance.
    pub fn cauchy(delta: f64) -> Result<Self, Error> {
        Self::new(Kind::Cauchy, delta)
    }

    /// δ²/6·(1 − (1 − (r/δ)²)³) up to |r| = δ and constant beyond, where an outlier has no pull.
    pub fn tukey(delta: f64) -> Result<Self, Error> {
        Self::new(Kind::Tukey, delta)
    }

    fn new(kind: Kind, delta: f64) -> Result<Self, Error> {
        Ok(Self {
            kind,
            delta: Error::check_positive("delta", delta)?,
        })
    }

    /// The problem of minimizing the sum of this loss over the `residuals`.
    pub fn problem<'a>(self, residuals: impl SmoothMap + 'a) -> Problem<'a> {
        let rows = 0..residuals.outputs();
        Problem::new(
            Reshaped::new(residuals, vec![(rows, Shape::Robust(self))]),
            crate::convex::Squared,
        )
    }

    /// ψ(r)/r where r² is `square`, and its derivative in that.
    #[doc(hidden)]
    pub fn factor(self, square: f64) -> (f64, f64) {
        // With s = (r/δ)², these are 2ρ/r² and its derivative in s.
        let s = square / self.delta / self.delta;
        let (share, slope) = match self.kind {
            Kind::SoftL1 => {
                let root = (1.0 + s).sqrt();
                (2.0 / (1.0 + root), -1.0 / (root * (1.0 + root).powi(2)))
            }
            Kind::Cauchy if s < SMALL => (
                series(s, |k| 1.0 / (k + 1.0)),
                series(s, |k| -(k + 1.0) / (k + 2.0)),
            ),
            Kind::Cauchy => (s.ln_1p() / s, (1.0 / (1.0 + s) - s.ln_1p() / s) / s),
            Kind::Tukey if s < 1.0 => (1.0 - s + s * s / 3.0, 2.0 * s / 3.0 - 1.0),
            Kind::Tukey => (1.0 / (3.0 * s), -1.0 / (3.0 * s * s)),
        };
        (
            share.sqrt(),
            0.5 * slope / share.sqrt() / self.delta / self.delta,
        )
    }

    /// The loss's slope over r, and its second derivative.
    #[doc(hidden)]
    pub fn weight_and_curvature(self, r: f64) -> (f64, f64) {
        let s = (r / self.delta).powi(2);
        match self.kind {
            Kind::SoftL1 => ((1.0 + s).powf(-0.5), (1.0 + s).powf(-1.5)),
            Kind::Cauchy => (1.0 / (1.0 + s), (1.0 - s) / (1.0 + s) / (1.0 + s)),
            Kind::Tukey if s < 1.0 => ((1.0 - s).powi(2), (1.0 - s) * (1.0 - 5.0 * s)),
            Kind::Tukey => (0.0, 0.0),
        }
    }
}

/// Σ `coefficient(k)`·(−x)ᵏ.
fn series(x: f64, coefficient: impl Fn(f64) -> f64) -> f64 {
    (0..TERMS)
        .rev()
        .fold(0.0, |sum, k| coefficient(f64::from(k)) - x * sum)
}

/// The problem of minimizing Σ μ − y + y·log(y/μ), half the deviance of the `counts` y under
/// Poisson distributions with the `means` μ.
///
/// A mean must be positive, or zero where the count is. Set bounds that keep it so.
pub fn poisson<'a>(means: impl SmoothMap + 'a, counts: &[f64]) -> Result<Problem<'a>, Error> {
    Error::check_length("the list of counts", means.outputs(), counts.len())?;
    let shape = Shape::poisson(counts)?;
    let loss = shape.loss(counts.len())?;
    Ok(Problem::new(
        Reshaped::new(means, vec![(0..counts.len(), shape)]),
        loss,
    ))
}

/// The root of twice the loss of a count, with the sign of count less mean, and its slope in the mean.
#[doc(hidden)]
pub fn deviance_residual(count: f64, mean: f64) -> (f64, f64) {
    let excess = (mean - count) / count;
    if excess.abs() < SMALL {
        let root = (count * series(excess, |k| 2.0 / (k + 2.0))).sqrt();
        return (-excess * root, -count / (mean * root));
    }
    let logarithm = if count > 0.0 {
        count * (count.ln() - mean.ln())
    } else {
        0.0
    };
    let residual = (2.0 * (mean - count + logarithm))
        .sqrt()
        .copysign(count - mean);
    (residual, (1.0 - count / mean) / residual)
}

/// What becomes of some outputs of a map.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub enum Shape {
    /// Residuals become ψ.
    Robust(RobustLoss),
    /// Means become deviance residuals. That of an empty bin is the root of its mean, whose slope
    /// at zero would hide all others, so there the mean stays and has a linear loss.
    Poisson(Arc<[f64]>),
}

impl Shape {
    /// The shape for these counts.
    pub fn poisson(counts: &[f64]) -> Result<Self, Error> {
        counts
            .iter()
            .try_for_each(|&count| Error::check_nonnegative("a count", count).map(drop))?;
        Ok(Self::Poisson(counts.into()))
    }

    /// The convex loss of so many reshaped outputs.
    pub fn loss(&self, len: usize) -> Result<Form, Error> {
        let piece = |&count: &f64| {
            if count > 0.0 {
                Plq::quadratic(1.0)
            } else {
                Plq::kink(0.0, 1.0)
            }
        };
        Form::single(
            len,
            match self {
                Self::Poisson(counts) if counts.contains(&0.0) => {
                    Atom::Each(counts.iter().map(piece).collect())
                }
                _ => Atom::Uniform(Plq::quadratic(1.0)),
            },
        )
    }

    /// The new value of its `k`th output, and the slope of that in the old one.
    fn apply(&self, k: usize, value: f64) -> (f64, f64) {
        match self {
            Self::Robust(loss) => {
                let factor = loss.factor(value * value).0;
                (value * factor, loss.weight_and_curvature(value).0 / factor)
            }
            Self::Poisson(counts) if counts[k] > 0.0 => deviance_residual(counts[k], value),
            Self::Poisson(_) => (if value < 0.0 { f64::NAN } else { value }, 1.0),
        }
    }
}

/// A map with some ranges of its outputs reshaped.
#[doc(hidden)]
#[derive(Debug)]
pub struct Reshaped<M> {
    map: M,
    parts: Vec<(Range<usize>, Shape)>,
}

impl<M: SmoothMap> Reshaped<M> {
    /// The ranges are apart, and within the outputs.
    pub fn new(map: M, parts: Vec<(Range<usize>, Shape)>) -> Self {
        Self { map, parts }
    }

    /// The slope of each new output in the old one.
    fn slopes(&self, x: &[f64]) -> Result<Vec<f64>, Refusal> {
        let (mut values, mut slopes) = (vec![0.0; self.outputs()], vec![1.0; self.outputs()]);
        self.map.value(x, &mut values)?;
        for (rows, shape) in &self.parts {
            (rows.clone().enumerate()).for_each(|(k, i)| slopes[i] = shape.apply(k, values[i]).1);
        }
        Ok(slopes)
    }
}

impl<M: SmoothMap> SmoothMap for Reshaped<M> {
    fn inputs(&self) -> usize {
        self.map.inputs()
    }

    fn outputs(&self) -> usize {
        self.map.outputs()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.map.value(x, out)?;
        for (rows, shape) in &self.parts {
            let values = out[rows.clone()].iter_mut().enumerate();
            values.for_each(|(k, value)| *value = shape.apply(k, *value).0);
        }
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        self.map.new_jacobian()
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        let slopes = self.slopes(x)?;
        // A map may leave its constant entries as they are, and those in `out` have been scaled.
        // Letting go of them first keeps the memory to one Jacobian.
        *out = Jacobian::Dense(DenseMatrix::default());
        *out = self.map.new_jacobian();
        self.map.jacobian_within(x, region, out)?;
        if !out.scale_rows(&slopes) && !self.parts.is_empty() {
            return Err(Refusal::new("this loss needs a stored Jacobian"));
        }
        Ok(())
    }

    fn jacobian_accuracy(&self) -> f64 {
        self.map.jacobian_accuracy()
    }

    fn switches(&self) -> Vec<Arc<dyn SmoothMap>> {
        self.map.switches()
    }

    fn is_local(&self) -> bool {
        self.map.is_local()
    }

    fn output_name(&self, index: usize) -> Option<String> {
        self.map.output_name(index)
    }
}
