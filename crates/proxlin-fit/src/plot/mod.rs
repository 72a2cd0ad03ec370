//! What the plot of a fit shows.

mod axis;
mod curve;
mod heading;
mod marks;
mod picture;
mod ranges;
mod svg;
mod words;

use crate::model::evaluate;
use crate::report::text::{counted, figure};
use crate::{Fit, Fits, Prediction, Warning, WarningCode};
use axis::{Axis, extent};
use picture::{Picture, Series};
use proxlin::Status;
use std::fmt;

/// With more groups than this, only their points are drawn.
const MOST_CURVES: usize = 60;
/// More values than this would not fit under the title.
const MOST_VALUES: usize = 40;

/// The data, the curves, their bands and the residuals of a [`Fit`] or of [`Fits`]. It prints as an
/// SVG picture.
///
/// The horizontal axis is the predictor if there is one, and the fitted value if there are several.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plot<'a> {
    /// With their labels, if there are several.
    fits: Vec<(Option<&'a str>, &'a Fit)>,
    logarithmic: bool,
}

impl Fit {
    /// The plot of this fit.
    pub fn plot(&self) -> Plot<'_> {
        Plot {
            fits: vec![(None, self)],
            logarithmic: false,
        }
    }

    /// The label of the horizontal axis, and a row's place on it.
    fn horizontal(&self, row: usize) -> (&str, f64) {
        let data = &self.task.data;
        match &data.predictors[..] {
            [] => ("line", data.lines[row] as f64),
            [column] => (&data.predictor_labels[0], column[row]),
            _ => ("fitted value", self.fitted()[row]),
        }
    }

    /// The loss, anything that is wrong, and the values down to their errors.
    fn subtitle(&self) -> String {
        let value = |j: usize| {
            let error = (self.statistics().ok())
                .and_then(|statistics| statistics.parameters[j].standard_error());
            let known = error.map_or(0.0, |error| (self.values()[j] / error).abs().log10());
            format!(
                "{} = {}",
                self.names()[j],
                figure(self.values()[j], (known + 2.0).clamp(4.0, 8.0) as usize)
            )
        };
        let mut facts = vec![self.task.loss.to_string()];
        facts.extend((self.status() != Status::Converged).then(|| self.status().to_string()));
        facts.extend(
            self.warnings()
                .iter()
                .map(|warning| warning.code.to_string()),
        );
        facts.dedup();
        let shared = self
            .task
            .layout()
            .filter(|_| self.names().len() > MOST_VALUES)
            .map(|layout| layout.shared().collect());
        let shown: Vec<usize> = shared.unwrap_or_else(|| (0..self.names().len()).collect());
        format!(
            "{}: {}",
            facts.join(", "),
            shown.into_iter().map(value).collect::<Vec<_>>().join(", ")
        )
    }
}

impl Fits {
    /// One plot of all the fits, each in its own colour.
    pub fn plot(&self) -> Plot<'_> {
        Plot {
            fits: self
                .fitted()
                .map(|(label, fit)| (Some(label), fit))
                .collect(),
            logarithmic: false,
        }
    }
}

impl Plot<'_> {
    /// The same with a logarithmic horizontal axis, if all its values are positive.
    pub fn log_x(&self) -> Option<Self> {
        let is_positive = |fit: &Fit| (0..fit.lines().len()).all(|row| fit.horizontal(row).1 > 0.0);
        let logarithmic = self.fits.iter().all(|(_, fit)| is_positive(fit));
        logarithmic.then(|| Self {
            logarithmic,
            ..self.clone()
        })
    }

    /// The curve of a cell, whose rows are at `x` and have these `fitted` values and uncertainties.
    fn curve(
        &self,
        (fit, cell): (&Fit, usize),
        x: &[f64],
        fitted: &[f64],
        sigma: &[f64],
    ) -> Vec<(f64, Prediction)> {
        let (ends, predictors) = (extent(x.iter().copied()), fit.task.data.predictors.len());
        let (axis, local) = (
            Axis::new(ends, 0.0, 1.0, self.logarithmic),
            fit.task.local(cell, fit.values()),
        );
        let rows = x.iter().copied().zip(fitted.iter().copied());
        if predictors > 1 {
            return curve::places(&axis, rows, <[f64]>::to_vec)
                .into_iter()
                .map(|value| (value, Prediction::plain(value)))
                .collect();
        }
        let values = |places: &[f64]| {
            let curve = fit.task.equation.curve(places.len(), vec![places.to_vec()]);
            curve
                .and_then(|curve| evaluate(&*curve, &local))
                .unwrap_or_default()
        };
        let places = match predictors {
            0 => ends.into_iter().flat_map(<[f64; 2]>::from).collect(),
            _ => curve::places(&axis, rows.clone(), values),
        };
        let sigmas = (!sigma.is_empty()).then(|| between_rows(x, sigma, &places));
        let sigma = |place: usize| Some(sigmas.as_ref().map_or(1.0, |sigmas| sigmas[place]));
        let bands = fit.bands(cell, places.len(), &[&places[..]][..predictors], sigma);
        match bands {
            Ok(bands) => places.into_iter().zip(bands).collect(),
            // A function of whole columns may take no others than the data's own.
            Err(_) => {
                let mut rows: Vec<_> = rows.map(|(x, y)| (x, Prediction::plain(y))).collect();
                rows.sort_by(|a, b| a.0.total_cmp(&b.0));
                rows
            }
        }
    }

    /// Adds the rows and the curve of a cell.
    fn add(
        &self,
        picture: &mut Picture,
        label: Option<&str>,
        (fit, cell): (&Fit, usize),
        has_curve: bool,
    ) {
        let (first, layout, data) = (picture.x.len(), fit.task.layout(), &fit.task.data);
        let rows = layout.map_or_else(
            || (0..data.len()).collect(),
            |layout| layout.rows_of(cell).to_vec(),
        );
        let pick = |column: &[f64]| rows.iter().map(|&row| column[row]).collect::<Vec<f64>>();
        let sigma = data.sigma.as_ref().map_or(Vec::new(), |sigma| pick(sigma));
        picture
            .x
            .extend(rows.iter().map(|&row| fit.horizontal(row).1));
        picture.y.extend(pick(&fit.rows.observed));
        picture.residuals.extend(pick(fit.residuals()));
        picture
            .outliers
            .extend(rows.iter().map(|&row| fit.outliers.contains(row)));
        let labels: Vec<&str> = label
            .into_iter()
            .chain(layout.map_or(Vec::new(), |layout| layout.labels_of(cell)))
            .collect();
        let curve = has_curve.then(|| {
            self.curve(
                (fit, cell),
                &picture.x[first..],
                &pick(fit.fitted()),
                &sigma,
            )
        });
        picture.series.push(Series {
            label: labels.join(", "),
            rows: first..picture.x.len(),
            curve: curve.unwrap_or_default(),
        });
        picture.sigma.extend(sigma);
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
        let (label, first) = self.fits[0];
        let doubts_curve = |warning: &Warning| {
            matches!(warning.code, WarningCode::PoorFit | WarningCode::BetterFit)
        };
        let points = (first.task.left_out.as_ref()).and_then(|rest| {
            first
                .task
                .equation
                .points(rest, &first.task.local(0, first.values()))
        });
        let left_out = points.into_iter().flat_map(|[x, y]| x.into_iter().zip(y));
        let mut picture = Picture {
            title: first.task.data.title.clone(),
            subtitle: label.map_or_else(
                || first.subtitle(),
                |_| {
                    format!(
                        "{}: {}",
                        first.task.loss,
                        counted(self.fits.len(), "separate fit")
                    )
                },
            ),
            x_label: first.horizontal(0).0.to_owned(),
            y_label: first.task.data.observed_label.clone(),
            level: first.percent(),
            left_out: left_out
                .filter(|&(x, _)| x > 0.0 || !self.logarithmic)
                .collect(),
            // What a poor fit takes for outliers may be the very thing that it misses.
            shows_all: self
                .fits
                .iter()
                .any(|(_, fit)| fit.warnings().iter().any(doubts_curve)),
            logarithmic_x: self.logarithmic,
            ..Picture::default()
        };
        let has_curves = self
            .fits
            .iter()
            .map(|(_, fit)| fit.task.cells())
            .sum::<usize>()
            <= MOST_CURVES;
        for &(label, fit) in &self.fits {
            (0..fit.task.cells())
                .for_each(|cell| self.add(&mut picture, label, (fit, cell), has_curves));
        }
        f.write_str(&picture.render())
    }
}
