//! Tables that line up in a terminal and paste into Markdown, and the figures in them.

use crate::Result;
use std::fmt;
use std::io::Write;
use std::path::Path;

/// Rows of text; the first is the header.
pub(crate) struct Table(pub Vec<Vec<String>>);

/// A row from anything that prints.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |j: usize| {
            self.0
                .iter()
                .filter_map(|row| row.get(j))
                .map(|cell| cell.chars().count())
                .max()
        };
        let widths: Vec<usize> = (0..).map_while(width).collect();
        for (i, row) in self.0.iter().enumerate() {
            for (j, width) in widths.iter().enumerate() {
                write!(f, "| {:width$} ", row.get(j).map_or("", String::as_str))?;
            }
            writeln!(f, "|")?;
            if i == 0 {
                widths
                    .iter()
                    .try_for_each(|width| write!(f, "|{}", "-".repeat(width + 2)))?;
                writeln!(f, "|")?;
            }
        }
        Ok(())
    }
}

/// The middle value, or NaN if there is none.
pub(crate) fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => f64::NAN,
        count => f64::midpoint(values[(count - 1) / 2], values[count / 2]),
    }
}

pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        1.0.. => format!("{seconds:.2} s"),
        1e-3.. => format!("{:.1} ms", seconds * 1e3),
        0.0.. => format!("{:.0} µs", seconds * 1e6),
        _ => "-".into(),
    }
}

/// The different values, in the order in which they first appear.
pub(crate) fn distinct<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for value in values {
        if !seen.contains(&value) {
            seen.push(value);
        }
    }
    seen
}

/// Replaces the file only once the new one is whole.
pub(crate) fn save(path: &Path, contents: &[u8]) -> Result<()> {
    let write = || -> Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
        file.write_all(contents)?;
        Ok(file.persist(path).map(drop)?)
    };
    write().map_err(|error| format!("cannot write {}: {error}", path.display()).into())
}

pub(crate) fn save_csv<'a>(
    path: &Path,
    records: impl IntoIterator<Item = &'a crate::trial::Record>,
) -> Result<()> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    records
        .into_iter()
        .try_for_each(|record| writer.serialize(record))?;
    save(path, &writer.into_inner()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_are_aligned_markdown() {
        let table = Table(vec![
            row!["a", "time"],
            row![100, duration(2e-5)],
            row![median(vec![4.0, 1.0])],
        ]);
        assert_eq!(
            table.to_string(),
            "| a   | time  |\n|-----|-------|\n| 100 | 20 µs |\n| 2.5 |       |\n"
        );
    }
}
