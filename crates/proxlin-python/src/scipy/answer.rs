//! A solution with the residuals and derivatives at its point.

use super::rho::{Rho, Weights};
use super::rooted::scale_rows;
use crate::source::Map;
use proxlin::{Jacobian, Refusal, Region, Solution, Stall, Status};
use proxlin_core::kernels::norm2;

/// A slope that would move its parameter by this many standard errors is not one of a minimum...
const STEEP: f64 = 0.5;
/// ...unless the residuals are below this share of the parameters' effects, and may be all noise.
const ALL_NOISE: f64 = 1e-4;

pub struct Answer {
    pub solution: Solution,
    pub residuals: Vec<f64>,
    /// With its rows scaled by the loss's curvature, as SciPy gives it.
    pub jacobian: Jacobian,
    /// Absent under least squares, and for a loss with a kink.
    pub weights: Option<Weights>,
    /// There is none for a loss with a kink.
    pub gradient: Option<Vec<f64>>,
}

impl Answer {
    /// `may_jump` says that the map is a function that was called back.
    pub fn new(
        map: &Map,
        rho: &Rho,
        region: Region<'_>,
        mut solution: Solution,
        may_jump: bool,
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
            if may_jump
                && solution.status == Status::Converged
                && is_steep(&jacobian, slopes, &gradient, &solution.x, region)
            {
                (solution.status, solution.stall) = (Status::Stalled, Some(Stall::Mismatch));
            }
            gradient
        });
        if let Some(weights) = &weights {
            scale_rows(&mut jacobian, weights.factors.clone());
        }
        Ok(Self {
            solution,
            residuals,
            jacobian,
            weights,
            gradient,
        })
    }
}

/// Whether the gradient contradicts a certificate. The solver takes a jump of the function for
/// noise, which can excuse any slope.
fn is_steep(
    jacobian: &Jacobian,
    slopes: &[f64],
    gradient: &[f64],
    x: &[f64],
    region: Region<'_>,
) -> bool {
    let mut lengths = vec![0.0_f64; x.len()];
    match jacobian {
        Jacobian::Dense(matrix) => (0..x.len()).for_each(|j| lengths[j] = norm2(matrix.column(j))),
        Jacobian::Sparse(matrix) => matrix
            .triplets()
            .for_each(|(_, j, entry)| lengths[j] = lengths[j].hypot(entry)),
        _ => return false,
    }
    let (size, rows) = (norm2(slopes), slopes.len() as f64);
    let is_steep = |j: usize| {
        let ahead = if gradient[j] > 0.0 {
            region.lower
        } else {
            region.upper
        };
        let room = ahead
            .get(j)
            .map_or(f64::INFINITY, |bound| (bound - x[j]).abs());
        (gradient[j].abs() / lengths[j]).min(room * lengths[j]) > STEEP * size / rows.sqrt()
    };
    // A system that can be solved exactly has no scatter to judge by.
    slopes.len() > x.len()
        && (0..x.len()).all(|j| size > ALL_NOISE * x[j].abs() * lengths[j])
        && (0..x.len()).filter(|&j| lengths[j] > 0.0).any(is_steep)
}
