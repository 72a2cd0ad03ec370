//! The table of residuals.

use crate::model::Grouping;
use crate::{Error, Fit, Interval};
use std::io::{self, Write};
use std::ops::Range;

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
    /// Writes each row's line, labels, predictors, observed and fitted value, residual, outlier
    /// flag and bands as CSV.
    pub fn write_residuals(&self, out: impl Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        self.write_header(&mut writer, None)?;
        self.write_rows(&mut writer, None)?;
        writer.flush()
    }

    fn groupings(&self) -> &[Grouping] {
        self.task.layout().map_or(&[], |layout| &layout.groupings)
    }

    /// `by` is the column that parts several fits.
    pub(crate) fn write_header(
        &self,
        writer: &mut csv::Writer<impl Write>,
        by: Option<&str>,
    ) -> io::Result<()> {
        let data = &self.task.data;
        let labels = self.groupings().iter().map(|grouping| &grouping.header);
        let columns = labels
            .chain(&data.predictor_labels)
            .chain([&data.observed_label])
            .map(String::as_str);
        let weighted = ["sigma", "weighted_residual"]
            .into_iter()
            .filter(|_| data.sigma.is_some());
        let header = ["line"]
            .into_iter()
            .chain(by)
            .chain(columns)
            .chain(["fitted", "residual"])
            .chain(weighted);
        writer
            .write_record(header.chain(["outlier"]).chain(BANDS).map(as_text))
            .map_err(io_error)
    }

    /// `label` is this fit's among several.
    pub(crate) fn write_rows(
        &self,
        writer: &mut csv::Writer<impl Write>,
        label: Option<&str>,
    ) -> io::Result<()> {
        let (data, rows) = (&self.task.data, &self.rows);
        for first in (0..data.len()).step_by(ROWS_AT_ONCE) {
            let part = first..data.len().min(first + ROWS_AT_ONCE);
            for (row, bands) in part
                .clone()
                .zip(self.bands_on_rows(part).map_err(io::Error::other)?)
            {
                let labels = self
                    .groupings()
                    .iter()
                    .map(|Grouping { labels, .. }| labels.texts[labels.of_rows[row]].as_str());
                let labels = label.into_iter().chain(labels).map(|label| {
                    if label.parse::<f64>().is_ok() {
                        label.to_owned()
                    } else {
                        as_text(label)
                    }
                });
                let (observed, fitted) = (rows.observed[row], rows.fitted[row]);
                let weighted = data
                    .sigma
                    .iter()
                    .flat_map(|sigma| [sigma[row], rows.residuals[row]]);
                let numbers = data
                    .predictors
                    .iter()
                    .map(|column| column[row])
                    .chain([observed, fitted, observed - fitted])
                    .chain(weighted);
                let outlier = u8::from(self.outliers.contains(row)).to_string();
                let ends = bands.map(|band| {
                    band.map_or_else(Default::default, |ends| ends.map(|end| format!("{end:?}")))
                });
                let record = [data.lines[row].to_string()]
                    .into_iter()
                    .chain(labels)
                    .chain(numbers.map(|number| format!("{number:?}")));
                writer
                    .write_record(record.chain([outlier]).chain(ends.into_iter().flatten()))
                    .map_err(io_error)?;
            }
        }
        Ok(())
    }

    /// The confidence and the prediction band on each of these rows.
    fn bands_on_rows(&self, rows: Range<usize>) -> Result<Vec<[Option<Interval>; 2]>, Error> {
        let (data, mut ends) = (&self.task.data, vec![[None; 2]; rows.len()]);
        let cell_of = |row: usize| {
            self.task
                .layout()
                .map_or(0, |layout| layout.cell_of_row[row])
        };
        let mut order: Vec<usize> = rows.clone().filter(|_| self.has_bands()).collect();
        order.sort_by_key(|&row| cell_of(row));
        for cell in order.chunk_by(|&a, &b| cell_of(a) == cell_of(b)) {
            let predictors: Vec<Vec<f64>> = (data.predictors.iter())
                .map(|column| cell.iter().map(|&row| column[row]).collect())
                .collect();
            let predictors: Vec<&[f64]> = predictors.iter().map(Vec::as_slice).collect();
            let bands = self.bands(cell_of(cell[0]), cell.len(), &predictors, |place| {
                Some(data.sigma_of(cell[place]))
            })?;
            (cell.iter().zip(bands))
                .for_each(|(row, at)| ends[row - rows.start] = [at.confidence, at.prediction]);
        }
        Ok(ends)
    }
}

/// Keeps the kind, so that a caller can tell a closed pipe from a full disk.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => error.into(),
    }
}
