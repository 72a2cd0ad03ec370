//! A table whose series are in rows, as text with the series in columns.

use super::layout::Layout;
use super::lines::{Kind, Lines};
use super::moments::{Moment, Order};
use super::number::is_number;
use super::records::{BLANKS, Record, quoted};
use super::{MAX_COLUMNS, ReadOptions, TableError};

/// The fewest values in a series; fewer make a line of settings.
const FEWEST_VALUES: usize = 2;
/// The fields that decide the delimiter.
const SURVEYED: usize = 1_000_000;

pub(super) struct Transposed {
    pub text: String,
    /// The options for reading that text.
    pub options: ReadOptions,
    /// The first and last line of each table of the file, and which was taken.
    pub tables: Vec<[usize; 2]>,
    pub taken: usize,
}

fn is_value(cell: &str) -> bool {
    is_number(cell)
        || [Order::DayFirst, Order::MonthFirst]
            .iter()
            .any(|&order| Moment::parse(cell, Some(order)).is_some())
}

fn values(record: &Record) -> usize {
    record.fields.iter().filter(|cell| is_value(cell)).count()
}

fn records<'a>(
    text: &'a str,
    delimiter: u8,
    options: &'a ReadOptions,
    most_fields: usize,
) -> Vec<Record<'a>> {
    let (mut lines, mut record) = (Lines::new(text, delimiter, options), Record::default());
    let (mut records, mut fields) = (Vec::new(), 0);
    while let Some(kind) = lines.next(&mut record).filter(|_| fields < most_fields) {
        fields += record.fields.len();
        records.extend(matches!(kind, Kind::Fields).then(|| record.clone()));
    }
    records
}

pub(super) fn transpose(text: &str, options: &ReadOptions) -> Result<Transposed, TableError> {
    let merit = |&delimiter: &u8| {
        let records = records(text, delimiter, options, SURVEYED);
        let counts = records
            .iter()
            .map(values)
            .filter(|&count| count >= FEWEST_VALUES);
        // Decimal commas double the fields, and leave others that are no numbers.
        let words = records
            .iter()
            .filter(|record| values(record) >= FEWEST_VALUES)
            .map(|record| record.filled() - values(record));
        counts.sum::<usize>() as isize
            - words.map(|words| words.saturating_sub(1)).sum::<usize>() as isize
    };
    let delimiter = Layout::delimiters(text, options)
        .into_iter()
        .rev()
        .max_by_key(merit)
        .unwrap_or(BLANKS);
    let records = records(text, delimiter, options, usize::MAX);
    if let Some(long) = records
        .iter()
        .find(|record| record.fields.len() > MAX_COLUMNS)
    {
        return Err(TableError::TooManyColumns { line: long.line });
    }
    let most = records.iter().map(values).max().unwrap_or(0);
    let is_series = |record: &Record| {
        record.filled() > FEWEST_VALUES.min(most.saturating_sub(1)) && 2 * record.filled() > most
    };
    let runs = records.chunk_by(|above, below| {
        is_series(above) && is_series(below) && below.line <= above.line + 1
    });
    let runs: Vec<&[Record]> = runs
        .filter(|run| is_series(&run[0]) && run.iter().any(|record| 2 * values(record) > most))
        .collect();
    let (number, count) = (options.table.unwrap_or(1), runs.len());
    let series = *runs.get(number - 1).ok_or(if count == 0 {
        TableError::Empty
    } else {
        TableError::NoSuchTable { number, count }
    })?;
    let length = series.iter().map(Record::filled).max().unwrap_or(0);
    if let Some(short) = series
        .iter()
        .find(|record| delimiter == BLANKS && record.filled() < length)
    {
        // Between blanks, nothing shows which value is missing.
        return Err(TableError::Ragged {
            line: short.line,
            found: short.filled(),
            expected: length,
            delimiter: "space",
        });
    }
    let (between, mut turned) = (
        if delimiter == BLANKS {
            b'\t'
        } else {
            delimiter
        },
        String::new(),
    );
    for column in 0..length {
        for (place, record) in series.iter().enumerate() {
            turned.extend((place > 0).then_some(char::from(between)));
            turned += &quoted(
                &record
                    .field(column)
                    .replace(['\r', '\n'], " ")
                    .replace("\"\"", "\""),
                between,
            );
        }
        turned.push('\n');
    }
    let options = ReadOptions {
        delimiter: Some(between),
        comment: Some(&[]),
        skip: Vec::new(),
        table: None,
        ..options.clone()
    };
    let tables = runs
        .iter()
        .map(|run| [run[0].line, run[run.len() - 1].line]);
    Ok(Transposed {
        text: turned,
        options,
        tables: tables.collect(),
        taken: number - 1,
    })
}
