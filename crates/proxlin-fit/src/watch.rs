//! The time limit and the observer, which every stage of a fit obeys.

use proxlin::{Iteration, Problem, Solution, Solver, Status};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// What a fit is doing, for [`Model::fit_observed`](crate::Model::fit_observed).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The model is compiled and its columns are read. This comes first, and once.
    #[non_exhaustive]
    Ready {
        /// The parameters.
        names: &'a [String],
        /// The lines that were left out for a missing value.
        skipped_lines: &'a [usize],
    },
    /// The start or a trial step of the solve, with the current values.
    Step(&'a Iteration, &'a [f64]),
    /// The errors are being estimated. This comes again and again, from any thread.
    Estimating,
}

pub type Observer<'a> = &'a (dyn Fn(Event<'_>) -> ControlFlow<()> + Sync);

pub struct Watch<'a> {
    began: Instant,
    limit: Option<Duration>,
    observer: Observer<'a>,
    interrupted: AtomicBool,
}

impl<'a> Watch<'a> {
    pub fn start(limit: Option<Duration>, observer: Observer<'a>) -> Self {
        Self {
            began: Instant::now(),
            limit,
            observer,
            interrupted: AtomicBool::new(false),
        }
    }

    /// Tells the observer, and returns whether the work must end.
    pub fn stops(&self, event: Event<'_>) -> bool {
        if (self.observer)(event).is_break() {
            self.interrupted.store(true, Ordering::Relaxed);
        }
        self.is_interrupted() || self.left() == Some(Duration::ZERO)
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// The time to the limit.
    pub fn left(&self) -> Option<Duration> {
        Some(self.limit?.saturating_sub(self.began.elapsed()))
    }

    /// The solve that gives the answer.
    pub fn solve(
        &self,
        solver: &Solver,
        problem: &Problem<'_>,
        start: &[f64],
    ) -> Result<Solution, proxlin::Error> {
        let observer = |step: &Iteration, x: &[f64]| flow(self.stops(Event::Step(step, x)));
        let mut solution = solver.solve_observed(problem, start, observer)?;
        if solution.status == Status::Interrupted && !self.is_interrupted() {
            solution.status = Status::TimeLimit;
        }
        Ok(solution)
    }
}

pub(crate) fn flow(stops: bool) -> ControlFlow<()> {
    if stops {
        ControlFlow::Break(())
    } else {
        ControlFlow::Continue(())
    }
}
