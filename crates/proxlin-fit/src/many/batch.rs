//! The data of many fits.

use crate::{Error, Table};
use proxlin_data::Series;

/// The columns and any starts of many fits that have the same number of rows, for
/// [`Model::fit_many`](crate::Model::fit_many). What it is given is checked there.
#[derive(Clone, Debug)]
#[must_use]
pub struct Batch<'a> {
    pub(super) fits: usize,
    pub(super) rows: usize,
    pub(super) columns: Vec<(String, &'a [f64])>,
    pub(super) starts: Vec<(String, &'a [f64])>,
    pub(super) skips_missing: bool,
}

impl<'a> Batch<'a> {
    /// So many `fits`, each of so many `rows`.
    pub fn new(fits: usize, rows: usize) -> Self {
        Self {
            fits,
            rows,
            columns: Vec::new(),
            starts: Vec::new(),
            skips_missing: false,
        }
    }

    /// Adds a column: one that all fits share, or that of one fit after another.
    pub fn column(mut self, name: impl Into<String>, values: &'a [f64]) -> Self {
        self.columns.push((name.into(), values));
        self
    }

    /// Gives a parameter a start for each fit, in place of any that the model has.
    pub fn starts(mut self, name: impl Into<String>, values: &'a [f64]) -> Self {
        self.starts.push((name.into(), values));
        self
    }

    /// Whether a row with a NaN is left out of its fit. By default that fit fails.
    pub fn skip_missing(self, skips_missing: bool) -> Self {
        Self {
            skips_missing,
            ..self
        }
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let Self { fits, rows, .. } = *self;
        let is_amiss = |len: usize| len != rows && Some(len) != fits.checked_mul(rows);
        if let Some((name, values)) = self
            .columns
            .iter()
            .find(|(_, values)| is_amiss(values.len()))
        {
            let message = format!(
                "the column `{name}` has {} values, but must have {rows}, or {rows} for each of {fits} fits",
                values.len()
            );
            return Err(Error::invalid("model", message));
        }
        match self.starts.iter().find(|(_, values)| values.len() != fits) {
            Some((name, values)) => Err(Error::invalid(
                "start",
                format!("`{name}` has {} starts for {fits} fits", values.len()),
            )),
            None => Ok(()),
        }
    }

    pub(super) fn values(&self, fit: usize, column: usize) -> Option<&'a [f64]> {
        let &(_, values) = self.columns.get(column)?;
        Some(match values.len() == self.rows {
            true => values,
            false => &values[fit * self.rows..][..self.rows],
        })
    }

    /// The table of one fit, with each value passed through `change`. With no fit, a column that is
    /// not shared has ones.
    pub(super) fn table(
        &self,
        fit: Option<usize>,
        change: impl Fn(f64) -> f64,
    ) -> Result<Table, Error> {
        let series = |(column, (name, all)): (usize, &(String, &[f64]))| {
            let own = fit.or((all.len() == self.rows).then_some(0));
            let values = match own.and_then(|fit| self.values(fit, column)) {
                Some(values) => values.iter().map(|&value| change(value)).collect(),
                None => vec![1.0; self.rows],
            };
            (name.clone(), Series::Numbers(values))
        };
        Table::from_series(
            self.columns.iter().enumerate().map(series),
            self.skips_missing,
        )
        .map_err(|cause| proxlin_expr::Error::from(cause).into())
    }
}
