//! The runs of like rows in a file, and which of them are tables.

use super::ReadOptions;
use super::lines::{Kind, Lines};
use super::number::{self, is_missing, is_number};
use super::records::{BLANKS, Record};

/// The records above a block among which its header is looked for.
const MOST_ABOVE: usize = 6;
/// A file with more runs than this has no structure worth the name.
const MOST_BLOCKS: usize = 100_000;
/// The records that decide the delimiter.
const SURVEYED: usize = 20_000;
/// A shorter run of another shape is a few settings, and no table.
const FEWEST_ROWS: usize = 3;

/// Rows of one shape, with no text between them.
#[derive(Clone, Debug)]
pub(super) struct Block<'a> {
    /// The first and the last line.
    pub lines: [usize; 2],
    pub rows: usize,
    width: usize,
    /// The columns in which any row has a number.
    pub numeric: Vec<usize>,
    /// Whether its first row starts with a word.
    is_labelled: bool,
    /// Whether nothing but blank lines and comments is between it and the block before.
    is_attached: bool,
    /// The same with not even those.
    touches: bool,
    pub above: Vec<Record<'a>>,
    /// The first line of the rows that it continues after a gap, and else its own.
    pub origin: usize,
    /// The first and the latest value of its first column of numbers.
    course: [f64; 2],
}

/// What stands between two records.
#[derive(Clone, Copy, Default)]
struct Gap {
    blanks: usize,
    comments: usize,
    repeats_header: bool,
}

/// How many of these columns hold numbers in a record, and how many hold words.
pub(super) fn census(record: &Record, numeric: &[usize]) -> (usize, usize) {
    let cells = || numeric.iter().map(|&column| record.field(column));
    let numbers = cells().filter(|cell| is_number(cell)).count();
    (
        numbers,
        cells().filter(|cell| !is_missing(cell)).count() - numbers,
    )
}

/// A line of dashes or the like.
pub(super) fn is_rule(record: &Record) -> bool {
    let mut filled = record.fields.iter().filter(|field| !field.is_empty());
    filled.all(|field| field.len() > 2 && field.bytes().all(|byte| b"-=_:*~".contains(&byte)))
}

fn starts_with_word(record: &Record) -> bool {
    let first = record.fields.iter().find(|field| !field.is_empty());
    first.is_some_and(|field| {
        field
            .trim_start_matches(['[', '$', '#', '*', '_'])
            .starts_with(char::is_alphabetic)
            && !is_missing(field)
            && field.parse::<f64>().is_err()
    })
}

impl<'a> Block<'a> {
    fn new(record: &Record, above: &[Record<'a>], follows_block: bool, gap: Gap) -> Option<Self> {
        let mut block = Self {
            lines: [record.line; 2],
            rows: 0,
            width: record.fields.len(),
            numeric: Vec::new(),
            is_labelled: starts_with_word(record),
            is_attached: follows_block,
            touches: follows_block && gap.blanks + gap.comments == 0,
            above: above.to_vec(),
            origin: record.line,
            course: [f64::NAN; 2],
        };
        block.add(record, record.line);
        let lacks_all = record.fields.iter().all(|field| is_missing(field)) && !is_rule(record);
        (lacks_all || !block.numeric.is_empty()).then_some(block)
    }

    fn add(&mut self, record: &Record, last_line: usize) {
        (self.lines[1], self.rows) = (last_line, self.rows + 1);
        for (column, field) in record.fields.iter().enumerate() {
            if let Err(place) = self.numeric.binary_search(&column)
                && is_number(field)
            {
                self.numeric.insert(place, column);
            }
        }
        if let Some(value) = self.leading_value(record) {
            self.course = [
                if self.course[0].is_nan() {
                    value
                } else {
                    self.course[0]
                },
                value,
            ];
        }
    }

    fn leading_value(&self, record: &Record) -> Option<f64> {
        Some(number::parse(record.field(*self.numeric.first()?))?.0)
    }

    /// Whether the record is one more of these rows, if perhaps a damaged one.
    fn takes(&self, record: &Record, gap: Gap, delimiter: u8) -> bool {
        let (numbers, words) = census(record, &self.numeric);
        let is_text = numbers == 0
            && (words > 0
                || is_rule(record)
                || starts_with_word(record) && record.fields.len() != self.width);
        let is_setting = numbers == 1 && words > 0 && gap.blanks > 0 && starts_with_word(record);
        let ends_settings = self.is_labelled
            && self.numeric.len() == 1
            && self.numeric != [0]
            && is_number(record.field(0));
        let reaches = self
            .numeric
            .last()
            .is_none_or(|&last| last < record.fields.len());
        let fits = record.fields.len() == self.width
            || (delimiter != BLANKS
                && reaches
                && words == 0
                && (record.filled() <= self.width || self.rows >= FEWEST_ROWS));
        fits && !(is_text || is_setting || ends_settings)
    }

    /// Whether a gap before this record starts another table of the same shape.
    fn ends_at(&self, record: &Record, gap: Gap) -> bool {
        let [first, latest] = self.course;
        let back = self
            .leading_value(record)
            .map_or(0.0, |next| (latest - next) / (latest - first));
        // Most of the way back to where the first column began.
        let restarts = back.is_finite() && back > 0.9 && self.rows >= FEWEST_ROWS;
        let is_dense = self.lines[1] - self.lines[0] < self.rows + self.rows / 4;
        let is_marked = gap.blanks > 1
            || (gap.blanks > 0 && gap.comments > 0)
            || (gap.blanks + gap.comments > 0 && restarts);
        gap.repeats_header || (is_marked && is_dense && self.rows > 1)
    }

    fn weight(&self) -> usize {
        self.rows * self.numeric.len()
    }

    fn has_shape_of(&self, other: &Self) -> bool {
        self.width == other.width && self.numeric == other.numeric
    }

    /// Whether the record above names its columns.
    fn is_headed(&self) -> bool {
        self.above.last().is_some_and(|names| {
            census(names, &self.numeric) == (0, self.numeric.len())
                && names.filled() <= self.width + 1
        })
    }

    fn is_table_beside(&self, main: &Self) -> bool {
        if self.has_shape_of(main) {
            return self.lines[0] >= main.lines[0]
                || self.rows >= FEWEST_ROWS
                || self.is_headed()
                || self.origin == main.origin;
        }
        if self.width == main.width
            && self.numeric.first() == main.numeric.first()
            && self.is_headed()
        {
            return true;
        }
        self.rows >= FEWEST_ROWS
            && self.numeric.len() > 1
            && (!self.is_labelled || self.is_headed())
    }
}

/// The blocks among the first `most` records.
fn blocks<'a>(
    text: &'a str,
    delimiter: u8,
    options: &'a ReadOptions,
    most: usize,
) -> Vec<Block<'a>> {
    let (mut lines, mut record) = (Lines::new(text, delimiter, options), Record::default());
    let (mut blocks, mut above) = (Vec::<Block>::new(), Vec::<Record>::new());
    let (mut gap, mut next_line, mut is_open) = (Gap::default(), 1, false);
    let (mut comment, mut header_comment) = (None, None);
    for _ in 0..most {
        let (Some(kind), true) = (lines.next(&mut record), blocks.len() < MOST_BLOCKS) else {
            break;
        };
        gap.blanks += (next_line..record.line)
            .filter(|&line| !options.skips(line))
            .count();
        next_line = lines.line();
        if record.line < options.header.unwrap_or(0) {
            continue;
        }
        if let Kind::Comment(_) = kind {
            gap.comments += 1;
            gap.repeats_header |= header_comment == Some(record.text);
            comment = Some(record.text)
                .filter(|_| record.fields.len() > 1 || record.text.contains(char::is_alphabetic));
            continue;
        }
        match blocks
            .last_mut()
            .filter(|block| is_open && block.takes(&record, gap, delimiter))
        {
            Some(block) if block.ends_at(&record, gap) => {
                let mut next = Block {
                    lines: [record.line; 2],
                    rows: 0,
                    course: [f64::NAN; 2],
                    is_attached: false,
                    ..block.clone()
                };
                next.add(&record, next_line - 1);
                blocks.push(next);
            }
            Some(block) => block.add(&record, next_line - 1),
            None => {
                let block = Block::new(&record, &above, is_open, gap);
                is_open = block.is_some();
                blocks.extend(block);
                header_comment = comment;
            }
        }
        if above.len() == MOST_ABOVE {
            above.rotate_left(1);
            above[MOST_ABOVE - 1].clone_from(&record);
        } else {
            above.push(record.clone());
        }
        (gap, comment) = (Gap::default(), None);
    }
    blocks
}

/// Of these delimiters, the first that puts the most numbers, and the fewest words, into one shape.
pub(super) fn best_delimiter(text: &str, candidates: &[u8], options: &ReadOptions) -> u8 {
    let merit = |&&delimiter: &&u8| {
        let main = blocks(text, delimiter, options, SURVEYED)
            .into_iter()
            .max_by_key(Block::weight);
        main.map(|main| (main.weight(), std::cmp::Reverse(main.width)))
    };
    *candidates.iter().rev().max_by_key(merit).unwrap_or(&BLANKS)
}

/// The tables of a file, in order.
pub(super) fn tables<'a>(text: &'a str, delimiter: u8, options: &'a ReadOptions) -> Vec<Block<'a>> {
    let blocks = blocks(text, delimiter, options, usize::MAX);
    let Some(main) = blocks
        .iter()
        .rev()
        .max_by_key(|block| block.weight())
        .cloned()
    else {
        return Vec::new();
    };
    let (mut tables, mut follows_table) = (Vec::<Block>::new(), false);
    for block in blocks {
        // Numbers that run on from a table belong to it, and must fit it or be refused.
        let runs_on =
            !block.is_labelled && (block.touches || block.is_attached && block.has_shape_of(&main));
        let is_next = block.lines[0] == main.lines[0]
            || block.is_table_beside(&main)
            || block.has_shape_of(&main) && main.touches && block.lines[1] < main.lines[0];
        match tables.last_mut() {
            Some(table) if follows_table && runs_on => table.lines[1] = block.lines[1],
            _ if is_next => {
                follows_table = true;
                tables.push(block);
            }
            _ => follows_table = false,
        }
    }
    tables
}
