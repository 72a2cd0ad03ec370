//! Which of many fits look as if they had missed their best minimum.

use super::job::Job;
use crate::outliers::{NORMAL_FACTOR, ranked};

/// A fit is a suspect from this many standard deviations on.
const SUSPECT: f64 = 3.0;
/// Under a loss that resists outliers, residuals are cut off at this many robust deviations.
const CLIP: f64 = 3.0;

/// What the residuals of a fit show.
#[derive(Clone, Copy)]
pub struct Signs {
    /// The correlation of neighbours, in standard deviations of that of noise.
    pattern: f64,
    rows: usize,
}

pub struct Inspector<'a> {
    job: &'a Job<'a>,
    /// The rows along the predictor if there is one, and else as they are given.
    order: Vec<usize>,
}

impl<'a> Inspector<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        let mut order: Vec<usize> = (0..job.batch.rows).collect();
        if let [x] = &job.template.data.predictors[..]
            && x.len() == order.len()
        {
            order.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
        }
        Self { job, order }
    }

    /// The signs at each point, which names its fit.
    pub fn inspect(&self, points: &[(usize, &[f64])]) -> Vec<Signs> {
        if let Some(program) = &self.job.program {
            return program.residuals(self.job, points, |residuals| self.read(residuals));
        }
        let signs = |&(fit, x): &(usize, &[f64])| {
            let mut residuals = vec![f64::NAN; self.order.len()];
            if let Ok(task) = self.job.task(fit)
                && let Ok(rows) = task.rows(x)
            {
                (task.data.lines.iter().zip(rows.residuals))
                    .for_each(|(line, r)| residuals[line - 1] = r);
            }
            self.read(&residuals)
        };
        points.iter().map(signs).collect()
    }

    fn read(&self, residuals: &[f64]) -> Signs {
        let present = || {
            self.order
                .iter()
                .map(|&row| residuals[row])
                .filter(|r| !r.is_nan())
        };
        let mut limit = f64::INFINITY;
        if !self.job.model.loss.is_least_squares() && present().next().is_some() {
            let sizes: Vec<f64> = present().map(f64::abs).collect();
            let middle = sizes.len() / 2;
            limit = CLIP * NORMAL_FACTOR * ranked(sizes, middle);
        }
        let (mut rows, mut squares, mut products, mut last) = (0, 0.0, 0.0, 0.0);
        for r in present().map(|r| r.clamp(-limit, limit)) {
            (rows, squares, products, last) = (rows + 1, squares + r * r, products + r * last, r);
        }
        Signs {
            pattern: (products / squares).abs() * (rows as f64).sqrt(),
            rows,
        }
    }
}

/// Of fits with their objectives and signs: those whose residuals follow a pattern, and those whose
/// residuals are larger than is usual in the batch. The worst come first.
pub fn suspects(fits: &[(usize, f64, Signs)]) -> [Vec<usize>; 2] {
    let levels = fits
        .iter()
        .map(|(_, objective, signs)| (objective / signs.rows as f64).ln());
    let levels: Vec<f64> = levels.collect();
    let usual = (!fits.is_empty()).then(|| ranked(levels.clone(), fits.len() / 2));
    let pattern = |k: usize| fits[k].2.pattern;
    // The logarithm of a variance from m rows has the variance 2/m.
    let size = |k: usize| (levels[k] - usual.unwrap_or(0.0)) * (0.5 * fits[k].2.rows as f64).sqrt();
    [&pattern as &dyn Fn(usize) -> f64, &size].map(|score| {
        let mut places: Vec<usize> = (0..fits.len()).filter(|&k| score(k) > SUSPECT).collect();
        places.sort_by(|&a, &b| score(b).total_cmp(&score(a)));
        places.into_iter().map(|k| fits[k].0).collect()
    })
}
