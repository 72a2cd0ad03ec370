//! How well the data determine a solution.

use crate::Event;
use crate::watch::Watch;
use proxlin::statistics::{Estimation, Estimator, Statistics};
use proxlin::{Problem, Solution, Solver, Status};

#[derive(Clone, Debug, Default)]
pub struct Reviewer {
    pub absolute_sigma: bool,
    pub bootstrap: Option<usize>,
    pub seed: u64,
}

impl Reviewer {
    /// The statistics, or why there are none.
    pub fn statistics(
        &self,
        solver: &Solver,
        problem: &Problem<'_>,
        solution: &Solution,
        watch: &Watch<'_>,
    ) -> Result<Statistics, String> {
        if solution.status != Status::Converged {
            return Err("the fit has not converged".to_owned());
        }
        let estimator = match (Estimator::for_problem(problem), self.bootstrap) {
            (Estimator::LeastSquares, None | Some(0)) if self.absolute_sigma => {
                Estimator::KnownErrors
            }
            (Estimator::Bootstrap { .. }, Some(0)) => {
                return Err("the bootstrap is turned off".to_owned());
            }
            (_, Some(samples @ 1..)) | (Estimator::Bootstrap { samples, .. }, None) => {
                let seed = self.seed;
                Estimator::Bootstrap { samples, seed }
            }
            (other, _) => other,
        };
        Estimation::new(estimator)
            .solver(solver.clone())
            .until(&|| watch.stops(Event::Estimating))
            .at(problem, &solution.x)
            .map_err(|error| error.to_string())
    }
}
