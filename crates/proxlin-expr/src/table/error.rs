//! Why a data file was refused.

/// Why a data file or one of its columns was refused. The message names the line and the
/// cause; the caller adds the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the fields")]
pub enum TableError {
    #[error("cannot read the file: {0}")]
    Io(#[from] std::io::Error),
    #[error("{key} cannot be {value:?}: expected {expected}")]
    Option {
        key: String,
        value: String,
        expected: &'static str,
    },
    #[error("there are no rows of data")]
    Empty,
    #[error("column `{column}` has {found} values, but the first column has {expected}")]
    UnequalColumns {
        column: String,
        found: usize,
        expected: usize,
    },
    #[error("line {line}: {value:?} in column `{column}` is not a number")]
    NotANumber {
        line: usize,
        column: String,
        value: String,
    },
}
