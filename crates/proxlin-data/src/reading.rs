//! Which lines of a file are its table.
//!
//! Most files are a header and rows, perhaps under a title. Only where that reading fails, or leaves
//! text among the rows, is the file's structure searched. That decides which lines to pass over,
//! and the rest is read as any plain file is.

use super::blocks::{self, Block, census};
use super::layout::Layout;
use super::number;
use super::records::Record;
use super::rows::{self, Index};
use super::{ReadOptions, TableError};

/// The lines that a header may take, with group names above it and units below.
const HEADER_LINES: usize = 3;

#[derive(Clone, Debug)]
pub(super) struct Reading {
    pub layout: Layout,
    pub index: Index,
    /// The user's, and the lines that were passed over.
    pub options: ReadOptions,
    /// Whether the table had to be found among other text.
    pub is_excerpt: bool,
    /// The first and last lines of the tables that were read as one, if there seem to be several.
    pub pooled: Vec<[usize; 2]>,
}

impl Reading {
    pub fn new(text: &str, options: &ReadOptions) -> Result<Self, TableError> {
        let plain = Self::plain(text, options.clone());
        let clean = plain.as_ref().ok().filter(|reading| reading.is_clean(text));
        let needs_option = matches!(
            plain,
            Err(TableError::CommentOrRow { .. }
                | TableError::RunawayQuote { .. }
                | TableError::TooManyColumns { .. })
        );
        if options.table.is_none()
            && (needs_option || clean.is_some_and(|reading| !reading.index.has_gaps))
        {
            return plain;
        }
        let delimiter = match clean {
            Some(reading) => reading.layout.delimiter,
            None => blocks::best_delimiter(text, &Layout::delimiters(text, options), options),
        };
        let tables = blocks::tables(text, delimiter, options);
        let places: Vec<[usize; 2]> = tables.iter().map(|table| table.lines).collect();
        match (options.table, &tables[..]) {
            (None | Some(1), [] | [_]) if clean.is_some() => plain,
            (_, []) => plain,
            (None | Some(1), [table]) => {
                match (Self::excerpt(text, table, delimiter, options), plain) {
                    (Some(Ok(excerpt)), _) => Ok(excerpt),
                    // A misfit within the table is the same fault in both, and the plain reading saw the header.
                    (_, Err(error @ TableError::Ragged { line, .. }))
                        if (table.lines[0]..=table.lines[1]).contains(&line) =>
                    {
                        Err(error)
                    }
                    (Some(Err(error)), Err(_)) => Err(error),
                    (_, plain) => plain,
                }
            }
            (None, _) => match plain {
                Ok(reading) => Ok(Self {
                    pooled: places,
                    ..reading
                }),
                Err(_) => Err(TableError::SeveralTables { lines: places }),
            },
            (Some(number), _) => {
                let table = tables.get(number - 1).ok_or(TableError::NoSuchTable {
                    number,
                    count: tables.len(),
                })?;
                let line = table
                    .above
                    .last()
                    .map_or(table.lines[0], |record| record.line);
                Self::excerpt(text, table, delimiter, options)
                    .unwrap_or(Err(TableError::DoubtfulRow { line }))
            }
        }
    }

    /// Whether there is no text among the rows, and no larger table was taken for a long title.
    fn is_clean(&self, text: &str) -> bool {
        let Self {
            layout,
            index,
            options,
            ..
        } = self;
        let hides_table = || {
            let delimiter =
                blocks::best_delimiter(text, &Layout::delimiters(text, options), options);
            let is_hidden = |table: &Block| {
                table.lines[1] < layout.first_line
                    && table.rows > 2 * index.rows.len()
                    && table.numeric.len() > 1
            };
            delimiter != layout.delimiter
                && blocks::tables(text, delimiter, options)
                    .iter()
                    .any(is_hidden)
        };
        (index.strays.is_empty() || options.skip_missing && index.strays_lack_values)
            && !(layout.first_line > index.rows.len() && hides_table())
    }

    fn plain(text: &str, options: ReadOptions) -> Result<Self, TableError> {
        let layout = Layout::detect(text, &options)?;
        Ok(Self {
            index: rows::index(text, &layout, &options)?,
            layout,
            options,
            is_excerpt: false,
            pooled: Vec::new(),
        })
    }

    /// The table with the nearest lines above it that serve as a header, or else with none. There is
    /// no reading if that would pass over what may be a damaged row.
    fn excerpt(
        text: &str,
        table: &Block<'_>,
        delimiter: u8,
        options: &ReadOptions,
    ) -> Option<Result<Self, TableError>> {
        let ([first, last], above) = (table.lines, &table.above[..]);
        let read = |[top, bottom]: [usize; 2]| {
            let mut options = options.clone();
            options.delimiter = Some(delimiter);
            options
                .skip
                .extend([0..=top - 1, bottom + 1..=first - 1, last + 1..=usize::MAX]);
            Self::plain(text, options).map(|reading| Self {
                is_excerpt: true,
                ..reading
            })
        };
        let has_header = |reading: &Self| {
            let is_whole = reading.index.rows[0].line as usize >= first
                && reading.layout.first_line <= first + 1;
            reading.layout.header_line.is_some() && is_whole
        };
        let after_records = above.last().map_or(1, |record| record.line + 1);
        if let Some(line) = options.header.filter(|&line| line > 0) {
            let passed = &above[above.partition_point(|record| record.line <= line)..];
            return (!passed.iter().any(|record| may_be_row(record, table)))
                .then(|| read([line, line]));
        }
        if follows_damaged_rows(table) {
            return None;
        }
        // A table that continues another has its own comments, or else those of the other.
        let is_continued = table.origin != first;
        let own_comments = if is_continued {
            start_of_gap(text, first)
        } else {
            after_records
        };
        let commented = [[own_comments, first - 1], [after_records, table.origin - 1]];
        for (passed, bottom) in above.iter().enumerate().rev() {
            let adjoining = above[..=passed]
                .iter()
                .rev()
                .zip(0..HEADER_LINES)
                .take_while(|&(record, distance)| {
                    record.line + distance == bottom.line
                        && (census(record, &table.numeric).0 == 0
                            || distance == 0 && record.filled() > 2)
                });
            let Some((top, _)) = adjoining.last() else {
                if bottom.filled() > 1 { break } else { continue }
            };
            if let Some(reading) = read([top.line, bottom.line]).ok().filter(has_header) {
                return Some(Ok(reading));
            }
        }
        let mut readings = commented.into_iter().map(read);
        readings
            .clone()
            .find(|reading| reading.as_ref().is_ok_and(has_header))
            .or_else(|| readings.next())
    }
}

/// The line after the last row above `line`, past blank lines and comments.
fn start_of_gap(text: &str, line: usize) -> usize {
    let mut cursor = super::records::Cursor::new(text, b',');
    let is_row =
        |text: &str| !text.trim().is_empty() && !text.trim_start().starts_with(['#', '%', '/']);
    (1..line)
        .filter(|_| is_row(cursor.take_line()))
        .last()
        .map_or(1, |row| row + 1)
}

/// Whether a record has a number where the table has, and does not merely count its rows.
fn may_be_row(record: &Record, table: &Block<'_>) -> bool {
    let counts_rows = record.filled() == 1
        && number::parse(record.field(0)).is_some_and(|(count, _)| count == table.rows as f64);
    !counts_rows && census(record, &table.numeric).0 > 0
}

/// Whether misfits with numbers stand between the table and a line that names its columns. Several
/// lines that start with a word are settings instead, and a wide one may be a header with numbers.
fn follows_damaged_rows(table: &Block<'_>) -> bool {
    let Some(names) = table
        .above
        .iter()
        .rposition(|record| !may_be_row(record, table))
    else {
        return false;
    };
    let (names, misfits) = (&table.above[names], &table.above[names + 1..]);
    let is_setting = |record: &Record| {
        record.field(0).starts_with(char::is_alphabetic)
            && (table.above.len() > 2 || record.filled() > 2)
    };
    census(names, &table.numeric) == (0, table.numeric.len())
        && misfits
            .first()
            .is_some_and(|first| names.line + 1 == first.line)
        && !misfits.iter().all(is_setting)
}
