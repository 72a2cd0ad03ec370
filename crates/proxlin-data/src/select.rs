//! Reading chosen columns of a file as numbers.

use super::error::excerpt;
use super::file::File;
use super::marks::{Doubt, Evidence};
use super::names::Names;
use super::number::{self, Mark, Spelling};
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

pub(super) fn select(
    file: &File,
    names: &Names,
    columns: &[usize],
) -> Result<Selection, TableError> {
    let reader = Reader {
        file,
        names,
        columns,
    };
    let (mut values, evidence) = reader.parse_cells()?;
    let mut whole_file = file.layout.marks;
    evidence.iter().for_each(|column| whole_file.merge(column));
    let signs = evidence.iter().zip(columns).map(|(evidence, &column)| {
        let sign =
            evidence.thousands_sign(&whole_file, file.options.decimal, file.layout.delimiter);
        sign.map_err(|doubt| reader.explain(doubt, column))
    });
    reader.reread_thousands(&signs.collect::<Result<Vec<_>, _>>()?, &mut values);
    reader.refuse_summary(&values)?;
    let lines = (0..file.index.rows.len())
        .map(|row| file.line(row))
        .collect();
    without_incomplete_rows(values, lines)
}

struct Reader<'a> {
    file: &'a File,
    names: &'a Names,
    columns: &'a [usize],
}

impl Reader<'_> {
    /// The values, NaN where one is missing and may be, and each column's spellings.
    fn parse_cells(&self) -> Result<(Vec<Vec<f64>>, Vec<Evidence>), TableError> {
        let rows = self.file.index.rows.len();
        let mut values = vec![Vec::new(); self.columns.len()];
        let mut evidence = vec![Evidence::default(); self.columns.len()];
        let mut record = Record::default();
        for row in 0..rows {
            self.file.read(row, &mut record);
            for (slot, &column) in self.columns.iter().enumerate() {
                let cell = record.field(column);
                values[slot].push(match number::parse(cell) {
                    Some((value, spelling)) => {
                        evidence[slot].add(row, value, spelling);
                        value
                    }
                    None if self.file.options.skip_missing && number::is_missing(cell) => f64::NAN,
                    None => return Err(self.refuse_cell(row, column)),
                });
            }
        }
        values.iter_mut().for_each(Vec::shrink_to_fit);
        Ok((values, evidence))
    }

    fn reread_thousands(&self, signs: &[Option<Mark>], values: &mut [Vec<f64>]) {
        if signs.iter().all(Option::is_none) {
            return;
        }
        let mut record = Record::default();
        for row in 0..self.file.index.rows.len() {
            self.file.read(row, &mut record);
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
        let rows = self.file.index.rows.len();
        for row in rows.saturating_sub(6).max(2)..rows {
            let record = self.file.record(row);
            let is_label = |field: &&&str| {
                SUMMARY_LABELS.contains(&field.trim_end_matches(':').to_lowercase().as_str())
            };
            if let Some(label) = record.fields.iter().find(is_label)
                && values
                    .iter()
                    .any(|column| sums_up(&column[..row], column[row]))
                && !(0..row).any(|above| self.file.record(above).fields.contains(label))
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
            self.file.line(row),
            self.names.label(column),
            excerpt(self.file.record(row).field(column)),
        )
    }

    fn refuse_cell(&self, row: usize, column: usize) -> TableError {
        let (line, column, value) = self.describe(row, column);
        if number::is_missing(&value) {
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
                    format!("line {}", self.file.line(row))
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

fn without_incomplete_rows(
    mut columns: Vec<Vec<f64>>,
    mut lines: Vec<usize>,
) -> Result<Selection, TableError> {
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
