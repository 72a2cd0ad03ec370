//! The time limit and the observer, which every stage of a fit obeys.

use crate::review::{Warning, WarningCode};
use proxlin::{Iteration, Problem, Solution, Solver, Status};
use proxlin_core::kernels::{Instant, install, is_parallel, now, with_threads};
use rayon::prelude::*;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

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
    /// Starts are being searched for. This comes again and again, from any thread.
    Searching,
    /// The start or a trial step of the solve, with the current values.
    Step(&'a Iteration, &'a [f64]),
    /// The answer is being checked for warnings. This too comes again and again.
    Checking,
    /// Errors and intervals are being estimated. This too comes again and again.
    Estimating,
}

pub type Observer<'a> = &'a (dyn Fn(Event<'_>) -> ControlFlow<()> + Sync);

/// The clock and the observer of one run.
pub struct Watch<'a> {
    began: Instant,
    limit: Option<Duration>,
    observer: Observer<'a>,
    interrupted: AtomicBool,
}

impl<'a> Watch<'a> {
    /// Starts the clock.
    pub fn start(limit: Option<Duration>, observer: Observer<'a>) -> Self {
        Self {
            began: now(),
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

    /// The same for work that may take only this share of the time.
    pub(crate) fn stops_at_share(&self, share: f64, event: Event<'_>) -> bool {
        self.stops(event)
            || self
                .limit
                .is_some_and(|limit| self.seconds() >= share * limit.as_secs_f64())
    }

    pub(crate) fn seconds(&self) -> f64 {
        (now() - self.began).as_secs_f64()
    }

    /// The warning that some `work` was stopped, with this `outcome`.
    pub(crate) fn cut_short(&self, work: &str, outcome: &str) -> Warning {
        let (cause, advice) = match self.is_interrupted() {
            true => ("An interruption", "Run it again to its end"),
            false => ("The time limit", "Allow more time"),
        };
        WarningCode::CutShort.says(format!("{cause} cut short {work}, so {outcome}. {advice}."))
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// The time to the limit.
    pub fn left(&self) -> Option<Duration> {
        Some(self.limit?.saturating_sub(now() - self.began))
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

/// Does the `work` for each item on the threads that are allowed, and keeps the order.
pub(crate) fn in_parallel<I: Sync, T: Send>(items: &[I], work: impl Fn(&I) -> T + Sync) -> Vec<T> {
    if items.len() > 1 && is_parallel(usize::MAX) {
        install(|| {
            items
                .par_iter()
                .map(|item| with_threads(1, || work(item)))
                .collect()
        })
    } else {
        items.iter().map(work).collect()
    }
}
