//! What `converged` proves.
//!
//! The stationarity measure is the most that Δf(x; d) can fall when each variable moves by up to
//! its scale. That ball is fixed, so a collapsed trust region proves nothing. The measure is
//! bounded from the multipliers alone, by weak duality.

use super::direction::call_backend;
use super::{Run, Visit};
use crate::rounding::{Rounding, row_reach};
use proxlin_subproblem::{Accuracy, Norm, Step};

/// The growth of a variable past which its rounding is suspect.
const RUNAWAY: f64 = 1e8;

impl Run<'_> {
    pub(super) fn estimate_rounding(&mut self) {
        if self.visit.rounding.is_none() {
            let rounding = self
                .visit
                .rounding
                .insert(Rounding::estimate(&self.walk, &self.walk.x));
            rounding.value = rounding.value.max(self.measured_noise);
        }
    }

    /// Takes in the rounding that the first estimate cannot see.
    pub(super) fn measure_rounding(&mut self) {
        let threshold = self.threshold();
        if (self.stationarity(true, threshold) > threshold || !self.is_feasible())
            && let Some(rounding) = &mut self.visit.rounding
        {
            let (own, scale) = (self.walk.x.clone(), self.walk.scale.clone());
            rounding.measure(&mut self.walk, &own);
            // Near zero a variable's own size is too short a probe. Its scale may be so long that
            // real changes of c look like noise.
            let mut wider = rounding.clone();
            wider.measure(&mut self.walk, &scale);
            if wider.value <= 1e-10 * self.first_size {
                *rounding = wider;
            }
            self.measured_noise = rounding.value;
        }
    }

    /// The size of the penalty function, which tolerances are a share of.
    pub(super) fn merit_size(&self) -> f64 {
        self.visit.size + self.penalty.rho() * self.penalty.violation(&self.walk.c, None)
    }

    /// The stationarity that counts as converged.
    pub(super) fn threshold(&self) -> f64 {
        self.settings.tolerance * self.merit_size()
            + self
                .visit
                .rounding
                .as_ref()
                .map_or(0.0, |rounding| rounding.value)
    }

    /// Whether a variable or the penalty has run so far that rounding now hides a good part of f.
    /// Rounding then excuses nothing.
    pub(super) fn is_swamped(&self, threshold: f64) -> bool {
        let excused = self
            .visit
            .stationarity
            .map_or(threshold, |(bound, _)| bound.max(threshold));
        let visible = (10.0 * self.settings.tolerance).max(1e-4) * self.visit.size;

        // From a tiny start, a variable may well grow that much on its way to an exact fit.
        excused > visible
            && (self.penalty.rise() > 100.0 && visible > 0.0
                || excused > 1e-10 * self.first_size
                    && self.scaling.has_grown(&self.walk.x, RUNAWAY))
    }

    pub(super) fn is_feasible(&mut self) -> bool {
        if self.penalty.misses(&self.walk.c).all(|miss| miss == 0.0) {
            return true;
        }
        self.estimate_rounding();
        let reach = row_reach(&self.walk.jacobian, &self.walk.scale);
        let errors = self
            .visit
            .rounding
            .as_ref()
            .map_or(&[][..], |rounding| &rounding.errors);
        let allowed = |row: usize| {
            4.0 * errors[row].abs() + self.settings.feasibility_tolerance * reach[row].min(1.0)
        };
        self.penalty
            .misses(&self.walk.c)
            .zip(self.penalty.rows.clone())
            .all(|(miss, row)| miss <= allowed(row))
    }

    /// A bound on the measure from the multipliers at hand, less what the rounding of the slopes
    /// explains. If that is above `enough` and `thorough` is set, the measure's own subproblem
    /// gives better multipliers.
    pub(super) fn stationarity(&mut self, thorough: bool, enough: f64) -> f64 {
        let measure = self.walk.subproblem(Norm::Infinity, 1.0);
        let prove = |step: &mut Step, visit: &mut Visit| {
            let bound = -measure.lower_bound(step);
            let errors = visit
                .rounding
                .as_ref()
                .filter(|_| bound > enough)
                .map(|rounding| {
                    rounding.slope_errors(&self.walk, &step.multipliers, self.curvature.matrix())
                });
            // The subtraction has an error of its own.
            let unexplained = errors.map_or(bound, |errors| {
                bound * (1.0 + 4.0 * f64::EPSILON) - measure.slope_allowance(step, &errors)
            });
            let (best, least) = visit.stationarity.unwrap_or((f64::INFINITY, f64::INFINITY));
            visit
                .stationarity
                .insert((best.min(bound.abs()), least.min(unexplained)))
                .1
        };
        let mut bound = match self.visit.stationarity {
            Some((_, known)) if known <= enough => known,
            _ => prove(&mut self.step, &mut self.visit),
        };
        if bound > enough && thorough && !self.visit.measured {
            let mut solvable = measure;
            (solvable.accuracy, solvable.deadline) =
                (Accuracy::new(1.0, 0.01 * enough), self.deadline);
            self.spare.clone_from(&self.step);
            if self.backend.check(&measure).is_err() {
                solvable.ball.norm = self.norm;
            }
            call_backend(self.backend, &solvable, &mut self.spare);
            bound = prove(&mut self.spare, &mut self.visit);
            self.visit.measured = true;
            self.walk.maps.evaluations.subproblems += 1;
        }
        bound
    }
}
