use crate::run::{Parts, Run};
use crate::{Error, Iteration, Method, Settings, Solution};
use proxlin_core::Problem;
use proxlin_subproblem::Backend;
use std::ops::ControlFlow;

/// A method with its settings, to be run on any backend.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Minimizer {
    method: Method,
    settings: Settings,
}

impl Minimizer {
    /// This method, with the default settings.
    pub fn new(method: impl Into<Method>) -> Self {
        Self {
            method: method.into(),
            settings: Settings::default(),
        }
    }

    /// Replaces the settings.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Minimizes from `start`, which is first projected onto the domain of g.
    pub fn solve(
        &self,
        problem: &Problem<'_>,
        start: &[f64],
        backend: &mut dyn Backend,
    ) -> Result<Solution, Error> {
        self.solve_observed(problem, start, backend, |_, _| ControlFlow::Continue(()))
    }

    /// Like [`Self::solve`]. `observer` sees the start and each trial step, with the current x,
    /// and may stop the run.
    pub fn solve_observed(
        &self,
        problem: &Problem<'_>,
        start: &[f64],
        backend: &mut dyn Backend,
        mut observer: impl FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        let mut room = Room::new(problem);
        self.run(&mut room, start, backend, &mut observer)
    }

    /// Like [`Self::solve_observed`], in the memory that earlier runs have left in the `room`.
    // Not generic, so that the solver is compiled here and not in each caller.
    #[doc(hidden)]
    pub fn run(
        &self,
        room: &mut Room<'_>,
        start: &[f64],
        backend: &mut dyn Backend,
        observer: &mut dyn FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        self.method.check()?;
        let earlier = room.parts.take();
        let mut run = Run::start(
            room.problem,
            start,
            &self.settings,
            backend,
            observer,
            earlier,
        )?;
        let Err(status) = run
            .announce_start()
            .and_then(|()| self.method.iterate(&mut run));
        let (solution, parts) = run.finish(status, room.solution.take());
        room.parts = Some(parts);
        Ok(solution)
    }
}

/// A problem, with the memory of the last run on it.
#[doc(hidden)]
pub struct Room<'p> {
    pub problem: &'p Problem<'p>,
    /// A result whose memory the next one may have.
    pub solution: Option<Solution>,
    parts: Option<Parts<'p>>,
}

impl<'p> Room<'p> {
    pub fn new(problem: &'p Problem<'p>) -> Self {
        Self {
            problem,
            solution: None,
            parts: None,
        }
    }
}
