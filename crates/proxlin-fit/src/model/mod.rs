//! A model and how to fit it.

mod curve;
mod equation;
mod expression;
mod formula;
mod function;
pub(crate) mod indices;
mod names;

pub(crate) use equation::{
    Basis, Binding, Column, Data, EXACT, Equation, Map, Rows, Sloped, Stretches, copy_column,
    evaluate, for_each_row,
};
pub(crate) use expression::{Expression, Term};
pub use function::Vectorized;
pub(crate) use indices::Grouping;

use crate::parameters::Declarations;
use crate::review::Reviewer;
use crate::watch::Watch;
use crate::{Error, Event, Fit, Loss, Regularizer, Table, task::Task};
use curve::Closure;
use function::Function;
use proxlin::{BackendChoice, Method, Settings, Solver};
use proxlin_core::kernels::with_threads;
use proxlin_expr::internal::{choose_rows, names_in};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

/// A formula or a closure, and how to fit it. One model can be fitted to many tables.
///
/// Its methods have the names of the options of `proxlin fit`. What they are given is checked by
/// [`Self::fit`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Model {
    statement: Statement,
    sigma: Option<String>,
    condition: Option<String>,
    sigma_x: Vec<(String, String)>,
    pub(crate) declared: Declarations,
    pub(crate) loss: Loss,
    pub(crate) regularizers: Vec<Regularizer>,
    pub(crate) searches_all: bool,
    pub(crate) is_challenged: bool,
    pub(crate) reviewer: Reviewer,
    pub(crate) level: f64,
    pub(crate) profile: bool,
    pub(crate) derived: Vec<(String, String)>,
    pub(crate) method: Method,
    backend: BackendChoice,
    settings: Settings,
    pub(crate) threads: usize,
    pub(crate) time_limit: Option<Duration>,
}

#[derive(Clone, Debug)]
enum Statement {
    Formula(String),
    Function(Function),
}

impl Model {
    /// The model `observed ~ explanation`, such as `y ~ a*exp(-k*t) + b`. A name that is no
    /// column, function or constant is a parameter. `a[run]` is one for each label of the column
    /// `run`, called `a[1]` and so on; what is said of `a` holds for them all.
    pub fn formula(text: impl Into<String>) -> Self {
        Self::new(Statement::Formula(text.into()))
    }

    /// The model whose value for the column `observed` is `function(predictors, parameters)`,
    /// with one row's `predictors` and the `parameters` in the order given here. Its derivatives
    /// are finite differences.
    ///
    /// ```
    /// use proxlin_fit::{Model, Table};
    ///
    /// let table = Table::from_columns([("t", vec![0.0, 1.0, 2.0]), ("y", vec![8.0, 4.0, 2.0])])?;
    /// let model = Model::function("y", ["t"], ["a", "q"], |x, p| p[0] * p[1].powf(x[0]));
    /// let fit = model.fit(&table)?;
    /// assert!((fit.value("q").unwrap() - 0.5).abs() < 1e-8);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn function(
        observed: impl Into<String>,
        predictors: impl IntoIterator<Item = impl Into<String>>,
        parameters: impl IntoIterator<Item = impl Into<String>>,
        function: impl Fn(&[f64], &[f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self::new(Statement::Function(Function {
            observed: observed.into(),
            predictors: predictors.into_iter().map(Into::into).collect(),
            parameters: parameters.into_iter().map(Into::into).collect(),
            closure: Closure::OfRow(Arc::new(function)),
            title: None,
            trace: None,
        }))
    }

    fn new(statement: Statement) -> Self {
        Self {
            statement,
            sigma: None,
            condition: None,
            sigma_x: Vec::new(),
            declared: Declarations::default(),
            loss: Loss::default(),
            regularizers: Vec::new(),
            searches_all: false,
            is_challenged: true,
            reviewer: Reviewer::default(),
            level: 0.95,
            profile: false,
            derived: Vec::new(),
            method: Method::default(),
            backend: BackendChoice::default(),
            settings: Settings::default(),
            threads: 0,
            time_limit: None,
        }
    }

    /// Gives a parameter its first guess. Those with none are searched for. If all have one, the
    /// fit is the nearest local one.
    pub fn start(mut self, name: impl Into<String>, value: f64) -> Self {
        self.declared.starts.push((name.into(), value));
        self
    }

    /// Whether to search also for the parameters that have a start. By default they are not.
    pub fn search(self, searches_all: bool) -> Self {
        Self {
            searches_all,
            ..self
        }
    }

    /// Leaves out the quick search for the warning `better-fit`, which takes over 1,000 evaluations.
    #[doc(hidden)]
    pub fn unchallenged(mut self) -> Self {
        self.is_challenged = false;
        self
    }

    /// Keeps a parameter within bounds, which may be infinite.
    pub fn bounds(mut self, name: impl Into<String>, lower: f64, upper: f64) -> Self {
        self.declared.bounds.push((name.into(), lower, upper));
        self
    }

    /// Holds a parameter at a value.
    pub fn fix(mut self, name: impl Into<String>, value: f64) -> Self {
        self.declared.fixed.push((name.into(), value));
        self
    }

    /// Fits only the rows that meet a condition, such as `4 < x < 12 and sample != 'blank'`.
    pub fn rows_where(mut self, condition: impl Into<String>) -> Self {
        self.condition = Some(condition.into());
        self
    }

    /// Divides the residuals by a column or a formula of uncertainties.
    pub fn sigma(mut self, column: impl Into<String>) -> Self {
        self.sigma = Some(column.into());
        self
    }

    /// Lets the values of a column shift, each at the loss of its shift over its uncertainty, which
    /// is a column or a formula. Under least squares this is orthogonal distance regression.
    pub fn sigma_x(mut self, column: impl Into<String>, sigma: impl Into<String>) -> Self {
        self.sigma_x.push((column.into(), sigma.into()));
        self
    }

    /// Whether the uncertainties are true, so that least-squares errors are not rescaled by the
    /// scatter. By default they are rescaled.
    pub fn absolute_sigma(mut self, absolute: bool) -> Self {
        self.reviewer.absolute_sigma = absolute;
        self
    }

    /// Chooses the loss. The default is least squares.
    pub fn loss(self, loss: Loss) -> Self {
        Self { loss, ..self }
    }

    /// Adds a penalty on the parameters.
    pub fn regularizer(mut self, regularizer: Regularizer) -> Self {
        self.regularizers.push(regularizer);
        self
    }

    /// Takes the standard errors from this many refits; zero forbids refits. The default is 200
    /// where no formula serves.
    pub fn bootstrap(mut self, samples: usize) -> Self {
        self.reviewer.bootstrap = Some(samples);
        self
    }

    /// The level of intervals and bands. The default is 0.95.
    pub fn level(self, level: f64) -> Self {
        Self { level, ..self }
    }

    /// Whether the parameters' intervals come from the profile of the objective, which takes
    /// refits. By default they come from the standard errors.
    pub fn profile(self, profile: bool) -> Self {
        Self { profile, ..self }
    }

    /// Adds a formula in the parameters and in earlier derived values, to be given with its error.
    pub fn derive(mut self, name: impl Into<String>, formula: impl Into<String>) -> Self {
        self.derived.push((name.into(), formula.into()));
        self
    }

    /// The seed of all that is random. The default is zero.
    pub fn seed(mut self, seed: u64) -> Self {
        self.reviewer.seed = seed;
        self
    }

    /// Chooses the method of the solve.
    pub fn method(mut self, method: impl Into<Method>) -> Self {
        self.method = method.into();
        self
    }

    /// Chooses the backend of the solve.
    pub fn backend(self, backend: BackendChoice) -> Self {
        Self { backend, ..self }
    }

    /// Replaces the settings of the solve.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Limits the threads; zero, the default, allows all. The fit is the same for any number.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Ends the search, the solve and the refits after this time, with the best values so far.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Fits the model to the rows of a table.
    pub fn fit(&self, table: &Table) -> Result<Fit, Error> {
        self.fit_observed(table, |_| ControlFlow::Continue(()))
    }

    /// Like [`Self::fit`]. `observer` sees the progress, and may end the fit with the best values
    /// so far.
    pub fn fit_observed(
        &self,
        table: &Table,
        observer: impl Fn(Event<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Fit, Error> {
        with_threads(self.threads, || {
            let (chosen, rest) = self.rows_of(table)?;
            let task = Task::new(self, &chosen, rest)?;
            Fit::run(self, task, None, &Watch::start(self.time_limit, &observer))
        })
    }

    /// The values that [`Self::fit_observed`] would give, with no errors and no warnings.
    #[doc(hidden)]
    pub fn search_start(
        &self,
        table: &Table,
        observer: impl Fn(Event<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Vec<f64>, Error> {
        with_threads(self.threads, || {
            let mut task = Task::new(self, &self.rows_of(table)?.0, None)?;
            let watch = Watch::start(self.time_limit, &observer);
            Ok(crate::approach::solve(self, &mut task, None, &watch)?.0.x)
        })
    }

    /// The names of the parameters that the model has on a table, with no labels of groups.
    #[doc(hidden)]
    pub fn parameters_on(&self, table: &Table) -> Result<Vec<String>, Error> {
        Ok(self.bind(&self.rows_of(table)?.0)?.names)
    }

    /// The solver, with the time that is `left` as its limit.
    pub(crate) fn solver(&self, left: Option<Duration>) -> Solver {
        let settings = left
            .into_iter()
            .fold(self.settings.clone(), Settings::time_limit);
        Solver::new()
            .method(self.method)
            .backend(self.backend)
            .settings(settings)
    }

    /// Whether the method, the backend and the settings are the defaults.
    pub(crate) fn has_usual_solver(&self) -> bool {
        self.solver(None) == Solver::new()
    }

    pub(crate) fn chooses_rows(&self) -> bool {
        self.condition.is_some()
    }

    /// The rows to fit, with their columns named as the model means them, and any rows left out.
    pub(crate) fn rows_of(&self, table: &Table) -> Result<(Table, Option<Table>), Error> {
        let (texts, declared) = match &self.statement {
            Statement::Formula(text) => (
                text.split(['~', '=']).collect(),
                self.declared.names(|_| false),
            ),
            Statement::Function(function) => (vec![function.observed.as_str()], Vec::new()),
        };
        let names = texts.into_iter().flat_map(names_in).map(|name| name.text);
        let table =
            table.as_meant_by(names.filter(|name| !declared.iter().any(|known| known == name)));
        match self
            .condition
            .as_ref()
            .map(|condition| choose_rows(condition, &table))
        {
            None => Ok((table, None)),
            Some(Ok(choice)) => Ok((choice.chosen, Some(choice.rest))),
            Some(Err(cause @ proxlin_expr::Error::Table(_))) => Err(cause.into()),
            Some(Err(cause)) => Err(Error::invalid("where", cause)),
        }
    }

    /// Reads the model's columns, and compiles it on them.
    pub(crate) fn bind(&self, table: &Table) -> Result<Binding, Error> {
        match &self.statement {
            Statement::Formula(text) => formula::bind(text, self, table),
            Statement::Function(_) if !self.sigma_x.is_empty() => Err(Error::invalid(
                "sigma-x",
                "errors in x need a formula, and no closure",
            )),
            Statement::Function(function) => function.bind(self.sigma.as_deref(), table),
        }
    }
}
