//! What `converged` proves.
//!
//! The stationarity measure is the most that Δf(x; d) can fall when each variable moves by up to
//! its scale. That ball is fixed, so a collapsed trust region proves nothing. The measure is
//! bounded from the multipliers alone, by weak duality.

use crate::direction::Direction;
use crate::iterate::Iterate;
use crate::subproblems::Subproblems;
use proxlin_core::SymmetricMatrix;
use proxlin_subproblem::{Norm, Step};

#[derive(Default)]
pub(crate) struct Certificate {
    /// The version of the iterate that the rest is about.
    version: u64,
    /// The best proved bound on the stationarity measure, and the least part of a bound that
    /// rounding in the slopes does not explain.
    bounds: Option<(f64, f64)>,
    /// Whether the measure's own subproblem has been solved.
    is_measured: bool,
}

impl Certificate {
    /// The best bound on the measure at this iterate.
    pub fn bound(&self, iterate: &Iterate<'_>) -> Option<f64> {
        let bounds = self.bounds.filter(|_| self.version == iterate.version);
        bounds.map(|(bound, _)| bound)
    }

    /// A bound on the measure from the multipliers at hand, less what the rounding of the slopes
    /// explains. If that is above `enough`, the measure's own subproblem gives better multipliers,
    /// where there are `subproblems` to solve it.
    pub fn prove(
        &mut self,
        iterate: &Iterate<'_>,
        direction: &mut Direction,
        subproblems: Option<&mut Subproblems<'_>>,
        enough: f64,
    ) -> f64 {
        if self.version != iterate.version {
            *self = Self {
                version: iterate.version,
                ..Self::default()
            };
        }
        let hessian = direction.curvature.matrix();
        let mut bound = match self.bounds {
            Some((_, known)) if known <= enough => known,
            _ => self.take_in(iterate, &mut direction.step, hessian, enough),
        };
        if let Some(subproblems) = subproblems.filter(|_| bound > enough && !self.is_measured) {
            let mut step = direction.step.clone();
            subproblems.measure(
                iterate.subproblem(Norm::Infinity, 1.0),
                0.01 * enough,
                &mut step,
            );
            bound = self.take_in(iterate, &mut step, hessian, enough);
            self.is_measured = true;
        }
        bound
    }

    fn take_in(
        &mut self,
        iterate: &Iterate<'_>,
        step: &mut Step,
        hessian: Option<&SymmetricMatrix>,
        enough: f64,
    ) -> f64 {
        let measure = iterate.subproblem(Norm::Infinity, 1.0);
        let bound = -measure.lower_bound(step);
        let rounding = iterate.rounding.as_ref().filter(|_| bound > enough);
        let errors =
            rounding.map(|rounding| rounding.slope_errors(iterate, &step.multipliers, hessian));
        // The subtraction has an error of its own.
        let unexplained = errors.map_or(bound, |errors| {
            bound * (1.0 + 4.0 * f64::EPSILON) - measure.slope_allowance(step, &errors)
        });
        let (best, least) = self.bounds.unwrap_or((f64::INFINITY, f64::INFINITY));
        self.bounds
            .insert((best.min(bound.abs()), least.min(unexplained)))
            .1
    }
}
