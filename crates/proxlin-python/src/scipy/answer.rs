//! A solution with the residuals and derivatives at its point.

use super::covariance::Factor;
use super::rho::{Rho, Weights};
use super::rooted::scale_rows;
use crate::source::Map;
use proxlin::{DenseMatrix, Jacobian, Refusal, Region, Solution};
use proxlin_fit::internal::Certified;

pub struct Answer {
    pub solution: Solution,
    pub residuals: Vec<f64>,
    /// With its rows scaled by the loss's curvature, as SciPy gives it.
    pub jacobian: Jacobian,
    /// Its factor, if the Jacobian was never formed. That is then empty.
    pub factor: Option<Factor>,
    /// Absent under least squares, and for a loss with a kink.
    pub weights: Option<Weights>,
    /// There is none for a loss with a kink.
    pub gradient: Option<Vec<f64>>,
}

impl From<Certified> for Answer {
    fn from(all: Certified) -> Self {
        Self {
            factor: Some(Factor::new(&all.upper, &all.projected)),
            ..Self::of_curve(all.solution, all.residuals, DenseMatrix::default())
        }
    }
}

impl Answer {
    /// All that a curve under least squares needs.
    pub fn of_curve(solution: Solution, residuals: Vec<f64>, jacobian: DenseMatrix) -> Self {
        Self {
            solution,
            residuals,
            jacobian: Jacobian::Dense(jacobian),
            factor: None,
            weights: None,
            gradient: None,
        }
    }

    pub fn new(
        map: &Map,
        rho: &Rho,
        region: Region<'_>,
        solution: Solution,
    ) -> Result<Self, Refusal> {
        let (mut residuals, mut jacobian) = (vec![0.0; map.outputs()], map.new_jacobian());
        map.value(&solution.x, &mut residuals)?;
        map.jacobian_within(&solution.x, region, &mut jacobian)?;
        let weights = if rho.is_squared() {
            None
        } else {
            rho.weights(&residuals)?
        };
        let slopes = weights
            .as_ref()
            .map(|weights| &weights.slopes)
            .or(rho.is_squared().then_some(&residuals));
        let gradient = slopes.map(|slopes| {
            let mut gradient = vec![0.0; map.inputs()];
            jacobian.apply_transpose(slopes, &mut gradient);
            gradient
        });
        if let Some(weights) = &weights {
            scale_rows(&mut jacobian, weights.factors.clone());
        }
        Ok(Self {
            solution,
            residuals,
            jacobian,
            factor: None,
            weights,
            gradient,
        })
    }
}
