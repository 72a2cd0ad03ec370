//! The formula `observed ~ model`, compiled against the data.

use super::{Arguments, Parameters};
use crate::Failure;
use proxlin::SmoothMap;
use proxlin_expr::table::Table;
use proxlin_expr::{Compiler, Error, FormulaMap, Formulas};

pub struct Model {
    /// The two sides as they were written.
    pub observed: String,
    pub explained: String,
    /// The columns that the right side uses.
    pub predictors: Vec<usize>,
    compiler: Compiler,
    /// The left side, the right side and any uncertainties.
    parts: Vec<FormulaMap>,
}

/// What a fit gives for each row.
pub struct Rows {
    pub observed: Vec<f64>,
    pub fitted: Vec<f64>,
    pub sigma: Option<Vec<f64>>,
    /// Divided by any uncertainties.
    pub residuals: Vec<f64>,
}

impl Rows {
    /// The size of residual that an exact fit may leave.
    pub fn rounding(&self) -> f64 {
        let sigma = |row: usize| self.sigma.as_ref().map_or(1.0, |sigma| sigma[row]);
        1e-10
            * self
                .fitted
                .iter()
                .enumerate()
                .fold(0.0, |largest: f64, (row, fitted)| {
                    largest.max(fitted.abs() / sigma(row))
                })
    }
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

impl Model {
    /// The model, and its residuals as a map.
    pub fn compile(
        arguments: &Arguments,
        parameters: &Parameters,
        table: &Table,
    ) -> Result<(Self, FormulaMap), Failure> {
        let in_model = |cause: &str| Failure::at("--model", cause);
        let (observed, explained) = sides(&arguments.model)
            .ok_or_else(|| in_model("expected OBSERVED ~ MODEL, as in 'y ~ a*exp(-k*t)'"))?;
        let mut formulas = Formulas::new(&parameters.names, Some(table))
            .map_err(|error| Failure::at("--start", error))?;
        let mut parse = |option: &str, text: &str| {
            formulas
                .parse(text)
                .map_err(|error| explain(option, &error))
        };
        let mut parts = vec![parse("--model", observed)?, parse("--model", explained)?];
        let mut residual = format!("{observed} - ({explained})");
        if let Some(sigma) = &arguments.sigma {
            let is_header = table.headers().contains(sigma) && !sigma.contains('`');
            let sigma = if is_header {
                format!("`{sigma}`")
            } else {
                sigma.clone()
            };
            parts.push(parse("--sigma", &sigma)?);
            residual = format!("({residual})/({sigma})");
        }
        let residual = parse("--model", &residual)?;
        if !(parts[0].has_rows() || parts[1].has_rows()) {
            return Err(in_model("the formula uses no column of the data"));
        }
        let in_data = |error: Error| Failure::at(arguments.source(), error);
        let mut compiler = formulas.finish().map_err(in_data)?;
        if let Some(sigma) = parts.get(2)
            && !compiler.variables_of(sigma).map_err(in_data)?.is_empty()
        {
            return Err(Failure::at(
                "--sigma",
                "uncertainties cannot depend on a parameter",
            ));
        }
        if compiler
            .variables_of(&residual)
            .map_err(in_data)?
            .is_empty()
        {
            return Err(in_model(
                "the formula uses no parameter; --start names them, as in --start a=5,k=1",
            ));
        }
        let map = compiler.compile(&[residual]).map_err(in_data)?;
        let model = Self {
            observed: observed.to_owned(),
            explained: explained.to_owned(),
            predictors: compiler.columns_of(&parts[1]).map_err(in_data)?,
            parts: parts
                .into_iter()
                .map(|part| compiler.compile(&[part]))
                .collect::<Result<_, _>>()
                .map_err(in_data)?,
            compiler,
        };
        model.check_sigma(&parameters.start).map(|()| (model, map))
    }

    fn check_sigma(&self, x: &[f64]) -> Result<(), Failure> {
        let Some(sigma) = self.parts.get(2) else {
            return Ok(());
        };
        match self
            .lines()
            .iter()
            .zip(self.evaluate(sigma, x)?)
            .find(|(_, sigma)| !(sigma.is_finite() && *sigma > 0.0))
        {
            Some((line, sigma)) => Err(Failure::at(
                "--sigma",
                format!("the uncertainty on line {line} is {sigma}, but must be positive"),
            )),
            None => Ok(()),
        }
    }

    pub fn lines(&self) -> &[usize] {
        self.compiler.lines()
    }

    pub fn skipped_lines(&self) -> &[usize] {
        self.compiler.skipped_lines()
    }

    pub fn column(&self, column: usize) -> &[f64] {
        self.compiler.column(column).unwrap_or_default()
    }

    /// One value per row, also for a part that uses no column.
    fn evaluate(&self, part: &FormulaMap, x: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut values = vec![0.0; part.outputs()];
        part.value(x, &mut values).map_err(Failure::new)?;
        values.resize(self.lines().len(), values[0]);
        Ok(values)
    }

    pub fn rows(&self, x: &[f64]) -> Result<Rows, Failure> {
        let (observed, fitted) = (
            self.evaluate(&self.parts[0], x)?,
            self.evaluate(&self.parts[1], x)?,
        );
        let sigma = self
            .parts
            .get(2)
            .map(|sigma| self.evaluate(sigma, x))
            .transpose()?;
        let residual = |row: usize| {
            (observed[row] - fitted[row]) / sigma.as_ref().map_or(1.0, |sigma| sigma[row])
        };
        Ok(Rows {
            residuals: (0..observed.len()).map(residual).collect(),
            observed,
            fitted,
            sigma,
        })
    }

    /// The right side, with `grid` in place of its one predictor.
    pub fn curve(
        &self,
        table: &Table,
        names: &[String],
        x: &[f64],
        grid: &[f64],
    ) -> Option<Vec<f64>> {
        let table = Table::from_columns(
            table
                .headers()
                .iter()
                .take(self.predictors.first()? + 1)
                .map(|header| (header, grid.to_vec())),
        )
        .ok()?;
        let mut formulas = Formulas::new(names, Some(&table)).ok()?;
        let formula = formulas.parse(&self.explained).ok()?;
        let mut values = vec![0.0; grid.len()];
        formulas
            .finish()
            .ok()?
            .compile(&[formula])
            .ok()?
            .value(x, &mut values)
            .ok()?;
        Some(values)
    }
}

fn explain(option: &str, error: &Error) -> Failure {
    let is_unknown = matches!(error, Error::Formula(mistake) if mistake.message.contains("no variable and no column"));
    let advice = if is_unknown && option == "--model" {
        "\nIf it is a parameter, give it a first guess with --start."
    } else {
        ""
    };
    Failure::at(option, format!("{error}{advice}"))
}
