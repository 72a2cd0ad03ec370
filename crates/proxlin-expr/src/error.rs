//! Why a formula or a problem file was refused, and where.

use proxlin_data::TableError;
use std::fmt;
use std::ops::Range;
use std::path::PathBuf;

/// Characters shown on either side of a mistake.
const CONTEXT: usize = 40;

/// A mistake in a formula. It prints with the formula and a mark under the place.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}\n{excerpt}")]
#[non_exhaustive]
pub struct FormulaError {
    /// What is wrong.
    pub message: String,
    /// The bytes of the formula that are at fault.
    pub span: Range<usize>,
    excerpt: String,
}

impl FormulaError {
    pub(crate) fn new(text: &str, span: Range<usize>, message: impl fmt::Display) -> Self {
        Self {
            message: message.to_string(),
            excerpt: excerpt(text, span.clone()),
            span,
        }
    }
}

/// Why formulas or a problem file cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A formula is wrong.
    #[error(transparent)]
    Formula(#[from] FormulaError),
    /// A name cannot be given to a variable or a definition.
    #[error("`{name}` {cause}")]
    Name {
        /// The name.
        name: String,
        /// Why not.
        cause: &'static str,
    },
    /// The columns that the formulas use cannot be read.
    #[error(transparent)]
    Table(#[from] TableError),
    /// The formulas or their derivatives pass the limit on size.
    #[error("the formulas and their derivatives need more than the limit of {} million operations", crate::graph::MAX_WORK / 1_000_000)]
    TooLarge,
    /// A [`Formula`](crate::Formula) was given to a compiler that it does not belong to.
    #[error("the formula was parsed by other `Formulas`")]
    ForeignFormula,
    /// A problem file, or the data file that it names, cannot be read.
    #[error("{}: {cause}", path.display())]
    Unreadable {
        /// The file.
        path: PathBuf,
        /// Why not.
        cause: TableError,
    },
    /// A problem file has a mistake.
    #[error("{}:{line}:{column}: {message}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The line, from 1.
        line: usize,
        /// The character within the line, from 1.
        column: usize,
        /// What is wrong, and the text around it.
        message: String,
    },
}

/// The part of a line around `span`, and under it a line that marks the span.
pub(crate) fn excerpt(text: &str, span: Range<usize>) -> String {
    let start = text.floor_char_boundary(span.start);
    let end = text.floor_char_boundary(span.end).max(start);
    let in_line = |c: &char| !matches!(c, '\n' | '\r');
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let mut before: Vec<char> = text[..start]
        .chars()
        .rev()
        .take_while(in_line)
        .take(CONTEXT + 1)
        .collect();
    before.iter_mut().skip(CONTEXT).for_each(|c| *c = '…');
    let mut after: Vec<char> = text[start..]
        .chars()
        .take_while(in_line)
        .take(2 * CONTEXT + 1)
        .collect();
    after.iter_mut().skip(2 * CONTEXT).for_each(|c| *c = '…');
    let marks = text[start..end].chars().take(after.len()).count().max(1);
    let line: String = before
        .iter()
        .rev()
        .chain(&after)
        .copied()
        .map(printable)
        .collect();
    format!(
        "    {}\n    {}{}",
        line.trim_end(),
        " ".repeat(before.len()),
        "^".repeat(marks)
    )
}

/// The start of a long text.
pub(crate) fn shorten(text: &str) -> String {
    match text.char_indices().nth(2 * CONTEXT) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// "; did you mean …?" with the nearest of the `known` names, or nothing if none is near.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let (lower, length) = (name.to_lowercase(), name.chars().count());
    let allowed = length.div_ceil(3).min(3);
    let comparable = known
        .into_iter()
        .filter(|known| length <= CONTEXT && known.len() <= 4 * CONTEXT);
    let distances =
        comparable.map(|known| (strsim::osa_distance(&lower, &known.to_lowercase()), known));
    match distances.min_by_key(|pair| pair.0) {
        Some((distance, nearest)) if distance <= allowed && distance < length => {
            format!("; did you mean `{nearest}`?")
        }
        _ => String::new(),
    }
}

/// A suggestion, or else the first of the `known` names.
pub(crate) fn alternatives(name: &str, known: &[&str]) -> String {
    const SHOWN: usize = 20;
    match suggestion(name, known.iter().copied()) {
        near if !near.is_empty() || known.is_empty() => near,
        _ => {
            let shown: Vec<String> = known.iter().take(SHOWN).map(|name| shorten(name)).collect();
            format!(
                "; choose from {}{}",
                shown.join(", "),
                if known.len() > SHOWN { ", …" } else { "" }
            )
        }
    }
}
