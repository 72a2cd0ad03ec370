//! What the plot of a fit shows.

mod axis;
mod marks;
mod picture;
mod svg;

use crate::Fit;
use crate::model::evaluate;
use crate::report::text::figure;
use axis::extent;
use picture::Picture;
use proxlin::Status;
use std::borrow::Cow;
use std::fmt;

const CURVE_POINTS: usize = 800;

/// The data, the curve and the residuals of a [`Fit`]. It prints as an SVG picture.
///
/// The horizontal axis is the predictor if there is one, and the fitted value if there are several.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Plot<'a> {
    fit: &'a Fit,
    logarithmic: bool,
}

impl Fit {
    /// The plot of this fit.
    pub fn plot(&self) -> Plot<'_> {
        Plot {
            fit: self,
            logarithmic: false,
        }
    }
}

impl Plot<'_> {
    /// The same with a logarithmic horizontal axis, if all its values are positive.
    pub fn log_x(self) -> Option<Self> {
        let logarithmic = self.horizontal().1.iter().all(|&x| x > 0.0);
        logarithmic.then_some(Self {
            logarithmic,
            ..self
        })
    }

    fn horizontal(&self) -> (&str, Cow<'_, [f64]>) {
        let data = &self.fit.task.data;
        match &data.predictors[..] {
            [] => ("line", data.lines.iter().map(|&line| line as f64).collect()),
            [column] => (&data.predictor_labels[0], column[..].into()),
            _ => ("fitted value", self.fit.fitted().into()),
        }
    }

    fn curve(&self, x: &[f64]) -> Vec<(f64, f64)> {
        let (low, high) = extent(x.iter().copied()).unwrap_or_default();
        let shares = (0..=CURVE_POINTS).map(|k| k as f64 / CURVE_POINTS as f64);
        let grid: Vec<f64> = shares
            .map(|share| {
                if self.logarithmic {
                    low * (high / low).powf(share)
                } else {
                    low + share * (high - low)
                }
            })
            .collect();
        let task = &self.fit.task;
        let values = match task.data.predictors.len() {
            0 => vec![self.fit.fitted()[0]; grid.len()],
            1 => (task.equation.curve(grid.len(), vec![grid.clone()]))
                .and_then(|curve| evaluate(&*curve, self.fit.values()))
                .unwrap_or_default(),
            _ => grid.clone(),
        };
        grid.into_iter().zip(values).collect()
    }
}

impl fmt::Display for Plot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (fit, data, (x_label, x)) = (self.fit, &self.fit.task.data, self.horizontal());
        let values: Vec<String> = (fit.names().iter().zip(fit.values()))
            .map(|(name, &value)| format!("{name} = {}", figure(value, 4)))
            .collect();
        let status = match fit.status() {
            Status::Converged => String::new(),
            other => format!(", {other}"),
        };
        let outliers: Vec<bool> = (0..x.len()).map(|row| fit.outliers.contains(row)).collect();
        let picture = Picture {
            title: &data.title,
            subtitle: &format!("{}{status}: {}", fit.task.loss, values.join(", ")),
            y_label: &data.observed_label,
            residual_label: if data.sigma.is_some() {
                "residual / σ"
            } else {
                "residual"
            },
            y: &fit.rows.observed,
            sigma: data.sigma.as_deref().map(Vec::as_slice),
            residuals: fit.residuals(),
            outliers: &outliers,
            curve: &self.curve(&x),
            x_label,
            x: &x,
            logarithmic_x: self.logarithmic,
        };
        f.write_str(&picture.render())
    }
}
