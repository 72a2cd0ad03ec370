//! Formulas and problem files, through the public API.

mod conditions;
mod derivatives;
mod files;
mod limits;
mod special;
mod syntax;

use proxlin_core::{DenseMatrix, SmoothMap};
use proxlin_expr::table::Table;
use proxlin_expr::{Error, FormulaMap, Formulas};

/// The formulas in these variables and a column `t`.
fn compile<S: AsRef<str>>(variables: &[S], t: &[f64], texts: &[S]) -> Result<FormulaMap, Error> {
    let table = (!t.is_empty()).then(|| Table::from_columns([("t", t.to_vec())]).unwrap());
    let mut formulas = Formulas::new(variables, table.as_ref())?;
    let parsed = texts
        .iter()
        .map(|text| formulas.parse(text.as_ref()))
        .collect::<Result<Vec<_>, _>>()?;
    formulas.finish()?.compile(&parsed)
}

fn values(map: &FormulaMap, x: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; map.outputs()];
    map.value(x, &mut out).unwrap();
    out
}

fn jacobian(map: &FormulaMap, x: &[f64]) -> Option<DenseMatrix> {
    let mut out = map.new_jacobian();
    map.jacobian(x, &mut out).ok().map(|()| out.to_dense())
}
