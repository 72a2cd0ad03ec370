//! The cells of a table that comes from no file.

use super::TableError;

/// A column in memory. NaN and an empty text are missing values.
#[derive(Clone, Debug)]
pub enum Series {
    /// Numbers.
    Numbers(Vec<f64>),
    /// Labels, or numbers as text.
    Texts(Vec<String>),
}

#[derive(Debug)]
pub(super) struct Memory {
    pub columns: Vec<Series>,
    pub skips_missing: bool,
}

impl Series {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Texts(texts) => texts.len(),
        }
    }

    pub(super) fn text(&self, row: usize) -> String {
        match self {
            Self::Numbers(values) if values[row].is_nan() => String::new(),
            Self::Numbers(values) => values[row].to_string(),
            Self::Texts(texts) => texts[row].clone(),
        }
    }
}

impl Memory {
    /// The values of a column, NaN where one is missing and may be.
    pub fn numbers(
        &self,
        (column, label): (usize, impl Fn() -> String),
        rows: impl Iterator<Item = usize>,
        is_lenient: bool,
    ) -> Result<Vec<f64>, TableError> {
        let series = &self.columns[column];
        let number = |row: usize| {
            let value = match series {
                Series::Numbers(values) => Some(values[row]),
                Series::Texts(texts) if texts[row].is_empty() => Some(f64::NAN),
                Series::Texts(texts) => texts[row].trim().parse().ok(),
            };
            match value {
                Some(value) if value.is_finite() => Ok(value),
                _ if is_lenient || self.skips_missing && value.is_some_and(f64::is_nan) => {
                    Ok(f64::NAN)
                }
                _ => Err(TableError::NotANumber {
                    line: row + 1,
                    column: label(),
                    value: value.map_or_else(|| series.text(row), |value| value.to_string()),
                }),
            }
        };
        rows.map(number).collect()
    }
}
