//! Reading one cell as a number.

/// A decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "point",
            Self::Comma => "comma",
        }
    }

    fn character(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

/// What a number's spelling says about the decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    /// `12`, `1e5`: nothing.
    Unmarked,
    /// `1.5`, `0.125`: this is the mark.
    Decimal(Mark),
    /// `1,234.5`, `1,234,567`: this is the mark, and the other sign separates thousands.
    Grouped(Mark),
    /// `1.234`: this sign is the mark, or it separates thousands.
    Either(Mark),
}

/// A finite number and its spelling. A sign that may be either is read as a decimal mark.
pub(super) fn parse(cell: &str) -> Option<(f64, Spelling)> {
    let (value, spelling) = match cell.parse() {
        Ok(value) => (value, lone_mark(cell, Mark::Point)),
        Err(_) => parse_local(cell)?,
    };
    f64::is_finite(value).then_some((value, spelling))
}

/// The other reading of a cell that is spelt [`Spelling::Either`].
pub(super) fn parse_as_thousands(cell: &str) -> Option<f64> {
    to_ascii(cell)?.replace(['.', ','], "").parse().ok()
}

pub(super) fn is_number(cell: &str) -> bool {
    parse(cell).is_some()
}

pub(super) fn is_missing(cell: &str) -> bool {
    const WORDS: &[&str] = &[
        "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing", "-", "--",
        "---", "–", "—", "?", ".", "\\n",
    ];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word)) || is_spreadsheet_error(cell)
}

/// `#N/A`, `#DIV/0!`, `#NAME?` and their translations.
pub(super) fn is_spreadsheet_error(cell: &str) -> bool {
    let Some(word) = cell.strip_prefix('#') else {
        return false;
    };
    let shouted = |word: &str| {
        word.len() > 2
            && word
                .chars()
                .all(|c| c.is_uppercase() || matches!(c, '/' | '0' | '¡' | '¿'))
    };
    matches!(word, "N/A" | "NV" | "N/D" | "N/B" | "Н/Д")
        || word.strip_suffix(['!', '?']).is_some_and(shouted)
}

/// The spelling of a valid number with at most one `mark` and no other separator.
fn lone_mark(number: &str, mark: Mark) -> Spelling {
    let digits = number.trim_start_matches(['-', '+']).as_bytes();
    let Some(position) = digits
        .iter()
        .position(|&b| char::from(b) == mark.character())
    else {
        return Spelling::Unmarked;
    };
    let after = &digits[position + 1..];
    let leads_group = (1..=3).contains(&position) && digits[0] != b'0';
    if leads_group && after.len() == 3 && after.iter().all(u8::is_ascii_digit) {
        Spelling::Either(mark)
    } else {
        Spelling::Decimal(mark)
    }
}

fn parse_local(cell: &str) -> Option<(f64, Spelling)> {
    let text = to_ascii(cell)?;
    if !text.ends_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    if let Ok(value) = text.replacen(',', ".", 1).parse() {
        let mark = if text.contains(',') {
            Mark::Comma
        } else {
            Mark::Point
        };
        return Some((value, lone_mark(&text, mark)));
    }
    [Mark::Point, Mark::Comma]
        .into_iter()
        .find_map(|mark| parse_grouped(&text, mark))
}

/// A number whose whole part is in groups of exactly three digits.
fn parse_grouped(text: &str, mark: Mark) -> Option<(f64, Spelling)> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, fraction) = unsigned
        .split_once(mark.character())
        .unwrap_or((unsigned, ""));
    let separator = whole
        .chars()
        .find(|c| [mark.other().character(), ' ', '\''].contains(c))?;
    let (first, others) = whole.split_once(separator)?;
    let digits = |group: &str| group.bytes().all(|b| b.is_ascii_digit());
    let valid = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && digits(first)
        && digits(fraction)
        && others
            .split(separator)
            .all(|group| group.len() == 3 && digits(group));
    if !valid {
        return None;
    }
    let size: f64 = format!("{}.{fraction}", whole.replace(separator, ""))
        .parse()
        .ok()?;
    let spelling = match (separator, fraction) {
        ('.' | ',', _) => Spelling::Grouped(mark),
        (_, "") => Spelling::Unmarked,
        _ => Spelling::Decimal(mark),
    };
    Some((if text.starts_with('-') { -size } else { size }, spelling))
}

/// Typographic signs, full-width digits and Fortran's exponent in their plain forms.
/// Unicode normalization would go too far: it turns 10² into 102.
fn to_ascii(cell: &str) -> Option<String> {
    let plain = |c| match c {
        '0'..='9' | '.' | ',' | '-' | '+' | 'e' | 'E' | ' ' | '\'' => Some(c),
        'd' | 'D' if cell.contains(['.', '+', '-']) => Some('e'),
        '−' | '–' => Some('-'),
        '\u{A0}' | '\u{2009}' | '\u{202F}' => Some(' '),
        '’' => Some('\''),
        '＋'..='．' | '０'..='９' => char::from_u32(u32::from(c) - 0xFEE0),
        _ => None,
    };
    cell.chars().map(plain).collect()
}
