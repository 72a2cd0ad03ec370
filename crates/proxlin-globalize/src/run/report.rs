//! What observers and callers see of a run.

use super::Run;
use crate::{Iteration, Solution, Status};

/// A point worth returning.
pub(super) struct Snapshot {
    x: Vec<f64>,
    objective: f64,
    constraint_violation: f64,
    stationarity: f64,
    multipliers: Vec<f64>,
    certified: bool,
}

impl Run<'_> {
    fn constraint_violation(&self) -> f64 {
        self.penalty.misses(&self.walk.c).fold(0.0, f64::max)
    }

    pub fn announce_start(&mut self) -> Result<(), Status> {
        self.observe(
            Iteration {
                radius: self.radius,
                ..Iteration::default()
            },
            true,
        )
    }

    /// The part of a record that describes the step.
    pub(super) fn record(&self, step_length: f64, ratio: f64) -> Iteration {
        Iteration {
            model_value: self.step.model_value,
            ratio: if ratio.is_nan() {
                f64::MIN
            } else {
                ratio.clamp(f64::MIN, f64::MAX)
            },
            radius: self.radius,
            step_norm: self.step_norm(),
            step_length,
            corrected: self.is_corrected(),
            ..Iteration::default()
        }
    }

    /// Completes a record with the state after the step, and shows it.
    pub(super) fn observe(&mut self, step: Iteration, accepted: bool) -> Result<(), Status> {
        let record = Iteration {
            iteration: self.iterations,
            accepted,
            objective: self.visit.objective,
            constraint_violation: self.constraint_violation(),
            seconds: self.started.elapsed().as_secs_f64(),
            ..step
        };
        if self.settings.history {
            self.history.push(record);
        }
        if (self.observer)(&record, &self.walk.x).is_break() {
            Err(Status::Interrupted)
        } else {
            Ok(())
        }
    }

    fn snapshot(&self, certified: bool) -> Snapshot {
        Snapshot {
            x: self.walk.x.clone(),
            objective: self.visit.objective,
            constraint_violation: self.constraint_violation(),
            stationarity: self
                .visit
                .stationarity
                .map_or(f64::MAX, |(bound, _)| bound.min(f64::MAX)),
            multipliers: self.step.multipliers[self.penalty.rows.clone()].to_vec(),
            certified,
        }
    }

    /// Refining at the rounding level may end on a point whose certificate just fails.
    pub(super) fn keep_certified(&mut self) {
        self.fallback = Some(self.snapshot(true));
    }

    /// With constraints the newest point need not be the best.
    pub(super) fn keep_if_best_feasible(&mut self) {
        let feasible = !self.penalty.is_empty()
            && self.constraint_violation() <= self.settings.feasibility_tolerance;
        if feasible
            && self
                .fallback
                .as_ref()
                .is_none_or(|kept| !kept.certified && self.visit.objective < kept.objective)
        {
            self.fallback = Some(self.snapshot(false));
        }
    }

    /// The point to return, and its status.
    fn conclude(&mut self, status: Status) -> (Status, Snapshot) {
        if status == Status::Converged {
            return (status, self.snapshot(true));
        }
        let sound = self.walk.restore_jacobian();
        if sound {
            self.stationarity(false, 0.0);
        }
        let feasible = sound && self.is_feasible();
        let margin = if sound { self.threshold() } else { 0.0 };
        match self.fallback.take() {
            Some(kept)
                if kept.certified
                    && (!feasible || kept.objective <= self.visit.objective + margin) =>
            {
                (
                    if status == Status::Interrupted {
                        status
                    } else {
                        Status::Converged
                    },
                    kept,
                )
            }
            Some(kept) if !feasible || kept.objective < self.visit.objective => (
                if status == Status::Infeasible {
                    Status::Stalled
                } else {
                    status
                },
                kept,
            ),
            _ => (status, self.snapshot(false)),
        }
    }

    pub fn finish(mut self, status: Status) -> Solution {
        let (status, point) = self.conclude(status);
        Solution {
            status,
            x: point.x,
            objective: point.objective,
            constraint_violation: point.constraint_violation,
            stationarity: point.stationarity,
            constraint_multipliers: point.multipliers,
            iterations: self.iterations,
            evaluations: self.walk.maps.evaluations,
            seconds: self.started.elapsed().as_secs_f64(),
            backend: self.backend.name().to_owned(),
            history: self.history,
        }
    }
}
