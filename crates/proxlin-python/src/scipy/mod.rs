//! `curve_fit` and `least_squares`, behind the checks of their arguments.

mod answer;
mod called;
mod covariance;
mod curve;
mod forward;
mod given;
mod minimize;
mod modelled;
mod progress;
mod residuals;
mod rho;
mod rooted;
mod small;
mod squares;

pub use called::Called;
pub use curve::{curve_fit, search};
pub use squares::least_squares;

use proxlin::{Problem, Settings, Solution, Status};
use pyo3::prelude::*;

/// A certified point is refined while steps are above this share of a parameter: SciPy's `xtol`.
const STEP_TOLERANCE: f64 = 1e-8;

/// What both functions are told. It is `Options` in `_options.py`.
#[derive(FromPyObject)]
pub struct Options {
    start: Vec<f64>,
    /// Both are empty if there are no bounds.
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// A name, or SciPy's function ρ.
    loss: Py<PyAny>,
    f_scale: f64,
    tau: Option<f64>,
    epsilon: Option<f64>,
    /// A function of the vector of parameters.
    jacobian: Option<Py<PyAny>>,
    /// The row starts and the columns of the entries that can be nonzero.
    sparsity: Option<(Vec<usize>, Vec<usize>)>,
    tolerance: f64,
    /// Whether digits matter more than calls of the function.
    is_precise: bool,
    most_trials: Option<usize>,
    /// Takes x, the residuals, the cost, the steps and the evaluations. It returns true to stop.
    callback: Option<Py<PyAny>>,
    trace: bool,
}

impl Options {
    fn bounded<'a>(&self, problem: Problem<'a>) -> Problem<'a> {
        match self.lower.is_empty() {
            true => problem,
            false => problem.bounds(self.lower.clone(), self.upper.clone()),
        }
    }

    fn settings(&self) -> Settings {
        let mut settings = Settings::default().tolerance(self.tolerance);
        if !self.is_precise {
            settings = settings.step_tolerance(STEP_TOLERANCE);
        }
        self.most_trials
            .into_iter()
            .fold(settings, Settings::max_iterations)
    }

    /// Why the function must not be traced.
    fn against_trace(&self) -> Option<&'static str> {
        match (self.trace, &self.jacobian) {
            (false, _) => Some("`trace` is off"),
            (_, Some(_)) => Some("`jac` is given"),
            _ => None,
        }
    }
}

/// How a solve ended, as Python reads it.
#[derive(IntoPyObject)]
struct Ending {
    status: String,
    /// Why it stalled.
    stall: Option<String>,
    why_not_traced: Option<String>,
    nfev: usize,
    njev: usize,
}

impl Ending {
    fn new(solution: &Solution, source: &crate::source::Source) -> PyResult<Self> {
        if solution.status == Status::Stalled
            && let Some(error) = source.function().take_excused()
        {
            return Err(error);
        }
        Ok(Self {
            status: solution.status.to_string(),
            stall: solution.stall.as_ref().map(ToString::to_string),
            why_not_traced: source.why_not_traced().map(str::to_owned),
            nfev: solution.evaluations.values,
            njev: solution.evaluations.jacobians,
        })
    }
}
