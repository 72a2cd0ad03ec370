//! The table of residuals.

use crate::Fit;
use std::io::{self, Write};

const BANDS: [&str; 4] = [
    "confidence_low",
    "confidence_high",
    "prediction_low",
    "prediction_high",
];
/// The bands need a Jacobian, which is kept for this many rows at a time.
const ROWS_AT_ONCE: usize = 1 << 14;

/// Keeps a spreadsheet from running a name as a formula.
fn as_text(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{name}")
    } else {
        name.to_owned()
    }
}

impl Fit {
    /// Writes each row's line, predictors, observed and fitted value, residual, outlier flag and
    /// bands as CSV.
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
        let header = std::iter::once("line")
            .chain(names)
            .chain(["outlier"])
            .chain(BANDS);
        writer.write_record(header.map(as_text)).map_err(io_error)?;
        for first in (0..data.len()).step_by(ROWS_AT_ONCE) {
            let rows = first..data.len().min(first + ROWS_AT_ONCE);
            let predictors: Vec<&[f64]> = data
                .predictors
                .iter()
                .map(|column| &column[rows.clone()])
                .collect();
            let bands = self.bands(rows.len(), &predictors, |row| {
                Some(data.sigma_of(first + row))
            });
            for (row, bands) in rows.zip(bands.map_err(io::Error::other)?) {
                let numbers = columns
                    .iter()
                    .map(|(_, values)| format!("{:?}", values[row]));
                let outlier = u8::from(self.outliers.contains(row)).to_string();
                let ends = [bands.confidence, bands.prediction].map(|band| {
                    band.map_or_else(Default::default, |ends| ends.map(|end| format!("{end:?}")))
                });
                let record = std::iter::once(data.lines[row].to_string())
                    .chain(numbers)
                    .chain([outlier]);
                writer
                    .write_record(record.chain(ends.into_iter().flatten()))
                    .map_err(io_error)?;
            }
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
