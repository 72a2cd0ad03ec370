//! The start of a file as one delimiter splits it, and the shape of its typical row.

use super::ReadOptions;
use super::lines::{Kind, Lines};
use super::number::is_number;
use super::records::Record;
use std::collections::BTreeMap;

/// How much of the file decides its layout.
const RECORDS: usize = 1000;
const FIELDS: usize = 1_000_000;

pub(super) struct Sample<'a> {
    pub delimiter: u8,
    pub records: Vec<Record<'a>>,
    /// The last comment before each record that has one.
    pub comments: Vec<Record<'a>>,
    /// The columns that hold numbers in the typical row.
    pub numeric: Vec<usize>,
    /// The first typical row, or the last record when no row has numbers.
    pub anchor: usize,
}

impl<'a> Sample<'a> {
    pub fn new(text: &'a str, delimiter: u8, options: &'a ReadOptions) -> Self {
        let (mut records, mut comments) = (Vec::new(), Vec::new());
        let mut lines = Lines::new(text, delimiter, options);
        let (mut record, mut comment, mut fields) = (Record::default(), None, 0);
        let header = options.header.unwrap_or(0);
        while records.len() < RECORDS && fields < FIELDS {
            match lines.next(&mut record) {
                None => break,
                Some(_) if record.line < header => {}
                Some(Kind::Comment(_)) if record.line != header => {
                    if record
                        .fields
                        .iter()
                        .any(|field| field.contains(char::is_alphanumeric))
                    {
                        comment = Some(record.clone());
                    }
                }
                Some(_) => {
                    fields += record.fields.len();
                    comments.extend(comment.take());
                    records.push(record.clone());
                }
            }
        }
        let (numeric, anchor) = typical_row(&records, usize::from(header > 0));
        Self {
            delimiter,
            records,
            comments,
            numeric,
            anchor,
        }
    }

    /// The number of fields that the first typical row has.
    pub fn width(&self) -> usize {
        self.records
            .get(self.anchor)
            .map_or(0, |record| record.fields.len())
    }

    /// How many of the numeric columns hold numbers in this record, and how many hold words.
    pub fn census(&self, record: &Record) -> (usize, usize) {
        super::blocks::census(record, &self.numeric)
    }
}

/// The pattern of numeric columns that accounts for the most numbers, and its first row.
fn typical_row(records: &[Record], from: usize) -> (Vec<usize>, usize) {
    let mut patterns: BTreeMap<Vec<usize>, (usize, usize)> = BTreeMap::new();
    for (index, record) in records.iter().enumerate().skip(from) {
        let columns = 0..record.fields.len();
        let pattern: Vec<usize> = columns
            .filter(|&column| is_number(record.fields[column]))
            .collect();
        if !pattern.is_empty() {
            let numbers = pattern.len();
            patterns.entry(pattern).or_insert((0, index)).0 += numbers;
        }
    }
    let best = patterns
        .into_iter()
        .max_by_key(|(_, weight_and_first)| *weight_and_first);
    best.map_or(
        (Vec::new(), records.len().saturating_sub(1)),
        |(pattern, (_, first))| (pattern, first),
    )
}
