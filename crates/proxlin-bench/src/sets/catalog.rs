//! A compact description of a test problem, and the problem file that it stands for.

use crate::Result;
use serde::Deserialize;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::Path;

/// A problem in the variables x1, x2, ….
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Entry {
    pub start: Vec<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The published optimum.
    pub optimum: Option<f64>,
    /// For a least-squares problem, the optimum that Lukšan and Vlček publish under `linf`.
    pub minimax: Option<f64>,
    pub loss: String,
    /// Huber's threshold.
    pub delta: Option<f64>,
    /// The first value, last value and length of the evenly spaced column `t`.
    pub grid: Option<(f64, f64, usize)>,
    pub data: BTreeMap<String, Vec<f64>>,
    pub define: toml::Table,
    pub rows: Vec<String>,
    /// Rows of a second term, under `l1`.
    pub absolute_rows: Vec<String>,
    /// Formulas that must be zero.
    pub zero: Vec<String>,
    /// Formulas that must not be negative.
    pub nonnegative: Vec<String>,
}

/// The named entries of a catalog, in its order.
pub(super) fn parse(text: &str) -> Result<Vec<(String, Entry)>> {
    let table: toml::Table = text.parse()?;
    table
        .into_iter()
        .map(|(name, entry)| Ok((name, entry.try_into()?)))
        .collect()
}

impl Entry {
    /// Writes the problem file, and any data beside it with the extension `csv`.
    pub fn write(&self, path: &Path) -> Result<()> {
        let mut text = String::from("[variables]\n");
        for (j, start) in self.start.iter().enumerate() {
            write!(text, "x{} = {{ start = {start:?}", j + 1)?;
            for (key, bounds) in [("lower", &self.lower), ("upper", &self.upper)] {
                if let Some(bound) = bounds.get(j).filter(|bound| bound.is_finite()) {
                    write!(text, ", {key} = {bound:?}")?;
                }
            }
            text.push_str(" }\n");
        }
        if let Some(table) = self.table()? {
            let data = path.with_extension("csv");
            fs::write(&data, table)?;
            writeln!(
                text,
                "[data]\nfile = \"{}\"",
                data.file_name().unwrap_or_default().display()
            )?;
        }
        writeln!(text, "[define]\n{}", self.define)?;
        writeln!(
            text,
            "[[term]]\nloss = {:?}\nexpr = {:?}",
            self.loss, self.rows
        )?;
        if let Some(delta) = self.delta {
            writeln!(text, "delta = {delta:?}")?;
        }
        for (head, formulas) in [
            ("[[term]]\nloss = \"l1\"", &self.absolute_rows),
            ("[[constraint]]\nequals = 0.0", &self.zero),
            ("[[constraint]]\nlower = 0.0", &self.nonnegative),
        ] {
            if !formulas.is_empty() {
                writeln!(text, "{head}\nexpr = {formulas:?}")?;
            }
        }
        Ok(fs::write(path, text)?)
    }

    fn table(&self) -> Result<Option<String>> {
        let mut columns = self.data.clone();
        if let Some((first, last, count)) = self.grid {
            let at = |i| first + (last - first) * i as f64 / (count - 1) as f64;
            columns.insert("t".into(), (0..count).map(at).collect());
        }
        let Some(rows) = columns.values().map(Vec::len).next() else {
            return Ok(None);
        };
        if columns.values().any(|column| column.len() != rows) {
            return Err("the data columns of a built-in problem differ in length".into());
        }
        let mut text = columns.keys().cloned().collect::<Vec<_>>().join(",");
        for i in 0..rows {
            for (j, column) in columns.values().enumerate() {
                write!(text, "{}{:?}", if j == 0 { '\n' } else { ',' }, column[i])?;
            }
        }
        Ok(Some(text + "\n"))
    }
}
