//! The solve from a start: on the trace while that holds, then on forward differences while those
//! are good enough, and last on careful ones.

use super::Options;
use super::called::Called;
use super::covariance::Factor;
use super::residuals::{Residuals, Target};
use super::rho::{Rho, Weights, scale_rows};
use crate::arrays::to_vec;
use crate::run::{Signals, run};
use crate::source::{Map, Source, invalid};
use numpy::PyArray1;
use proxlin::{
    Error, Iteration, Jacobian, Refusal, Region, Settings, Solution, Solver, Stall, Status,
};
use proxlin_fit::Loss;
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// With callbacks, a certified point is refined only while steps are above this share of a
/// parameter, since each costs a Jacobian. SciPy's defaults stop at about the same place.
const ROUGH_STEP_TOLERANCE: f64 = 1e-4;

pub struct Task<'a> {
    pub options: &'a Options,
    pub rho: &'a Rho,
    /// The data of a curve. Without them, the function gives the residuals.
    pub target: Option<&'a Target>,
}

pub struct Answer {
    pub solution: Solution,
    pub residuals: Vec<f64>,
    /// With its rows scaled by the loss's curvature, as SciPy gives it.
    pub jacobian: Jacobian,
    /// Absent under least squares, and for a loss with a kink.
    pub weights: Option<Weights>,
    /// There is none for a loss with a kink.
    pub gradient: Option<Vec<f64>>,
}

/// The work of all solves so far.
#[derive(Default)]
struct Progress {
    trials: usize,
    steps: usize,
    values: usize,
    jacobians: usize,
    is_at_limit: bool,
    /// What the user's callback raised.
    failure: Option<PyErr>,
}

impl Task<'_> {
    /// The function has any `first` values at the start.
    pub fn minimize(
        &self,
        py: Python<'_>,
        source: &mut Source,
        start: &[f64],
        first: Option<Vec<f64>>,
    ) -> PyResult<Answer> {
        if let Some(answer) = self.on_trace(py, source, start)? {
            return Ok(answer);
        }
        let first = match (first, self.target) {
            (Some(first), _) => first,
            (None, target) => {
                let mut values =
                    vec![0.0; target.map_or(source.outputs(), |target| target.observed.len())];
                source.function().write(py, start, &mut values)?;
                values
            }
        };
        self.on_callbacks(
            py,
            source,
            Arc::new(Called::new(
                py,
                source.function(),
                (start, first),
                self.options,
            )?),
            start,
        )
    }

    fn residuals_of(&self, curve: Map) -> Map {
        match self.target.cloned() {
            Some(target) => Arc::new(Residuals { curve, target }),
            None => curve,
        }
    }

    fn region(&self) -> Region<'_> {
        Region::new(&self.options.lower, &self.options.upper, &[])
    }

    /// There is no answer if there is no trace, or once it has been abandoned.
    fn on_trace(
        &self,
        py: Python<'_>,
        source: &mut Source,
        start: &[f64],
    ) -> PyResult<Option<Answer>> {
        let map = match (source.trace(), self.target) {
            (None, _) => return Ok(None),
            (Some(traced), Some(target))
                if let Some(formula) = target.formula(traced, start.len())? =>
            {
                formula
            }
            (_, Some(target)) if target.observed.len() != source.outputs() => {
                source.abandon("the function returns one value for all rows");
                return Ok(None);
            }
            _ => self.residuals_of(source.map()?),
        };
        let mut progress = Progress::default();
        let solved = run(py, &[source], 0, |signals| -> PyResult<_> {
            let solution = self.solve(&map, None, start, &mut progress, signals)?.ok();
            // A formula can lack a value or a slope where the function's own code does not.
            let solution =
                solution.filter(|solution| !matches!(solution.stall, Some(Stall::Undefined(_))));
            Ok(solution.and_then(|solution| self.answer(&map, solution).ok()))
        })??;
        let Some(mut answer) = solved else {
            source.abandon("the trace or its slope is not finite on the way");
            return Ok(None);
        };
        if !source.confirm(
            py,
            &answer.solution.x,
            &self.options.lower,
            &self.options.upper,
        )? {
            return Ok(None);
        }
        if self.target.is_none() {
            // Near a root, the two differ in all their digits.
            let Some(real) = source.check(py, &answer.solution.x)? else {
                return Ok(None);
            };
            answer.residuals = to_vec(&real)?;
        }
        Ok(Some(answer))
    }

    fn on_callbacks(
        &self,
        py: Python<'_>,
        source: &Source,
        called: Arc<Called>,
        start: &[f64],
    ) -> PyResult<Answer> {
        let (map, mut start, mut progress) = (
            self.residuals_of(called.clone()),
            start.to_vec(),
            Progress::default(),
        );
        let answer = run(py, &[source], 1, |signals| {
            loop {
                let solved = self.solve(&map, Some(&called), &start, &mut progress, signals)?;
                let is_cut_short = solved
                    .as_ref()
                    .is_ok_and(|solution| solution.status > Status::Stalled);
                if let Ok(solution) = &solved {
                    start.clone_from(&solution.x);
                }
                if called.has_grown().swap(false, Relaxed) && !progress.is_at_limit {
                    continue;
                }
                let answer = solved
                    .map_err(invalid)
                    .and_then(|solution| self.answer(&map, solution).map_err(invalid));
                let stands =
                    |answer: &Answer| is_cut_short || self.are_differences_enough(&called, answer);
                if !called.is_rough() || answer.as_ref().is_ok_and(stands) {
                    return answer;
                }
                called.become_careful();
            }
        })?;
        let mut answer =
            answer.map_err(|error| source.function().take_excused().unwrap_or(error))?;
        answer.solution.evaluations.values = called.calls();
        Ok(answer)
    }

    /// Whether a certificate from forward differences holds. Their error, grown by the condition of
    /// the Jacobian, is that of the step, and under a smooth loss the gain is its square.
    fn are_differences_enough(&self, called: &Called, answer: &Answer) -> bool {
        let (Status::Converged, Jacobian::Dense(jacobian), Some(_)) =
            (answer.solution.status, &answer.jacobian, &answer.gradient)
        else {
            return false;
        };
        let condition = Factor::new(jacobian, &answer.residuals).condition();
        let is_small = |error: f64| (error * condition).powi(2) <= self.options.tolerance;
        is_small(super::forward::ACCURACY)
            && called
                .error_at(&answer.solution.x, self.region())
                .is_ok_and(is_small)
    }

    /// One solve. Its outer error is the user's, and its inner one says why it cannot start.
    fn solve(
        &self,
        residuals: &Map,
        called: Option<&Called>,
        start: &[f64],
        progress: &mut Progress,
        signals: &Signals<'_>,
    ) -> PyResult<Result<Solution, Error>> {
        let options = self.options;
        let mut settings = Settings::default().tolerance(options.tolerance);
        if called.is_some() && !options.is_precise {
            settings = settings.step_tolerance(ROUGH_STEP_TOLERANCE);
        }
        if let Some(trials) = options.most_trials {
            settings = settings.max_iterations(trials);
        }
        let solver = Solver::new().settings(settings);
        let bounded = |problem: proxlin::Problem<'static>| match options.lower.is_empty() {
            true => problem,
            false => problem.bounds(options.lower.clone(), options.upper.clone()),
        };
        let mut start = start.to_vec();
        // Far from the answer every row is an outlier, and has no pull under this loss.
        if let (Loss::Tukey(delta), 0) = (self.rho.nearest(), progress.trials) {
            let huber = bounded(
                Loss::Huber(delta)
                    .problem(residuals.clone(), &[], None)
                    .map_err(invalid)?,
            );
            start = solver
                .solve_observed(&huber, &start, |_, _| signals.flow())
                .map_or(start, |huber| huber.x);
        }
        let is_stored = options.jacobian.is_none()
            || !matches!(residuals.new_jacobian(), Jacobian::Operator(_));
        let problem = bounded(self.rho.problem(residuals.clone(), is_stored)?);
        let solved = solver.solve_observed(&problem, &start, |step, x| {
            signals.flow()?;
            if called.is_some_and(|called| called.has_grown().load(Relaxed)) {
                return ControlFlow::Break(());
            }
            self.observe(residuals, step, x, progress)
        });
        progress.failure.take().map_or(Ok(()), Err)?;
        Ok(solved.map(|mut solution| {
            progress.values += solution.evaluations.values;
            progress.jacobians += solution.evaluations.jacobians;
            (solution.evaluations.values, solution.evaluations.jacobians) =
                (progress.values, progress.jacobians);
            if progress.is_at_limit && solution.status == Status::Interrupted {
                solution.status = Status::IterationLimit;
            }
            solution
        }))
    }

    fn observe(
        &self,
        map: &Map,
        step: &Iteration,
        x: &[f64],
        progress: &mut Progress,
    ) -> ControlFlow<()> {
        progress.trials += 1;
        if let Some(callback) = self
            .options
            .callback
            .as_ref()
            .filter(|_| step.accepted && step.iteration > 0)
        {
            progress.steps += 1;
            let mut residuals = vec![0.0; map.outputs()];
            let stops = map.value(x, &mut residuals).map_or(Ok(false), |()| {
                Python::attach(|py| {
                    let (x, residuals) = (
                        PyArray1::from_slice(py, x),
                        PyArray1::from_vec(py, residuals),
                    );
                    callback
                        .bind(py)
                        .call1((
                            x,
                            residuals,
                            step.objective,
                            progress.steps,
                            progress.trials,
                        ))?
                        .is_truthy()
                })
            });
            if !matches!(stops, Ok(false)) {
                progress.failure = stops.err();
                return ControlFlow::Break(());
            }
        }
        progress.is_at_limit = self
            .options
            .most_trials
            .is_some_and(|most| progress.trials >= most);
        if progress.is_at_limit {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn answer(&self, map: &Map, solution: Solution) -> Result<Answer, Refusal> {
        let (mut residuals, mut jacobian) = (vec![0.0; map.outputs()], map.new_jacobian());
        map.value(&solution.x, &mut residuals)?;
        map.jacobian_within(&solution.x, self.region(), &mut jacobian)?;
        let weights = if self.rho.is_squared() {
            None
        } else {
            self.rho.weights(&residuals)?
        };
        let slopes = weights
            .as_ref()
            .map(|weights| &weights.slopes)
            .or(self.rho.is_squared().then_some(&residuals));
        let gradient = slopes.map(|slopes| {
            let mut gradient = vec![0.0; map.inputs()];
            jacobian.apply_transpose(slopes, &mut gradient);
            gradient
        });
        if let Some(weights) = &weights {
            scale_rows(&mut jacobian, weights.factors.clone());
        }
        Ok(Answer {
            solution,
            residuals,
            jacobian,
            weights,
            gradient,
        })
    }
}
