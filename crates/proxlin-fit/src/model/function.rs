//! A closure as a model.

use super::equation::{
    Binding, Column, Data, Equation, Map, as_formula, data_column, label, parse, uncertainties,
};
use crate::{Error, Table};
use proxlin::FnMap;
use proxlin_expr::Formulas;
use std::fmt;
use std::sync::Arc;

type Closure = Arc<dyn Fn(&[f64], &[f64]) -> f64 + Send + Sync>;

#[derive(Clone)]
pub(super) struct Function {
    pub observed: String,
    pub predictors: Vec<String>,
    pub parameters: Vec<String>,
    pub closure: Closure,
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
            title: format!("{self:?}"),
            observed_label: label(table, &self.observed),
            predictors: (predictors.iter())
                .map(|formula| data_column(&mut compiler, formula))
                .collect::<Result<_, _>>()?,
            predictor_labels: self
                .predictors
                .iter()
                .map(|text| label(table, text))
                .collect(),
            sigma: (sigma.map(|sigma| uncertainties(&mut compiler, &sigma))).transpose()?,
            lines: compiler.shared_lines(),
            skipped_lines: compiler.skipped_lines().to_vec(),
        };
        let equation = Applied {
            curve: Curve::new(
                self.closure.clone(),
                self.parameters.len(),
                data.len(),
                &data.predictors,
            ),
            observed: data_column(&mut compiler, &observed)?,
            sigma: data.sigma.clone(),
        };
        Ok((self.parameters.clone(), data, Arc::new(equation)))
    }
}

/// The closure on some rows of the predictors.
#[derive(Clone)]
struct Curve {
    closure: Closure,
    parameters: usize,
    rows: usize,
    width: usize,
    /// One row after another.
    predictors: Arc<[f64]>,
}

impl Curve {
    fn new(closure: Closure, parameters: usize, rows: usize, columns: &[Column]) -> Self {
        let cells = (0..rows).flat_map(|row| columns.iter().map(move |column| column[row]));
        Self {
            closure,
            parameters,
            rows,
            width: columns.len(),
            predictors: cells.collect(),
        }
    }

    fn at(&self, row: usize, x: &[f64]) -> f64 {
        (self.closure)(&self.predictors[row * self.width..][..self.width], x)
    }
}

#[derive(Clone)]
struct Applied {
    curve: Curve,
    observed: Column,
    sigma: Option<Column>,
}

impl Equation for Applied {
    fn residuals(&self) -> Map {
        let Self {
            curve,
            observed,
            sigma,
        } = self.clone();
        Arc::new(FnMap::new(curve.parameters, curve.rows, move |x, out| {
            for (row, out) in out.iter_mut().enumerate() {
                let sigma = sigma.as_ref().map_or(1.0, |sigma| sigma[row]);
                *out = (observed[row] - curve.at(row, x)) / sigma;
            }
        }))
    }

    fn sides(&self, x: &[f64]) -> Result<[Vec<f64>; 2], Error> {
        let fitted = (0..self.curve.rows).map(|row| self.curve.at(row, x));
        Ok([self.observed.to_vec(), fitted.collect()])
    }

    fn curve(&self, rows: usize, predictors: Vec<Vec<f64>>) -> Result<Map, Error> {
        let columns: Vec<Column> = predictors.into_iter().map(Arc::new).collect();
        let curve = Curve::new(
            self.curve.closure.clone(),
            self.curve.parameters,
            rows,
            &columns,
        );
        Ok(Arc::new(FnMap::new(
            curve.parameters,
            rows,
            move |x, out| {
                (out.iter_mut().enumerate()).for_each(|(row, out)| *out = curve.at(row, x));
            },
        )))
    }
}
