//! The data of `fit` as a table.

use crate::arrays::to_vec;
use crate::source::invalid;
use proxlin_data::Series;
use proxlin_fit::{ReadOptions, Table};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};

/// It is `Data` in `_tables.py`.
#[derive(FromPyObject)]
pub struct Data<'py> {
    /// Each is an array, or a list of texts.
    columns: Vec<(String, Bound<'py, PyAny>)>,
    /// The contents of a file, in place of those, and how to read them.
    file: Option<Bound<'py, PyBytes>>,
    read: Vec<(String, String)>,
    skips_missing: bool,
}

impl Data<'_> {
    pub fn table(&self) -> PyResult<Table> {
        let Some(file) = &self.file else {
            let series = |(name, column): &(String, Bound<'_, PyAny>)| {
                let series = match column.is_instance_of::<PyList>() {
                    true => Series::Texts(column.extract()?),
                    false => Series::Numbers(to_vec(column)?),
                };
                Ok((name.clone(), series))
            };
            let columns = self
                .columns
                .iter()
                .map(series)
                .collect::<PyResult<Vec<_>>>()?;
            return Table::from_series(columns, self.skips_missing).map_err(invalid);
        };
        let missing = self.skips_missing.then_some(("missing", "skip"));
        let mut settings = self
            .read
            .iter()
            .map(|(key, value)| (&key[..], &value[..]))
            .chain(missing);
        let options = settings.try_fold(ReadOptions::new(), |options, (key, value)| {
            options.set(key, value)
        });
        let (options, bytes) = (options.map_err(invalid)?, file.as_bytes());
        file.py()
            .detach(|| Table::from_bytes(bytes, &options))
            .map_err(invalid)
    }
}

/// The places among the `headers` of those that a formula would mean by one of the `words`.
#[pyfunction]
pub fn used_columns(headers: Vec<String>, words: Vec<String>) -> PyResult<Vec<usize>> {
    let table = Table::from_columns(headers.into_iter().map(|header| (header, vec![0.0])))
        .map_err(invalid)?;
    Ok(words
        .iter()
        .filter_map(|word| table.find_any(word).ok()?)
        .collect())
}
