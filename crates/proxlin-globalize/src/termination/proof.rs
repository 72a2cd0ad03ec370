//! The best certificate for the iterate, and the levels that it is held against.

use super::Certificate;
use crate::Settings;
use crate::direction::Direction;
use crate::iterate::Iterate;
use crate::penalty::Penalty;
use crate::subproblems::Subproblems;
use proxlin_subproblem::{Accuracy, Norm, Step};

/// From this many rows and variables on, the last digits are not worth their steps.
const LARGE_PROBLEM: usize = 10_000;
/// The default step tolerances, for other problems and for those.
const STEP_TOLERANCES: [f64; 2] = [1e-11, 1e-5];
/// The measure's own subproblem is solved to this share of the threshold.
const MEASURE_GAP: f64 = 0.01;
/// The share of f, or of its slope times x, that the constraints' rounding may hide.
const MASKED: f64 = 1e-4;
/// The two shares from which it is worth choosing the penalty afresh: the usual tolerance, and well
/// above the objective's own rounding.
const SUSPECT: [f64; 2] = [1e-8, 1e-14];
/// A miss that is worth this share of f is no slight one, whatever the size of its constraint seems.
const BOUGHT: f64 = 1e-2;
/// A conflict is proved only if rounding explains less than this share of the violation.
const CLEAR_CONFLICT: f64 = 0.1;

/// The levels against which gains at one iterate are judged.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Levels {
    /// The size of f, or that which would make its rounding just tolerable.
    pub size: f64,
    /// The stationarity that counts as converged.
    pub threshold: f64,
    /// The same from the typical size: a real gain above this is still worth a step.
    pub worthwhile: f64,
    /// A shorter step only changes digits that nobody asked for.
    pub step_tolerance: f64,
}

impl Levels {
    pub fn raise_to(&mut self, gain: f64) {
        self.threshold = self.threshold.max(gain);
        self.worthwhile = self.worthwhile.max(gain);
    }
}

pub(crate) struct Proof<'p> {
    settings: &'p Settings,
    /// The version of the iterate that the rest is about.
    version: u64,
    best: Option<Certificate>,
    /// Whether the measure's own subproblem has been solved.
    is_measured: bool,
}

impl<'p> Proof<'p> {
    pub fn new(settings: &'p Settings) -> Self {
        Self {
            settings,
            version: 0,
            best: None,
            is_measured: false,
        }
    }

    pub fn certificate(&self, iterate: &Iterate<'_>) -> Option<&Certificate> {
        self.best
            .as_ref()
            .filter(|_| self.version == iterate.version)
    }

    pub fn levels(&self, iterate: &Iterate<'_>, penalty: &Penalty, is_feasible: bool) -> Levels {
        self.levels_with(
            self.certificate(iterate),
            iterate,
            if is_feasible {
                0.0
            } else {
                penalty.value(iterate)
            },
        )
    }

    fn levels_with(
        &self,
        certificate: Option<&Certificate>,
        iterate: &Iterate<'_>,
        violation: f64,
    ) -> Levels {
        let noise = iterate
            .rounding
            .as_ref()
            .map_or(0.0, |rounding| rounding.objective)
            + certificate.map_or(0.0, |certificate| certificate.constraint_noise);
        let is_large = iterate.x.len() + iterate.c.len() >= LARGE_PROBLEM;
        let tolerance = self.settings.tolerance;
        Levels {
            size: iterate.size.movable + violation + noise / tolerance.max(f64::EPSILON),
            threshold: tolerance * (iterate.size.movable + violation) + noise,
            worthwhile: tolerance * (iterate.size.typical + violation) + noise,
            step_tolerance: self
                .settings
                .step_tolerance
                .unwrap_or(STEP_TOLERANCES[usize::from(is_large)]),
        }
    }

    /// Whether the multipliers at hand prove stationarity. If they do not, the measure's own
    /// subproblem gives better ones, where there are `subproblems` to solve it.
    pub fn prove(
        &mut self,
        iterate: &Iterate<'_>,
        direction: &mut Direction,
        subproblems: Option<&mut Subproblems<'_>>,
        penalty: &Penalty,
        is_feasible: bool,
    ) -> bool {
        if self.version != iterate.version {
            *self = Self {
                version: iterate.version,
                ..Self::new(self.settings)
            };
        }
        let settled = penalty.settled(iterate, is_feasible);
        let certify =
            |step: &mut Step| Certificate::new(iterate, penalty, settled.as_deref(), step);
        let mut measure = iterate.subproblem(Norm::Infinity, 1.0);
        if is_feasible && iterate.is_least() {
            direction.spare.reset(&measure);
            self.best = Some(certify(&mut direction.spare));
            return true;
        }
        let violation = if is_feasible {
            0.0
        } else {
            penalty.value(iterate)
        };
        let (hessian, known) = (direction.curvature.matrix(), self.best.take());
        // A certificate with the amount by which its bound is above the threshold.
        let rate = |certificate: Certificate| {
            let levels = self.levels_with(Some(&certificate), iterate, violation);
            (
                certificate.nearby(iterate, levels.size, hessian) - levels.threshold,
                certificate,
            )
        };
        let better = |a: (f64, Certificate), b: (f64, Certificate)| if b.0 < a.0 { b } else { a };
        let mut best = match known.map(rate) {
            Some(known) if known.0 <= 0.0 => known,
            known => known
                .into_iter()
                .fold(rate(certify(&mut direction.step)), better),
        };
        let subproblems = subproblems.filter(|_| best.0 > 0.0 && !self.is_measured);
        let is_measured = self.is_measured || subproblems.is_some();
        if let Some(subproblems) = subproblems {
            let (step, levels) = (
                &mut direction.spare,
                self.levels_with(Some(&best.1), iterate, violation),
            );
            step.clone_from(&direction.step);
            measure.residuals = settled.as_deref().unwrap_or(&iterate.c);
            subproblems.solve_in_box(
                measure,
                Accuracy::new(1.0, MEASURE_GAP * levels.threshold),
                step,
            );
            best = better(best, rate(certify(step)));
        }
        (self.best, self.is_measured) = (Some(best.1), is_measured);
        best.0 <= 0.0
    }

    /// Whether the constraints' rounding or tolerance hides so much that the certificate says nothing.
    pub fn is_masked(&self, iterate: &Iterate<'_>, penalty: &Penalty, is_feasible: bool) -> bool {
        let noise = self
            .certificate(iterate)
            .map_or(0.0, |certificate| certificate.constraint_noise);
        if iterate.is_seeking_feasibility() {
            return noise > CLEAR_CONFLICT * penalty.value(iterate);
        }
        let excess =
            (self.certificate(iterate)).map_or(0.0, |certificate| certificate.constraint_excess);
        let shares = if penalty.can_recalibrate(iterate) {
            SUSPECT
        } else {
            [MASKED; 2]
        };
        is_feasible
            && iterate.size.whole > 0.0
            && (excess > BOUGHT * iterate.size.whole
                || noise > shares[0] * iterate.size.movable
                    && noise > shares[1] * iterate.objective_slope(&iterate.x))
    }
}
