//! A model on its data, as a problem for the solver.

use crate::global::{Global, GlobalMap, Layout};
use crate::model::{Binding, Data, Equation, Map, Rows};
use crate::parameters::Parameters;
use crate::{Error, Loss, Model, Table};
use proxlin::Problem;
use proxlin::convex::Sum;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Task {
    /// The first variables of the problem. Any others are shifts in x.
    pub parameters: Parameters,
    pub data: Data,
    /// In the local variables, if the task is global.
    pub equation: Arc<dyn Equation>,
    pub loss: Loss,
    pub problem: Problem<'static>,
    /// The rows that a condition left out.
    pub left_out: Option<Table>,
    pub global: Option<Global>,
    regularizer: Option<Sum>,
}

impl Task {
    pub fn new(model: &Model, table: &Table, left_out: Option<Table>) -> Result<Self, Error> {
        model.loss.function()?;
        let binding = model.bind(table)?;
        let (local, residuals) = (binding.names.clone(), binding.equation.residuals());
        if binding.groupings.is_empty() && binding.shift_sigmas.is_empty() {
            let task = Self::plain(
                &binding,
                model.loss,
                Parameters::new(local, &model.declared)?,
                residuals,
            )?;
            return Self { left_out, ..task }.regularized(model);
        }
        let (layout, names) = Layout::new(&binding);
        let parameters = Parameters::new(names, &model.declared)?;
        let mut declared = model.declared.pooled();
        declared.fixed.extend(
            local[layout.parameters.len()..]
                .iter()
                .map(|shift| (shift.clone(), 0.0)),
        );
        let pooled = Self::plain(
            &binding,
            model.loss,
            Parameters::new(local, &declared)?,
            residuals,
        )?;
        let (formulas, layout) = (binding.equation.stretches(&layout.order)?, Arc::new(layout));
        let map = Arc::new(GlobalMap::new(
            layout.clone(),
            formulas,
            binding.shift_sigmas.clone(),
            binding.data.lines.clone(),
        )?);
        let task = Self::plain(&binding, model.loss, parameters, map.clone())?;
        let global = Some(Global {
            pooled: Arc::new(pooled),
            layout,
            map,
        });
        Self {
            left_out,
            global,
            ..task
        }
        .regularized(model)
    }

    fn plain(
        binding: &Binding,
        loss: Loss,
        parameters: Parameters,
        residuals: Map,
    ) -> Result<Self, Error> {
        let mut task = Self {
            problem: Problem::new(residuals, loss.function()?),
            data: binding.data.clone(),
            equation: binding.equation.clone(),
            left_out: None,
            global: None,
            regularizer: None,
            parameters,
            loss,
        };
        task.problem = task.restrained(task.problem.clone());
        Ok(task)
    }

    fn regularized(mut self, model: &Model) -> Result<Self, Error> {
        let mut regularizers = model.regularizers.iter();
        let sum =
            regularizers.try_fold(Sum::new(), |sum, one| one.add_to(sum, &self.parameters))?;
        self.regularizer = (!model.regularizers.is_empty()).then_some(sum);
        self.problem = self.restrained(self.problem.clone());
        Ok(self)
    }

    /// A task that is not global, on some of its rows.
    pub fn on_rows(&self, rows: &[usize]) -> Result<Self, Error> {
        let equation = self.equation.on_rows(rows)?;
        Ok(Self {
            parameters: self.parameters.clone(),
            data: self.data.on_rows(rows),
            problem: self.restrained(Problem::new(equation.residuals(), self.loss.function()?)),
            equation,
            loss: self.loss,
            left_out: None,
            global: None,
            regularizer: self.regularizer.clone(),
        })
    }

    /// A problem with this task's bounds and regularizer.
    pub fn restrained<'a>(&self, problem: Problem<'a>) -> Problem<'a> {
        let variables = problem.map().inputs();
        let [mut lower, mut upper] =
            [&self.parameters.lower, &self.parameters.upper].map(Vec::clone);
        lower.resize(variables, f64::NEG_INFINITY);
        upper.resize(variables, f64::INFINITY);
        self.regularizer
            .iter()
            .cloned()
            .fold(problem.bounds(lower, upper), Problem::regularizer)
    }

    pub fn is_regularized(&self) -> bool {
        self.regularizer.is_some()
    }

    pub fn layout(&self) -> Option<&Layout> {
        self.global.as_ref().map(|global| &*global.layout)
    }

    /// The number of groups of rows that have the same parameters.
    pub fn cells(&self) -> usize {
        self.layout().map_or(1, |layout| layout.cells.len())
    }

    /// The parameter behind each of the equation's in a cell.
    pub fn parameters_of(&self, cell: usize) -> Vec<usize> {
        match self.layout() {
            Some(layout) => layout.parameters_of(layout.rows_of(cell)[0]).collect(),
            None => (0..self.parameters.names.len()).collect(),
        }
    }

    /// A value for each parameter as the equation takes them in a cell, with no shifts.
    pub fn local(&self, cell: usize, values: &[f64]) -> Vec<f64> {
        let shifts = std::iter::repeat_n(0.0, self.layout().map_or(0, |layout| layout.shifts));
        self.parameters_of(cell)
            .into_iter()
            .map(|j| values[j])
            .chain(shifts)
            .collect()
    }

    /// What the variables `x` give for each row. A row's residual takes in those of its shifts.
    pub fn rows(&self, x: &[f64]) -> Result<Rows, Error> {
        let Some(Global { layout, map, .. }) = &self.global else {
            return Ok(self
                .data
                .rows([self.equation.observed(x), self.equation.fitted(x)]));
        };
        let mut rows = self.data.rows(map.sides(x));
        let all = self.problem.residuals(x)?;
        for (residual, shifts) in rows
            .residuals
            .iter_mut()
            .zip(all[self.data.len()..].chunks(layout.shifts.max(1)))
        {
            *residual = shifts
                .iter()
                .fold(*residual, |length, shift| length.hypot(*shift))
                .copysign(*residual);
        }
        Ok(rows)
    }
}
