//! A formula or a function with its options, as a model of `proxlin-fit`.

use crate::attended::attended;
use crate::function::{Function, quietly};
use crate::loss;
use crate::run::run;
use crate::source::{Source, invalid};
use proxlin::Settings;
use proxlin::convex::{L1, Norm2, Squared};
use proxlin_fit::{Error, Event, Model, Regularizer};
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// For a function whose calls take longer, the check for a better fit would take many seconds.
const SLOW: Duration = Duration::from_millis(1);

pub type Observer<'a> = &'a (dyn Fn(Event<'_>) -> ControlFlow<()> + Sync);

/// It is `Choices` in `_choices.py`.
#[derive(FromPyObject)]
pub struct Choices {
    start: Vec<(String, f64)>,
    fix: Vec<(String, f64)>,
    bounds: Vec<(String, f64, f64)>,
    sigma: Option<String>,
    sigma_x: Vec<(String, String)>,
    absolute_sigma: bool,
    loss: String,
    delta: Option<f64>,
    tau: Option<f64>,
    epsilon: Option<f64>,
    regularizers: Vec<(String, f64, Option<Vec<String>>)>,
    condition: Option<String>,
    search: bool,
    level: f64,
    profile: bool,
    derive: Vec<(String, String)>,
    bootstrap: Option<usize>,
    seed: u64,
    max_iterations: Option<usize>,
    time_limit: Option<f64>,
    threads: usize,
}

/// It is `Callee` in `_functions.py`.
#[derive(FromPyObject)]
pub struct Callee {
    function: Py<PyAny>,
    x: Py<PyAny>,
    /// The function of an array with a row for each predictor.
    of_columns: Py<PyAny>,
    title: String,
    observed: String,
    predictors: Vec<String>,
    parameters: Vec<String>,
    /// Where it is called first, and how many values it must have.
    point: Vec<f64>,
    rows: usize,
    lower: Vec<f64>,
    upper: Vec<f64>,
    trace: bool,
}

#[derive(FromPyObject)]
#[allow(clippy::large_enum_variant, reason = "there is one for each call")]
pub enum Statement {
    Formula(String),
    Function(Callee),
}

/// A result, and how its model was evaluated.
pub struct Outcome<R> {
    pub result: R,
    pub why_not_traced: Option<String>,
    /// The function that predictions call, if the model is one.
    pub elsewhere: Option<Arc<Function>>,
    /// Whether the check for a better fit was left out.
    pub is_unchallenged: bool,
}

impl Choices {
    fn apply(&self, mut model: Model) -> PyResult<Model> {
        model = (self.start.iter()).fold(model, |model, (name, value)| model.start(name, *value));
        model = (self.fix.iter()).fold(model, |model, (name, value)| model.fix(name, *value));
        model = (self.bounds.iter()).fold(model, |model, (name, low, high)| {
            model.bounds(name, *low, *high)
        });
        model = (self.sigma_x.iter())
            .fold(model, |model, (column, sigma)| model.sigma_x(column, sigma));
        model =
            (self.derive.iter()).fold(model, |model, (name, formula)| model.derive(name, formula));
        model = self.sigma.iter().fold(model, Model::sigma);
        model = self.condition.iter().fold(model, Model::rows_where);
        model = self.bootstrap.into_iter().fold(model, Model::bootstrap);
        for (kind, weight, names) in &self.regularizers {
            let regularizer = match kind.as_str() {
                "l1" => Regularizer::new(L1, *weight),
                "squared" => Regularizer::new(Squared, *weight),
                "norm2" => Regularizer::new(Norm2, *weight),
                _ => {
                    return Err(invalid(format!(
                        "There is no regularizer '{kind}'; choose from l1, squared and norm2."
                    )));
                }
            };
            model = model.regularizer(names.iter().fold(regularizer, Regularizer::on));
        }
        Ok((seconds(self.time_limit)?
            .into_iter()
            .fold(model, Model::time_limit))
        .settings(
            (self.max_iterations.into_iter()).fold(Settings::default(), Settings::max_iterations),
        )
        .loss(loss::named(&self.loss, self.delta, self.tau, self.epsilon)?)
        .absolute_sigma(self.absolute_sigma)
        .search(self.search)
        .level(self.level)
        .profile(self.profile)
        .seed(self.seed))
    }
}

/// A `time_limit`. An infinite one is none.
pub fn seconds(limit: Option<f64>) -> PyResult<Option<Duration>> {
    match limit {
        Some(seconds) if seconds.is_nan() || seconds < 0.0 => {
            Err(invalid("`time_limit` must not be negative."))
        }
        _ => Ok(limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())),
    }
}

impl Statement {
    /// Does the `work` on the model. If a trace then fails at one of the `answers`, does it again with
    /// callbacks.
    pub fn attempt<R: Send>(
        &self,
        py: Python<'_>,
        choices: &Choices,
        work: impl Fn(&Model, Observer<'_>) -> Result<R, Error> + Sync,
        answers: impl Fn(&R) -> Vec<&[f64]>,
    ) -> PyResult<Outcome<R>> {
        let run_on = |model: Model, sources: &[&Source], elsewhere: Option<&Function>| {
            let model = choices.apply(model)?;
            let result = run(py, sources, choices.threads, |signals| {
                let observer = |_: Event<'_>| match elsewhere.is_some_and(Function::has_failed) {
                    true => ControlFlow::Break(()),
                    false => signals.flow(),
                };
                attended(signals, || work(&model, &observer))
            })?;
            elsewhere
                .and_then(Function::take_fatal)
                .map_or(Ok(result), Err)
        };
        let callee = match self {
            Self::Function(callee) => callee,
            Self::Formula(text) => {
                return Ok(Outcome {
                    result: run_on(Model::formula(text), &[], None)?.map_err(invalid)?,
                    why_not_traced: None,
                    elsewhere: None,
                    is_unchallenged: false,
                });
            }
        };
        let mut source = callee.source(py)?;
        let elsewhere = Arc::new(Function::of_vector(callee.of_columns.bind(py)));
        loop {
            let model = callee.model(&mut source, elsewhere.clone());
            let is_unchallenged =
                !(choices.search || choices.start.is_empty()) && callee.is_slow(py, &source)?;
            let model = if is_unchallenged {
                model.unchallenged()
            } else {
                model
            };
            match run_on(model, &[&source], Some(&elsewhere))? {
                Ok(result) if callee.confirm(py, &mut source, answers(&result))? => {
                    return Ok(Outcome {
                        result,
                        why_not_traced: source.why_not_traced().map(str::to_owned),
                        elsewhere: Some(elsewhere),
                        is_unchallenged,
                    });
                }
                Ok(_) => {}
                Err(Error::Solver(_)) if source.trace().is_some() => {
                    source.abandon("the trace or its slope is not finite at the start");
                }
                Err(error) => {
                    return Err(source
                        .function()
                        .take_excused()
                        .unwrap_or_else(|| invalid(error)));
                }
            }
        }
    }
}

impl Callee {
    fn source(&self, py: Python<'_>) -> PyResult<Source> {
        let function = Function::of_data(self.function.bind(py), self.x.bind(py))?;
        let against = (!self.trace).then_some("`trace` is off");
        let (source, _) = quietly(py, || Source::new(py, function, &self.point, against))??;
        match source.outputs() {
            found if found == 1 || found == self.rows => Ok(source),
            found => Err(invalid(format!(
                "The function returns {found} values for {} rows of data.",
                self.rows
            ))),
        }
    }

    /// Whether it is called back and slow. One call may be held up by chance, so it takes two.
    fn is_slow(&self, py: Python<'_>, source: &Source) -> PyResult<bool> {
        let takes_long = || -> PyResult<bool> {
            let began = Instant::now();
            quietly(py, || source.function().call(py, &self.point))??;
            Ok(began.elapsed() > SLOW)
        };
        Ok(source.trace().is_none() && takes_long()? && takes_long()?)
    }

    fn model(&self, source: &mut Source, elsewhere: Arc<Function>) -> Model {
        let mut model = source.vectorized(
            self.title.clone(),
            self.observed.clone(),
            self.predictors.clone(),
            self.parameters.clone(),
        );
        let own = source.function().clone();
        model.function = Arc::new(move |columns, point, out| match columns {
            None => own.evaluate(point, out),
            Some(columns) => elsewhere.evaluate_elsewhere(columns, point, out),
        });
        model.into()
    }

    fn confirm(&self, py: Python<'_>, source: &mut Source, answers: Vec<&[f64]>) -> PyResult<bool> {
        for answer in answers {
            if !quietly(py, || source.confirm(py, answer, &self.lower, &self.upper))?? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
