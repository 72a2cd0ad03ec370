//! A finished fit.

use crate::model::Rows;
use crate::outliers::Outliers;
use crate::task::Task;
use crate::watch::Watch;
use crate::{Error, Event, Model};
use proxlin::statistics::Statistics;
use proxlin::{Method, Solution, Status};
use std::fmt;

/// The result of [`Model::fit`]. It prints as the report of `proxlin fit`.
#[derive(Clone)]
pub struct Fit {
    pub(crate) task: Task,
    pub(crate) method: Method,
    pub(crate) solution: Solution,
    pub(crate) rows: Rows,
    pub(crate) outliers: Outliers,
    /// Or why there are none.
    pub(crate) statistics: Result<Statistics, String>,
}

impl Fit {
    pub(crate) fn run(model: &Model, task: Task, watch: &Watch<'_>) -> Result<Self, Error> {
        let (parameters, reviewer) = (&task.parameters, &model.reviewer);
        watch.stops(Event::Ready {
            names: &parameters.names,
            skipped_lines: &task.data.skipped_lines,
        });
        let start: Option<Vec<f64>> = parameters.start.iter().copied().collect();
        let start = start.ok_or_else(|| Error::invalid("start", "a parameter has no start"))?;
        let solution = watch.solve(&model.solver(watch.left()), &task.problem, &start)?;
        let rows = task.data.rows(&*task.equation, &solution.x)?;
        Ok(Self {
            outliers: Outliers::find(&rows.residuals, parameters.free(), rows.rounding),
            statistics: reviewer.statistics(&model.solver(None), &task.problem, &solution, watch),
            method: model.method,
            task,
            solution,
            rows,
        })
    }

    /// How the solve ended.
    pub fn status(&self) -> Status {
        self.solution.status
    }

    /// The solver's result, with the objective and the work done.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The parameters' names.
    pub fn names(&self) -> &[String] {
        &self.task.parameters.names
    }

    /// The parameters' values, in the order of [`Self::names`].
    pub fn values(&self) -> &[f64] {
        &self.solution.x
    }

    /// The value of the parameter with this name.
    pub fn value(&self, name: &str) -> Option<f64> {
        Some(self.solution.x[self.task.parameters.find(name)?])
    }

    /// Standard errors, covariances and correlations, or else why there are none.
    pub fn statistics(&self) -> Result<&Statistics, &str> {
        self.statistics.as_ref().map_err(String::as_str)
    }

    /// The line of the data that each fitted row came from.
    pub fn lines(&self) -> &[usize] {
        &self.task.data.lines
    }

    /// The model's value for each row.
    pub fn fitted(&self) -> &[f64] {
        &self.rows.fitted
    }

    /// For each row, observed less fitted, over any uncertainty.
    pub fn residuals(&self) -> &[f64] {
        &self.rows.residuals
    }

    /// The lines whose residuals are far outside the scatter of the rest.
    pub fn outlier_lines(&self) -> Vec<usize> {
        let rows = self.outliers.rows().into_iter();
        rows.map(|row| self.lines()[row]).collect()
    }
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fit")
            .field("names", &self.names())
            .field("solution", &self.solution)
            .finish_non_exhaustive()
    }
}
