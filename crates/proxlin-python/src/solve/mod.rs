//! The general problem, behind the checks of its arguments.

mod convex;
mod maps;

use crate::fit::seconds;
use crate::function::{Function, quietly};
use crate::run::{Signals, run};
use crate::scipy::Called;
use crate::source::{Source, invalid};
use maps::{Part, Smooth};
use numpy::{IntoPyArray, PyArray1};
use proxlin::{BackendChoice, Method, Problem, Settings, Solution, Solver, Status};
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// It is `Task` in `_solve.py`.
#[derive(FromPyObject)]
pub struct Task<'py> {
    c: Smooth<'py>,
    h: Bound<'py, PyAny>,
    g: Option<Bound<'py, PyAny>>,
    start: Vec<f64>,
    /// Both are empty if there are no bounds.
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// A single bound stands for all.
    constraints: Vec<(Smooth<'py>, Vec<f64>, Vec<f64>)>,
    method: String,
    backend: String,
    tolerance: f64,
    max_iterations: usize,
    time_limit: Option<f64>,
    /// Takes x, the objective and the violation. It returns true to stop.
    callback: Option<Py<PyAny>>,
    threads: usize,
    trace: bool,
}

/// The solution, as Python reads it.
#[derive(IntoPyObject)]
pub struct Solved<'py> {
    x: Bound<'py, PyArray1<f64>>,
    status: String,
    stall: Option<String>,
    objective: f64,
    constraint_violation: f64,
    multipliers: Vec<Bound<'py, PyArray1<f64>>>,
    stationarity: f64,
    iterations: usize,
    seconds: f64,
    backend: String,
    why_not_traced: Option<String>,
}

/// A problem with the callbacks that it holds.
struct Stated {
    problem: Problem<'static>,
    maps: Vec<Arc<Called>>,
    functions: Vec<Arc<Function>>,
}

#[pyfunction]
pub fn solve<'py>(py: Python<'py>, task: Task<'py>) -> PyResult<Solved<'py>> {
    let smooth = std::iter::once(&task.c).chain(task.constraints.iter().map(|(map, ..)| map));
    let parts = smooth.map(|map| map.open(py, &task.start, task.trace));
    let (mut parts, solver) = (parts.collect::<PyResult<Vec<_>>>()?, task.solver()?);
    loop {
        let stated = task.state(py, &parts)?;
        let sources: Vec<&Source> = parts.iter().filter_map(Part::source).collect();
        let threads = if stated.functions.is_empty() {
            task.threads
        } else {
            1
        };
        let (start, callback) = (&task.start, task.callback.as_ref());
        let solved = run(py, &sources, threads, |signals| {
            stated.solve(&solver, start, callback, signals)
        })??;
        stated
            .functions
            .iter()
            .find_map(|function| function.take_fatal())
            .map_or(Ok(()), Err)?;
        let functions = sources
            .iter()
            .map(|source| source.function())
            .chain(&stated.functions);
        let excused = functions
            .into_iter()
            .find_map(|function| function.take_excused());
        let mut stands = true;
        for source in parts.iter_mut().filter_map(Part::source_mut) {
            match &solved {
                Ok(solution) => {
                    stands &= quietly(py, || {
                        source.confirm(py, &solution.x, &task.lower, &task.upper)
                    })??
                }
                Err(proxlin::Error::UndefinedAtStart { .. }) if source.trace().is_some() => {
                    source.abandon("the trace or its slope is not finite at the start");
                    stands = false;
                }
                Err(_) => {}
            }
        }
        match (solved, excused) {
            _ if !stands => {}
            (
                Err(_)
                | Ok(Solution {
                    status: Status::Stalled,
                    ..
                }),
                Some(error),
            ) => return Err(error),
            (solved, _) => {
                return Solved::new(py, solved.map_err(invalid)?, &stated.problem, &parts);
            }
        }
    }
}

impl Task<'_> {
    fn solver(&self) -> PyResult<Solver> {
        let settings = Settings::default()
            .tolerance(self.tolerance)
            .max_iterations(self.max_iterations);
        Ok(Solver::new()
            .method(self.method.parse::<Method>().map_err(invalid)?)
            .backend(self.backend.parse::<BackendChoice>().map_err(invalid)?)
            .settings(
                seconds(self.time_limit)?
                    .into_iter()
                    .fold(settings, Settings::time_limit),
            ))
    }

    fn state(&self, py: Python<'_>, parts: &[Part<'_, '_>]) -> PyResult<Stated> {
        let (mut maps, mut reader) = (Vec::new(), convex::Reader::default());
        let c = parts[0].map(py, &self.start, &mut maps)?;
        let h = reader.read(&self.h, c.outputs())?;
        let mut problem = Problem::new(c, h);
        if let Some(g) = &self.g {
            problem = problem.regularizer(reader.read(g, self.start.len())?);
        }
        if !self.lower.is_empty() {
            problem = problem.bounds(&self.lower, &self.upper);
        }
        for (part, (_, lower, upper)) in parts[1..].iter().zip(&self.constraints) {
            let map = part.map(py, &self.start, &mut maps)?;
            let [lower, upper] = [lower, upper].map(|ends| match ends[..] {
                [end] => vec![end; map.outputs()],
                _ => ends.clone(),
            });
            problem = problem.constraints(map, lower, upper);
        }
        Ok(Stated {
            problem,
            maps,
            functions: reader.called,
        })
    }
}

impl Stated {
    /// Fails with any exception of the `callback`.
    fn solve(
        &self,
        solver: &Solver,
        start: &[f64],
        callback: Option<&Py<PyAny>>,
        signals: &Signals<'_>,
    ) -> PyResult<Result<Solution, proxlin::Error>> {
        let (mut start, mut failure) = (start.to_vec(), None);
        loop {
            let solved = solver.solve_observed(&self.problem, &start, |step, x| {
                signals.flow()?;
                let mut stops = self.maps.iter().any(|map| map.has_grown().load(Relaxed))
                    || self.functions.iter().any(|function| function.has_failed());
                if let Some(callback) =
                    callback.filter(|_| !stops && step.accepted && step.iteration > 0)
                {
                    let answer = Python::attach(|py| {
                        let arguments = (
                            PyArray1::from_slice(py, x),
                            step.objective,
                            step.constraint_violation,
                        );
                        callback.bind(py).call1(arguments)?.is_truthy()
                    });
                    stops = answer
                        .map_err(|error| failure = Some(error))
                        .unwrap_or(true);
                }
                if stops {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            });
            failure.take().map_or(Ok(()), Err)?;
            // A sparse Jacobian with new entries needs new storage, and so a new solve.
            let grown = self
                .maps
                .iter()
                .filter(|map| map.has_grown().swap(false, Relaxed))
                .count();
            match solved {
                Ok(solution) if grown > 0 => start = solution.x,
                solved => return Ok(solved),
            }
        }
    }
}

impl<'py> Solved<'py> {
    fn new(
        py: Python<'py>,
        solution: Solution,
        problem: &Problem<'_>,
        parts: &[Part<'_, '_>],
    ) -> PyResult<Self> {
        let mut all = solution.constraint_multipliers.into_iter();
        let blocks = problem.constraint_blocks().map_err(invalid)?.iter();
        let mut sources = parts.iter().filter_map(Part::source);
        Ok(Self {
            x: solution.x.into_pyarray(py),
            status: solution.status.to_string(),
            stall: solution.stall.as_ref().map(ToString::to_string),
            objective: solution.objective,
            constraint_violation: solution.constraint_violation,
            multipliers: blocks
                .map(|block| PyArray1::from_iter(py, all.by_ref().take(block.lower.len())))
                .collect(),
            stationarity: solution.stationarity,
            iterations: solution.iterations,
            seconds: solution.seconds,
            backend: solution.backend,
            why_not_traced: sources.find_map(Source::why_not_traced).map(str::to_owned),
        })
    }
}
