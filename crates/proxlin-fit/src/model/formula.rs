//! The formula `observed ~ model`, compiled against the data.

use super::equation::{
    Binding, Data, Equation, Map, as_formula, column_label, evaluate, label, parse, uncertainties,
};
use crate::{Error, Table};
use proxlin_expr::{Compiler, Formula, FormulaMap, Formulas};
use std::sync::Arc;

struct Compiled {
    compiler: Compiler,
    /// The left side, the right side and the residual.
    formulas: [Formula; 3],
    sides: [FormulaMap; 2],
    residuals: Arc<FormulaMap>,
    /// The columns that the right side uses, by their position in the table.
    predictors: Vec<usize>,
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
    names: Vec<String>,
    sigma: Option<&str>,
    table: &Table,
) -> Result<Binding, Error> {
    let in_model = |message: &str| Error::invalid("model", message);
    let (observed, explained) = sides(text)
        .ok_or_else(|| in_model("expected OBSERVED ~ MODEL, as in 'y ~ a*exp(-k*t)'"))?;
    let mut formulas =
        Formulas::new(&names, Some(table)).map_err(|cause| Error::invalid("start", cause))?;
    let left = parse(&mut formulas, "model", observed)?;
    let right = parse(&mut formulas, "model", explained)?;
    let sigma = sigma.map(|sigma| as_formula(table, sigma));
    let difference = format!("{observed} - ({explained})");
    let residual = match &sigma {
        Some(sigma) => format!("({difference})/({sigma})"),
        None => difference,
    };
    let sigma = sigma.map(|sigma| parse(&mut formulas, "sigma", &sigma));
    let sigma = sigma.transpose()?;
    let residual = parse(&mut formulas, "model", &residual)?;
    if !(left.has_rows() || right.has_rows()) {
        return Err(in_model("the formula uses no column of the data"));
    }
    let mut compiler = formulas.finish()?;
    let sigma = sigma.map(|sigma| uncertainties(&mut compiler, &sigma));
    let sigma = sigma.transpose()?;
    if compiler.variables_of(&residual)?.is_empty() {
        return Err(in_model("the formula uses no parameter"));
    }
    let compiled = Compiled::new(compiler, [left, right, residual].map(Formula::per_row))?;
    let (compiler, predictors) = (&compiled.compiler, compiled.predictors.iter());
    let data = Data {
        title: text.to_owned(),
        observed_label: label(table, observed),
        predictors: (predictors.clone())
            .filter_map(|&column| compiler.shared_column(column))
            .collect(),
        predictor_labels: predictors.map(|&at| column_label(table, at)).collect(),
        sigma,
        lines: compiler.shared_lines(),
        skipped_lines: compiler.skipped_lines().to_vec(),
    };
    Ok((names, data, Arc::new(compiled)))
}

impl Compiled {
    fn new(mut compiler: Compiler, formulas: [Formula; 3]) -> Result<Self, Error> {
        Ok(Self {
            residuals: Arc::new(compiler.compile(&formulas[2..])?),
            sides: [
                compiler.compile(&formulas[..1])?,
                compiler.compile(&formulas[1..2])?,
            ],
            predictors: compiler.columns_of(&formulas[1])?,
            compiler,
            formulas,
        })
    }
}

impl Equation for Compiled {
    fn residuals(&self) -> Map {
        self.residuals.clone()
    }

    fn sides(&self, x: &[f64]) -> Result<[Vec<f64>; 2], Error> {
        Ok([evaluate(&self.sides[0], x)?, evaluate(&self.sides[1], x)?])
    }

    fn curve(&self, rows: usize, predictors: Vec<Vec<f64>>) -> Result<Map, Error> {
        let columns = self.predictors.iter().copied().zip(predictors);
        let mut compiler = self.compiler.with_rows((1..=rows).collect(), columns);
        Ok(Arc::new(compiler.compile(&self.formulas[1..2])?))
    }
}
