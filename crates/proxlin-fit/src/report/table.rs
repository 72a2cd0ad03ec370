//! The table of residuals.

use crate::Fit;
use std::io::{self, Write};

/// Keeps a spreadsheet from running a name as a formula.
fn as_text(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{name}")
    } else {
        name.to_owned()
    }
}

impl Fit {
    /// Writes each row's line, predictors, observed and fitted value, residual and outlier flag
    /// as CSV.
    pub fn write_residuals(&self, out: impl Write) -> io::Result<()> {
        let (data, rows) = (&self.task.data, &self.rows);
        let sides = rows.observed.iter().zip(&rows.fitted);
        let differences: Vec<f64> = sides.map(|(observed, fitted)| observed - fitted).collect();
        let mut columns: Vec<(&str, &[f64])> = (data.predictor_labels.iter().zip(&data.predictors))
            .map(|(label, values)| (label.as_str(), &values[..]))
            .collect();
        columns.extend([
            (data.observed_label.as_str(), &rows.observed[..]),
            ("fitted", &rows.fitted),
            ("residual", &differences),
        ]);
        if let Some(sigma) = &data.sigma {
            columns.extend([
                ("sigma", &sigma[..]),
                ("weighted_residual", &rows.residuals),
            ]);
        }
        let mut writer = csv::Writer::from_writer(out);
        let names = columns.iter().map(|(name, _)| *name);
        writer
            .write_record(
                std::iter::once("line")
                    .chain(names)
                    .chain(["outlier"])
                    .map(as_text),
            )
            .map_err(io_error)?;
        for (row, line) in data.lines.iter().enumerate() {
            let numbers = columns
                .iter()
                .map(|(_, values)| format!("{:?}", values[row]));
            let outlier = u8::from(self.outliers.contains(row)).to_string();
            writer
                .write_record(
                    std::iter::once(line.to_string())
                        .chain(numbers)
                        .chain([outlier]),
                )
                .map_err(io_error)?;
        }
        writer.flush()
    }
}

/// Keeps the kind, so that a caller can tell a closed pipe from a full disk.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => error.into(),
    }
}
