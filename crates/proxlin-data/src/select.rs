//! Reading chosen columns of a file as numbers.

use super::error::excerpt;
use super::file::File;
use super::marks::{Doubt, Evidence};
use super::names::Names;
use super::number::{self, Mark, Spelling};
use super::reading::Reading;
use super::records::Record;
use super::{Selection, TableError};

const SUMMARY_LABELS: &[&str] = &[
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "avg",
    "summe",
    "gesamt",
    "mittelwert",
    "somme",
    "moyenne",
    "totale",
    "totaal",
    "suma",
    "promedio",
    "итого",
    "合计",
    "合計",
];

/// Some rows of a table, or all so many.
#[derive(Clone, Copy)]
pub(super) enum Rows<'a> {
    All(usize),
    Some(&'a [usize]),
}

impl Rows<'_> {
    pub fn len(self) -> usize {
        match self {
            Self::All(count) => count,
            Self::Some(rows) => rows.len(),
        }
    }

    /// Which row of the whole table is at this place.
    pub fn at(self, place: usize) -> usize {
        match self {
            Self::All(_) => place,
            Self::Some(rows) => rows[place],
        }
    }

    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(move |place| self.at(place))
    }
}

/// Reads columns on some rows. Below, a row is a place among those.
pub(super) struct Reader<'a> {
    pub file: &'a File,
    pub names: &'a Names,
    pub columns: &'a [usize],
    pub rows: Rows<'a>,
    /// Whether a cell that is no number counts as missing, and may be.
    pub is_lenient: bool,
}

impl Reader<'_> {
    /// The values, NaN where one is missing and may be.
    pub fn values(&self) -> Result<Vec<Vec<f64>>, TableError> {
        let Reading {
            layout, options, ..
        } = &self.file.reading;
        let (mut values, evidence) = self.parse_cells()?;
        let mut whole_file = layout.marks;
        evidence.iter().for_each(|column| whole_file.merge(column));
        let signs = evidence
            .iter()
            .zip(self.columns)
            .map(|(evidence, &column)| {
                let sign = evidence.thousands_sign(&whole_file, options.decimal, layout.delimiter);
                sign.map_err(|doubt| self.explain(doubt, column))
            });
        self.reread_thousands(&signs.collect::<Result<Vec<_>, _>>()?, &mut values);
        if !self.is_lenient {
            self.refuse_summary(&values)?;
        }
        Ok(values)
    }

    fn record(&self, row: usize) -> Record<'_> {
        self.file.record(self.rows.at(row))
    }

    /// The values, and each column's spellings.
    fn parse_cells(&self) -> Result<(Vec<Vec<f64>>, Vec<Evidence>), TableError> {
        let calendars = self
            .columns
            .iter()
            .map(|&column| self.file.calendar(column, &self.names.label(column)));
        let calendars = calendars.collect::<Result<Vec<_>, _>>()?;
        let mut values: Vec<Vec<f64>> = self
            .columns
            .iter()
            .map(|_| Vec::with_capacity(self.rows.len()))
            .collect();
        let mut evidence = vec![Evidence::default(); self.columns.len()];
        let (mut record, skips) = (Record::default(), self.file.reading.options.skip_missing);
        for row in 0..self.rows.len() {
            self.file.read(self.rows.at(row), &mut record);
            for (slot, &column) in self.columns.iter().enumerate() {
                let cell = record.field(column);
                let value = match &calendars[slot] {
                    Some(calendar) => calendar.number(cell),
                    None => number::parse(cell).map(|(value, spelling)| {
                        evidence[slot].add(row, value, spelling);
                        value
                    }),
                };
                values[slot].push(match value {
                    Some(value) => value,
                    None if self.is_lenient || skips && number::is_missing(cell) => f64::NAN,
                    None => return Err(self.refuse_cell(row, column)),
                });
            }
        }
        Ok((values, evidence))
    }

    fn reread_thousands(&self, signs: &[Option<Mark>], values: &mut [Vec<f64>]) {
        if signs.iter().all(Option::is_none) {
            return;
        }
        let mut record = Record::default();
        for row in 0..self.rows.len() {
            self.file.read(self.rows.at(row), &mut record);
            for ((&column, sign), values) in self.columns.iter().zip(signs).zip(&mut *values) {
                let cell = record.field(column);
                if let Some((_, Spelling::Either(found))) = number::parse(cell)
                    && Some(found) == *sign
                    && let Some(value) = number::parse_as_thousands(cell)
                {
                    values[row] = value;
                }
            }
        }
    }

    /// A row of totals whose label stands in an unused column would pass for a measurement.
    fn refuse_summary(&self, values: &[Vec<f64>]) -> Result<(), TableError> {
        let rows = self.rows.len();
        for row in rows.saturating_sub(6).max(2)..rows {
            let record = self.record(row);
            let is_label = |field: &&&str| {
                SUMMARY_LABELS.contains(&field.trim_end_matches(':').to_lowercase().as_str())
            };
            if let Some(label) = record.fields.iter().find(is_label)
                && values
                    .iter()
                    .any(|column| sums_up(&column[..row], column[row]))
                && !(0..row).any(|above| self.record(above).fields.contains(label))
            {
                return Err(TableError::SummaryRow {
                    line: record.line,
                    label: (*label).to_owned(),
                });
            }
        }
        Ok(())
    }

    fn describe(&self, row: usize, column: usize) -> (usize, String, String) {
        (
            self.record(row).line,
            self.names.label(column),
            excerpt(self.record(row).field(column)),
        )
    }

    fn refuse_cell(&self, row: usize, column: usize) -> TableError {
        let (line, column, value) = self.describe(row, column);
        let Reading { index, pooled, .. } = &self.file.reading;
        if !pooled.is_empty()
            && index.strays.contains(&line)
            && !pooled
                .iter()
                .any(|&[first, last]| (first..=last).contains(&line))
        {
            TableError::SeveralTables {
                lines: pooled.clone(),
            }
        } else if number::is_missing(&value) {
            TableError::Missing {
                line,
                column,
                value,
            }
        } else {
            TableError::NotANumber {
                line,
                column,
                value,
            }
        }
    }

    fn explain(&self, doubt: Doubt, column: usize) -> TableError {
        match doubt {
            Doubt::Ambiguous { row } => {
                let (line, column, value) = self.describe(row, column);
                TableError::AmbiguousNumber {
                    line,
                    column,
                    value,
                }
            }
            Doubt::Conflict {
                row,
                expected,
                witness,
            } => {
                let (line, column, value) = self.describe(row, column);
                let authority = witness.map_or("the option `decimal`".to_owned(), |row| {
                    format!("line {}", self.record(row).line)
                });
                TableError::WrongDecimalMark {
                    line,
                    column,
                    value,
                    expected: expected.name(),
                    authority,
                }
            }
        }
    }
}

/// Whether `value` is the sum or the mean of `above`, as far as a printed figure shows.
fn sums_up(above: &[f64], value: f64) -> bool {
    let present = || above.iter().filter(|value| !value.is_nan());
    let sum: f64 = present().sum();
    [sum, sum / present().count() as f64]
        .iter()
        .any(|summary| (summary - value).abs() <= 0.02 * value.abs())
}

pub(super) fn without_incomplete_rows(
    mut columns: Vec<Vec<f64>>,
    mut lines: Vec<usize>,
) -> Result<Selection, TableError> {
    if !columns.iter().flatten().any(|value| value.is_nan()) {
        return Ok(Selection {
            columns,
            lines,
            skipped: Vec::new(),
        });
    }
    let complete: Vec<bool> = (0..lines.len())
        .map(|row| columns.iter().all(|column| !column[row].is_nan()))
        .collect();
    let skipped: Vec<usize> = lines
        .iter()
        .zip(&complete)
        .filter(|(_, complete)| !**complete)
        .map(|(line, _)| *line)
        .collect();
    if skipped.len() == lines.len() {
        return Err(TableError::AllMissing);
    }
    if !skipped.is_empty() {
        columns
            .iter_mut()
            .for_each(|column| keep(column, &complete));
        keep(&mut lines, &complete);
    }
    Ok(Selection {
        columns,
        lines,
        skipped,
    })
}

fn keep<T>(values: &mut Vec<T>, wanted: &[bool]) {
    let mut wanted = wanted.iter();
    values.retain(|_| wanted.next() == Some(&true));
}
