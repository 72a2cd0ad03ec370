//! What observers and callers see of a run: its history and its best point.

use crate::clock::Clock;
use crate::direction::Direction;
use crate::iterate::Iterate;
use crate::penalty::Penalty;
use crate::{Evaluations, Iteration, Solution, Stall, Status};
use proxlin_core::kernels::Scratch;
use std::ops::ControlFlow;

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Iteration, &[f64]) -> ControlFlow<()>;

/// A point worth returning.
pub(crate) struct Snapshot {
    x: Scratch,
    objective: f64,
    constraint_violation: f64,
    stationarity: f64,
    multipliers: Scratch,
}

impl Snapshot {
    pub fn new(
        iterate: &Iterate<'_>,
        direction: &Direction,
        penalty: &Penalty,
        stationarity: Option<f64>,
    ) -> Self {
        Self {
            x: Scratch::of(&iterate.x),
            objective: iterate.objective,
            constraint_violation: penalty.largest_miss(&iterate.c),
            stationarity: stationarity.map_or(f64::MAX, |bound| bound.min(f64::MAX)),
            multipliers: Scratch::of(&direction.step.multipliers[penalty.rows.clone()]),
        }
    }
}

/// The part of a record that describes the step.
pub(crate) fn describe_step(
    iterate: &Iterate<'_>,
    direction: &Direction,
    step_length: f64,
    ratio: f64,
) -> Iteration {
    Iteration {
        model_value: direction.step.model_value,
        ratio: if ratio.is_nan() {
            f64::MIN
        } else {
            ratio.clamp(f64::MIN, f64::MAX)
        },
        radius: direction.limit.radius,
        step_norm: direction.length(iterate),
        step_length,
        corrected: direction.correction.is_applied(),
        accepted: step_length > 0.0,
        ..Iteration::default()
    }
}

pub(crate) struct Report<'p> {
    pub clock: Clock,
    observer: Observer<'p>,
    history: Option<Vec<Iteration>>,
    /// The last certified point, or else the best feasible one.
    fallback: Option<Snapshot>,
    is_certified: bool,
    stall: Option<Stall>,
}

impl<'p> Report<'p> {
    pub fn new(clock: Clock, observer: Observer<'p>, keeps_history: bool) -> Self {
        Self {
            clock,
            stall: None,
            observer,
            history: keeps_history.then(Vec::new),
            fallback: None,
            is_certified: false,
        }
    }

    /// Completes a record with the state after the step, and shows it.
    pub fn observe(
        &mut self,
        step: Iteration,
        iterate: &Iterate<'_>,
        penalty: &Penalty,
    ) -> Result<(), Status> {
        let record = Iteration {
            iteration: iterate.steps,
            objective: iterate.objective,
            constraint_violation: penalty.largest_miss(&iterate.c),
            seconds: self.clock.seconds(),
            ..step
        };
        if let Some(history) = &mut self.history {
            history.push(record);
        }
        match (self.observer)(&record, &iterate.x) {
            ControlFlow::Break(()) => Err(Status::Interrupted),
            ControlFlow::Continue(()) => Ok(()),
        }
    }

    /// Refining at the rounding level may end on a point whose certificate just fails, or whose
    /// objective is higher by more than the `tolerated` amount.
    pub fn keep_certified(&mut self, point: Snapshot, tolerated: f64) {
        if !self.has_certified(point.objective - tolerated) {
            (self.fallback, self.is_certified) = (Some(point), true);
        }
    }

    /// Whether a feasible point with this objective would be worth keeping.
    pub fn is_best(&self, objective: f64) -> bool {
        !self.is_certified
            && self
                .fallback
                .as_ref()
                .is_none_or(|kept| objective < kept.objective)
    }

    pub fn keep(&mut self, point: Snapshot) {
        self.fallback = Some(point);
    }

    /// Notes why the run can go no further.
    pub fn stall(&mut self, cause: Stall) -> Status {
        self.stall = Some(cause);
        Status::Stalled
    }

    /// After real progress, an earlier certificate is known to have been misleading.
    pub fn withdraw_certificate(&mut self) {
        self.is_certified = false;
    }

    /// Whether a certified point is kept that is no worse than this `objective`.
    pub fn has_certified(&self, objective: f64) -> bool {
        self.is_certified
            && self
                .fallback
                .as_ref()
                .is_some_and(|kept| kept.objective < objective)
    }

    /// The point to return: the `last` one if it has the claim that the `status` makes, and
    /// otherwise the better of that and the kept one.
    pub fn best(&mut self, status: Status, last: Snapshot, is_feasible: bool) -> Snapshot {
        match self.fallback.take() {
            Some(kept)
                if status != Status::Infeasible
                    && (status == Status::Converged
                        || !is_feasible
                        || kept.objective < last.objective) =>
            {
                kept
            }
            _ => last,
        }
    }

    /// Builds the result in the memory of an earlier one.
    pub fn into_solution(
        self,
        status: Status,
        point: Snapshot,
        (iterations, evaluations): (usize, Evaluations),
        backend: &str,
        earlier: Option<Solution>,
    ) -> Solution {
        let (mut x, mut constraint_multipliers, mut name) = earlier
            .map(|old| (old.x, old.constraint_multipliers, old.backend))
            .unwrap_or_default();
        point.x[..].clone_into(&mut x);
        point.multipliers[..].clone_into(&mut constraint_multipliers);
        backend.clone_into(&mut name);
        Solution {
            status,
            stall: self.stall,
            x,
            objective: point.objective,
            constraint_violation: point.constraint_violation,
            stationarity: point.stationarity,
            constraint_multipliers,
            iterations,
            evaluations,
            seconds: self.clock.seconds(),
            backend: name,
            history: self.history.unwrap_or_default(),
        }
    }
}
