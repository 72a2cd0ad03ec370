use crate::{Error, Iteration, Minimizer, Problem, Solution, Solver};
use proxlin_core::kernels::with_threads;
use proxlin_globalize::Room;
use proxlin_subproblem::Backend;
use std::fmt;
use std::ops::ControlFlow;

/// A solver and a problem that keep their memory from one solve to the next.
///
/// Each result is that of [`Solver::solve`], bit for bit. To solve for new data, let the functions
/// of the problem read them from a cell or a lock. Its sizes, loss and bounds cannot change.
///
/// A small fit allocates only when a solve needs room that none before it did, which is rare after
/// the first few, or meets a refusal or a stall. That holds with up to 4,096 rows and 64 variables, a
/// dense Jacobian of its own, a loss such as squares, Huber or L1, and at most bounds. Other problems
/// allocate less than with `Solver::solve`.
///
/// ```
/// use proxlin::prelude::*;
/// use std::cell::Cell;
///
/// let reading = Cell::new(0.0);
/// let map = FnMap::local(1, 1, |x, c| c[0] = x[0] * x[0] - reading.get());
/// let problem = Problem::new(map, Squared);
/// let mut prepared = Solver::new().prepare(&problem)?;
/// for root in [2.0, 3.0, 5.0] {
///     reading.set(root * root);
///     assert!((prepared.solve(&[1.0])?.x[0] - root).abs() < 1e-9);
/// }
/// # Ok::<(), proxlin::Error>(())
/// ```
pub struct Prepared<'p> {
    solver: Solver,
    minimizer: Minimizer,
    backend: Box<dyn Backend>,
    room: Room<'p>,
}

impl<'p> Prepared<'p> {
    pub(crate) fn new(solver: &Solver, problem: &'p Problem<'p>) -> Result<Self, Error> {
        Ok(Self {
            minimizer: Minimizer::new(solver.method).settings(solver.settings.clone()),
            backend: solver.backend.create()?,
            solver: solver.clone(),
            room: Room::new(problem),
        })
    }

    /// Takes the problem to be smooth.
    pub(crate) fn solve_smooth(
        &mut self,
        start: &[f64],
        observer: &mut dyn FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    ) -> Result<Solution, Error> {
        with_threads(self.solver.threads, || {
            (self.minimizer).run(&mut self.room, start, self.backend.as_mut(), observer)
        })
        .map_err(|error| self.solver.explain(error))
    }

    /// Minimizes from `start`, which is first projected onto the domain of g.
    pub fn solve(&mut self, start: &[f64]) -> Result<&Solution, Error> {
        self.solve_observed(start, |_, _| ControlFlow::Continue(()))
    }

    /// Like [`Self::solve`]. `observer` sees the start and each trial step, with the current x,
    /// and may stop the run.
    pub fn solve_observed(
        &mut self,
        start: &[f64],
        mut observer: impl FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
    ) -> Result<&Solution, Error> {
        let solution = match crate::switches::of(self.room.problem).is_empty() {
            true => self.solve_smooth(start, &mut observer)?,
            false => (self.solver).solve_observed(self.room.problem, start, observer)?,
        };
        Ok(self.room.solution.insert(solution))
    }
}

impl fmt::Debug for Prepared<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prepared")
            .field("solver", &self.solver)
            .field("problem", self.room.problem)
            .finish_non_exhaustive()
    }
}
