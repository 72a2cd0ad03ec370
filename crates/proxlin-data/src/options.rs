//! What a user can state about a file when it cannot be told from the file itself.

use super::TableError;
use super::moments::Order;
use super::number::Mark;
use encoding_rs::Encoding;
use std::ops::RangeInclusive;

/// How to read a data file. Whatever is left unset is detected.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub(super) delimiter: Option<u8>,
    pub(super) decimal: Option<Mark>,
    pub(super) encoding: Option<&'static Encoding>,
    /// The header's line; zero says that there is none.
    pub(super) header: Option<usize>,
    pub(super) comment: Option<&'static [&'static str]>,
    pub(super) skip: Vec<RangeInclusive<usize>>,
    pub(super) skip_missing: bool,
    pub(super) dates: Option<Order>,
    /// Which table or sheet, from 1.
    pub(super) table: Option<usize>,
    pub(super) transpose: bool,
}

impl ReadOptions {
    /// The keys that [`set`](Self::set) takes.
    pub const KEYS: &[&str] = &[
        "delimiter",
        "decimal",
        "encoding",
        "header",
        "comment",
        "skip",
        "missing",
        "dates",
        "table",
        "transpose",
    ];

    /// Options that detect everything and refuse missing values.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets one option from its text, as a problem file or a command line gives it.
    ///
    /// | key | values |
    /// |---|---|
    /// | `delimiter` | `comma`, `semicolon`, `tab`, `space`, `pipe`, or the character |
    /// | `decimal` | `point`, `comma`, or the character |
    /// | `encoding` | a label such as `utf-8`, `utf-16le`, `windows-1252` or `shift_jis` |
    /// | `header` | the header's line number, or `none` |
    /// | `comment` | what starts a comment line: `#`, `%`, `//` or `none` |
    /// | `skip` | lines to leave out, such as `2,40-45` |
    /// | `missing` | `error`, or `skip` to leave out rows that lack a used value |
    /// | `dates` | `day-first` or `month-first` |
    /// | `table` | which table or sheet, from 1 |
    /// | `transpose` | `true` if the series are in rows, or `false` |
    pub fn set(mut self, key: &str, value: &str) -> Result<Self, TableError> {
        let refuse = |expected| TableError::Option {
            key: key.to_owned(),
            value: value.to_owned(),
            expected,
        };
        match key {
            "delimiter" => {
                let expected = "comma, semicolon, tab, space or pipe";
                self.delimiter = Some(delimiter(value).ok_or_else(|| refuse(expected))?);
            }
            "decimal" => {
                self.decimal = Some(match value {
                    "." | "point" => Mark::Point,
                    "," | "comma" => Mark::Comma,
                    _ => return Err(refuse("point or comma")),
                });
            }
            "encoding" => {
                let expected = "an encoding such as utf-8, utf-16le, windows-1252 or shift_jis";
                let encoding = Encoding::for_label_no_replacement(value.as_bytes());
                self.encoding = Some(encoding.ok_or_else(|| refuse(expected))?);
            }
            "header" if value == "none" => self.header = Some(0),
            "header" => {
                let line = value.parse().ok().filter(|&line| line > 0);
                self.header = Some(line.ok_or_else(|| refuse("a line number or none"))?);
            }
            "comment" => {
                self.comment = Some(match value {
                    "#" => &["#"],
                    "%" => &["%"],
                    "//" => &["//"],
                    "none" => &[],
                    _ => return Err(refuse("#, %, // or none")),
                });
            }
            "skip" => {
                let ranges: Option<_> = value.split(',').map(line_range).collect();
                self.skip = ranges.ok_or_else(|| refuse("line numbers such as 2,40-45"))?;
            }
            "missing" => {
                self.skip_missing = match value {
                    "error" => false,
                    "skip" => true,
                    _ => return Err(refuse("error or skip")),
                };
            }
            "dates" => {
                self.dates = Some(match value {
                    "day-first" => Order::DayFirst,
                    "month-first" => Order::MonthFirst,
                    _ => return Err(refuse("day-first or month-first")),
                });
            }
            "table" => {
                let number = value.parse().ok().filter(|&number| number > 0);
                self.table = Some(number.ok_or_else(|| refuse("a number from 1"))?);
            }
            "transpose" => self.transpose = value.parse().map_err(|_| refuse("true or false"))?,
            _ => {
                return Err(refuse(
                    "one of the keys delimiter, decimal, encoding, header, comment, skip, missing, \
                     dates, table and transpose",
                ));
            }
        }
        Ok(self)
    }

    pub(super) fn skips(&self, line: usize) -> bool {
        self.skip.iter().any(|range| range.contains(&line))
    }
}

fn delimiter(value: &str) -> Option<u8> {
    match value {
        "," | "comma" => Some(b','),
        ";" | "semicolon" => Some(b';'),
        "\t" | "\\t" | "tab" => Some(b'\t'),
        " " | "space" => Some(b' '),
        "|" | "pipe" => Some(b'|'),
        _ => None,
    }
}

fn line_range(text: &str) -> Option<RangeInclusive<usize>> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let (first, last) = (first.trim().parse().ok()?, last.trim().parse().ok()?);
    (0 < first && first <= last).then_some(first..=last)
}
