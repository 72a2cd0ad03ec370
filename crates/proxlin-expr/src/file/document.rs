//! A TOML document whose values know where they stand, for messages that point at them.

use crate::Error;
use crate::error::{alternatives, excerpt, shorten};
use std::fmt::Display;
use std::ops::Range;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub path: &'a Path,
    pub text: &'a str,
}

impl<'a> Source<'a> {
    pub fn parse(self) -> Result<Spanned<DeValue<'a>>, Error> {
        let table = DeTable::parse(self.text)
            .map_err(|error| self.error(error.span().unwrap_or(0..0), error.message()))?;
        Ok(Spanned::new(0..0, DeValue::Table(table.into_inner())))
    }

    pub fn error(self, span: Range<usize>, message: impl Display) -> Error {
        let before = &self.text[..self.text.floor_char_boundary(span.start)];
        Error::File {
            path: self.path.to_owned(),
            line: 1 + before.matches('\n').count(),
            column: 1 + before.chars().rev().take_while(|&c| c != '\n').count(),
            message: format!("{message}\n{}", excerpt(self.text, span)),
        }
    }
}

/// A value with its key.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub source: Source<'a>,
    pub key: &'a str,
    pub value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Item<'a> {
    pub fn error(self, message: impl Display) -> Error {
        self.source.error(self.value.span(), message)
    }

    fn expected(self, what: &str) -> Error {
        self.error(format_args!("`{}` must be {what}", shorten(self.key)))
    }

    /// Places an error from this item's formula within the file.
    pub fn locate(self, error: Error) -> Error {
        let Error::Formula(mistake) = error else {
            return self.error(error);
        };
        let span = self.value.span();
        // With escapes in it, the string is not a part of the file as it stands.
        match self
            .text()
            .ok()
            .and_then(|formula| self.source.text.get(span.clone())?.rfind(formula))
        {
            Some(offset) => self.source.error(
                span.start + offset + mistake.span.start..span.start + offset + mistake.span.end,
                mistake.message,
            ),
            None => self.error(mistake.message),
        }
    }

    pub fn is_table(self) -> bool {
        matches!(self.value.get_ref(), DeValue::Table(_))
    }

    fn table(self) -> Result<&'a DeTable<'a>, Error> {
        self.value
            .get_ref()
            .as_table()
            .ok_or_else(|| self.expected("a table"))
    }

    /// The entries of a table, in the order of the file.
    pub fn entries(self) -> Result<impl Iterator<Item = Self>, Error> {
        Ok(self.table()?.iter().map(move |(key, value)| Self {
            key: key.get_ref(),
            value,
            ..self
        }))
    }

    /// Checks that this is a table with no keys but the `known` ones.
    pub fn with_keys(self, known: &[&str]) -> Result<Self, Error> {
        match self
            .table()?
            .keys()
            .find(|key| !known.contains(&key.get_ref().as_ref()))
        {
            Some(key) => Err(self.source.error(
                key.span(),
                format_args!(
                    "unknown key `{}`{}",
                    shorten(key.get_ref()),
                    alternatives(key.get_ref(), known)
                ),
            )),
            None => Ok(self),
        }
    }

    pub fn get(self, key: &str) -> Option<Self> {
        let (key, value) = self
            .value
            .get_ref()
            .as_table()?
            .iter()
            .find(|(name, _)| name.get_ref() == key)?;
        Some(Self {
            key: key.get_ref(),
            value,
            ..self
        })
    }

    pub fn require(self, key: &str) -> Result<Self, Error> {
        self.get(key).ok_or_else(|| {
            self.error(format_args!(
                "`{}` needs the key `{key}`",
                shorten(self.key)
            ))
        })
    }

    /// The items of a list; any other value is a list of one.
    pub fn list(self) -> Vec<Self> {
        match self.value.get_ref() {
            DeValue::Array(values) => values.iter().map(|value| Self { value, ..self }).collect(),
            _ => vec![self],
        }
    }

    pub fn text(self) -> Result<&'a str, Error> {
        self.value
            .get_ref()
            .as_str()
            .ok_or_else(|| self.expected("text in quotes"))
    }

    /// Text, or a number as text.
    pub fn text_or_scalar(self) -> Result<String, Error> {
        match self.value.get_ref().as_bool() {
            Some(value) => Ok(value.to_string()),
            None => self.text_or_number(),
        }
    }

    pub fn text_or_number(self) -> Result<String, Error> {
        match self.value.get_ref() {
            DeValue::Integer(_) | DeValue::Float(_) => {
                self.finite().map(|number| number.to_string())
            }
            _ => self.text().map(str::to_owned),
        }
    }

    /// A number that may be infinite.
    pub fn number(self) -> Result<f64, Error> {
        let number = match self.value.get_ref() {
            DeValue::Integer(integer) if integer.radix() == 10 => integer.as_str().parse().ok(),
            DeValue::Integer(integer) => u64::from_str_radix(integer.as_str(), integer.radix())
                .ok()
                .map(|integer| integer as f64),
            DeValue::Float(float) => float.as_str().parse().ok(),
            _ => None,
        };
        number
            .filter(|number: &f64| !number.is_nan())
            .ok_or_else(|| self.expected("a number"))
    }

    pub fn finite(self) -> Result<f64, Error> {
        Some(self.number()?)
            .filter(|number| number.is_finite())
            .ok_or_else(|| self.expected("a finite number"))
    }

    /// The keys `lower` and `upper`, infinite where they are left out.
    pub fn bounds(self, what: &str) -> Result<(f64, f64), Error> {
        let end = |key: &str, open: f64| self.get(key).map_or(Ok(open), Self::number);
        match (end("lower", f64::NEG_INFINITY)?, end("upper", f64::INFINITY)?) {
            (lower, upper) if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY => Ok((lower, upper)),
            (lower, upper) => Err(self.error(format_args!("no number lies between the lower bound {lower} and the upper bound {upper} of {what}"))),
        }
    }
}
