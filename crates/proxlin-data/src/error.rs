//! Why a data file was refused.

use super::{MAX_BYTES, MAX_COLUMNS};

/// Why a data file or one of its columns was refused. The message names the line and the
/// cause; the caller adds the file's name. Options are named as in
/// [`ReadOptions::set`](super::ReadOptions::set).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants and fields")]
pub enum TableError {
    #[error("cannot read the file: {0}")]
    Io(#[from] std::io::Error),

    #[error("the option `{key}` cannot be {value:?}: expected {expected}")]
    Option {
        key: String,
        value: String,
        expected: &'static str,
    },

    #[error("the data are larger than the limit of {} GiB", MAX_BYTES >> 30)]
    TooLarge,

    #[error("line {line} has more than the limit of {MAX_COLUMNS} columns")]
    TooManyColumns { line: usize },

    #[error("this is {kind}, not text; save the table as CSV")]
    NotText { kind: &'static str },

    #[error("line {line} is not valid {encoding}; the file is damaged or has another `encoding`")]
    Encoding { line: usize, encoding: &'static str },

    #[error("there are no rows of data")]
    Empty,

    #[error(
        "there are no rows of data, only comments; if line {line} is data, \
         set the option `comment` to none"
    )]
    OnlyComments { line: usize },

    #[error("the option `header` names line {line}, which holds no header")]
    NoHeaderThere { line: usize },

    #[error(
        "line {line} has {}, but the table has {}; mend the line, leave it out with the \
         option `skip`, or set `delimiter` if it is not {delimiter}",
        counted(*.found, "field"), counted(*.expected, "column")
    )]
    Ragged {
        line: usize,
        found: usize,
        expected: usize,
        delimiter: &'static str,
    },

    #[error(
        "line {line} opens a quote that runs over the next line, which looks like a row of \
         its own; close or remove the quote"
    )]
    RunawayQuote { line: usize },

    #[error(
        "line {line} may be a comment or a row whose label starts with {marker}; \
         set the option `comment` to {marker} or to none"
    )]
    CommentOrRow { line: usize, marker: &'static str },

    #[error(
        "line {line} ({label:?}) sums up the rows above it and is no measurement; \
         leave it out with the option `skip`"
    )]
    SummaryRow { line: usize, label: String },

    #[error(
        "line {line}: column `{column}` has no value{}; fill it in, or set the option \
         `missing` to skip to leave out such rows",
        if .value.is_empty() { String::new() } else { format!(" ({:?})", .value) }
    )]
    Missing {
        line: usize,
        column: String,
        value: String,
    },

    #[error("every row lacks a value in a column that is used")]
    AllMissing,

    #[error("line {line}: {value:?} in column `{column}` is not a finite number")]
    NotANumber {
        line: usize,
        column: String,
        value: String,
    },

    #[error(
        "line {line}: {value:?} in column `{column}` may have a decimal mark or a thousands \
         separator; set the option `decimal` to point or comma"
    )]
    AmbiguousNumber {
        line: usize,
        column: String,
        value: String,
    },

    #[error(
        "line {line}: {value:?} in column `{column}` does not have the decimal {expected} \
         of {authority}"
    )]
    WrongDecimalMark {
        line: usize,
        column: String,
        value: String,
        expected: &'static str,
        authority: String,
    },

    #[error("`{name}` fits more than one column; write {first} or {second}")]
    AmbiguousName {
        name: String,
        first: String,
        second: String,
    },

    #[error(
        "`{name}` stands on line {line}, which was not taken as the header because {reason}; \
         the options `header`, `skip` and `delimiter` say how to read the file"
    )]
    NameOutsideHeader {
        name: String,
        line: usize,
        reason: String,
    },

    #[error(
        "no column is called `{name}`, but the header is not UTF-8 and may have been misread; \
         set the option `encoding`, for example to windows-1251, gbk or shift_jis"
    )]
    UnknownEncoding { name: String },

    #[error("the {kind} is damaged: {cause}")]
    #[non_exhaustive]
    Damaged { kind: &'static str, cause: String },

    #[error(
        "the file holds {}; choose one with the option `table`, or join them by leaving out what \
         is between them with the option `skip`",
        tables(.lines)
    )]
    #[non_exhaustive]
    SeveralTables { lines: Vec<[usize; 2]> },

    #[error("the option `table` is {number}, but the file has {}", counted(*.count, "table"))]
    #[non_exhaustive]
    NoSuchTable { number: usize, count: usize },

    #[error(
        "line {line} may be a damaged first row; mend it, or leave it out with the option `skip`"
    )]
    #[non_exhaustive]
    DoubtfulRow { line: usize },

    #[error(
        "line {line}: {value:?} in column `{column}` may have the day or the month first; set the \
         option `dates` to day-first or month-first"
    )]
    #[non_exhaustive]
    AmbiguousDate {
        line: usize,
        column: String,
        value: String,
    },

    #[error(
        "line {line}: the clock in column `{column}` seems to pass midnight at {value:?}; give \
         the times their dates, or count the hours on past 24"
    )]
    #[non_exhaustive]
    PastMidnight {
        line: usize,
        column: String,
        value: String,
    },

    #[error("column `{column}` has {found} values, but the first column has {expected}")]
    UnequalColumns {
        column: String,
        found: usize,
        expected: usize,
    },
}

/// Tables by their first and last lines.
pub(super) fn tables(lines: &[[usize; 2]]) -> String {
    const SHOWN: usize = 6;
    let places: Vec<String> = lines
        .iter()
        .take(SHOWN)
        .map(|[first, last]| format!("{first}-{last}"))
        .collect();
    let more = if lines.len() > SHOWN {
        " and so on"
    } else {
        ""
    };
    format!(
        "{}, on lines {}{more}",
        counted(lines.len(), "table"),
        places.join(", ")
    )
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The start of a cell, short enough for a message.
pub(super) fn excerpt(cell: &str) -> String {
    match cell.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &cell[..end]),
        None => cell.to_owned(),
    }
}
