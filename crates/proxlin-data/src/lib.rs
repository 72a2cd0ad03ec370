#![doc = include_str!("../README.md")]

mod blocks;
mod calendar;
mod decode;
mod error;
mod file;
mod layout;
mod lines;
mod marks;
mod memory;
mod moments;
mod names;
mod number;
mod options;
mod packed;
mod parts;
mod reading;
mod records;
mod rows;
mod sample;
mod select;
#[cfg(test)]
mod tests;
mod transpose;
mod units;
mod workbook;

pub use error::TableError;
pub use options::ReadOptions;

use file::File;
use memory::Memory;
#[doc(hidden)]
pub use memory::Series;
use names::Names;
#[doc(hidden)]
pub use parts::Labels;
use select::{Reader, Rows};
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

/// The size of the largest data file, and the most that a compressed one may unpack to.
pub const MAX_BYTES: u64 = 2 << 30;
/// The most columns that a data file may have.
pub const MAX_COLUMNS: usize = 100_000;

/// The text of a file in any encoding that the reader detects.
#[doc(hidden)]
pub fn decode_text(bytes: Vec<u8>) -> Result<String, TableError> {
    Ok(decode::decode(bytes, None)?.text)
}

/// Named columns, read as numbers only when asked for. Clones share the data.
#[derive(Clone, Debug)]
pub struct Table {
    names: Arc<Names>,
    cells: Arc<Cells>,
    /// The rows of the cells that it has, unless it has all.
    subset: Option<Arc<[usize]>>,
    /// The lines that were left out for a missing value when those were chosen.
    skipped: Vec<usize>,
}

#[derive(Debug)]
enum Cells {
    File(Box<File>),
    Memory(Memory),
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
        let length = file.metadata()?.len();
        if length > MAX_BYTES {
            return Err(TableError::TooLarge);
        }
        // With room to find the end, so that the buffer never doubles.
        let mut bytes = Vec::with_capacity(length as usize + 1);
        file.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        Self::from_bytes(bytes, options)
    }

    /// Reads a stream to its end, or until it passes [`MAX_BYTES`].
    pub fn from_reader(reader: impl Read, options: &ReadOptions) -> Result<Self, TableError> {
        let mut bytes = Vec::new();
        reader.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
        bytes.shrink_to_fit();
        Self::from_bytes(bytes, options)
    }

    /// Reads the contents of a file.
    pub fn from_bytes(
        bytes: impl Into<Vec<u8>>,
        options: &ReadOptions,
    ) -> Result<Self, TableError> {
        let file = File::new(bytes.into(), options)?;
        let names = Names::new(file.reading.layout.headers.clone());
        Ok(Self::whole(names, Cells::File(Box::new(file))))
    }

    fn whole(names: Names, cells: Cells) -> Self {
        Self {
            names: Arc::new(names),
            cells: Arc::new(cells),
            subset: None,
            skipped: Vec::new(),
        }
    }

    /// A table of columns held in memory. Its rows count as lines 1, 2, 3 and so on.
    pub fn from_columns<N: Into<String>>(
        columns: impl IntoIterator<Item = (N, Vec<f64>)>,
    ) -> Result<Self, TableError> {
        let named = columns
            .into_iter()
            .map(|(name, values)| (name.into(), Series::Numbers(values)));
        Self::from_series(named, false)
    }

    /// The same with text too, and with the choice to leave out rows that lack a used value.
    #[doc(hidden)]
    pub fn from_series(
        columns: impl IntoIterator<Item = (String, Series)>,
        skips_missing: bool,
    ) -> Result<Self, TableError> {
        let (headers, values): (Vec<String>, Vec<Series>) = columns.into_iter().unzip();
        let names = Names::new(headers);
        let expected = values.first().map_or(0, Series::len);
        match values.iter().position(|column| column.len() != expected) {
            Some(column) => Err(TableError::UnequalColumns {
                column: names.label(column),
                found: values[column].len(),
                expected,
            }),
            None if expected == 0 => Err(TableError::Empty),
            None => Ok(Self::whole(
                names,
                Cells::Memory(Memory {
                    columns: values,
                    skips_missing,
                }),
            )),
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
        match (self.names.find(name)?, &*self.cells) {
            (None, Cells::File(file)) => file.explain_unknown(name).map_or(Ok(None), Err),
            (found, _) => Ok(found),
        }
    }

    /// The number of rows, those with missing values included.
    pub fn rows(&self) -> usize {
        self.row_set().len()
    }

    fn row_set(&self) -> Rows<'_> {
        (self.subset.as_deref()).map_or_else(|| Rows::All(self.all_rows()), Rows::Some)
    }

    /// The line of a row of the cells.
    fn line(&self, row: usize) -> usize {
        match &*self.cells {
            Cells::File(file) => file.line(row),
            Cells::Memory(_) => row + 1,
        }
    }

    /// What the reader assumed or left out, in sentences for the user.
    pub fn notes(&self) -> Vec<String> {
        match &*self.cells {
            Cells::File(file) => file.notes(),
            Cells::Memory(_) => Vec::new(),
        }
    }

    /// A sentence on the other tables that the file seems to hold, unless one was chosen.
    pub fn several_tables(&self) -> Option<String> {
        match &*self.cells {
            Cells::File(file) => file.several_tables(),
            Cells::Memory(_) => None,
        }
    }

    /// Reads the given columns as finite numbers. Dates become days since the column's earliest,
    /// and clock times seconds.
    ///
    /// # Panics
    /// If a column's index is out of range.
    pub fn select(&self, columns: &[usize]) -> Result<Selection, TableError> {
        assert!(
            columns.iter().all(|&column| column < self.headers().len()),
            "no such column"
        );
        self.select_any(columns, false)
    }

    /// [`Self::select`] for the columns of [`Self::find_any`]. If it `is_lenient`, it leaves out
    /// every row that it cannot read.
    #[doc(hidden)]
    pub fn select_any(&self, columns: &[usize], is_lenient: bool) -> Result<Selection, TableError> {
        let (rows, is_stored) = (self.row_set(), |column: &usize| {
            *column < self.headers().len()
        });
        let stored: Vec<usize> = columns.iter().copied().filter(is_stored).collect();
        let values = match &*self.cells {
            Cells::File(file) => Reader {
                file,
                names: &self.names,
                columns: &stored,
                rows,
                is_lenient,
            }
            .values()?,
            Cells::Memory(memory) => {
                let numbers = |&column: &usize| {
                    memory.numbers(
                        (column, || self.names.label(column)),
                        rows.iter(),
                        is_lenient,
                    )
                };
                stored.iter().map(numbers).collect::<Result<_, _>>()?
            }
        };
        let mut values = values.into_iter();
        let mut next = |column: &usize| is_stored(column).then(|| values.next()).flatten();
        let numbers = || rows.iter().map(|row| row as f64).collect();
        let columns = columns
            .iter()
            .map(|column| next(column).unwrap_or_else(numbers))
            .collect();
        let mut selection = select::without_incomplete_rows(
            columns,
            rows.iter().map(|row| self.line(row)).collect(),
        )?;
        selection.skipped.extend(&self.skipped);
        selection.skipped.sort_unstable();
        Ok(selection)
    }
}
