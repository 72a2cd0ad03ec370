//! Splitting text into records and fields.
//!
//! The `csv` crate cannot split at runs of blanks or see a quote behind a space, and an
//! unclosed quote makes it swallow the rest of the file.

/// The delimiter that stands for any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';

/// One row of the file: a line, or several where quoted text holds line breaks.
#[derive(Clone, Debug, Default)]
pub(super) struct Record<'a> {
    /// Trimmed and without outer quotes.
    pub fields: Vec<&'a str>,
    pub text: &'a str,
    pub start: usize,
    pub line: usize,
}

impl Record<'_> {
    /// The number of fields up to the last one that is not empty.
    pub fn filled(&self) -> usize {
        self.fields
            .iter()
            .rposition(|field| !field.is_empty())
            .map_or(0, |last| last + 1)
    }

    /// A field, empty if the record ends before it.
    pub fn field(&self, column: usize) -> &str {
        self.fields.get(column).copied().unwrap_or_default()
    }
}

/// A position in the text from which records are read.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    text: &'a str,
    delimiter: u8,
    position: usize,
    line: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        Self::at(text, delimiter, 0, 1)
    }

    pub fn at(text: &'a str, delimiter: u8, position: usize, line: usize) -> Self {
        Self {
            text,
            delimiter,
            position,
            line,
        }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    pub fn line(&self) -> usize {
        self.line
    }

    /// Passes one line without regard to quotes, and returns it.
    pub fn take_line(&mut self) -> &'a str {
        let rest = self.rest();
        let length = memchr::memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
        self.position += length;
        self.pass_line_end();
        &rest[..length]
    }

    /// Passes one line if it starts with a digit, perhaps after a sign, and has `width` unquoted fields.
    pub fn pass_numbers(&mut self, width: usize) -> bool {
        let rest = self.rest().as_bytes();
        let length = memchr::memchr3(b'\n', b'\r', b'"', rest).unwrap_or(rest.len());
        let line = &rest[..length];
        let start = if self.delimiter == BLANKS {
            line.trim_ascii_start()
        } else {
            line
        };
        if !matches!(
            start,
            [b'0'..=b'9', ..] | [b'-' | b'+' | b'.', b'0'..=b'9', ..]
        ) || rest.get(length) == Some(&b'"')
        {
            return false;
        }
        let is_blank = |byte: u8| byte == b' ' || byte == b'\t';
        let breaks = match self.delimiter {
            BLANKS => start
                .windows(2)
                .filter(|pair| is_blank(pair[0]) && !is_blank(pair[1]))
                .count(),
            delimiter => line.iter().filter(|&&byte| byte == delimiter).count(),
        };
        if breaks + 1 == width {
            self.position += length;
            self.pass_line_end();
        }
        breaks + 1 == width
    }

    /// Reads the next record, keeping at most one field more than the limit.
    pub fn read(&mut self, record: &mut Record<'a>) {
        record.fields.clear();
        (record.start, record.line) = (self.position, self.line);
        loop {
            self.position = self.after_blanks(self.position);
            if self.delimiter == BLANKS && self.byte(self.position).is_none_or(is_line_end) {
                break;
            }
            let field = self.quoted_field().unwrap_or_else(|| self.plain_field());
            if record.fields.len() <= super::MAX_COLUMNS {
                record.fields.push(trim(field));
            }
            if self.byte(self.position).is_none_or(is_line_end) {
                break;
            }
            self.position += 1;
        }
        record.text = &self.text[record.start..self.position];
        self.pass_line_end();
    }

    fn byte(&self, position: usize) -> Option<u8> {
        self.text.as_bytes().get(position).copied()
    }

    fn ends_field(&self, byte: u8) -> bool {
        byte == self.delimiter || is_line_end(byte) || (byte == b'\t' && self.delimiter == BLANKS)
    }

    fn after_blanks(&self, mut position: usize) -> usize {
        while self
            .byte(position)
            .is_some_and(|b| b == b' ' || (b == b'\t' && self.delimiter != b'\t'))
        {
            position += 1;
        }
        position
    }

    fn plain_field(&mut self) -> &'a str {
        let rest = self.rest();
        let length = rest
            .bytes()
            .position(|b| self.ends_field(b))
            .unwrap_or(rest.len());
        self.position += length;
        &rest[..length]
    }

    /// A quote that is not closed at the end of a field is ordinary text.
    fn quoted_field(&mut self) -> Option<&'a str> {
        if self.byte(self.position) != Some(b'"') {
            return None;
        }
        let start = self.position + 1;
        let mut end = start + self.text[start..].find('"')?;
        while self.byte(end + 1) == Some(b'"') {
            end += 2 + self.text[end + 2..].find('"')?;
        }
        let next = if self.delimiter == BLANKS {
            end + 1
        } else {
            self.after_blanks(end + 1)
        };
        if !self.byte(next).is_none_or(|b| self.ends_field(b)) {
            return None;
        }
        self.position = next;
        self.line += line_breaks(&self.text[start..end]);
        Some(&self.text[start..end])
    }

    fn pass_line_end(&mut self) {
        self.position += match self.rest().as_bytes() {
            [] => 0,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        self.line += 1;
    }
}

/// The fields of one line.
pub(super) fn split(line: &str, delimiter: u8) -> Record<'_> {
    let mut record = Record::default();
    Cursor::new(line, delimiter).read(&mut record);
    record
}

/// A cell as a field between these delimiters.
pub(super) fn quoted(cell: &str, delimiter: u8) -> std::borrow::Cow<'_, str> {
    if cell.contains(['"', char::from(delimiter)]) {
        format!("\"{}\"", cell.replace('"', "\"\"")).into()
    } else {
        cell.into()
    }
}

pub(super) fn line_breaks(text: &str) -> usize {
    let bytes = text.as_bytes();
    let ends_line =
        |&i: &usize| bytes[i] == b'\n' || (bytes[i] == b'\r' && bytes.get(i + 1) != Some(&b'\n'));
    (0..bytes.len()).filter(ends_line).count()
}

pub(super) fn delimiter_name(delimiter: u8) -> &'static str {
    match delimiter {
        b',' => "comma",
        b';' => "semicolon",
        b'\t' => "tab",
        b'|' => "pipe",
        _ => "space",
    }
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

fn trim(field: &str) -> &str {
    match field.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => field,
        _ => field.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\0' | '\u{200B}' | '\u{200E}' | '\u{FEFF}')
        }),
    }
}
