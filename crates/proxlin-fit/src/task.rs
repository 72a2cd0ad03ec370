//! A model on its data, as a problem for the solver.

use crate::global::{Global, GlobalMap, Layout};
use crate::model::{Binding, Data, Equation, Map, Rows, evaluate};
use crate::parameters::Parameters;
use crate::{Error, Loss, Model, Table};
use proxlin::Problem;
use proxlin::convex::Sum;
use proxlin::nonconvex::deviance_residual;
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
    /// What the loss takes: the residuals, or the means of any counts.
    pub argument: Map,
    counts: Arc<[f64]>,
    /// The rows that a condition left out.
    pub left_out: Option<Table>,
    pub global: Option<Global>,
    regularizer: Option<Sum>,
}

impl Task {
    pub fn new(model: &Model, table: &Table, left_out: Option<Table>) -> Result<Self, Error> {
        let binding = model.bind(table)?;
        let (local, counts) = (binding.names.clone(), counts(model.loss, &binding)?);
        let plain = |parameters: Parameters, argument: Map| {
            let task = Self {
                problem: model.loss.problem(argument.clone(), &counts, None)?,
                data: binding.data.clone(),
                equation: binding.equation.clone(),
                loss: model.loss,
                counts: counts.clone(),
                left_out: None,
                global: None,
                regularizer: None,
                parameters,
                argument,
            };
            task.with_loss(model.loss)
        };
        let argument = argument(model.loss, &*binding.equation)?;
        if binding.groupings.is_empty() && binding.shift_sigmas.is_empty() {
            let task = plain(Parameters::new(local, &model.declared)?, argument)?;
            return Self { left_out, ..task }.regularized(model);
        }
        let (layout, names) = Layout::new(&binding);
        let parameters = Parameters::new(names, &model.declared)?;
        let mut declared = model.declared.about(&local);
        declared.fixed.extend(
            local[layout.parameters.len()..]
                .iter()
                .map(|shift| (shift.clone(), 0.0)),
        );
        let pooled = plain(Parameters::new(local, &declared)?, argument)?;
        let formulas = binding
            .equation
            .stretches(&layout.order, model.loss == Loss::Poisson)?;
        let layout = Arc::new(layout);
        let map = Arc::new(GlobalMap::new(
            layout.clone(),
            formulas,
            binding.shift_sigmas.clone(),
            binding.data.lines.clone(),
        )?);
        let task = plain(parameters, map.clone())?;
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

    /// The same under another loss of the same argument.
    pub fn with_loss(&self, loss: Loss) -> Result<Self, Error> {
        let problem = self.restrained(loss.problem(self.argument.clone(), &self.counts, None)?);
        Ok(Self {
            loss,
            problem,
            ..self.clone()
        })
    }

    fn regularized(mut self, model: &Model) -> Result<Self, Error> {
        let mut regularizers = model.regularizers.iter();
        let sum =
            regularizers.try_fold(Sum::new(), |sum, one| one.add_to(sum, &self.parameters))?;
        self.regularizer = (!model.regularizers.is_empty()).then_some(sum);
        self.problem = self.restrained(self.problem.clone());
        Ok(self)
    }

    /// A task that is not global, on some of its rows, each of which counts by any `weights`.
    pub fn on_rows(&self, rows: &[usize], weights: Option<&[f64]>) -> Result<Self, Error> {
        let (equation, data) = (self.equation.on_rows(rows)?, self.data.on_rows(rows));
        let argument = argument(self.loss, &*equation)?;
        let counts: Arc<[f64]> = rows
            .iter()
            .filter_map(|&row| self.counts.get(row).copied())
            .collect();
        Ok(Self {
            parameters: self.parameters.clone(),
            problem: self.restrained(self.loss.problem(argument.clone(), &counts, weights)?),
            loss: self.loss,
            left_out: None,
            global: None,
            regularizer: self.regularizer.clone(),
            equation,
            data,
            argument,
            counts,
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
        let mut rows = self.data.rows(match &self.global {
            Some(global) => global.map.sides(x),
            None => [self.equation.observed(x), self.equation.fitted(x)],
        });
        for ((residual, &count), &mean) in rows
            .residuals
            .iter_mut()
            .zip(&*self.counts)
            .zip(&rows.fitted)
        {
            *residual = deviance_residual(count, mean).0;
        }
        if let Some(layout) = self.layout().filter(|layout| layout.shifts > 0) {
            let all = evaluate(&*self.argument, x)?;
            for (residual, shifts) in rows
                .residuals
                .iter_mut()
                .zip(all[self.data.len()..].chunks(layout.shifts))
            {
                *residual = shifts
                    .iter()
                    .fold(*residual, |length, shift| length.hypot(*shift))
                    .copysign(*residual);
            }
        }
        Ok(rows)
    }
}

fn argument(loss: Loss, equation: &dyn Equation) -> Result<Map, Error> {
    match loss {
        Loss::Poisson => equation.means(),
        _ => Ok(equation.residuals()),
    }
}

fn counts(
    loss: Loss,
    Binding {
        names,
        data,
        equation,
        shift_sigmas,
        ..
    }: &Binding,
) -> Result<Arc<[f64]>, Error> {
    let refuse = |message: &str| Err(Error::invalid("loss", message));
    if loss != Loss::Poisson {
        return Ok(Arc::default());
    } else if data.sigma.is_some() || !shift_sigmas.is_empty() {
        return refuse("counts have their own uncertainties, so poisson takes no others");
    } else if !equation.has_plain_left() {
        return refuse("for poisson, the left side is the counts, with no parameter");
    }
    let counts = equation.observed(&vec![0.0; names.len()]);
    match counts
        .iter()
        .zip(&*data.lines)
        .find(|(count, _)| !(count.is_finite() && **count >= 0.0))
    {
        Some((count, line)) => refuse(&format!(
            "the count on line {line} is {count}, but must not be negative"
        )),
        None => Ok(counts.into()),
    }
}
