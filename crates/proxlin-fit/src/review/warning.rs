//! What a fit has to say against itself.

use std::fmt;

/// A reason to doubt a fit. It changes nothing about the status.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// Its kind.
    pub code: WarningCode,
    /// What is wrong and what to do next, in plain words.
    pub message: String,
}

/// The kinds of [`Warning`]. Each prints as its code in the JSON, such as `poor-fit`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum WarningCode {
    /// A quick search found a clearly better fit.
    BetterFit,
    /// The curve is hardly better than a constant, or leaves out structure far above the noise.
    PoorFit,
    /// A parameter changes nothing at the answer, alone or together with others.
    NoEffect,
    /// Parameters run off to infinity while the objective levels out.
    Runaway,
    /// So many residuals tie at a kink that the usual errors and outlier test fail.
    TiedResiduals,
    /// Too few rows bear on the estimate for its error to be trusted.
    FewRows,
    /// The file seems to hold more than one table.
    SeveralTables,
    /// The time limit or the observer ended a part of the work.
    CutShort,
}

impl Warning {
    /// The warning for what the reader says of a file's tables.
    #[doc(hidden)]
    pub fn of_tables(finding: &str) -> Self {
        WarningCode::SeveralTables.says(format!("{finding} Choose one with the option `table`."))
    }
}

impl WarningCode {
    pub(crate) fn says(self, message: impl Into<String>) -> Warning {
        Warning {
            code: self,
            message: message.into(),
        }
    }
}

impl fmt::Display for WarningCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::BetterFit => "better-fit",
            Self::PoorFit => "poor-fit",
            Self::NoEffect => "no-effect",
            Self::Runaway => "runaway",
            Self::TiedResiduals => "tied-residuals",
            Self::FewRows => "few-rows",
            Self::SeveralTables => "several-tables",
            Self::CutShort => "cut-short",
        })
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.code, self.message)
    }
}
