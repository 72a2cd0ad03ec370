//! The formula `observed ~ model`, compiled against the data.

use super::equation::{
    Basis, Binding, Data, Equation, Map, as_formula, label, parse, uncertainties,
};
use super::{Expression, names};
use crate::parameters::Parameters;
use crate::{Error, Table};
use proxlin_expr::internal::Values;
use proxlin_expr::{Compiler, Formula, FormulaMap, Formulas};
use std::sync::Arc;

#[derive(Clone)]
struct Parts {
    left: Formula,
    right: Formula,
    difference: Formula,
    /// The difference over any uncertainty.
    residual: Formula,
}

struct Compiled {
    compiler: Compiler,
    parts: Parts,
    sides: [Values; 2],
    has_plain_left: bool,
    residuals: Arc<FormulaMap>,
    /// The columns that the right side and that the residual uses, by their position in the table.
    predictors: Vec<usize>,
    columns: Vec<usize>,
}

/// Splits at the `~`, or else the `=`, that is outside backticks.
fn sides(text: &str) -> Option<(&str, &str)> {
    let unquoted = |sign: char| {
        text.match_indices(sign)
            .find(|(at, _)| text[..*at].matches('`').count().is_multiple_of(2))
    };
    let (at, _) = unquoted('~').or_else(|| unquoted('='))?;
    Some((text[..at].trim(), text[at + 1..].trim()))
}

/// Reads the columns, and compiles the model on them.
pub(super) fn bind(
    text: &str,
    declared: Vec<String>,
    sigma: Option<&str>,
    table: &Table,
) -> Result<Binding, Error> {
    let in_model = |message: &str| Error::invalid("model", message);
    let (observed, explained) = sides(text)
        .ok_or_else(|| in_model("expected OBSERVED ~ MODEL, as in 'y ~ a*exp(-k*t)'"))?;
    let names = names::parameters([observed, explained], declared, table)?;
    let mut formulas =
        Formulas::new(&names, Some(table)).map_err(|cause| Error::invalid("start", cause))?;
    let left = parse(&mut formulas, "model", observed)?;
    let right = parse(&mut formulas, "model", explained)?;
    let sigma = sigma.map(|sigma| as_formula(table, sigma));
    let difference = format!("{observed} - ({explained})");
    let residual = match &sigma {
        Some(sigma) => format!("({difference})/({sigma})"),
        None => difference.clone(),
    };
    let sigma = sigma.map(|sigma| parse(&mut formulas, "sigma", &sigma));
    let sigma = sigma.transpose()?;
    let residual = parse(&mut formulas, "model", &residual)?;
    let difference = parse(&mut formulas, "model", &difference)?;
    if !(left.has_rows() || right.has_rows()) {
        return Err(in_model("the formula uses no column of the data"));
    }
    let mut compiler = formulas.finish()?;
    let sigma = sigma.map(|sigma| uncertainties(&mut compiler, &sigma));
    let sigma = sigma.transpose()?;
    if compiler.variables_of(&residual)?.is_empty() {
        return Err(in_model("the formula uses no parameter"));
    }
    let [left, right, residual] = [left, right, residual].map(Formula::per_row);
    let compiled = Compiled::new(
        compiler,
        Parts {
            left,
            right,
            difference,
            residual,
        },
    )?;
    let (compiler, predictors) = (&compiled.compiler, compiled.predictors.iter());
    let data = Data {
        title: text.to_owned(),
        observed_label: label(table, observed),
        predictors: (predictors.clone())
            .filter_map(|&column| compiler.shared_column(column))
            .collect(),
        predictor_labels: predictors.map(|&at| table.label(at).to_owned()).collect(),
        sigma,
        lines: compiler.shared_lines(),
        several_tables: table.several_tables(),
        skipped_lines: compiler.skipped_lines().to_vec(),
    };
    Ok((names, data, Arc::new(compiled)))
}

impl Compiled {
    fn new(mut compiler: Compiler, parts: Parts) -> Result<Self, Error> {
        Ok(Self {
            residuals: Arc::new(compiler.compile(std::slice::from_ref(&parts.residual))?),
            sides: [
                compiler.values(&parts.left, &[])?,
                compiler.values(&parts.right, &[])?,
            ],
            has_plain_left: compiler.variables_of(&parts.left)?.is_empty(),
            predictors: compiler.columns_of(&parts.right)?,
            columns: compiler.columns_of(&parts.residual)?,
            compiler,
            parts,
        })
    }

    fn side(&self, side: usize, x: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.compiler.lines().len()];
        self.sides[side].write(x, &mut values);
        values
    }

    fn compiler_for(&self, rows: impl Iterator<Item = usize> + Clone) -> Compiler {
        let columns = self.columns.iter().filter_map(|&column| {
            let values = self.compiler.column(column)?;
            Some((column, rows.clone().map(|row| values[row]).collect()))
        });
        let lines = rows.clone().map(|row| self.compiler.lines()[row]);
        self.compiler.with_rows(lines.collect(), columns)
    }
}

impl Equation for Compiled {
    fn residuals(&self) -> Map {
        self.residuals.clone()
    }

    fn observed(&self, x: &[f64]) -> Vec<f64> {
        self.side(0, x)
    }

    fn fitted(&self, x: &[f64]) -> Vec<f64> {
        self.side(1, x)
    }

    fn has_plain_left(&self) -> bool {
        self.has_plain_left
    }

    fn curve(&self, rows: usize, predictors: Vec<Vec<f64>>) -> Result<Map, Error> {
        let columns = self.predictors.iter().copied().zip(predictors);
        let mut compiler = self.compiler.with_rows((1..=rows).collect(), columns);
        Ok(Arc::new(
            compiler.compile(std::slice::from_ref(&self.parts.right))?,
        ))
    }

    fn on_rows(&self, rows: &[usize]) -> Result<Arc<dyn Equation>, Error> {
        let compiler = self.compiler_for(rows.iter().copied());
        Ok(Arc::new(Self::new(compiler, self.parts.clone())?))
    }

    fn basis(&self, linear: &[usize], _: &Parameters) -> Result<Basis, Error> {
        let mut compiler = self.compiler_for(0..self.compiler.lines().len());
        let values = compiler.values(&self.parts.residual, linear)?;
        Ok(Box::new(move |x, out| values.write(x, out)))
    }

    fn points(&self, table: &Table, x: &[f64]) -> Option<[Vec<f64>; 2]> {
        let &[predictor] = &self.predictors[..] else {
            return None;
        };
        let mut columns = self.compiler.columns_of(&self.parts.left).ok()?;
        columns.push(predictor);
        let mut compiler = self.compiler.on_table(table, &columns).ok()?;
        let mut observed = vec![0.0; compiler.lines().len()];
        compiler
            .values(&self.parts.left, &[])
            .ok()?
            .write(x, &mut observed);
        Some([compiler.column(predictor)?.to_vec(), observed])
    }

    fn expression(&self) -> Option<Expression> {
        Expression::new(&self.compiler, &self.parts.difference)
    }
}
