//! A closure as a model.

use super::curve::{Closure, Curve, OfColumns};
use super::equation::{
    Basis, Binding, Column, Data, Equation, Map, as_formula, data_column, label, parse,
    uncertainties,
};
use super::{Model, Statement, formula};
use crate::parameters::Parameters;
use crate::{Error, Table};
use proxlin::FnMap;
use proxlin_expr::internal::Trace;
use proxlin_expr::{Compiler, Formula, Formulas};
use std::fmt;
use std::sync::Arc;

/// A function of whole columns, such as one in NumPy, as a model for a table in memory.
pub struct Vectorized {
    /// What the report calls the model.
    pub title: String,
    /// The column that it explains.
    pub observed: String,
    /// The columns that it takes. There may be none.
    pub predictors: Vec<String>,
    /// The names of its parameters.
    pub parameters: Vec<String>,
    /// Its operations on the table's rows. The function is then called only at other predictors.
    pub trace: Option<Arc<Trace>>,
    /// The function.
    pub function: OfColumns,
}

#[doc(hidden)]
impl From<Vectorized> for Model {
    fn from(model: Vectorized) -> Self {
        Self::new(Statement::Function(Function {
            title: Some(model.title),
            observed: model.observed,
            predictors: model.predictors,
            parameters: model.parameters,
            closure: Closure::OfColumns(model.function),
            trace: model.trace,
        }))
    }
}

#[derive(Clone)]
pub(super) struct Function {
    pub title: Option<String>,
    pub observed: String,
    pub predictors: Vec<String>,
    pub parameters: Vec<String>,
    pub closure: Closure,
    pub trace: Option<Arc<Trace>>,
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [predictors, parameters] =
            [&self.predictors, &self.parameters].map(|names| names.join(", "));
        write!(f, "{} ~ f({predictors}; {parameters})", self.observed)
    }
}

impl Function {
    /// Reads the columns, and compiles the model on them.
    pub fn bind(&self, sigma: Option<&str>, table: &Table) -> Result<Binding, Error> {
        // Formulas hold names to the same rules.
        Formulas::new(&self.parameters, None).map_err(|cause| Error::invalid("model", cause))?;
        if self.parameters.is_empty() {
            return Err(Error::invalid("model", "the function has no parameter"));
        }
        let mut formulas = Formulas::new([""; 0], Some(table))?;
        let mut read = |option, text: &str| parse(&mut formulas, option, &as_formula(table, text));
        let observed = read("model", &self.observed)?;
        let predictors = self.predictors.iter().map(|text| read("model", text));
        let predictors = predictors.collect::<Result<Vec<_>, _>>()?;
        let sigma = sigma.map(|text| read("sigma", text)).transpose()?;
        if !(observed.has_rows() || predictors.iter().any(|formula| formula.has_rows())) {
            return Err(Error::invalid(
                "model",
                "the function uses no column of the data",
            ));
        }
        let mut compiler = formulas.finish()?;
        let data = Data {
            title: self.title.clone().unwrap_or_else(|| format!("{self:?}")),
            observed_label: label(table, &self.observed),
            predictors: (predictors.iter())
                .map(|formula| data_column(&mut compiler, formula))
                .collect::<Result<_, _>>()?,
            predictor_labels: self
                .predictors
                .iter()
                .map(|text| label(table, text))
                .collect(),
            sigma: (sigma.as_ref())
                .map(|sigma| uncertainties(&mut compiler, "sigma", sigma))
                .transpose()?,
            lines: compiler.shared_lines(),
            several_tables: table.several_tables(),
            skipped_lines: compiler.skipped_lines().to_vec(),
        };
        let (closure, parameters) = (self.closure.clone(), self.parameters.len());
        let curve = match closure {
            Closure::OfRow(_) => {
                let columns = data.predictors.iter().map(|column| column.to_vec());
                Curve::new(closure, parameters, data.len(), Some(columns.collect()))
            }
            Closure::OfColumns(_) => Curve::new(closure, parameters, table.all_rows(), None)
                .on_rows(data.lines.iter().map(|line| line - 1)),
        };
        let equation = match &self.trace {
            Some(trace) => {
                // The number after the table's last column is that of `row`.
                let results = compiler.adopt(trace, parameters, table.headers().len() + 1)?;
                let Ok([right]) = <[Formula; 1]>::try_from(results) else {
                    return Err(Error::invalid(
                        "model",
                        "the trace of a curve has one result",
                    ));
                };
                formula::traced(compiler, [observed, right], sigma, curve)?
            }
            None => Arc::new(Applied {
                curve,
                observed: data_column(&mut compiler, &observed)?,
                sigma: data.sigma.clone(),
                axes: match &predictors[..] {
                    [only] => Some(Arc::new((compiler, [only.clone(), observed]))),
                    _ => None,
                },
            }),
        };
        Ok(Binding {
            names: self.parameters.clone(),
            data,
            equation,
            groupings: Vec::new(),
            shift_sigmas: Vec::new(),
        })
    }
}

#[derive(Clone)]
struct Applied {
    curve: Curve,
    observed: Column,
    sigma: Option<Column>,
    /// The formulas of the only predictor and of the observed values.
    axes: Option<Arc<(Compiler, [Formula; 2])>>,
}

impl Applied {
    fn sigma_of(&self, row: usize) -> f64 {
        self.sigma.as_ref().map_or(1.0, |sigma| sigma[row])
    }

    fn to_residuals(&self, fitted: &mut [f64]) {
        for (row, entry) in fitted.iter_mut().enumerate() {
            *entry = (self.observed[row] - *entry) / self.sigma_of(row);
        }
    }
}

impl Equation for Applied {
    fn residuals(&self) -> Map {
        let this = self.clone();
        Arc::new(FnMap::new(
            this.curve.parameters,
            this.curve.rows.len(),
            move |x, out| this.curve.write(x, out).map(|()| this.to_residuals(out)),
        ))
    }

    fn observed(&self, _: &[f64]) -> Vec<f64> {
        self.observed.to_vec()
    }

    fn fitted(&self, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.curve.rows.len()];
        self.curve.fill(x, &mut values);
        values
    }

    fn means(&self) -> Result<Map, Error> {
        Ok(self.curve.clone().into_map())
    }

    fn has_plain_left(&self) -> bool {
        true
    }

    fn points(&self, table: &Table, _: &[f64]) -> Option<[Vec<f64>; 2]> {
        let (compiler, axes) = self.axes.as_deref()?;
        let columns = [
            compiler.columns_of(&axes[0]).ok()?,
            compiler.columns_of(&axes[1]).ok()?,
        ]
        .concat();
        let mut compiler = compiler.on_table(table, &columns).ok()?;
        let mut values = |axis: usize| Some(data_column(&mut compiler, &axes[axis]).ok()?.to_vec());
        Some([values(0)?, values(1)?])
    }

    fn on_rows(&self, rows: &[usize]) -> Result<Arc<dyn Equation>, Error> {
        let pick = |column: &Column| Arc::new(rows.iter().map(|&row| column[row]).collect());
        Ok(Arc::new(Self {
            curve: self.curve.on_rows(rows.iter().copied()),
            observed: pick(&self.observed),
            sigma: self.sigma.as_ref().map(pick),
            axes: None,
        }))
    }

    /// A slope is the change over a step of one, or over as much as the bounds allow.
    fn basis(&self, linear: &[usize], parameters: &Parameters) -> Result<Basis, Error> {
        let (this, rows) = (self.clone(), self.curve.rows.len());
        let ranges: Vec<_> = linear
            .iter()
            .map(|&j| (j, parameters.lower[j], parameters.upper[j]))
            .collect();
        Ok(Box::new(move |x, out| {
            let ((base, slopes), mut moved) = (out.split_at_mut(rows), x.to_vec());
            this.curve.fill(x, base);
            for (&(j, lower, upper), slopes) in ranges.iter().zip(slopes.chunks_mut(rows)) {
                let reach = x[j].abs().max(1.0);
                let far = if upper - x[j] >= x[j] - lower {
                    x[j] + reach
                } else {
                    x[j] - reach
                };
                moved[j] = far.clamp(lower, upper);
                this.curve.fill(&moved, slopes);
                for (row, slope) in slopes.iter_mut().enumerate() {
                    *slope = (base[row] - *slope) / ((moved[j] - x[j]) * this.sigma_of(row));
                }
                moved[j] = x[j];
            }
            this.to_residuals(base);
        }))
    }

    fn curve(&self, rows: usize, predictors: Vec<Vec<f64>>) -> Result<Map, Error> {
        Ok(self.curve.elsewhere(rows, predictors).into_map())
    }
}
