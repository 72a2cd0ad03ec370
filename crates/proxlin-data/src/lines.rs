//! Telling records from blank lines, comments and lines that the user left out.

use super::ReadOptions;
use super::number::is_spreadsheet_error;
use super::records::{Cursor, Record, split};

const MARKERS: &[&str] = &["#", "%", "//"];

pub(super) enum Kind {
    Fields,
    /// A comment line, split into fields after its marker.
    Comment(&'static str),
}

/// The records and comments of a file, in order.
pub(super) struct Lines<'a> {
    cursor: Cursor<'a>,
    length: usize,
    delimiter: u8,
    options: &'a ReadOptions,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, delimiter: u8, options: &'a ReadOptions) -> Self {
        Self {
            cursor: Cursor::new(text, delimiter),
            length: text.len(),
            delimiter,
            options,
        }
    }

    /// The line after the last record read.
    pub fn line(&self) -> usize {
        self.cursor.line()
    }

    /// Passes the next line if it is plainly a row of `width` fields, and gives its start and number.
    /// Most lines are, and this spares splitting them.
    pub fn next_plain(&mut self, width: usize) -> Option<(usize, usize)> {
        let place = (self.length - self.cursor.rest().len(), self.cursor.line());
        // Any line has one field, so that shows nothing.
        (width > 1 && !self.options.skips(place.1) && self.cursor.pass_numbers(width))
            .then_some(place)
    }

    pub fn next(&mut self, record: &mut Record<'a>) -> Option<Kind> {
        while !self.cursor.rest().is_empty() {
            let (rest, line) = (self.cursor.rest(), self.cursor.line());
            if self.options.skips(line) || rest.starts_with("```") {
                self.cursor.take_line();
            } else if let Some(marker) = self.comment_marker(rest) {
                let text = self.cursor.take_line().trim_start();
                let fields = split(&text[marker.len()..], self.delimiter).fields;
                *record = Record {
                    fields,
                    text,
                    start: self.length - rest.len(),
                    line,
                };
                return Some(Kind::Comment(marker));
            } else {
                self.cursor.read(record);
                if record.filled() > 0 {
                    return Some(Kind::Fields);
                }
            }
        }
        None
    }

    fn comment_marker(&self, rest: &str) -> Option<&'static str> {
        // A leading tab that delimits is an empty field, so what follows starts no line.
        let rest = rest.trim_start_matches(|c| c == ' ' || (c == '\t' && self.delimiter != b'\t'));
        if !rest.starts_with(['#', '%', '/']) {
            return None;
        }
        let markers = self.options.comment.unwrap_or(MARKERS);
        let marker = markers.iter().find(|marker| rest.starts_with(**marker))?;
        let record = split(
            Cursor::new(rest, self.delimiter).take_line(),
            self.delimiter,
        );
        (!starts_with_failed_cell(&record)).then_some(marker)
    }
}

/// `#N/A,3` is a row with a missing value, and so is `#####,3` from a too narrow column.
fn starts_with_failed_cell(record: &Record) -> bool {
    let first = record.field(0);
    let overflow = first.len() > 3
        && first.bytes().all(|b| b == b'#')
        && record.fields.len() > 1
        && super::number::is_number(record.field(1));
    overflow || is_spreadsheet_error(first)
}
