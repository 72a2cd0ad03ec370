//! Where the values of a Python function come from: its trace while that proves right, and else
//! the function itself.

use crate::arrays::{Array, real_array, to_vec, with_values};
use crate::function::Function;
use crate::trace::{self, Traced};
use numpy::PyUntypedArrayMethods;
use proxlin::{FnMap, SmoothMap};
use proxlin_fit::internal::Vectorized;
use pyo3::exceptions::{PyException, PyValueError};
use pyo3::prelude::*;
use std::sync::Arc;

pub type Map = Arc<dyn SmoothMap>;

/// Why a trace is abandoned on which a solve cannot start or go on.
pub const NOT_FINITE: &str = "the trace or its slope is not finite on the way";

pub struct Source {
    function: Arc<Function>,
    start: Vec<f64>,
    shape: Vec<usize>,
    /// The trace, or why there is none.
    traced: Result<Traced, String>,
}

impl Source {
    /// Calls the function at the `start`, where any exception is the caller's. Then traces it
    /// unless there is a reason `against` that, and checks the trace. Also returns the values.
    pub fn new(
        py: Python<'_>,
        function: Function,
        start: &[f64],
        against: Option<&str>,
    ) -> PyResult<(Self, Vec<f64>)> {
        let (values, keeps) = function.call_watched(py, start)?;
        let mut source = Self {
            function: Arc::new(function),
            start: start.to_vec(),
            shape: values.shape().to_vec(),
            traced: Err(against.unwrap_or(trace::KEEPS).to_owned()),
        };
        // The function may write to the same array at each call.
        let values = to_vec(&values)?;
        if against.is_some() || keeps {
            return Ok((source, values));
        }
        source.traced = trace::record(py, &source.function, start)?;
        if source
            .trace()
            .is_some_and(|traced| !traced.agrees(start, &values, false))
        {
            source.abandon("the trace differs from the function at the start");
        }
        Ok((source, values))
    }

    pub fn function(&self) -> &Arc<Function> {
        &self.function
    }

    pub fn trace(&self) -> Option<&Traced> {
        self.traced.as_ref().ok()
    }

    pub fn why_not_traced(&self) -> Option<&str> {
        self.traced.as_ref().err().map(String::as_str)
    }

    /// The shape of the function's result.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub fn outputs(&self) -> usize {
        self.shape.iter().product()
    }

    /// Goes over to callbacks.
    pub fn abandon(&mut self, reason: &str) {
        if self.traced.is_ok() {
            self.traced = Err(reason.to_owned());
        }
    }

    /// The function as a map: with exact derivatives if it is traced, and else with differences.
    pub fn map(&self) -> PyResult<Map> {
        let (function, inputs) = (self.function.clone(), self.start.len());
        Ok(match &self.traced {
            Ok(traced) => Arc::new(traced.trace.compile(inputs, traced.rows).map_err(invalid)?),
            Err(_) => Arc::new(FnMap::new(inputs, self.outputs(), move |x, out| {
                function.evaluate(x, out)
            })),
        })
    }

    /// The function as a model of the column `observed`. That is one formula, so a trace with several results is abandoned.
    pub fn vectorized(
        &mut self,
        title: String,
        observed: String,
        predictors: Vec<String>,
        parameters: Vec<String>,
    ) -> Vectorized {
        if self
            .trace()
            .is_some_and(|traced| traced.trace.results.len() != 1)
        {
            self.abandon("the function works on one row at a time");
        }
        let function = self.function.clone();
        Vectorized {
            title,
            observed,
            predictors,
            parameters,
            trace: self.trace().map(|traced| Arc::new(traced.trace.clone())),
            function: Arc::new(move |columns, point, out| match columns {
                None => function.evaluate(point, out),
                Some(columns) => function.evaluate_elsewhere(columns, point, out),
            }),
        }
    }

    fn agrees(&self, point: &[f64], real: &Array<'_>) -> PyResult<bool> {
        with_values(real, |real| {
            self.trace()
                .is_none_or(|traced| traced.agrees(point, real, true))
        })
    }

    /// Checks any trace against the function at a point, and abandons it unless it agrees. Returns
    /// the function's values if it does.
    pub fn check<'py>(&mut self, py: Python<'py>, point: &[f64]) -> PyResult<Option<Array<'py>>> {
        match self
            .function
            .call(py, point)
            .and_then(|real| real_array(&real))
        {
            Ok(real) if self.agrees(point, &real)? => return Ok(Some(real)),
            Err(error) if self.traced.is_err() || !error.is_instance_of::<PyException>(py) => {
                return Err(error);
            }
            _ => self.abandon("the trace differs from the function at the answer"),
        }
        Ok(None)
    }

    /// Whether an answer from this source stands. If not, the trace was wrong and is abandoned, and
    /// the solve must be done again. The bounds may be empty.
    ///
    /// The trace is checked a small step away in every parameter, which tests its slopes too.
    pub fn confirm(
        &mut self,
        py: Python<'_>,
        answer: &[f64],
        lower: &[f64],
        upper: &[f64],
    ) -> PyResult<bool> {
        if self.traced.is_err() {
            return Ok(true);
        }
        Ok(self
            .check(py, &trace::beside(answer, lower, upper))?
            .is_some())
    }
}

/// An error of the library as Python's.
pub fn invalid(cause: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(cause.to_string())
}
