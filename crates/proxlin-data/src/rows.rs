//! Indexing the rows of data, and refusing those whose fields may have shifted.

use super::blocks::{census, is_rule};
use super::layout::Layout;
use super::lines::{Kind, Lines};
use super::number::{is_missing, is_number};
use super::records::{BLANKS, Record, delimiter_name, split};
use super::{ReadOptions, TableError};

/// Where a row stands in the text. The size limit keeps both within 32 bits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub start: u32,
    pub line: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    pub rows: Vec<Row>,
    /// The lines of rows that someone turned into comments.
    pub commented: Vec<usize>,
    /// The lines of rows that are more text than numbers, and whether each lacks some value.
    pub strays: Vec<usize>,
    pub strays_lack_values: bool,
    /// Whether other lines stand between rows.
    pub has_gaps: bool,
}

impl Index {
    fn add(&mut self, start: usize, line: usize) -> Result<(), TableError> {
        let narrow = |offset: usize| u32::try_from(offset).map_err(|_| TableError::TooLarge);
        self.has_gaps |= self
            .rows
            .last()
            .is_some_and(|above| above.line as usize + 1 < line);
        self.rows.push(Row {
            start: narrow(start)?,
            line: narrow(line)?,
        });
        Ok(())
    }

    fn check_for_text(&mut self, record: &Record, numeric: &[usize]) {
        let cells = || numeric.iter().map(|&column| record.field(column));
        if cells().filter(|cell| is_number(cell)).nth(1).is_none()
            && (census(record, numeric).1 > 0 || is_rule(record))
        {
            self.strays_lack_values =
                (self.strays.is_empty() || self.strays_lack_values) && cells().any(str::is_empty);
            self.strays.push(record.line);
        }
    }
}

pub(super) fn index(
    text: &str,
    layout: &Layout,
    options: &ReadOptions,
) -> Result<Index, TableError> {
    let mut index = Index::default();
    let mut lines = Lines::new(text, layout.delimiter, options);
    let (mut record, mut numeric_comment) = (Record::default(), None);
    loop {
        while lines.line() >= layout.first_line
            && let Some((start, line)) = lines.next_plain(layout.headers.len())
        {
            index.add(start, line)?;
        }
        let Some(kind) = lines.next(&mut record) else {
            break;
        };
        match kind {
            _ if record.line < layout.first_line => {}
            Kind::Fields => {
                check_width(
                    &record,
                    layout,
                    record.start + record.text.len() == text.len(),
                )?;
                if lines.line() > record.line + 1 {
                    check_quote(&record, layout)?;
                }
                index.add(record.start, record.line)?;
                index.check_for_text(&record, &layout.numeric);
            }
            Kind::Comment(marker) if has_numbers_in_place(&record, layout) => {
                let labelled = layout.numeric.first() != Some(&0)
                    && !record.text[marker.len()..].starts_with(' ');
                if labelled && options.comment.is_none() {
                    return Err(TableError::CommentOrRow {
                        line: record.line,
                        marker,
                    });
                }
                index.commented.push(record.line);
            }
            Kind::Comment(_) => {}
        }
        if matches!(kind, Kind::Comment(_))
            && record.fields.len() > 1
            && record.fields.iter().any(|field| is_number(field))
        {
            numeric_comment.get_or_insert(record.line);
        }
    }
    if index.rows.is_empty() {
        return Err(
            numeric_comment.map_or(TableError::Empty, |line| TableError::OnlyComments { line })
        );
    }
    index.rows.shrink_to_fit();
    Ok(index)
}

fn has_numbers_in_place(record: &Record, layout: &Layout) -> bool {
    let cells = || layout.numeric.iter().map(|&column| record.field(column));
    layout
        .numeric
        .last()
        .is_some_and(|&last| last < record.fields.len())
        && record.filled() <= layout.headers.len()
        && cells().any(is_number)
        && cells().all(|cell| is_number(cell) || is_missing(cell))
}

/// A row may leave out trailing text or add empty fields, as long as no number can have moved.
fn check_width(record: &Record, layout: &Layout, unterminated: bool) -> Result<(), TableError> {
    let (found, expected) = (record.fields.len(), layout.headers.len());
    let typical = found == layout.typical_width;
    let harmless = if found == expected {
        true
    } else if layout.delimiter == BLANKS {
        false
    } else if found > expected {
        record.filled() <= expected
            && (typical || layout.numeric.last() == Some(&(expected.max(1) - 1)))
    } else {
        // A short last line with no line end is what a cut-off file looks like.
        (typical || !unterminated) && has_numbers_in_place(record, layout)
    };
    if harmless {
        return Ok(());
    }
    Err(TableError::Ragged {
        line: record.line,
        found,
        expected,
        delimiter: delimiter_name(layout.delimiter),
    })
}

/// Two ditto or inch marks in a text column would hide the rows between them.
fn check_quote(record: &Record, layout: &Layout) -> Result<(), TableError> {
    let lines = record.text.split(['\n', '\r']);
    let rows = lines.filter(|line| has_numbers_in_place(&split(line, layout.delimiter), layout));
    if rows.count() > 1 {
        return Err(TableError::RunawayQuote { line: record.line });
    }
    Ok(())
}
