//! Curves that explain nothing, or that leave out much more than noise.

use crate::Loss;
use crate::model::{EXACT, Rows};
use crate::outliers::{NORMAL_FACTOR, ranked};
use crate::report::text::figure;
use crate::review::{Warning, WarningCode};
use crate::task::Task;
use proxlin::nonconvex::deviance_residual;
use proxlin_core::kernels::dot;

/// Of a longer file, every so many rows are judged.
const MOST_ROWS: usize = 1 << 17;
/// The same where the check must cost next to nothing.
const QUICK_ROWS: usize = 1 << 13;
/// Under a loss that resists outliers, residuals are cut off at this many robust deviations.
const CLIP: f64 = 4.0;
/// A curve is hardly better than a constant if it removes under this share of the variance, and
/// no more than so many standard deviations above what its parameters would remove from noise.
const HARDLY: (f64, f64) = (0.25, 3.0);
/// Residuals are far above the noise from this factor on.
const FAR: f64 = 3.0;
/// The noise that few rows show can be far too small by chance, so the factor must grow by this
/// over the spare rows.
const FEW_ROWS: f64 = 6.0;
/// No model is exact, and precise data show that. So a pattern matters only if its share of the
/// data's spread exceeds this over the root of its factor, and exceeds that in any case: a close
/// approximation of an exact function has no noise at all.
const MATTERS: (f64, f64) = (0.14, 0.02);

/// The rows that are judged, with the residuals of the fit and of the best constant.
struct Comparison {
    rows: Vec<usize>,
    residuals: Vec<f64>,
    left: f64,
    /// The constant's sum of squares, and the same cut off as the fit's is.
    total: f64,
    clipped_total: f64,
}

/// A curve on its rows.
struct Judged<'a> {
    rows: &'a Rows,
    sigma: Option<&'a [f64]>,
    predictors: Vec<&'a [f64]>,
    free: usize,
    loss: Loss,
    has_plain_left: bool,
}

pub fn poor_fit(task: &Task, rows: &Rows, absolute_sigma: bool) -> Option<Warning> {
    let judged = Judged {
        rows,
        sigma: task.data.sigma.as_ref().map(|sigma| &sigma[..]),
        predictors: task
            .data
            .predictors
            .iter()
            .map(|column| &column[..])
            .collect(),
        free: task.parameters.free(),
        loss: task.loss,
        has_plain_left: task.equation.has_plain_left(),
    };
    judge(&judged, absolute_sigma)
}

/// The warning `poor-fit` for columns of one length, at a cost that is small beside any fit.
pub fn poor_curve(
    observed: &[f64],
    fitted: &[f64],
    sigma: Option<&[f64]>,
    predictors: &[&[f64]],
    free: usize,
    loss: Loss,
    absolute_sigma: bool,
) -> Option<Warning> {
    let stride = observed.len().div_ceil(QUICK_ROWS).max(1);
    let pick = |column: &[f64]| column.iter().copied().step_by(stride).collect::<Vec<f64>>();
    let (observed, fitted, sigma) = (pick(observed), pick(fitted), sigma.map(pick));
    let predictors: Vec<Vec<f64>> = predictors.iter().map(|column| pick(column)).collect();
    let sigma_of = |row: usize| sigma.as_ref().map_or(1.0, |sigma| sigma[row]);
    let residual = |row: usize| match loss {
        Loss::Poisson => deviance_residual(observed[row], fitted[row]).0,
        _ => (observed[row] - fitted[row]) / sigma_of(row),
    };
    let sizes = (0..fitted.len()).map(|row| fitted[row].abs() / sigma_of(row));
    let rows = Rows {
        residuals: (0..observed.len()).map(residual).collect(),
        rounding: EXACT * sizes.fold(0.0, f64::max),
        observed,
        fitted,
    };
    let judged = Judged {
        rows: &rows,
        sigma: sigma.as_deref(),
        predictors: predictors.iter().map(Vec::as_slice).collect(),
        free,
        loss,
        has_plain_left: true,
    };
    judge(&judged, absolute_sigma)
}

fn judge(curve: &Judged<'_>, absolute_sigma: bool) -> Option<Warning> {
    if curve.rows.observed.len() <= curve.free || curve.predictors.is_empty() {
        return None;
    }
    let (comparison, rows) = (Comparison::new(curve), curve.rows);
    let Comparison {
        left,
        total,
        clipped_total,
        ..
    } = comparison;
    let (count, free) = (comparison.rows.len() as f64, curve.free as f64);
    if count <= free || (left / count).sqrt() <= rows.rounding {
        return None;
    }
    let (variance, gain, extra) = (
        left / (count - free),
        clipped_total - left,
        (free - 1.0).max(0.0),
    );
    let is_chance = gain <= variance * (extra + HARDLY.1 * (2.0 * extra).sqrt());
    let is_true_size =
        absolute_sigma && curve.loss.is_least_squares() || curve.loss == Loss::Poisson;
    let far = FAR * (1.0 + FEW_ROWS / (count - free));
    let matters = |factor: &f64| {
        *factor > far && (left / total).sqrt() > (MATTERS.0 / factor.sqrt()).max(MATTERS.1)
    };
    let message = if is_chance && gain < HARDLY.0 * clipped_total && curve.has_plain_left {
        "The curve is hardly better than a constant. Look at the plot: the start may be far off, \
         or the data may not follow this model."
            .to_owned()
    } else if let Some(factor) = comparison.structure(curve).filter(matters) {
        format!(
            "The residuals follow a pattern {} times as large as their noise. Look at the plot: \
             the model may lack a term, or the start may be far off.",
            figure(factor, 2)
        )
    } else if is_true_size && variance > far * far {
        format!(
            "The residuals are {} times as large as the uncertainties. Look at the plot: the model \
             may lack a term, or the uncertainties may be too small.",
            figure(variance.sqrt(), 2)
        )
    } else {
        return None;
    };
    Some(WarningCode::PoorFit.says(message))
}

impl Comparison {
    fn new(curve: &Judged<'_>) -> Self {
        let all = curve.rows;
        let rows: Vec<usize> = (0..all.observed.len())
            .step_by(all.observed.len().div_ceil(MOST_ROWS))
            .collect();
        let pick = |column: &[f64]| rows.iter().map(|&row| column[row]).collect::<Vec<f64>>();
        let median = |values: Vec<f64>| ranked(values, rows.len() / 2);
        let weights: Vec<f64> = rows
            .iter()
            .map(|&row| curve.sigma.map_or(1.0, |sigma| sigma[row].powi(-2)))
            .collect();
        let (mut residuals, observed, mut limit) =
            (pick(&all.residuals), pick(&all.observed), f64::INFINITY);
        let mut constant = dot(&weights, &observed) / weights.iter().sum::<f64>();
        if curve.loss == Loss::Poisson {
            let total = observed
                .iter()
                .map(|&count| deviance_residual(count, constant).0.powi(2))
                .sum();
            return Self {
                left: dot(&residuals, &residuals),
                total,
                clipped_total: total,
                rows,
                residuals,
            };
        }
        if !curve.loss.is_least_squares() {
            // Other losses put the curve off centre, by design or by chance.
            let centre = median(residuals.clone());
            residuals.iter_mut().for_each(|r| *r -= centre);
        }
        if !(curve.loss.is_least_squares() || curve.loss == Loss::Linf) {
            let rank = (rows.len() + curve.free).min(2 * rows.len() - 1) / 2;
            limit =
                CLIP * NORMAL_FACTOR * ranked(residuals.iter().map(|r| r.abs()).collect(), rank);
            residuals
                .iter_mut()
                .for_each(|r| *r = r.min(limit).max(-limit));
            constant = median(observed.clone());
        }
        let squares = observed
            .iter()
            .zip(&weights)
            .map(|(y, weight)| weight * (y - constant).powi(2));
        Self {
            left: dot(&residuals, &residuals),
            total: squares.clone().sum(),
            clipped_total: squares.map(|square| square.min(limit * limit)).sum(),
            rows,
            residuals,
        }
    }

    /// The residuals' size over their noise, which shows in their second differences. It is
    /// the largest along any predictor or the fitted value.
    fn structure(&self, curve: &Judged<'_>) -> Option<f64> {
        let predictors = curve.predictors.iter().copied();
        let fitted = (curve.predictors.len() > 1).then_some(&curve.rows.fitted[..]);
        let along = |places: &[f64]| {
            let mut order: Vec<usize> = (0..self.rows.len()).collect();
            order.sort_by(|&a, &b| places[self.rows[a]].total_cmp(&places[self.rows[b]]));
            let bends = order.windows(3).map(|rows| {
                let [before, here, after] = [0, 1, 2].map(|k| self.residuals[rows[k]]);
                (before - 2.0 * here + after).powi(2)
            });
            // A second difference has six times the variance of the noise.
            let noise = bends.sum::<f64>() / (6.0 * (order.len() as f64 - 2.0));
            (self.left / order.len() as f64 / noise).sqrt()
        };
        predictors
            .chain(fitted)
            .map(along)
            .filter(|factor| factor.is_finite())
            .reduce(f64::max)
    }
}
