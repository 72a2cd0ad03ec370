//! A model on its data, as a problem for the solver.

use crate::model::{Data, Equation};
use crate::parameters::Parameters;
use crate::{Error, Loss, Model, Table};
use proxlin::Problem;
use proxlin::convex::Sum;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Task {
    pub parameters: Parameters,
    pub data: Data,
    pub equation: Arc<dyn Equation>,
    pub loss: Loss,
    pub problem: Problem<'static>,
    /// The rows that a condition left out.
    pub left_out: Option<Table>,
    regularizer: Option<Sum>,
}

impl Task {
    pub fn new(model: &Model, table: &Table, left_out: Option<Table>) -> Result<Self, Error> {
        let loss = model.loss.function()?;
        let (parameters, data, equation) = model.bind(table)?;
        let mut regularizers = model.regularizers.iter();
        let regularizer =
            regularizers.try_fold(Sum::new(), |sum, one| one.add_to(sum, &parameters))?;
        let mut task = Self {
            problem: Problem::new(equation.residuals(), loss),
            regularizer: (!model.regularizers.is_empty()).then_some(regularizer),
            loss: model.loss,
            left_out,
            parameters,
            data,
            equation,
        };
        task.problem = task.restrained(task.problem.clone());
        Ok(task)
    }

    /// A problem with this task's bounds and regularizer.
    pub fn restrained<'a>(&self, problem: Problem<'a>) -> Problem<'a> {
        let bounded = problem.bounds(&self.parameters.lower, &self.parameters.upper);
        self.regularizer
            .iter()
            .cloned()
            .fold(bounded, Problem::regularizer)
    }

    pub fn is_regularized(&self) -> bool {
        self.regularizer.is_some()
    }
}
