//! A data file held as text, with its layout and the places of its rows.

use super::calendar::Calendar;
use super::decode::decode;
use super::error::{counted, tables};
use super::names::answers_to;
use super::reading::Reading;
use super::records::{Cursor, Record};
use super::sample::Sample;
use super::{MAX_BYTES, ReadOptions, TableError, packed, transpose, workbook};
use std::sync::OnceLock;

#[derive(Debug)]
pub(super) struct File {
    text: String,
    guessed_encoding: bool,
    pub reading: Reading,
    /// Where the text came from, if not straight from the file.
    provenance: Vec<String>,
    /// That there are other tables, of which the first was taken unasked.
    others: Option<String>,
    calendars: Vec<OnceLock<Option<Calendar>>>,
}

impl File {
    pub fn new(mut bytes: Vec<u8>, options: &ReadOptions) -> Result<Self, TableError> {
        if bytes.len() as u64 > MAX_BYTES {
            return Err(TableError::TooLarge);
        }
        if packed::is_gzip(&bytes) {
            bytes = packed::unzip(&bytes)?;
        }
        let (mut options, mut provenance, mut others) = (options.clone(), Vec::new(), None);
        let (mut text, guessed) = if workbook::is_workbook(&bytes) {
            let sheet = workbook::sheet(&bytes, &mut options.table)?;
            options.delimiter = Some(b'\t');
            provenance.push(format!("the sheet {:?} was read", sheet.name));
            others = (sheet.count > 1).then(|| {
                format!(
                    "The workbook has {} sheets with numbers, and only the first was read.",
                    sheet.count
                )
            });
            (sheet.text, false)
        } else {
            decode(bytes, options.encoding).map(|decoded| (decoded.text, decoded.guessed))?
        };
        if options.transpose {
            let turned = transpose::transpose(&text, &options)?;
            let [first, last] = turned.tables[turned.taken];
            provenance.push(format!(
                "lines {first} to {last} were transposed, so a line now means a column of theirs"
            ));
            if options.table.is_none() && turned.tables.len() > 1 {
                others = Some(format!(
                    "The file holds {}, and only the first was read.",
                    tables(&turned.tables)
                ));
            }
            (text, options) = (turned.text, turned.options);
        }
        let reading = Reading::new(&text, &options)?;
        let headers = &reading.layout.headers;
        Ok(Self {
            guessed_encoding: guessed && !headers.iter().all(|header| header.is_ascii()),
            calendars: vec![OnceLock::new(); headers.len()],
            text,
            reading,
            provenance,
            others,
        })
    }

    pub fn rows(&self) -> usize {
        self.reading.index.rows.len()
    }

    pub fn line(&self, row: usize) -> usize {
        self.reading.index.rows[row].line as usize
    }

    pub fn read<'a>(&'a self, row: usize, record: &mut Record<'a>) {
        let start = self.reading.index.rows[row].start as usize;
        Cursor::at(
            &self.text,
            self.reading.layout.delimiter,
            start,
            self.line(row),
        )
        .read(record);
    }

    /// How a column's dates or clock times are read, if it has such. `label` names it.
    pub fn calendar(&self, column: usize, label: &str) -> Result<Option<Calendar>, TableError> {
        if let Some(known) = self.calendars[column].get() {
            return Ok(*known);
        }
        let calendar = Calendar::of(self, column, label)?;
        Ok(*self.calendars[column].get_or_init(|| calendar))
    }

    /// Whether the header may be a damaged row, which a name by position would drop unnoticed.
    pub fn header_may_be_row(&self) -> bool {
        let layout = &self.reading.layout;
        let first = layout
            .numeric
            .first()
            .and_then(|&column| layout.headers.get(column));
        self.reading.options.header.is_none()
            && first.is_some_and(|header| super::number::is_number(header))
    }

    /// That the file seems to hold several tables, and what became of them.
    pub fn several_tables(&self) -> Option<String> {
        let pooled = &self.reading.pooled;
        let pooled = (!pooled.is_empty()).then(|| {
            format!(
                "The file seems to hold {}, and all were read as one.",
                tables(pooled)
            )
        });
        pooled.or_else(|| self.others.clone())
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
        let Reading {
            layout,
            options,
            is_excerpt,
            ..
        } = &self.reading;
        // The name may be among the lines that were passed over.
        let unskipped = ReadOptions {
            skip: Vec::new(),
            ..options.clone()
        };
        let sample = Sample::new(
            &self.text,
            layout.delimiter,
            if *is_excerpt { &unskipped } else { options },
        );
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
            _ if *is_excerpt => format!("the rows start on line {}", self.line(0)),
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
        let Reading {
            layout,
            index,
            is_excerpt,
            ..
        } = &self.reading;
        let top = layout.header_line.unwrap_or(layout.first_line);
        let commented = &index.commented;
        let notes = [
            self.guessed_encoding
                .then(|| "the file is not UTF-8; its header was read as Windows-1252".to_owned()),
            is_excerpt.then(|| {
                let header = layout
                    .header_line
                    .map(|line| format!(", under the header on line {line}"));
                let (first, last) = (self.line(0), self.line(self.rows() - 1));
                format!(
                    "the table is on lines {first} to {last}{}",
                    header.unwrap_or_default()
                )
            }),
            layout
                .title_line
                .filter(|_| !is_excerpt)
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
        self.provenance
            .iter()
            .cloned()
            .chain(notes.into_iter().flatten())
            .collect()
    }
}
