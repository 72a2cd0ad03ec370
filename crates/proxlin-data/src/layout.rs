//! Finding the delimiter, the header and the first row of data.
//!
//! A wrong guess here must end in an error, not in other numbers. It does, because columns
//! have the names of the chosen line only, and all that follows that line must be data.

use super::marks::Evidence;
use super::number::{self, Mark};
use super::records::{BLANKS, Record};
use super::sample::Sample;
use super::units::{is_units_row, may_be_units_row};
use super::{MAX_COLUMNS, ReadOptions, TableError};

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub delimiter: u8,
    /// One per column; empty where the file gives none.
    pub headers: Vec<String>,
    pub header_line: Option<usize>,
    pub units_line: Option<usize>,
    /// The line above the header, if the header may instead be its units.
    pub upper_names: Option<Vec<String>>,
    /// The first line of a title or other text above the table.
    pub title_line: Option<usize>,
    /// Everything from this line on is data.
    pub first_line: usize,
    /// The typical row's number of fields, and which of them are numbers.
    pub typical_width: usize,
    pub numeric: Vec<usize>,
    /// What the first rows show of the decimal mark.
    pub marks: Evidence,
}

impl Layout {
    /// The delimiters that a file may have. Rarer signs come first, since commas and spaces also
    /// occur inside numbers and names.
    pub fn delimiters(text: &str, options: &ReadOptions) -> Vec<u8> {
        match options.delimiter.or_else(|| declared_delimiter(text)) {
            Some(delimiter) => vec![delimiter],
            None if options.decimal == Some(Mark::Comma) => vec![b'\t', b';', b'|', BLANKS, b','],
            None => vec![b'\t', b';', b'|', b',', BLANKS],
        }
    }

    pub fn detect(text: &str, options: &ReadOptions) -> Result<Self, TableError> {
        let readings = Self::delimiters(text, options)
            .into_iter()
            .rev()
            .map(|delimiter| {
                let sample = Sample::new(text, delimiter, options);
                let layout = Self::of(&sample, options);
                (layout.plausibility(&sample), layout)
            });
        let (_, layout) = readings
            .max_by_key(|(rank, _)| *rank)
            .ok_or(TableError::Empty)?;
        match options.header {
            Some(line) if line > 0 && layout.header_line != Some(line) => {
                Err(TableError::NoHeaderThere { line })
            }
            _ if layout.headers.len() > MAX_COLUMNS => Err(TableError::TooManyColumns {
                line: layout.header_line.unwrap_or(layout.first_line),
            }),
            _ => Ok(layout),
        }
    }

    fn of(sample: &Sample, options: &ReadOptions) -> Self {
        let records = &sample.records;
        let (header, mut first) = match options.header {
            Some(0) => (None, 0),
            Some(_) => (records.first(), 1),
            None if sample.numeric.is_empty() => (records.first(), 1),
            None => find_header(sample),
        };
        let units = records
            .get(first)
            .filter(|record| header.is_some() && is_units_row(record, &sample.numeric));
        first += usize::from(units.is_some());
        let body = records.get(first..).unwrap_or_default();
        let first_line = match units.or(header) {
            Some(above) => above.line + 1,
            None => records[..first.min(records.len())]
                .last()
                .map_or(1, |title| title.line + 1),
        };
        let top = header.map_or(first_line, |header| header.line);
        Self {
            delimiter: sample.delimiter,
            headers: header.map_or_else(
                || vec![String::new(); sample.width()],
                |header| header_cells(header, sample),
            ),
            header_line: header.map(|header| header.line),
            upper_names: header.and_then(|header| upper_names(header, sample)),
            units_line: units.map(|units| units.line),
            title_line: records
                .first()
                .map(|record| record.line)
                .filter(|&line| line < top),
            first_line,
            typical_width: sample.width(),
            numeric: sample.numeric.clone(),
            marks: decimal_marks(body, &sample.numeric),
        }
    }

    /// Reasons to believe in this reading, the weightiest first, then the rows it explains.
    fn plausibility(&self, sample: &Sample) -> ([bool; 6], usize) {
        let body = || {
            sample
                .records
                .iter()
                .filter(|record| record.line >= self.first_line)
        };
        let regular = body()
            .filter(|record| record.fields.len() == self.typical_width)
            .count();
        let typical = sample
            .records
            .get(sample.anchor)
            .map_or(&[][..], |record| &record.fields);
        let named = self.headers.iter().any(|header| has_word(header))
            && self.headers.len() >= sample.numeric.last().map_or(0, |last| last + 1);
        let signs = [
            !sample.numeric.is_empty(),
            named,
            typical.iter().filter(|field| !field.is_empty()).count() > 1,
            !typical.iter().any(|field| {
                field
                    .strip_suffix([',', ';'])
                    .is_some_and(number::is_number)
            }),
            2 * regular > body().count(),
            // Columns lined up with varying numbers of tabs are split at blanks.
            self.delimiter != b'\t' || body().all(|record| record.filled() <= self.headers.len()),
        ];
        let flawless =
            named && self.headers.len() == self.typical_width && regular == body().count();
        (signs, if flawless { regular } else { 0 })
    }
}

/// Whether there is a letter that is no exponent: wrongly split numbers are no names.
fn has_word(header: &str) -> bool {
    let mut runs = header.split(|c: char| !c.is_alphanumeric());
    runs.any(|run| run.starts_with(char::is_alphabetic))
}

/// Excel's `sep=;` on the first line.
fn declared_delimiter(text: &str) -> Option<u8> {
    match text
        .trim_start_matches('"')
        .strip_prefix("sep=")?
        .as_bytes()
    {
        [
            sign @ (b',' | b';' | b'\t' | b'|'),
            b'\r' | b'\n' | b'"',
            ..,
        ] => Some(*sign),
        _ => None,
    }
}

/// The header, and the index of the first record below it or else of the first row of data.
fn find_header<'s>(sample: &'s Sample) -> (Option<&'s Record<'s>>, usize) {
    let above = &sample.records[..sample.anchor];
    let names_only = |record: &Record| spans_table(record, sample) && sample.census(record).0 == 0;
    let found = above.iter().rposition(names_only).map(|index| {
        let below_names = index > 0
            && above[index - 1].line + 1 == above[index].line
            && names_only(&above[index - 1])
            && above[index - 1].filled() >= above[index].filled();
        index - usize::from(below_names && is_units_row(&above[index], &sample.numeric))
    });
    // Some headers are numbers, as in `wavelength,400,500`.
    if let Some(index) =
        found.or_else(|| above.iter().position(|record| spans_table(record, sample)))
    {
        // Of joined files, take the first header, so that no rows pass for a title.
        let same = |record: &Record| record.fields == above[index].fields;
        let index = above.iter().position(same).unwrap_or(index);
        return (Some(&above[index]), index + 1);
    }
    if let Some(names) = above
        .last()
        .filter(|names| names_other_fields(names, sample))
    {
        return (Some(names), above.len());
    }
    let is_title = |record: &Record| {
        sample.census(record).0 == 0 && !record.fields.iter().all(|field| number::is_missing(field))
    };
    let first = above.iter().take_while(|record| is_title(record)).count();
    // NumPy and gnuplot write the header as a comment.
    let comment = sample
        .comments
        .iter()
        .rfind(|comment| comment.line < sample.records[first].line);
    let after_title = |comment: &&Record| first == 0 || comment.line > above[first - 1].line;
    (
        comment
            .filter(after_title)
            .filter(|comment| names_only(comment)),
        first,
    )
}

fn upper_names(header: &Record, sample: &Sample) -> Option<Vec<String>> {
    let upper = sample
        .records
        .iter()
        .find(|record| record.line + 1 == header.line)?;
    let names_all = spans_table(upper, sample) && sample.census(upper) == (0, sample.numeric.len());
    let mut cells = header_cells(upper, sample);
    cells.resize(header_cells(header, sample).len(), String::new());
    (names_all && may_be_units_row(header, &sample.numeric)).then_some(cells)
}

/// Whether a line of names is a header that is a field short or long, for a reason that shows.
fn names_other_fields(record: &Record, sample: &Sample) -> bool {
    has_row_names(record, sample) || has_caption(record, sample)
}

/// R leaves the row names without a header. Unless they are quoted or words, any column could be
/// the one that lacks its header.
fn has_row_names(header: &Record, sample: &Sample) -> bool {
    let rows = sample.records.iter().filter(|row| row.line > header.line);
    let is_named = |row: &Record| {
        let is_quoted =
            row.text.starts_with('"') && row.text.matches('"').count() < 2 * row.fields.len();
        row.fields.len() == sample.width()
            && (is_quoted || row.field(0).starts_with(char::is_alphabetic))
    };
    let mut names = rustc_hash::FxHashSet::default();
    let is_quoted = header.text.starts_with('"');
    header.fields.len() + 1 == sample.width()
        && header.fields.iter().all(|name| has_word(name))
        && (header.fields.len() > 1 || is_quoted)
        && rows
            .clone()
            .all(|row| is_named(row) && names.insert(row.fields[0]))
        && rows.count() > 0
}

/// As in `Data:  y  x`.
fn has_caption(header: &Record, sample: &Sample) -> bool {
    header.fields.len() == sample.width() + 1
        && header.field(0).ends_with(':')
        && header.fields[1..]
            .iter()
            .all(|name| has_word(name) && !name.ends_with(':'))
}

/// Whether a record has words over the numeric columns, and is wide enough to name them.
fn spans_table(record: &Record, sample: &Sample) -> bool {
    let (numbers, words) = sample.census(record);
    if sample.delimiter == BLANKS {
        return words > 0 && header_cells(record, sample).len() == sample.width();
    }
    let reaches = sample
        .numeric
        .last()
        .is_some_and(|&last| last < record.fields.len());
    // A spreadsheet pads a title with empty cells.
    let lone_title = record.filled() == 1 && sample.width() > 1 && sample.numeric != [0];
    words > 0 && reaches && !lone_title && 2 * (numbers + words) >= sample.numeric.len()
}

/// Between blanks, `time (s)  signal strength` has four words but two headers.
fn header_cells(record: &Record, sample: &Sample) -> Vec<String> {
    let cells: Vec<String> = record
        .fields
        .iter()
        .map(|field| field.replace("\"\"", "\""))
        .collect();
    if has_row_names(record, sample) {
        return std::iter::once(String::new()).chain(cells).collect();
    }
    if has_caption(record, sample) {
        return cells[1..].to_vec();
    }
    if sample.delimiter != BLANKS {
        return cells;
    }
    let mut with_units: Vec<String> = Vec::new();
    for cell in &cells {
        match with_units.last_mut() {
            Some(last) if cell.starts_with(['(', '[']) => last.extend([" ", cell]),
            _ => with_units.push(cell.clone()),
        }
    }
    let text = record.text.trim_start_matches(['#', '%', '/']);
    let pieces = text
        .split('\t')
        .flat_map(|piece| piece.split("  "))
        .map(str::trim);
    let wide_gaps: Vec<String> = pieces
        .filter(|piece| !piece.is_empty())
        .map(str::to_owned)
        .collect();
    let fitting = [with_units, wide_gaps]
        .into_iter()
        .find(|headers| headers.len() == sample.width());
    fitting
        .filter(|_| cells.len() != sample.width())
        .unwrap_or(cells)
}

fn decimal_marks(body: &[Record], numeric: &[usize]) -> Evidence {
    let mut marks = Evidence::default();
    for (row, record) in body.iter().enumerate() {
        for (value, spelling) in numeric
            .iter()
            .filter_map(|&column| number::parse(record.field(column)))
        {
            marks.add(row, value, spelling);
        }
    }
    marks
}
