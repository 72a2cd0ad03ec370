//! Residual blocks under losses that are not convex.

use super::{Number, Residual};
use crate::nonconvex::RobustLoss;

/// A block whose half square is a [`RobustLoss`] of the length of another.
pub(super) struct Robust<R>(pub R, pub RobustLoss);

impl<R: Residual<INPUTS, OUTPUTS>, const INPUTS: usize, const OUTPUTS: usize>
    Residual<INPUTS, OUTPUTS> for Robust<R>
{
    fn evaluate<T: Number>(&self, variables: [T; INPUTS]) -> [T; OUTPUTS] {
        let residuals = self.0.evaluate(variables);
        let square: T = residuals.iter().map(|&r| r * r).sum();
        let (factor, slope) = self.1.factor(square.value());
        // The tangent has the value and the first derivatives, which are all that blocks use.
        let factor = (square - square.value()) * slope + factor;
        residuals.map(|r| r * factor)
    }
}
