//! A data file held as text, with its layout and the places of its rows.

use super::decode::decode;
use super::error::counted;
use super::layout::Layout;
use super::names::answers_to;
use super::records::{Cursor, Record};
use super::rows::{self, Index};
use super::sample::Sample;
use super::{MAX_BYTES, ReadOptions, TableError};

#[derive(Clone, Debug)]
pub(super) struct File {
    text: String,
    guessed_encoding: bool,
    pub layout: Layout,
    pub index: Index,
    pub options: ReadOptions,
}

impl File {
    pub fn new(bytes: Vec<u8>, options: &ReadOptions) -> Result<Self, TableError> {
        if bytes.len() as u64 > MAX_BYTES {
            return Err(TableError::TooLarge);
        }
        let decoded = decode(bytes, options.encoding)?;
        let layout = Layout::detect(&decoded.text, options)?;
        let index = rows::index(&decoded.text, &layout, options)?;
        let guessed_encoding =
            decoded.guessed && !layout.headers.iter().all(|header| header.is_ascii());
        Ok(Self {
            text: decoded.text,
            guessed_encoding,
            layout,
            index,
            options: options.clone(),
        })
    }

    pub fn line(&self, row: usize) -> usize {
        self.index.rows[row].line as usize
    }

    pub fn read<'a>(&'a self, row: usize, record: &mut Record<'a>) {
        let start = self.index.rows[row].start as usize;
        Cursor::at(&self.text, self.layout.delimiter, start, self.line(row)).read(record);
    }

    pub fn record(&self, row: usize) -> Record<'_> {
        let mut record = Record::default();
        self.read(row, &mut record);
        record
    }

    /// The reader's own guess that may be to blame for an unknown name.
    pub fn explain_unknown(&self, name: &str) -> Option<TableError> {
        if self.guessed_encoding && !name.is_ascii() {
            return Some(TableError::UnknownEncoding {
                name: name.to_owned(),
            });
        }
        let layout = &self.layout;
        let sample = Sample::new(&self.text, layout.delimiter, &self.options);
        let has_name = |record: &&Record| {
            sample.census(record).0 == 0
                && record.fields.iter().any(|field| answers_to(field, name))
        };
        let record = sample
            .records
            .iter()
            .find(has_name)
            .filter(|_| !sample.numeric.is_empty())?;
        let reason = match layout.header_line {
            _ if record.fields.len() != layout.typical_width => {
                format!(
                    "it has {} and the rows have {}",
                    counted(record.fields.len(), "field"),
                    layout.typical_width
                )
            }
            _ if layout.units_line == Some(record.line) => {
                "it looks like a row of units".to_owned()
            }
            Some(line) if line > record.line => format!("line {line} has no numbers either"),
            _ => "the numbers start above it".to_owned(),
        };
        Some(TableError::NameOutsideHeader {
            name: name.to_owned(),
            line: record.line,
            reason,
        })
    }

    pub fn notes(&self) -> Vec<String> {
        let layout = &self.layout;
        let top = layout.header_line.unwrap_or(layout.first_line);
        let commented = &self.index.commented;
        let notes = [
            self.guessed_encoding
                .then(|| "the file is not UTF-8; its header was read as Windows-1252".to_owned()),
            layout
                .title_line
                .map(|_| format!("the text above line {top} is not part of the table")),
            layout
                .header_line
                .is_none()
                .then(|| "there is no header, so the columns are col1, col2 and so on".to_owned()),
            layout
                .units_line
                .map(|line| format!("line {line} was read as units")),
            commented.first().map(|line| {
                format!(
                    "{} commented out, from line {line}",
                    counted(commented.len(), "row")
                )
            }),
        ];
        notes.into_iter().flatten().collect()
    }
}
