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
}

impl Task {
    pub fn new(model: &Model, table: &Table) -> Result<Self, Error> {
        let loss = model.loss.function()?;
        let (parameters, data, equation) = model.bind(table)?;
        let mut regularizers = model.regularizers.iter();
        let regularizer =
            regularizers.try_fold(Sum::new(), |sum, one| one.add_to(sum, &parameters))?;
        Ok(Self {
            problem: Problem::new(equation.residuals(), loss)
                .bounds(&parameters.lower, &parameters.upper)
                .regularizer(regularizer),
            loss: model.loss,
            parameters,
            data,
            equation,
        })
    }
}
