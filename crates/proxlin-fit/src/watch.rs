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
    /// The model is compiled and its columns are read. This comes first, once for each fit.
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
    /// The fits of a batch are being solved. This too comes again and again, from any thread.
    Fitting,
}

pub type Observer<'a> = &'a (dyn Fn(Event<'_>) -> ControlFlow<()> + Sync);

/// The clock and the observer of one run.
pub struct Watch<'a> {
    began: Instant,
    /// When this part of the work began.
    own_start: Instant,
    limit: Option<Duration>,
    observer: Observer<'a>,
    interrupted: AtomicBool,
}

impl<'a> Watch<'a> {
    /// Starts the clock.
    pub fn start(limit: Option<Duration>, observer: Observer<'a>) -> Self {
        Self {
            began: now(),
            own_start: now(),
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
                .is_some_and(|limit| now() - self.began >= limit.mul_f64(share))
    }

    pub(crate) fn seconds(&self) -> f64 {
        (now() - self.own_start).as_secs_f64()
    }

    /// The warning that some `work` was stopped, with this `outcome`.
    pub(crate) fn cut_short(&self, work: &str, outcome: &str) -> Warning {
        let (cause, advice) = match self.is_interrupted() {
            true => ("An interruption", "Run it again to its end"),
            false => ("The time limit", "Allow more time"),
        };
        WarningCode::CutShort.says(format!("{cause} cut short {work}, so {outcome}. {advice}."))
    }

    /// The status of work that was stopped.
    pub(crate) fn status(&self) -> Status {
        match self.is_interrupted() {
            true => Status::Interrupted,
            false => Status::TimeLimit,
        }
    }

    fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// The same clock and limit with another observer, for one of several fits.
    pub(crate) fn with_observer<'b>(&self, observer: Observer<'b>) -> Watch<'b> {
        Watch {
            began: self.began,
            limit: self.limit,
            observer,
            interrupted: AtomicBool::new(self.is_interrupted()),
            own_start: now(),
        }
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
        let mut solution = match solver.solve_observed(problem, start, observer) {
            Err(cause @ proxlin::Error::UndefinedAtStart { .. }) => {
                let inside = off_the_bounds(problem, start).ok_or(cause.clone())?;
                solver
                    .solve_observed(problem, &inside, observer)
                    .or(Err(cause))?
            }
            outcome => outcome?,
        };
        if solution.status == Status::Interrupted {
            solution.status = self.status();
        }
        Ok(solution)
    }
}

/// The start with its variables moved off their bounds, where a slope like that of √x is infinite.
/// Their units are unknown, so the distance is the power of 100 that gives the least objective.
fn off_the_bounds(problem: &Problem<'_>, start: &[f64]) -> Option<Vec<f64>> {
    let regularizer = problem.regularizer_form().ok()?;
    let moved = |power: i32| {
        let inside = |(j, &x): (usize, &f64)| {
            let (lower, upper) = regularizer.scalar(j).bounds();
            let distance = |bound: f64| {
                (100_f64.powi(power).max(1e-8 * bound.abs())).min(0.5 * (upper - lower))
            };
            match x {
                x if x <= lower => lower + distance(lower),
                x if x >= upper => upper - distance(upper),
                x => x,
            }
        };
        let x: Vec<f64> = start.iter().enumerate().map(inside).collect();
        Some((
            problem
                .objective(&x)
                .ok()
                .filter(|objective| objective.is_finite())?,
            x,
        ))
    };
    (-10..=5)
        .filter_map(moved)
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, x)| x)
}

pub(crate) fn flow(stops: bool) -> ControlFlow<()> {
    if stops {
        ControlFlow::Break(())
    } else {
        ControlFlow::Continue(())
    }
}

/// Does the `work` for each item on the threads that are allowed, and keeps the order.
pub(crate) fn in_parallel<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    let items: Vec<I> = items.into_iter().collect();
    if items.len() > 1 && is_parallel(usize::MAX) {
        let work = |item| with_threads(1, || work(item));
        install(|| items.into_par_iter().map(work).collect())
    } else {
        items.into_iter().map(work).collect()
    }
}
