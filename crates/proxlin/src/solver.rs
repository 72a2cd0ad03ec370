use crate::{BackendChoice, Error, Iteration, Method, Prepared, Problem, Settings, Solution};
use proxlin_core::kernels::{install, is_parallel, with_threads};
use proxlin_subproblem::BackendError;
use rayon::prelude::*;
use std::ops::ControlFlow;

/// A method, a backend, settings and a number of threads.
///
/// ```
/// use proxlin::prelude::*;
///
/// let problem = Problem::new(FnMap::new(1, 1, |x, c| c[0] = x[0] * x[0] - 9.0), L1);
/// let solver = Solver::new().method(WeakWolfe::default()).settings(Settings::default().max_iterations(50));
/// let roots = solver.solve_from_starts(&problem, &[[1.0], [-1.0]]);
/// assert!((roots[1].clone()?.x[0] + 3.0).abs() < 1e-12);
/// # Ok::<(), proxlin::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(default, deny_unknown_fields)
)]
#[must_use]
pub struct Solver {
    pub(crate) method: Method,
    pub(crate) backend: BackendChoice,
    pub(crate) settings: Settings,
    pub(crate) threads: usize,
}

impl Solver {
    /// The trust region, with the backend that suits each problem.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the method.
    pub fn method(self, method: impl Into<Method>) -> Self {
        Self {
            method: method.into(),
            ..self
        }
    }

    /// Chooses a built-in backend. For your own, see [`Minimizer`](crate::Minimizer).
    pub fn backend(self, backend: BackendChoice) -> Self {
        Self { backend, ..self }
    }

    /// Replaces the settings.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Limits the threads. Zero, the default, uses rayon's current pool: all cores unless you
    /// have set it up otherwise. The answer is the same for any number.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Minimizes from `start`, which is first projected onto the domain of g.
    pub fn solve(&self, problem: &Problem<'_>, start: &[f64]) -> Result<Solution, Error> {
        self.solve_observed(problem, start, |_, _| ControlFlow::Continue(()))
    }

    /// Like [`Self::solve`]. `observer` sees the start and each trial step, with the current x,
    /// and may stop the run.
    pub fn solve_observed(
        &self,
        problem: &Problem<'_>,
        start: &[f64],
        observer: impl FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        match crate::switches::of(problem) {
            switches if switches.is_empty() => self.solve_smooth(problem, start, observer),
            switches => {
                let on_piece = self
                    .clone()
                    .settings(self.settings.clone().feasibility_tolerance(0.0));
                crate::switches::solve([self, &on_piece], problem, &switches, start, observer)
            }
        }
    }

    /// The same for a problem that is taken to be smooth.
    pub(crate) fn solve_smooth(
        &self,
        problem: &Problem<'_>,
        start: &[f64],
        mut observer: impl FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        self.prepare(problem)?.solve_smooth(start, &mut observer)
    }

    /// Gets ready to solve one problem many times, from other starts or with other data, in the
    /// same memory.
    pub fn prepare<'p>(&self, problem: &'p Problem<'p>) -> Result<Prepared<'p>, Error> {
        Prepared::new(self, problem)
    }

    /// Solves independent problems, each with its start, in parallel. Results keep their order.
    pub fn solve_many<S: AsRef<[f64]> + Sync>(
        &self,
        problems: &[(Problem<'_>, S)],
    ) -> Vec<Result<Solution, Error>> {
        let is_local = problems.iter().any(|(problem, _)| problem.is_local());
        self.serial_if(is_local)
            .solve_each(problems, |solver, (problem, start)| {
                solver.solve(problem, start.as_ref())
            })
    }

    /// Solves one problem from each start, in parallel. Results keep their order.
    pub fn solve_from_starts<S: AsRef<[f64]> + Sync>(
        &self,
        problem: &Problem<'_>,
        starts: &[S],
    ) -> Vec<Result<Solution, Error>> {
        self.serial_if(problem.is_local())
            .solve_each(starts, |solver, start| {
                solver.solve(problem, start.as_ref())
            })
    }

    /// A local problem cannot be handed to other threads.
    pub(crate) fn serial_if(&self, is_local: bool) -> Self {
        self.clone()
            .threads(if is_local { 1 } else { self.threads })
    }

    /// Runs `solve` on each item in parallel, with a solver that keeps to one thread.
    pub(crate) fn solve_each<I: Sync, T: Send>(
        &self,
        items: &[I],
        solve: impl Fn(&Self, &I) -> T + Sync,
    ) -> Vec<T> {
        let serial = self.clone().threads(1);
        with_threads(self.threads, || {
            if items.len() > 1 && is_parallel(usize::MAX) {
                install(|| items.par_iter().map(|item| solve(&serial, item)).collect())
            } else {
                items.iter().map(|item| solve(self, item)).collect()
            }
        })
    }

    /// If `auto` finds no backend, the one it needs was not compiled in.
    pub(crate) fn explain(&self, error: Error) -> Error {
        match &error {
            Error::Backend(BackendError::Unsupported { alternative, .. })
                if self.backend == BackendChoice::Auto =>
            {
                alternative
                    .parse()
                    .ok()
                    .and_then(|choice: BackendChoice| choice.create().err())
                    .unwrap_or(error)
            }
            _ => error,
        }
    }
}

/// Lets a method solve a problem directly, with all else at its default.
pub trait Solve {
    /// Short for `Solver::new().method(self).solve(problem, start)`.
    fn solve(&self, problem: &Problem<'_>, start: &[f64]) -> Result<Solution, Error>;
}

impl<M: Into<Method> + Clone> Solve for M {
    fn solve(&self, problem: &Problem<'_>, start: &[f64]) -> Result<Solution, Error> {
        Solver::new().method(self.clone()).solve(problem, start)
    }
}
