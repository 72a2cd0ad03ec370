//! Confidence and prediction bands.

use super::Interval;
use crate::model::{evaluate, for_each_row};
use crate::outliers::ranked;
use crate::review::MOST_CORRELATED;
use crate::{Error, Fit, Loss};
use proxlin::statistics::{Estimator, Statistics, Uncertainty};
use proxlin::{InvalidInput, Region};
use proxlin_core::kernels::dot;

/// The curve at one place, from [`Fit::predict`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The model's value.
    pub value: f64,
    /// Where the true curve lies, at the fit's level.
    pub confidence: Option<Interval>,
    /// Where a new measurement will lie. A fit with uncertainties does not know that of a new one.
    pub prediction: Option<Interval>,
}

impl Prediction {
    pub(crate) fn plain(value: f64) -> Self {
        Self {
            value,
            confidence: None,
            prediction: None,
        }
    }
}

/// Where a new residual falls, at the fit's level.
#[derive(Clone, Copy, Debug)]
pub struct Scatter {
    centre: f64,
    /// The distances to the low and the high end.
    reach: [f64; 2],
}

impl Scatter {
    /// Least squares assumes normal noise. Other losses assume nothing, and go by the residuals'
    /// ranks if there are enough of those.
    pub fn new(
        residuals: &[f64],
        loss: Loss,
        statistics: &Statistics,
        level: f64,
        half_width: f64,
    ) -> Self {
        let (rows, spare) = (residuals.len(), statistics.degrees_of_freedom);
        if loss.is_least_squares() {
            let is_known = statistics.estimator == Estimator::KnownErrors;
            let variance = if is_known {
                1.0
            } else {
                dot(residuals, residuals) / spare as f64
            };
            return Self {
                centre: 0.0,
                reach: [half_width * variance.sqrt(); 2],
            };
        }
        let centre = ranked(residuals.to_vec(), rows / 2);
        // A new value is as likely to fall into any gap between the rows that the fit left free.
        let beyond = 0.5 * (1.0 - level) * (spare + 1) as f64;
        let reach = [-1.0, 1.0].map(|side: f64| {
            let mut distances: Vec<f64> = residuals.iter().map(|r| side * (r - centre)).collect();
            let normal = half_width * (dot(&distances, &distances) / spare as f64).sqrt();
            let mut largest = |rank: usize| {
                *distances
                    .select_nth_unstable_by(rank.min(rows - 1), |a, b| b.total_cmp(a))
                    .1
            };
            match beyond as usize {
                0 => normal,
                rank => (1.0 - beyond.fract()) * largest(rank - 1) + beyond.fract() * largest(rank),
            }
        });
        Self { centre, reach }
    }
}

impl Fit {
    /// The names of the predictors, in the order that [`Self::predict`] takes them.
    pub fn predictors(&self) -> &[String] {
        &self.task.data.predictor_labels
    }

    /// The curve and its bands at other values of the predictors, with one column for each.
    pub fn predict(&self, predictors: &[&[f64]]) -> Result<Vec<Prediction>, Error> {
        self.predict_group(&[], predictors)
    }

    /// The same for a group of a global fit. It has a label for each column that is an index, in
    /// the order in which the formula first names them.
    pub fn predict_group(
        &self,
        labels: &[&str],
        predictors: &[&[f64]],
    ) -> Result<Vec<Prediction>, Error> {
        let has_labels = |&cell: &usize| {
            self.task
                .layout()
                .map_or(Vec::new(), |layout| layout.labels_of(cell))
                == labels
        };
        let unknown = || {
            Error::invalid(
                "model",
                format!("no group of rows has the labels {labels:?}"),
            )
        };
        let cell = (0..self.task.cells())
            .find(has_labels)
            .ok_or_else(unknown)?;
        InvalidInput::check_length(
            "the list of predictors",
            self.predictors().len(),
            predictors.len(),
        )?;
        let rows = predictors.first().map_or(1, |column| column.len());
        for column in predictors {
            InvalidInput::check_length("a predictor", rows, column.len())?;
        }
        let is_weighted = self.task.data.sigma.is_some();
        self.bands(cell, rows, predictors, |_| (!is_weighted).then_some(1.0))
    }

    /// The same for a cell, where a measurement on each row would have the uncertainty `sigma(row)`.
    pub(crate) fn bands(
        &self,
        cell: usize,
        rows: usize,
        predictors: &[&[f64]],
        sigma: impl Fn(usize) -> Option<f64>,
    ) -> Result<Vec<Prediction>, Error> {
        let columns = predictors.iter().map(|column| column.to_vec()).collect();
        let values = evaluate(
            &*self.task.equation.curve(rows, columns)?,
            &self.task.local(cell, self.values()),
        )?;
        let defined: Vec<usize> = (0..rows).filter(|&row| values[row].is_finite()).collect();
        let errors = self
            .errors_of_curve(cell, &defined, predictors)
            .unwrap_or_default();
        let mut predictions: Vec<Prediction> = values.into_iter().map(Prediction::plain).collect();
        for (row, error) in defined.into_iter().zip(errors) {
            let (Some(error), at) = (error, &mut predictions[row]) else {
                continue;
            };
            let width = self.half_width * error;
            at.confidence = Some([at.value - width, at.value + width]);
            at.prediction = self
                .scatter
                .zip(sigma(row).filter(|_| !self.has_shifts()))
                .map(|(Scatter { centre, reach }, sigma)| {
                    let [below, above] = reach.map(|reach| width.hypot(sigma * reach));
                    [
                        at.value + sigma * centre - below,
                        at.value + sigma * centre + above,
                    ]
                });
        }
        Ok(predictions)
    }

    /// Whether the parameters of the groups have covariances.
    pub(crate) fn has_bands(&self) -> bool {
        self.task.global.is_none() || self.names().len() <= MOST_CORRELATED
    }

    fn has_shifts(&self) -> bool {
        self.task.layout().is_some_and(|layout| layout.shifts > 0)
    }

    fn errors_of_curve(
        &self,
        cell: usize,
        rows: &[usize],
        predictors: &[&[f64]],
    ) -> Option<Vec<Option<f64>>> {
        let (statistics, parameters) = (self.statistics().ok()?, &self.task.parameters);
        if !self.has_bands() {
            return None;
        }
        // Even where the curve does not depend on such a parameter now, it may on its true value.
        if statistics.parameters.contains(&Uncertainty::Unidentifiable) {
            return None;
        }
        let [x, lower, upper] = [self.values(), &parameters.lower, &parameters.upper]
            .map(|all| self.task.local(cell, all));
        let columns = predictors
            .iter()
            .map(|column| rows.iter().map(|&row| column[row]).collect());
        let curve = self
            .task
            .equation
            .curve(rows.len(), columns.collect())
            .ok()?;
        let (mut jacobian, region) = (curve.new_jacobian(), Region::new(&lower, &upper, &[]));
        curve.jacobian_within(&x, region, &mut jacobian).ok()?;
        let (places, mut gradient) = (self.task.parameters_of(cell), vec![0.0; self.names().len()]);
        let mut errors = Vec::with_capacity(rows.len());
        for_each_row(&jacobian, |slopes| {
            places
                .iter()
                .zip(slopes)
                .for_each(|(&j, &slope)| gradient[j] = slope);
            errors.push(statistics.standard_error_of(&gradient))
        });
        Some(errors)
    }
}
