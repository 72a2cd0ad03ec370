//! A closure as a model.

use super::equation::{
    Basis, Binding, Column, Data, Equation, Map, as_formula, data_column, label, parse,
    uncertainties,
};
use crate::parameters::Parameters;
use crate::{Error, Table};
use proxlin::FnMap;
use proxlin_expr::{Compiler, Formula, Formulas};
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
            sigma: (sigma.map(|sigma| uncertainties(&mut compiler, "sigma", &sigma)))
                .transpose()?,
            lines: compiler.shared_lines(),
            several_tables: table.several_tables(),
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
            axes: predictors
                .first()
                .map(|first| Arc::new((compiler, [first.clone(), observed]))),
        };
        Ok(Binding {
            names: self.parameters.clone(),
            data,
            equation: Arc::new(equation),
            groupings: Vec::new(),
            shift_sigmas: Vec::new(),
        })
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

    fn row(&self, row: usize) -> &[f64] {
        &self.predictors[row * self.width..][..self.width]
    }

    fn at(&self, row: usize, x: &[f64]) -> f64 {
        (self.closure)(self.row(row), x)
    }
}

#[derive(Clone)]
struct Applied {
    curve: Curve,
    observed: Column,
    sigma: Option<Column>,
    /// The formulas of the first predictor and of the observed values.
    axes: Option<Arc<(Compiler, [Formula; 2])>>,
}

impl Applied {
    fn sigma_of(&self, row: usize) -> f64 {
        self.sigma.as_ref().map_or(1.0, |sigma| sigma[row])
    }
}

impl Equation for Applied {
    fn residuals(&self) -> Map {
        let this = self.clone();
        Arc::new(FnMap::new(
            this.curve.parameters,
            this.curve.rows,
            move |x, out| {
                for (row, out) in out.iter_mut().enumerate() {
                    *out = (this.observed[row] - this.curve.at(row, x)) / this.sigma_of(row);
                }
            },
        ))
    }

    fn observed(&self, _: &[f64]) -> Vec<f64> {
        self.observed.to_vec()
    }

    fn fitted(&self, x: &[f64]) -> Vec<f64> {
        (0..self.curve.rows)
            .map(|row| self.curve.at(row, x))
            .collect()
    }

    fn has_plain_left(&self) -> bool {
        true
    }

    fn points(&self, table: &Table, _: &[f64]) -> Option<[Vec<f64>; 2]> {
        let (compiler, axes) = self.axes.as_deref().filter(|_| self.curve.width == 1)?;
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
        let cells = rows
            .iter()
            .flat_map(|&row| self.curve.row(row).iter().copied());
        Ok(Arc::new(Self {
            curve: Curve {
                rows: rows.len(),
                predictors: cells.collect(),
                ..self.curve.clone()
            },
            observed: pick(&self.observed),
            sigma: self.sigma.as_ref().map(pick),
            axes: None,
        }))
    }

    /// A slope is the change over a step of one, or over as much as the bounds allow.
    fn basis(&self, linear: &[usize], parameters: &Parameters) -> Result<Basis, Error> {
        let (this, rows) = (self.clone(), self.curve.rows);
        let ranges: Vec<_> = linear
            .iter()
            .map(|&j| (j, parameters.lower[j], parameters.upper[j]))
            .collect();
        Ok(Box::new(move |x, out| {
            let ((base, slopes), mut moved) = (out.split_at_mut(rows), x.to_vec());
            (0..rows).for_each(|row| base[row] = this.curve.at(row, x));
            for (&(j, lower, upper), slopes) in ranges.iter().zip(slopes.chunks_mut(rows)) {
                let reach = x[j].abs().max(1.0);
                let far = if upper - x[j] >= x[j] - lower {
                    x[j] + reach
                } else {
                    x[j] - reach
                };
                moved[j] = far.clamp(lower, upper);
                for (row, slope) in slopes.iter_mut().enumerate() {
                    *slope = (base[row] - this.curve.at(row, &moved))
                        / ((moved[j] - x[j]) * this.sigma_of(row));
                }
                moved[j] = x[j];
            }
            (0..rows)
                .for_each(|row| base[row] = (this.observed[row] - base[row]) / this.sigma_of(row));
        }))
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
