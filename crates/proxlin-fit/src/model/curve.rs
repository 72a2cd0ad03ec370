//! A closure on some rows.

use super::equation::Map;
use proxlin::{FnMap, Refusal};
use std::sync::Arc;

/// Takes one row's predictors, and the parameters.
pub type OfRow = Arc<dyn Fn(&[f64], &[f64]) -> f64 + Send + Sync>;

/// Takes columns of predictors, or none for the data's own, and the parameters. Writes all rows.
pub type OfColumns =
    Arc<dyn Fn(Option<&[Vec<f64>]>, &[f64], &mut [f64]) -> Result<(), Refusal> + Send + Sync>;

#[derive(Clone)]
pub(super) enum Closure {
    OfRow(OfRow),
    OfColumns(OfColumns),
}

#[derive(Clone)]
pub(super) struct Curve {
    closure: Closure,
    pub parameters: usize,
    /// Absent for the data's own, where the closure knows those.
    predictors: Option<Arc<[Vec<f64>]>>,
    /// The length of those columns, and the rows that the curve has of them.
    length: usize,
    pub rows: Arc<[usize]>,
}

impl Curve {
    /// The closure on all rows of these predictors.
    pub fn new(
        closure: Closure,
        parameters: usize,
        length: usize,
        predictors: Option<Vec<Vec<f64>>>,
    ) -> Self {
        Self {
            closure,
            parameters,
            predictors: predictors.map(Into::into),
            length,
            rows: (0..length).collect(),
        }
    }

    pub fn elsewhere(&self, length: usize, predictors: Vec<Vec<f64>>) -> Self {
        Self::new(
            self.closure.clone(),
            self.parameters,
            length,
            Some(predictors),
        )
    }

    pub fn on_rows(&self, rows: impl Iterator<Item = usize>) -> Self {
        Self {
            rows: rows.map(|row| self.rows[row]).collect(),
            ..self.clone()
        }
    }

    pub fn write(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        let (predictors, rows) = (self.predictors.as_deref(), self.rows.iter());
        match &self.closure {
            Closure::OfRow(function) => {
                let columns = predictors.unwrap_or_default();
                let mut cells = vec![0.0; columns.len()];
                for (out, &row) in out.iter_mut().zip(rows) {
                    (cells.iter_mut().zip(columns)).for_each(|(cell, column)| *cell = column[row]);
                    *out = function(&cells, x);
                }
            }
            // A row may depend on the others, as in a convolution, so all are computed.
            Closure::OfColumns(function) => {
                let mut all = vec![0.0; self.length];
                function(predictors, x, &mut all)?;
                (out.iter_mut().zip(rows)).for_each(|(out, &row)| *out = all[row]);
            }
        }
        Ok(())
    }

    /// The same, with NaN for a refusal.
    pub fn fill(&self, x: &[f64], out: &mut [f64]) {
        if self.write(x, out).is_err() {
            out.fill(f64::NAN);
        }
    }

    pub fn into_map(self) -> Map {
        let (inputs, outputs) = (self.parameters, self.rows.len());
        Arc::new(FnMap::new(inputs, outputs, move |x, out| {
            self.write(x, out)
        }))
    }
}
