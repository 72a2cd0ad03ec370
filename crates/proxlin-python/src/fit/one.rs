//! One fit with its report, or one for each label.

use super::statement::{Choices, Observer, Statement};
use super::table::Data;
use crate::arrays::to_vec;
use crate::function::Function;
use crate::source::invalid;
use numpy::{IntoPyArray, PyArray1};
use proxlin_core::kernels::with_threads;
use proxlin_fit::{Fit, Interval, Model, Plot};
use pyo3::prelude::*;
use std::sync::Arc;

const UNCHALLENGED: &str =
    "the function is slow, so no better fit was looked for; set `search` for that";

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// A finished fit.
#[pyclass(frozen, module = "proxlin._native")]
pub struct Fitted {
    fit: Fit,
    #[pyo3(get)]
    why_not_traced: Option<String>,
    /// What was assumed or left out, as by the reader of a file.
    #[pyo3(get)]
    notes: Vec<String>,
    elsewhere: Option<Arc<Function>>,
}

/// With a column and a `label`, it fits only the rows that have that.
#[pyfunction]
pub fn fit(
    py: Python<'_>,
    model: Statement,
    data: Data<'_>,
    choices: Choices,
    label: Option<(String, String)>,
) -> PyResult<Fitted> {
    let mut table = data.table()?;
    if let Some((by, label)) = label
        && let Some(column) = table.find_any(by.trim_matches('`')).map_err(invalid)?
    {
        let labels = table.labels(column);
        let places = (0..table.rows()).filter(|&row| labels.texts[labels.of_rows[row]] == label);
        table = table.subset(&places.collect::<Vec<_>>(), Vec::new());
    }
    let work = |model: &Model, observer: Observer<'_>| model.fit_observed(&table, observer);
    let outcome = model.attempt(py, &choices, work, |fit| vec![fit.values()])?;
    let mut notes = table.notes();
    notes.extend(outcome.is_unchallenged.then(|| UNCHALLENGED.to_owned()));
    Ok(Fitted {
        fit: outcome.result,
        why_not_traced: outcome.why_not_traced,
        notes,
        elsewhere: outcome.elsewhere,
    })
}

/// The parameters of a formula, in the order in which it names them.
#[pyfunction]
pub fn parameters(formula: &str, data: Data<'_>) -> PyResult<Vec<String>> {
    Model::formula(formula)
        .parameters_on(&data.table()?)
        .map_err(invalid)
}

/// Separate fits, as Python reads them.
#[derive(IntoPyObject)]
pub struct Separate {
    fits: Vec<(String, Fitted)>,
    failures: Vec<(String, String)>,
    report: String,
    /// With a linear and with any logarithmic axis.
    plots: [Option<String>; 2],
}

#[pyfunction]
pub fn fit_by(
    py: Python<'_>,
    formula: String,
    data: Data<'_>,
    choices: Choices,
    by: &str,
) -> PyResult<Separate> {
    let table = data.table()?;
    let work = |model: &Model, observer: Observer<'_>| model.fit_by_observed(&table, by, observer);
    let all = Statement::Formula(formula)
        .attempt(py, &choices, work, |_| Vec::new())?
        .result;
    let (mut fits, mut failures, notes) = (Vec::new(), Vec::new(), table.notes());
    for (label, fit) in all.iter() {
        match fit {
            Ok(fit) => {
                let fitted = Fitted {
                    fit: fit.clone(),
                    why_not_traced: None,
                    notes: notes.clone(),
                    elsewhere: None,
                };
                fits.push((label.to_owned(), fitted));
            }
            Err(error) => failures.push((label.to_owned(), error.to_string())),
        }
    }
    Ok(Separate {
        fits,
        failures,
        report: all.to_string(),
        plots: [false, true].map(|log_x| with_threads(1, || svg(all.plot(), log_x))),
    })
}

fn svg(plot: Plot<'_>, log_x: bool) -> Option<String> {
    (if log_x { plot.log_x() } else { Some(plot) }).map(|plot| plot.to_string())
}

impl Fitted {
    /// Does `work` that may call the user's function, which must happen on this thread.
    fn calling<R>(&self, work: impl FnOnce(&Fit) -> R) -> PyResult<R> {
        let result = with_threads(1, || work(&self.fit));
        let fatal = self
            .elsewhere
            .as_ref()
            .and_then(|function| function.take_fatal());
        fatal.map_or(Ok(result), Err)
    }
}

#[pymethods]
impl Fitted {
    fn json(&self) -> String {
        self.fit.json()
    }

    fn report(&self) -> String {
        self.fit.to_string()
    }

    fn svg(&self, log_x: bool) -> PyResult<Option<String>> {
        self.calling(|fit| svg(fit.plot(), log_x))
    }

    fn predictors(&self) -> Vec<String> {
        self.fit.predictors().to_vec()
    }

    /// The line, the fitted value and the residual of each row.
    fn rows<'py>(&self, py: Python<'py>) -> (Bound<'py, PyArray1<i64>>, Vector<'py>, Vector<'py>) {
        (
            PyArray1::from_iter(py, self.fit.lines().iter().map(|&line| line as i64)),
            PyArray1::from_slice(py, self.fit.fitted()),
            PyArray1::from_slice(py, self.fit.residuals()),
        )
    }

    /// For each place: the value, and the ends of the confidence and of the prediction band.
    fn predict<'py>(
        &self,
        py: Python<'py>,
        labels: Vec<String>,
        columns: Vec<Bound<'py, PyAny>>,
    ) -> PyResult<Vector<'py>> {
        let columns = columns.iter().map(to_vec).collect::<PyResult<Vec<_>>>()?;
        let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        let labels: Vec<&str> = labels.iter().map(String::as_str).collect();
        let predictions = self
            .calling(|fit| fit.predict_group(&labels, &columns))?
            .map_err(invalid)?;
        let ends = |band: Option<Interval>| band.unwrap_or([f64::NAN; 2]);
        let numbers = predictions.iter().flat_map(|at| {
            let [[low, high], [lowest, highest]] = [at.confidence, at.prediction].map(ends);
            [at.value, low, high, lowest, highest]
        });
        Ok(numbers.collect::<Vec<f64>>().into_pyarray(py))
    }
}
