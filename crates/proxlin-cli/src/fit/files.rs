//! The plot and the table of residuals.

use super::Fit;
use crate::Failure;
use crate::output::{Destination, figure};
use crate::plot::{Plot, extent};
use std::io::{self, Write};

const CURVE_POINTS: usize = 800;

/// Keeps a spreadsheet from running a name as a formula.
fn as_text(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{name}")
    } else {
        name.to_owned()
    }
}

impl Fit<'_> {
    fn column_label(&self, column: usize) -> &str {
        let header = &self.table.headers()[column];
        if header.is_empty() {
            &self.table.names()[column]
        } else {
            header
        }
    }

    /// The header, if the left side is only a column's name.
    fn observed_label(&self) -> &str {
        let column = self
            .table
            .find(self.model.observed.trim_matches('`'))
            .ok()
            .flatten();
        column.map_or(&self.model.observed, |column| self.column_label(column))
    }

    /// The horizontal axis is the predictor if there is one, else the fitted value.
    pub(super) fn write_plot(&self, file: &Destination) -> Result<(), Failure> {
        let lines: Vec<f64> = self.model.lines().iter().map(|&line| line as f64).collect();
        let (x_label, x) = match self.model.predictors[..] {
            [] => ("line", &lines[..]),
            [column] => (self.column_label(column), self.model.column(column)),
            _ => ("fitted value", &self.rows.fitted[..]),
        };
        let logarithmic_x = self.arguments.log_x && x.iter().all(|&x| x > 0.0);
        if self.arguments.log_x && !logarithmic_x {
            crate::output::warn(
                "note: the horizontal axis is linear, since not all its values are positive\n",
            );
        }
        let values = self
            .parameters
            .names
            .iter()
            .zip(&self.solution.x)
            .map(|(name, &value)| format!("{name} = {}", figure(value, 4)));
        let status = if self.solution.status == proxlin::Status::Converged {
            String::new()
        } else {
            format!(", {}", self.solution.status)
        };
        let plot = Plot {
            title: &self.arguments.model,
            subtitle: &format!(
                "{}{status}: {}",
                self.arguments.loss_description(),
                values.collect::<Vec<_>>().join(", ")
            ),
            y_label: self.observed_label(),
            residual_label: if self.rows.sigma.is_some() {
                "residual / σ"
            } else {
                "residual"
            },
            y: &self.rows.observed,
            sigma: self.rows.sigma.as_deref(),
            residuals: &self.rows.residuals,
            outliers: &(0..x.len())
                .map(|row| self.outliers.contains(row))
                .collect::<Vec<_>>(),
            curve: &self.curve(x, logarithmic_x),
            x_label,
            x,
            logarithmic_x,
        };
        file.write(|out| out.write_all(plot.render().as_bytes()))
    }

    fn curve(&self, x: &[f64], logarithmic: bool) -> Vec<(f64, f64)> {
        let (low, high) = extent(x.iter().copied()).unwrap_or_default();
        let shares = (0..=CURVE_POINTS).map(|k| k as f64 / CURVE_POINTS as f64);
        let grid: Vec<f64> = shares
            .map(|share| {
                if logarithmic {
                    low * (high / low).powf(share)
                } else {
                    low + share * (high - low)
                }
            })
            .collect();
        let values = match self.model.predictors.len() {
            0 => vec![self.rows.fitted[0]; grid.len()],
            1 => self
                .model
                .curve(self.table, &self.parameters.names, &self.solution.x, &grid)
                .unwrap_or_default(),
            _ => grid.clone(),
        };
        grid.into_iter().zip(values).collect()
    }

    pub(super) fn write_residuals(&self, file: &Destination) -> Result<(), Failure> {
        file.write(|out| self.residual_table(out))
    }

    fn residual_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let differences: Vec<f64> = self
            .rows
            .observed
            .iter()
            .zip(&self.rows.fitted)
            .map(|(observed, fitted)| observed - fitted)
            .collect();
        let mut columns: Vec<(&str, &[f64])> = self
            .model
            .predictors
            .iter()
            .map(|&column| (self.column_label(column), self.model.column(column)))
            .collect();
        columns.extend([
            (self.observed_label(), &self.rows.observed[..]),
            ("fitted", &self.rows.fitted),
            ("residual", &differences),
        ]);
        if let Some(sigma) = &self.rows.sigma {
            columns.extend([
                ("sigma", &sigma[..]),
                ("weighted_residual", &self.rows.residuals),
            ]);
        }
        let mut writer = csv::Writer::from_writer(out);
        let names = columns.iter().map(|(name, _)| *name);
        writer.write_record(
            std::iter::once("line")
                .chain(names)
                .chain(["outlier"])
                .map(as_text),
        )?;
        for (row, line) in self.model.lines().iter().enumerate() {
            let numbers = columns
                .iter()
                .map(|(_, values)| format!("{:?}", values[row]));
            let outlier = u8::from(self.outliers.contains(row)).to_string();
            writer.write_record(
                std::iter::once(line.to_string())
                    .chain(numbers)
                    .chain([outlier]),
            )?;
        }
        writer.flush()
    }
}
