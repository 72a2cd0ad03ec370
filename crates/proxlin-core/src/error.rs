use crate::Refusal;

/// What is wrong with a problem, a function or a point.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two sizes that must agree do not.
    #[error("{what} has {found} entries, but {expected} are needed")]
    Length {
        /// The object of the wrong size.
        what: &'static str,
        /// The size it must have.
        expected: usize,
        /// The size it has.
        found: usize,
    },
    /// A number is outside its allowed range.
    #[error("{name} is {value}, but must be {allowed}")]
    Parameter {
        /// The parameter.
        name: &'static str,
        /// Its value.
        value: f64,
        /// The range, in words.
        allowed: &'static str,
    },
    /// An index points past the end.
    #[error("{what} uses index {index}, but there are only {len} entries")]
    Index {
        /// What holds the index.
        what: &'static str,
        /// The index.
        index: usize,
        /// The number of entries.
        len: usize,
    },
    /// No number lies between a lower and an upper bound.
    #[error("the bounds [{lower}, {upper}] of entry {index} contain no number")]
    EmptyBounds {
        /// The variable or constraint.
        index: usize,
        /// Its lower bound.
        lower: f64,
        /// Its upper bound.
        upper: f64,
    },
    /// The parts of an object do not fit together.
    #[error("{0}")]
    Structure(&'static str),
    /// No point was found that meets the bounds, balls and linear constraints of g together.
    #[error("no point was found that meets the bounds and the sets of the regularizer together")]
    EmptyDomain,
    /// The smooth map refused a point.
    #[error("the function cannot be evaluated: {0}")]
    Refused(#[from] Refusal),
}

impl Error {
    /// Fails unless `found == expected`.
    #[doc(hidden)]
    #[inline]
    pub fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if found == expected {
            return Ok(());
        }
        Err(Self::Length {
            what,
            expected,
            found,
        })
    }

    /// Passes `value` on if it is finite and `holds`.
    #[doc(hidden)]
    #[inline]
    pub fn check_parameter(
        name: &'static str,
        value: f64,
        holds: bool,
        allowed: &'static str,
    ) -> Result<f64, Self> {
        if holds && value.is_finite() {
            return Ok(value);
        }
        Err(Self::Parameter {
            name,
            value,
            allowed,
        })
    }

    /// Passes `value` on if it is finite and above zero.
    #[doc(hidden)]
    #[inline]
    pub fn check_positive(name: &'static str, value: f64) -> Result<f64, Self> {
        Self::check_parameter(name, value, value > 0.0, "finite and positive")
    }

    /// Passes `value` on if it is finite and not below zero.
    #[doc(hidden)]
    #[inline]
    pub fn check_nonnegative(name: &'static str, value: f64) -> Result<f64, Self> {
        Self::check_parameter(name, value, value >= 0.0, "finite and not negative")
    }

    pub(crate) fn check_bounds(lower: &[f64], upper: &[f64]) -> Result<(), Self> {
        Self::check_length("the list of upper bounds", lower.len(), upper.len())?;
        for (index, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
            if !(lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY) {
                return Err(Self::EmptyBounds {
                    index,
                    lower,
                    upper,
                });
            }
        }
        Ok(())
    }
}
