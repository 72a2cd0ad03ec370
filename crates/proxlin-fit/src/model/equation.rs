//! A model on some rows, whether it is a formula or a closure.

use super::{Expression, Grouping};
use crate::parameters::Parameters;
use crate::{Error, Table};
use proxlin::{Jacobian, SmoothMap};
use proxlin_expr::internal::{LaneTapes, Values};
use proxlin_expr::{Compiler, Formula, Formulas};
use std::sync::Arc;

pub type Column = Arc<Vec<f64>>;
pub type Map = Arc<dyn SmoothMap>;

/// A model on its rows.
pub struct Binding {
    /// The parameters, and then any shifts.
    pub names: Vec<String>,
    pub data: Data,
    pub equation: Arc<dyn Equation>,
    pub groupings: Vec<Grouping>,
    /// The uncertainties of the columns that are shifted.
    pub shift_sigmas: Vec<Column>,
}

/// An equation that can be evaluated on any stretch of its rows.
pub struct Stretches {
    pub sides: [Values; 2],
    pub residual: Sloped,
    /// The formulas whose signs choose among its smooth pieces.
    pub switches: Vec<Sloped>,
}

pub struct Sloped {
    pub value: Values,
    /// The value, and its slope in each variable.
    pub slopes: Values,
}

/// Writes all rows of the residuals, and then of their slope in each of some linear parameters.
pub type Basis = Box<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

/// Each map has the parameters as its inputs, and an output for each row.
pub trait Equation: Send + Sync {
    /// Observed less fitted, over any uncertainty.
    fn residuals(&self) -> Map;

    fn observed(&self, x: &[f64]) -> Vec<f64>;

    fn fitted(&self, x: &[f64]) -> Vec<f64>;

    /// The fitted values, as a map.
    fn means(&self) -> Result<Map, Error>;

    /// Whether the observed values depend on no parameter.
    fn has_plain_left(&self) -> bool;

    /// The fitted values at `rows` other values of the predictors.
    fn curve(&self, rows: usize, predictors: Vec<Vec<f64>>) -> Result<Map, Error>;

    /// The same equation on some of its rows.
    fn on_rows(&self, rows: &[usize]) -> Result<Arc<dyn Equation>, Error>;

    /// The basis of these parameters, in all of which the residuals are affine.
    fn basis(&self, linear: &[usize], parameters: &Parameters) -> Result<Basis, Error>;

    /// The one predictor and the observed values on those rows of a table where they can be read.
    fn points(&self, table: &Table, x: &[f64]) -> Option<[Vec<f64>; 2]>;

    /// The equation on its rows in this `order`, if it is a formula. One `of_means` has the fitted
    /// value in place of the residual.
    fn stretches(&self, order: &[usize], of_means: bool) -> Result<Stretches, Error> {
        let _ = (order, of_means);
        Err(Error::invalid("model", "a global fit needs a formula"))
    }

    /// The residual for vector lanes, with any uncertainty as its companion, if it is a formula.
    fn tapes(&self, _variables: &[usize]) -> Option<LaneTapes> {
        None
    }

    /// A column that those tapes take.
    fn column(&self, _number: usize) -> Option<&[f64]> {
        None
    }

    /// The operations of observed less fitted, if they are known.
    fn expression(&self) -> Option<Expression> {
        None
    }
}

/// The rows that are fitted, and what people call their columns.
#[derive(Clone)]
pub struct Data {
    pub title: String,
    pub observed_label: String,
    /// The columns that the fitted value depends on, and their labels.
    pub predictors: Vec<Column>,
    pub predictor_labels: Vec<String>,
    pub sigma: Option<Column>,
    pub lines: Arc<[usize]>,
    pub skipped_lines: Vec<usize>,
    /// What the reader says of other tables in the file.
    pub several_tables: Option<String>,
}

/// What a fit gives for each row.
#[derive(Clone)]
pub struct Rows {
    pub observed: Vec<f64>,
    pub fitted: Vec<f64>,
    /// Divided by any uncertainties.
    pub residuals: Vec<f64>,
    /// The size of residual that an exact fit may leave.
    pub rounding: f64,
}

/// An exact fit is solved to about this share of its largest value.
pub const EXACT: f64 = 1e-10;

impl Data {
    pub fn len(&self) -> usize {
        self.lines.len()
    }

    /// The same on some rows.
    pub fn on_rows(&self, rows: &[usize]) -> Self {
        let pick = |column: &Column| Arc::new(rows.iter().map(|&row| column[row]).collect());
        Self {
            predictors: self.predictors.iter().map(pick).collect(),
            sigma: self.sigma.as_ref().map(pick),
            lines: rows.iter().map(|&row| self.lines[row]).collect(),
            title: self.title.clone(),
            observed_label: self.observed_label.clone(),
            predictor_labels: self.predictor_labels.clone(),
            skipped_lines: Vec::new(),
            several_tables: None,
        }
    }

    pub fn sigma_of(&self, row: usize) -> f64 {
        self.sigma.as_ref().map_or(1.0, |sigma| sigma[row])
    }

    pub fn rows(&self, [observed, fitted]: [Vec<f64>; 2]) -> Rows {
        let rows = 0..self.len();
        let sizes = rows
            .clone()
            .map(|row| fitted[row].abs() / self.sigma_of(row));
        Rows {
            rounding: EXACT * sizes.fold(0.0, f64::max),
            residuals: rows
                .map(|row| (observed[row] - fitted[row]) / self.sigma_of(row))
                .collect(),
            observed,
            fitted,
        }
    }
}

pub fn evaluate(map: &dyn SmoothMap, x: &[f64]) -> Result<Vec<f64>, Error> {
    let mut values = vec![0.0; map.outputs()];
    map.value(x, &mut values)?;
    Ok(values)
}

pub fn copy_column(jacobian: &Jacobian, j: usize, out: &mut [f64]) {
    if let Jacobian::Dense(matrix) = jacobian {
        return out.copy_from_slice(matrix.column(j));
    }
    let mut unit = vec![0.0; jacobian.columns()];
    unit[j] = 1.0;
    jacobian.apply(&unit, out);
}

/// Visits each row of a Jacobian, with all its entries.
pub fn for_each_row(jacobian: &Jacobian, mut visit: impl FnMut(&[f64])) {
    let (dense, mut entries) = (jacobian.to_dense(), vec![0.0; jacobian.columns()]);
    for row in 0..dense.rows() {
        (entries.iter_mut().enumerate()).for_each(|(j, entry)| *entry = dense.column(j)[row]);
        visit(&entries);
    }
}

/// The header, if the formula is only a column's name.
pub fn label(table: &Table, formula: &str) -> String {
    let column = table.find_any(formula.trim_matches('`')).ok().flatten();
    column.map_or_else(
        || formula.to_owned(),
        |column| table.label(column).to_owned(),
    )
}

/// A column's header as it stands, or a formula, as a formula.
pub fn as_formula(table: &Table, text: &str) -> String {
    if table.headers().iter().any(|header| header == text) && !text.contains('`') {
        format!("`{text}`")
    } else {
        text.to_owned()
    }
}

pub fn parse(
    formulas: &mut Formulas<'_>,
    option: &'static str,
    text: &str,
) -> Result<Formula, Error> {
    (formulas.parse(text)).map_err(|cause| Error::invalid(option, cause))
}

/// The values of a formula that uses no parameter.
pub fn data_column(compiler: &mut Compiler, formula: &Formula) -> Result<Column, Error> {
    let map = compiler.compile(&[formula.clone().per_row()])?;
    Ok(Arc::new(evaluate(&map, &vec![0.0; map.inputs()])?))
}

pub fn uncertainties(
    compiler: &mut Compiler,
    option: &'static str,
    formula: &Formula,
) -> Result<Column, Error> {
    if !compiler.variables_of(formula)?.is_empty() {
        let message = "uncertainties cannot depend on a parameter";
        return Err(Error::invalid(option, message));
    }
    let values = data_column(compiler, formula)?;
    let mut rows = compiler.lines().iter().zip(values.iter());
    match rows.find(|(_, sigma)| !(sigma.is_finite() && **sigma > 0.0)) {
        Some((line, sigma)) => Err(Error::invalid(
            option,
            format!("the uncertainty on line {line} is {sigma}, but must be positive"),
        )),
        None => Ok(values),
    }
}
