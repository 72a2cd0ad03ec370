//! The formula `observed ~ model`, compiled against the data.

use super::curve::Curve;
use super::equation::{
    Basis, Binding, Data, Equation, Map, as_formula, label, parse, uncertainties,
};
use super::{Expression, Model, Sloped, Stretches, indices, names};
use crate::parameters::Parameters;
use crate::{Error, Table};
use proxlin::SmoothMap;
use proxlin_expr::internal::{Binary, LaneTapes, Values};
use proxlin_expr::{Compiler, Formula, FormulaMap, Formulas};
use std::sync::Arc;

#[derive(Clone)]
struct Parts {
    left: Formula,
    right: Formula,
    difference: Formula,
    /// The difference over any uncertainty.
    residual: Formula,
    sigma: Option<Formula>,
    /// The closure that the right side was traced from. A trace holds only on its own rows.
    closure: Option<Curve>,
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
pub(super) fn bind(text: &str, model: &Model, table: &Table) -> Result<Binding, Error> {
    let in_model = |message: &str| Error::invalid("model", message);
    let (written, explained) = sides(text)
        .ok_or_else(|| in_model("expected OBSERVED ~ MODEL, as in 'y ~ a*exp(-k*t)'"))?;
    let ([observed, explained], mut groupings) =
        indices::without_indices([written, explained], table)?;
    let table = &(groupings.iter()).try_fold(table.clone(), |table, grouping| {
        indices::labelled(&table, "model", grouping.column)
    })?;
    let is_grouped = |name: &str| {
        groupings
            .iter()
            .flat_map(|grouping| &grouping.parameters)
            .any(|grouped| grouped == name)
    };
    let mut names = names::parameters(
        [&observed, &explained],
        model.declared.names(is_grouped),
        &groupings,
        table,
    )?;
    let uncertain = model
        .sigma_x
        .iter()
        .map(|(column, _)| indices::column(table, "sigma-x", column));
    let uncertain = uncertain.collect::<Result<Vec<_>, _>>()?;
    let [observed, explained] =
        [observed, explained].map(|side| indices::shifted(&side, &uncertain, &names, table));
    let (observed, explained, parameters) = (observed?, explained?, names.len());
    names.extend(
        uncertain
            .iter()
            .map(|&column| indices::shift_name(table, column)),
    );

    let mut formulas =
        Formulas::new(&names, Some(table)).map_err(|cause| Error::invalid("start", cause))?;
    let left = parse(&mut formulas, "model", &observed)?;
    let right = parse(&mut formulas, "model", &explained)?;
    let sigma = model.sigma.as_ref().map(|sigma| as_formula(table, sigma));
    let difference = format!("{observed} - ({explained})");
    let residual = match &sigma {
        Some(sigma) => format!("({difference})/({sigma})"),
        None => difference.clone(),
    };
    let sigma = sigma
        .map(|sigma| parse(&mut formulas, "sigma", &sigma))
        .transpose()?;
    let shift_sigmas = model
        .sigma_x
        .iter()
        .map(|(_, sigma)| parse(&mut formulas, "sigma-x", &as_formula(table, sigma)));
    let shift_sigmas = shift_sigmas.collect::<Result<Vec<_>, _>>()?;
    let residual = parse(&mut formulas, "model", &residual)?;
    let difference = parse(&mut formulas, "model", &difference)?;
    if !(left.has_rows() || right.has_rows()) {
        return Err(in_model("the formula uses no column of the data"));
    }
    let mut compiler = formulas.finish()?;
    let sigmas = (sigma.as_ref())
        .map(|sigma| uncertainties(&mut compiler, "sigma", sigma))
        .transpose()?;
    let shift_sigmas = shift_sigmas
        .iter()
        .map(|sigma| uncertainties(&mut compiler, "sigma-x", sigma));
    let shift_sigmas = shift_sigmas.collect::<Result<_, _>>()?;
    let used = compiler.variables_of(&residual)?;
    if let Some(unused) = (parameters..names.len()).find(|shift| !used.contains(shift)) {
        let message = format!(
            "the model does not use the column `{}`",
            table.label(uncertain[unused - parameters])
        );
        return Err(Error::invalid("sigma-x", message));
    }
    for grouping in &mut groupings {
        grouping.labels = indices::labels_on(table, grouping.column, compiler.lines());
    }
    if used.iter().all(|&j| j >= parameters) {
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
            sigma,
            closure: None,
        },
    )?;
    let (compiler, predictors) = (&compiled.compiler, compiled.predictors.iter());
    let data = Data {
        title: text.to_owned(),
        observed_label: label(table, written),
        predictors: (predictors.clone())
            .filter_map(|&column| compiler.shared_column(column))
            .collect(),
        predictor_labels: predictors.map(|&at| table.label(at).to_owned()).collect(),
        sigma: sigmas,
        lines: compiler.shared_lines(),
        several_tables: table.several_tables(),
        skipped_lines: compiler.skipped_lines().to_vec(),
    };
    Ok(Binding {
        names,
        data,
        equation: Arc::new(compiled),
        groupings,
        shift_sigmas,
    })
}

/// The equation whose right side is the trace of a `closure`.
pub(super) fn traced(
    mut compiler: Compiler,
    [left, right]: [Formula; 2],
    sigma: Option<Formula>,
    closure: Curve,
) -> Result<Arc<dyn Equation>, Error> {
    let difference = compiler.combine(Binary::Subtract, &left, &right)?;
    let residual = match &sigma {
        Some(sigma) => compiler.combine(Binary::Divide, &difference, sigma)?,
        None => difference.clone(),
    };
    let parts = Parts {
        left: left.per_row(),
        right: right.per_row(),
        difference,
        residual,
        sigma,
        closure: Some(closure),
    };
    Ok(Arc::new(Compiled::new(compiler, parts)?))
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

    fn means(&self) -> Result<Map, Error> {
        let mut compiler = self.compiler_for(0..self.compiler.lines().len());
        Ok(Arc::new(
            compiler.compile(std::slice::from_ref(&self.parts.right))?,
        ))
    }

    fn has_plain_left(&self) -> bool {
        self.has_plain_left
    }

    fn curve(&self, rows: usize, predictors: Vec<Vec<f64>>) -> Result<Map, Error> {
        if let Some(closure) = &self.parts.closure {
            return Ok(closure.elsewhere(rows, predictors).into_map());
        }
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
        let (&[predictor], None) = (&self.predictors[..], &self.parts.closure) else {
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

    fn stretches(&self, order: &[usize], of_means: bool) -> Result<Stretches, Error> {
        let (
            mut compiler,
            Parts {
                left,
                right,
                residual,
                ..
            },
        ) = (self.compiler_for(order.iter().copied()), &self.parts);
        let residual = if of_means { right } else { residual };
        let variables: Vec<usize> = (0..self.residuals.inputs()).collect();
        let (sides, switches) = (
            [compiler.values(left, &[])?, compiler.values(right, &[])?],
            compiler.switches_of(std::slice::from_ref(residual)),
        );
        let mut sloped = |formula: &Formula| -> Result<Sloped, Error> {
            Ok(Sloped {
                value: compiler.values(formula, &[])?,
                slopes: compiler.values(formula, &variables)?,
            })
        };
        Ok(Stretches {
            sides,
            residual: sloped(residual)?,
            switches: switches.iter().map(sloped).collect::<Result<_, _>>()?,
        })
    }

    fn tapes(&self, variables: &[usize]) -> Option<LaneTapes> {
        let Parts {
            residual, sigma, ..
        } = &self.parts;
        self.compiler
            .lane_tapes(residual, sigma.as_ref(), variables)
    }

    fn column(&self, number: usize) -> Option<&[f64]> {
        self.compiler.column(number)
    }

    fn expression(&self) -> Option<Expression> {
        Expression::new(&self.compiler, &self.parts.difference)
    }
}
