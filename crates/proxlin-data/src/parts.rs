//! What formulas and fits need of a table beyond its columns of numbers: names that no header has,
//! text, and some of the rows. Not part of the stable API.

use super::names::Names;
use super::records::Record;
use super::{Cells, Table, TableError};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The text of a column.
#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// The different texts, in the order in which they first appear.
    pub texts: Vec<String>,
    /// For each row, the place of its text among those.
    pub of_rows: Vec<usize>,
}

#[doc(hidden)]
impl Table {
    /// [`Self::find`], and else `col1`, `col2` and so on by position, and `row` as one more column
    /// after the last.
    pub fn find_any(&self, name: &str) -> Result<Option<usize>, TableError> {
        let found = self.find(name);
        let position = (name.strip_prefix("col"))
            .filter(|digits| digits.starts_with(|c: char| ('1'..='9').contains(&c)))
            .and_then(|digits| digits.parse::<usize>().ok())
            .filter(|&position| position <= self.headers().len())
            .filter(|_| !matches!(&*self.cells, Cells::File(file) if file.header_may_be_row()));
        match (&found, position) {
            (Ok(Some(_)) | Err(TableError::AmbiguousName { .. }), _) => found,
            (_, Some(position)) => Ok(Some(position - 1)),
            _ if name == "row" => Ok(Some(self.headers().len())),
            _ => found,
        }
    }

    /// What people call a column of [`Self::find_any`].
    pub fn label(&self, column: usize) -> &str {
        match self.headers().get(column) {
            Some(header) if header.is_empty() => &self.names()[column],
            Some(header) => header,
            None => "row",
        }
    }

    /// The table as formulas with these names mean it. Where the last line above the rows may be
    /// names or units, it is units if one of the names stands only on the line above that.
    #[must_use]
    pub fn as_meant_by<'n>(&self, mut names: impl Iterator<Item = &'n str>) -> Self {
        let upper = match &*self.cells {
            Cells::File(file) => file.reading.layout.upper_names.clone().map(Names::new),
            Cells::Memory(_) => None,
        };
        let is_meant = |upper: &Names| {
            names.any(|name| {
                matches!(
                    (self.names.find(name), upper.find(name)),
                    (Ok(None), Ok(Some(_)))
                )
            })
        };
        Self {
            names: upper
                .filter(is_meant)
                .map_or_else(|| self.names.clone(), Arc::new),
            ..self.clone()
        }
    }

    /// The line of each row.
    pub fn lines(&self) -> impl Iterator<Item = usize> {
        self.row_set().iter().map(|row| self.line(row))
    }

    /// The number of rows before any [`Self::subset`] was taken.
    pub fn all_rows(&self) -> usize {
        match &*self.cells {
            Cells::File(file) => file.rows(),
            Cells::Memory(memory) => memory.columns[0].len(),
        }
    }

    /// The rows at these rising `places`. `skipped` are the lines that lacked a value to be chosen by.
    #[must_use]
    pub fn subset(&self, places: &[usize], skipped: Vec<usize>) -> Self {
        Self {
            names: self.names.clone(),
            cells: self.cells.clone(),
            subset: Some(
                places
                    .iter()
                    .map(|&place| self.row_set().at(place))
                    .collect(),
            ),
            skipped,
        }
    }

    /// The lines that were left out for a missing value when the rows were chosen.
    pub fn skipped_lines(&self) -> &[usize] {
        &self.skipped
    }

    /// Whether rows that lack a used value are left out.
    pub fn skips_missing(&self) -> bool {
        match &*self.cells {
            Cells::File(file) => file.reading.options.skip_missing,
            Cells::Memory(memory) => memory.skips_missing,
        }
    }

    /// A column of [`Self::find_any`] as text.
    pub fn labels(&self, column: usize) -> Labels {
        let (mut labels, mut places, mut record) =
            (Labels::default(), FxHashMap::default(), Record::default());
        for row in self.row_set().iter() {
            let text = match &*self.cells {
                _ if column >= self.headers().len() => row.to_string(),
                Cells::Memory(memory) => memory.columns[column].text(row),
                Cells::File(file) => {
                    file.read(row, &mut record);
                    record.field(column).replace("\"\"", "\"")
                }
            };
            labels
                .of_rows
                .push(*places.entry(text).or_insert_with_key(|text: &String| {
                    labels.texts.push(text.clone());
                    labels.texts.len() - 1
                }));
        }
        labels
    }

    /// The number that a date or a clock time would have in a column of such.
    pub fn moment(&self, column: usize, text: &str) -> Result<Option<f64>, TableError> {
        Ok(match &*self.cells {
            Cells::File(file) if column < self.headers().len() => (file
                .calendar(column, self.label(column))?)
            .and_then(|calendar| calendar.number_of_text(text)),
            _ => None,
        })
    }
}
