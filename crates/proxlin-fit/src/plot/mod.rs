//! What the plot of a fit shows.

mod axis;
mod curve;
mod marks;
mod picture;
mod svg;
mod words;

use crate::model::evaluate;
use crate::report::text::figure;
use crate::{Fit, Prediction, Warning, WarningCode};
use axis::{Axis, extent};
use picture::Picture;
use proxlin::Status;
use std::borrow::Cow;
use std::fmt;

/// The data, the curve, its bands and the residuals of a [`Fit`]. It prints as an SVG picture.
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

    /// The loss, anything that is wrong, and the values down to their errors.
    fn subtitle(&self) -> String {
        let fit = self.fit;
        let value = |j: usize| {
            let error = (fit.statistics().ok())
                .and_then(|statistics| statistics.parameters[j].standard_error());
            let known = error.map_or(0.0, |error| (fit.values()[j] / error).abs().log10());
            format!(
                "{} = {}",
                fit.names()[j],
                figure(fit.values()[j], (known + 2.0).clamp(4.0, 8.0) as usize)
            )
        };
        let mut facts = vec![fit.task.loss.to_string()];
        facts.extend((fit.status() != Status::Converged).then(|| fit.status().to_string()));
        facts.extend(
            fit.warnings()
                .iter()
                .map(|warning| warning.code.to_string()),
        );
        facts.dedup();
        let values: Vec<String> = (0..fit.names().len()).map(value).collect();
        format!("{}: {}", facts.join(", "), values.join(", "))
    }

    fn horizontal(&self) -> (&str, Cow<'_, [f64]>) {
        let data = &self.fit.task.data;
        match &data.predictors[..] {
            [] => ("line", data.lines.iter().map(|&line| line as f64).collect()),
            [column] => (&data.predictor_labels[0], column[..].into()),
            _ => ("fitted value", self.fit.fitted().into()),
        }
    }

    fn curve(&self, x: &[f64]) -> Vec<(f64, Prediction)> {
        let (fit, ends) = (self.fit, extent(x.iter().copied()));
        let (data, (low, high)) = (&fit.task.data, ends.unwrap_or_default());
        if data.predictors.len() > 1 {
            let plain = |value| {
                (
                    value,
                    Prediction {
                        value,
                        confidence: None,
                        prediction: None,
                    },
                )
            };
            let axis = Axis::new(ends, 0.0, 1.0, self.logarithmic);
            return curve::places(&axis, x.iter().map(|&x| (x, x)), <[f64]>::to_vec)
                .into_iter()
                .map(plain)
                .collect();
        }
        let values = |places: &[f64]| {
            let curve = fit.task.equation.curve(places.len(), vec![places.to_vec()]);
            curve
                .and_then(|curve| evaluate(&*curve, fit.values()))
                .unwrap_or_default()
        };
        let rows = x.iter().copied().zip(fit.fitted().iter().copied());
        let places = match data.predictors.len() {
            0 => vec![low, high],
            _ => curve::places(&Axis::new(ends, 0.0, 1.0, self.logarithmic), rows, values),
        };
        let sigmas = data
            .sigma
            .as_ref()
            .map(|sigma| between_rows(x, sigma, &places));
        let sigma = |place: usize| Some(sigmas.as_ref().map_or(1.0, |sigmas| sigmas[place]));
        let bands = fit.bands(places.len(), &[&places[..]][..data.predictors.len()], sigma);
        places
            .iter()
            .copied()
            .zip(bands.unwrap_or_default())
            .collect()
    }
}

/// The `values` at `x`, interpolated to these places.
fn between_rows(x: &[f64], values: &[f64], places: &[f64]) -> Vec<f64> {
    /// More rows than this add nothing that the pixels show.
    const MOST_ROWS: usize = 2000;
    let rows = x.iter().copied().zip(values.iter().copied());
    let mut rows: Vec<(f64, f64)> = rows.step_by(x.len().div_ceil(MOST_ROWS)).collect();
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let at = |&place: &f64| {
        let after = rows.partition_point(|row| row.0 <= place);
        let [(x0, y0), (x1, y1)] =
            [after.saturating_sub(1), after.min(rows.len() - 1)].map(|row| rows[row]);
        if x1 > x0 {
            y0 + (y1 - y0) * (place - x0) / (x1 - x0)
        } else {
            y0
        }
    };
    places.iter().map(at).collect()
}

impl fmt::Display for Plot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (fit, data, (x_label, x)) = (self.fit, &self.fit.task.data, self.horizontal());
        let doubts_curve = |warning: &Warning| {
            matches!(warning.code, WarningCode::PoorFit | WarningCode::BetterFit)
        };
        let outliers: Vec<bool> = (0..x.len()).map(|row| fit.outliers.contains(row)).collect();
        let points = fit
            .task
            .left_out
            .as_ref()
            .and_then(|rest| fit.task.equation.points(rest, fit.values()));
        let left_out = points.into_iter().flat_map(|[x, y]| x.into_iter().zip(y));
        let picture = Picture {
            left_out: &left_out
                .filter(|&(x, _)| x > 0.0 || !self.logarithmic)
                .collect::<Vec<_>>(),
            title: &data.title,
            subtitle: &self.subtitle(),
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
            // What a poor fit takes for outliers may be the very thing that it misses.
            shows_all: fit.warnings().iter().any(doubts_curve),
            curve: &self.curve(&x),
            level: &fit.percent(),
            x_label,
            x: &x,
            logarithmic_x: self.logarithmic,
        };
        f.write_str(&picture.render())
    }
}
