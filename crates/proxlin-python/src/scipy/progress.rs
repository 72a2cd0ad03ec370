//! What goes on across the solves of one call: the counts, their limit, and the user's callback.

use super::Options;
use crate::run::flow;
use crate::source::Map;
use numpy::PyArray1;
use proxlin::{Iteration, Solution, Status};
use pyo3::prelude::*;
use std::ops::ControlFlow;

#[derive(Default)]
pub struct Progress {
    trials: usize,
    steps: usize,
    values: usize,
    jacobians: usize,
    is_at_limit: bool,
    /// What the user's callback raised.
    failure: Option<PyErr>,
}

impl Progress {
    pub fn has_begun(&self) -> bool {
        self.trials > 0
    }

    pub fn observe(
        &mut self,
        options: &Options,
        map: &Map,
        step: &Iteration,
        x: &[f64],
    ) -> ControlFlow<()> {
        // A later solve starts at a point that has been counted.
        self.trials += usize::from(self.trials == 0 || step.step_norm > 0.0);
        if let Some(callback) = options
            .callback
            .as_ref()
            .filter(|_| step.accepted && step.iteration > 0)
        {
            let mut residuals = vec![0.0; map.outputs()];
            if map.value(x, &mut residuals).is_err() {
                residuals.fill(f64::NAN);
            }
            self.steps += 1;
            let stops = Python::attach(|py| {
                let (x, residuals) = (
                    PyArray1::from_slice(py, x),
                    PyArray1::from_vec(py, residuals),
                );
                callback
                    .bind(py)
                    .call1((x, residuals, step.objective, self.steps, self.trials))?
                    .is_truthy()
            });
            flow(stops.unwrap_or_else(|error| self.failure.replace(error).is_none()))?;
        }
        self.is_at_limit = options.most_trials.is_some_and(|most| self.trials >= most);
        flow(self.is_at_limit)
    }

    /// Gives a solution the counts of all solves so far. Fails if the callback has.
    pub fn conclude(&mut self, solution: &mut Solution) -> PyResult<()> {
        self.values += solution.evaluations.values;
        self.jacobians += solution.evaluations.jacobians;
        (solution.evaluations.values, solution.evaluations.jacobians) =
            (self.values, self.jacobians);
        if self.is_at_limit && solution.status == Status::Interrupted {
            solution.status = Status::IterationLimit;
        }
        self.failure.take().map_or(Ok(()), Err)
    }
}
