#![doc = include_str!("../README.md")]

mod decode;
mod error;
mod file;
mod layout;
mod lines;
mod marks;
mod names;
mod number;
mod options;
mod records;
mod rows;
mod sample;
mod select;
#[cfg(test)]
mod tests;
mod units;

pub use error::TableError;
pub use options::ReadOptions;

use file::File;
use names::Names;
use std::io::Read;
use std::path::Path;

/// The size of the largest data file.
pub const MAX_BYTES: u64 = 2 << 30;
/// The most columns that a data file may have.
pub const MAX_COLUMNS: usize = 100_000;

/// The text of a file in any encoding that the reader detects.
#[doc(hidden)]
pub fn decode_text(bytes: Vec<u8>) -> Result<String, TableError> {
    Ok(decode::decode(bytes, None)?.text)
}

/// Named columns, read as numbers only when asked for.
#[derive(Clone, Debug)]
pub struct Table {
    names: Names,
    cells: Cells,
}

#[derive(Clone, Debug)]
enum Cells {
    File(Box<File>),
    Memory(Vec<Vec<f64>>),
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
        let file = std::fs::File::open(path)?;
        if file.metadata()?.len() > MAX_BYTES {
            return Err(TableError::TooLarge);
        }
        Self::from_reader(file, options)
    }

    /// Reads a stream to its end, or until it passes [`MAX_BYTES`].
    pub fn from_reader(reader: impl Read, options: &ReadOptions) -> Result<Self, TableError> {
        let mut bytes = Vec::new();
        reader.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        Self::from_bytes(bytes, options)
    }

    /// Reads the contents of a file.
    pub fn from_bytes(
        bytes: impl Into<Vec<u8>>,
        options: &ReadOptions,
    ) -> Result<Self, TableError> {
        let file = File::new(bytes.into(), options)?;
        Ok(Self {
            names: Names::new(file.layout.headers.clone()),
            cells: Cells::File(Box::new(file)),
        })
    }

    /// A table of columns held in memory. Its rows count as lines 1, 2, 3 and so on.
    pub fn from_columns<N: Into<String>>(
        columns: impl IntoIterator<Item = (N, Vec<f64>)>,
    ) -> Result<Self, TableError> {
        let named = columns
            .into_iter()
            .map(|(name, values)| (name.into(), values));
        let (headers, values): (Vec<String>, Vec<Vec<f64>>) = named.unzip();
        let names = Names::new(headers);
        let expected = values.first().map_or(0, Vec::len);
        match values.iter().position(|column| column.len() != expected) {
            Some(column) => Err(TableError::UnequalColumns {
                column: names.label(column),
                found: values[column].len(),
                expected,
            }),
            None if expected == 0 => Err(TableError::Empty),
            None => Ok(Self {
                names,
                cells: Cells::Memory(values),
            }),
        }
    }

    /// Each column's header; empty where the file gives none.
    pub fn headers(&self) -> &[String] {
        &self.names.headers
    }

    /// For each column, the shortest way to name it in a formula.
    pub fn names(&self) -> &[String] {
        &self.names.suggested
    }

    /// The column that a formula means by `name`, if any.
    ///
    /// The header `Durée (s)` answers to itself, then to `Durée_s` and `Durée`, then to
    /// `duree`. Fails when several columns match equally well, or when the name is unknown
    /// and a guess about the file may be the reason.
    pub fn find(&self, name: &str) -> Result<Option<usize>, TableError> {
        match (self.names.find(name)?, &self.cells) {
            (None, Cells::File(file)) => file.explain_unknown(name).map_or(Ok(None), Err),
            (found, _) => Ok(found),
        }
    }

    /// The number of rows, those with missing values included.
    pub fn rows(&self) -> usize {
        match &self.cells {
            Cells::File(file) => file.index.rows.len(),
            Cells::Memory(columns) => columns[0].len(),
        }
    }

    /// What the reader assumed or left out, in sentences for the user.
    pub fn notes(&self) -> Vec<String> {
        match &self.cells {
            Cells::File(file) => file.notes(),
            Cells::Memory(_) => Vec::new(),
        }
    }

    /// Reads the given columns as finite numbers.
    ///
    /// # Panics
    /// If a column's index is out of range.
    pub fn select(&self, columns: &[usize]) -> Result<Selection, TableError> {
        assert!(
            columns.iter().all(|&column| column < self.headers().len()),
            "no such column"
        );
        let values = match &self.cells {
            Cells::File(file) => return select::select(file, &self.names, columns),
            Cells::Memory(values) => values,
        };
        for &column in columns {
            if let Some(row) = values[column].iter().position(|value| !value.is_finite()) {
                return Err(TableError::NotANumber {
                    line: row + 1,
                    column: self.names.label(column),
                    value: values[column][row].to_string(),
                });
            }
        }
        Ok(Selection {
            columns: columns
                .iter()
                .map(|&column| values[column].clone())
                .collect(),
            lines: (1..=self.rows()).collect(),
            skipped: Vec::new(),
        })
    }
}
