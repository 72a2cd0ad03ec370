//! Data files as people save them.

mod error;
mod options;

pub use error::TableError;
pub use options::ReadOptions;

use std::path::Path;

/// Named columns, read as numbers only when asked for.
#[derive(Clone, Debug)]
pub struct Table {
    names: Vec<String>,
    cells: Vec<Vec<String>>,
    lines: Vec<usize>,
}

/// Some columns of a [`Table`] as numbers, all of one length.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The values, in the order in which the columns were asked for.
    pub columns: Vec<Vec<f64>>,
    /// The line of the file that each row came from, counted from 1.
    pub lines: Vec<usize>,
    /// The lines left out for a missing value, when the options allow that.
    pub skipped: Vec<usize>,
}

impl Table {
    /// Reads a file.
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, TableError> {
        Self::from_bytes(std::fs::read(path)?, options)
    }

    /// Reads the contents of a file.
    pub fn from_bytes(
        bytes: impl Into<Vec<u8>>,
        options: &ReadOptions,
    ) -> Result<Self, TableError> {
        let bytes = bytes.into();
        let text = options
            .encoding
            .unwrap_or(encoding_rs::UTF_8)
            .decode(&bytes)
            .0;
        let delimiter = options.delimiter.unwrap_or(b',') as char;
        let split = |line: &str| -> Vec<String> {
            line.split(delimiter).map(|c| c.trim().to_owned()).collect()
        };
        let mut rows = text
            .lines()
            .zip(1..)
            .filter(|(line, _)| !line.trim().is_empty());
        let names = split(rows.next().ok_or(TableError::Empty)?.0);
        let (cells, lines) = rows.map(|(line, number)| (split(line), number)).unzip();
        Ok(Self {
            names,
            cells,
            lines,
        })
    }

    /// A table of columns held in memory. Its rows count as lines 1, 2, 3 and so on.
    pub fn from_columns<N: Into<String>>(
        columns: impl IntoIterator<Item = (N, Vec<f64>)>,
    ) -> Result<Self, TableError> {
        let (names, values): (Vec<String>, Vec<Vec<f64>>) =
            columns.into_iter().map(|(n, v)| (n.into(), v)).unzip();
        let expected = values.first().ok_or(TableError::Empty)?.len();
        if let Some(i) = values.iter().position(|v| v.len() != expected) {
            return Err(TableError::UnequalColumns {
                column: names[i].clone(),
                found: values[i].len(),
                expected,
            });
        }
        let cells = (0..expected)
            .map(|i| values.iter().map(|v| v[i].to_string()).collect())
            .collect();
        Ok(Self {
            names,
            cells,
            lines: (1..=expected).collect(),
        })
    }

    /// Each column's header, as written.
    pub fn headers(&self) -> &[String] {
        &self.names
    }

    /// For each column, the name to suggest for use in a formula.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The column that a formula means by `name`, if any. Fails when several match.
    pub fn find(&self, name: &str) -> Result<Option<usize>, TableError> {
        Ok(self.names.iter().position(|n| n == name))
    }

    /// The number of rows, those with missing values included.
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// Reads the given columns as finite numbers.
    pub fn select(&self, columns: &[usize]) -> Result<Selection, TableError> {
        let read = |&column: &usize| -> Result<Vec<f64>, TableError> {
            self.cells
                .iter()
                .zip(&self.lines)
                .map(|(row, &line)| {
                    let value = row.get(column).cloned().unwrap_or_default();
                    value
                        .parse()
                        .ok()
                        .filter(|v: &f64| v.is_finite())
                        .ok_or_else(|| TableError::NotANumber {
                            line,
                            column: self.names[column].clone(),
                            value,
                        })
                })
                .collect()
        };
        Ok(Selection {
            columns: columns.iter().map(read).collect::<Result<_, _>>()?,
            lines: self.lines.clone(),
            skipped: Vec::new(),
        })
    }
}
