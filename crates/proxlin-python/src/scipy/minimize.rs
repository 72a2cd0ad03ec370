//! The solve from a start: on the trace while that holds, then on forward differences while those
//! are good enough, and last on careful ones.

use super::answer::Answer;
use super::covariance::Factor;
use super::progress::Progress;
use super::residuals::{Residuals, Target};
use super::rho::Rho;
use super::{Called, Options, forward, small};
use crate::arrays::to_vec;
use crate::run::{Signals, flow, run};
use crate::source::{Map, NOT_FINITE, Source, invalid};
use crate::trace::Traced;
use proxlin::{Error, Iteration, Jacobian, Region, Settings, Solution, Solver, Stall, Status};
use proxlin_fit::Loss;
use proxlin_fit::internal::{Approach, Tall};
use pyo3::prelude::*;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// With callbacks, a certified point is refined only while steps are above this share of a
/// parameter, since each costs a Jacobian. SciPy's defaults stop at about the same place.
const CALLED_STEP_TOLERANCE: f64 = 1e-4;
/// After so many rejected steps in a row, forward differences are given up if they have this error.
const SUSPECT: (usize, f64) = (2, 1e-4);

/// The shortcuts take fewer trials than this, and do not count them.
const AMPLE_TRIALS: usize = 200;

pub struct Task<'a> {
    pub options: &'a Options,
    pub rho: &'a Rho,
    /// The data of a curve. Without them, the function gives the residuals.
    pub target: Option<&'a Target>,
}

impl Task<'_> {
    /// The function has the `first` values at the start.
    pub fn minimize(
        &self,
        py: Python<'_>,
        source: &mut Source,
        first: Vec<f64>,
    ) -> PyResult<Answer> {
        if let Some(answer) = self.on_trace(py, source)? {
            return Ok(answer);
        }
        let options = self.options;
        let first = match (&first[..], self.target) {
            (&[value], Some(target)) => vec![value; target.observed.len()],
            _ => first,
        };
        let (jacobian, sparsity) = (options.jacobian.as_ref(), options.sparsity.clone());
        let called = Called::new(
            py,
            source.function(),
            (&options.start, first),
            jacobian,
            sparsity,
            options.is_precise,
        )?;
        self.on_callbacks(py, source, &Arc::new(called))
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
    fn on_trace(&self, py: Python<'_>, source: &mut Source) -> PyResult<Option<Answer>> {
        let Options {
            start,
            lower,
            upper,
            ..
        } = self.options;
        let Some(traced) = source.trace() else {
            return Ok(None);
        };
        let combined = self.target.and_then(|target| target.formula(traced));
        let formula = combined
            .as_ref()
            .or(self.target.is_none().then_some(traced));
        if formula.is_none()
            && self
                .target
                .is_some_and(|target| target.observed.len() != source.outputs())
        {
            source.abandon("the function returns one value for all rows");
            return Ok(None);
        }
        let solved = run(py, &[source], 0, |signals| -> PyResult<_> {
            let (plain, bounds) = (formula.filter(|_| self.is_plain()), [&lower[..], upper]);
            if let Some(answer) = plain
                .and(combined.as_ref())
                .and_then(|curve| small::solve(curve, self.options, signals))
            {
                return Ok(Some(answer));
            }
            let tall = plain
                .filter(|plain| Tall::takes(plain.rows, start.len()))
                .and_then(Traced::formula);
            let approach = tall.and_then(|(compiler, formula)| {
                Tall {
                    compiler,
                    formula,
                    bounds,
                }
                .approach(start, || signals.flow())
            });
            let (start, certified) = match approach {
                None => (start.clone(), None),
                Some(Approach::Start(start)) => (start, None),
                Some(Approach::Certified(all)) if self.target.is_some() => {
                    return Ok(Some(Answer::from(*all)));
                }
                Some(Approach::Certified(all)) => (Vec::new(), Some(all.solution)),
            };
            let map = match &combined {
                Some(Traced { trace, rows, .. }) => Arc::new(
                    trace
                        .compile(self.options.start.len(), *rows)
                        .map_err(invalid)?,
                ),
                None => self.residuals_of(source.map()?),
            };
            let (settings, progress) = (self.options.settings(), &mut Progress::default());
            let solution = match certified {
                None => self
                    .solve(&map, settings, &start, progress, signals, |_, _| false)?
                    .ok(),
                certified => certified,
            };
            // A formula can lack a value or a slope where the function's own code does not.
            let solution =
                solution.filter(|solution| !matches!(solution.stall, Some(Stall::Undefined(_))));
            Ok(solution
                .and_then(|solution| Answer::new(&map, self.rho, self.region(), solution).ok()))
        })??;
        let Some(mut answer) = solved else {
            source.abandon(NOT_FINITE);
            return Ok(None);
        };
        if !source.confirm(py, &answer.solution.x, lower, upper)? {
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

    /// Whether the shortcuts for few and for many rows may be taken. A callback must see each step,
    /// and the last digits need second derivatives.
    fn is_plain(&self) -> bool {
        let options = self.options;
        self.rho.is_squared()
            && options.callback.is_none()
            && !options.is_precise
            && options.most_trials.is_none_or(|most| most >= AMPLE_TRIALS)
    }

    fn on_callbacks(
        &self,
        py: Python<'_>,
        source: &Source,
        called: &Arc<Called>,
    ) -> PyResult<Answer> {
        let (map, mut start) = (
            self.residuals_of(called.clone()),
            self.options.start.clone(),
        );
        let (mut progress, mut settings) = (Progress::default(), self.options.settings());
        if !self.options.is_precise {
            settings = settings.step_tolerance(CALLED_STEP_TOLERANCE);
        }
        let answer = run(py, &[source], 1, |signals| {
            loop {
                let (mut rejections, mut must_restart) = (0, false);
                let solved = self.solve(
                    &map,
                    settings.clone(),
                    &start,
                    &mut progress,
                    signals,
                    |step, x| {
                        rejections = if step.accepted || step.step_norm == 0.0 {
                            0
                        } else {
                            rejections + 1
                        };
                        let is_suspect = rejections == SUSPECT.0 && called.is_rough();
                        if is_suspect
                            && !called
                                .error_at(x, self.region())
                                .is_ok_and(|error| error < SUSPECT.1)
                        {
                            called.become_careful();
                            must_restart = true;
                        }
                        must_restart || called.has_grown().load(Relaxed)
                    },
                )?;
                solved
                    .iter()
                    .for_each(|solution| start.clone_from(&solution.x));
                if called.has_grown().swap(false, Relaxed) || must_restart {
                    continue;
                }
                let answer = solved.map_err(invalid).and_then(|solution| {
                    Answer::new(&map, self.rho, self.region(), solution).map_err(invalid)
                });
                if !called.is_rough()
                    || answer
                        .as_ref()
                        .is_ok_and(|answer| self.is_final(called, answer))
                {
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

    /// Whether a solve on forward differences was cut short, or has a certificate that holds. Their
    /// error, grown by the condition of the Jacobian, is that of the step, and under a smooth loss
    /// the gain is its square.
    fn is_final(&self, called: &Called, answer: &Answer) -> bool {
        let status = answer.solution.status;
        let (Status::Converged, Jacobian::Dense(jacobian), Some(_)) =
            (status, &answer.jacobian, &answer.gradient)
        else {
            return status > Status::Stalled;
        };
        let condition = Factor::new(jacobian, &answer.residuals).condition();
        let is_small = |error: f64| (error * condition).powi(2) <= self.options.tolerance;
        is_small(forward::ACCURACY)
            && called
                .error_at(&answer.solution.x, self.region())
                .is_ok_and(is_small)
    }

    /// One solve, until it `stops`. Its outer error is the user's, and its inner one says why it
    /// cannot start.
    fn solve(
        &self,
        residuals: &Map,
        settings: Settings,
        start: &[f64],
        progress: &mut Progress,
        signals: &Signals<'_>,
        mut stops: impl FnMut(&Iteration, &[f64]) -> bool,
    ) -> PyResult<Result<Solution, Error>> {
        let (solver, mut start) = (Solver::new().settings(settings), start.to_vec());
        // Far from the answer every row is an outlier, and has no pull under this loss.
        if let (Loss::Tukey(delta), false) = (self.rho.nearest(), progress.has_begun()) {
            let huber = Loss::Huber(delta)
                .problem(residuals.clone(), &[], None)
                .map_err(invalid)?;
            let solved =
                solver.solve_observed(&self.options.bounded(huber), &start, |_, _| signals.flow());
            start = solved.map_or(start, |huber| huber.x);
        }
        let is_stored = self.options.jacobian.is_none()
            || !matches!(residuals.new_jacobian(), Jacobian::Operator(_));
        let problem = self
            .options
            .bounded(self.rho.problem(residuals.clone(), is_stored)?);
        let mut solved = solver.solve_observed(&problem, &start, |step, x| {
            signals.flow()?;
            progress.observe(self.options, residuals, step, x)?;
            flow(stops(step, x))
        });
        solved
            .iter_mut()
            .try_for_each(|solution| progress.conclude(solution))?;
        Ok(solved)
    }
}
