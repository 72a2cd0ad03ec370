//! Where the answer to a tall subproblem is, as a sample of its rows tells. The sample is tilted to
//! have the gradient of all rows, so its error shrinks with the step.

use super::fold::{Expansion, breakpoints, distance};
use super::reduced::{Folded, Reduced};
use super::task::{SHORT_TERM, Task, rows_of};
use proxlin_core::form::Term;
use proxlin_core::kernels::axpy;
use proxlin_core::{Error, Jacobian};
use proxlin_subproblem::{Step, Subproblem};

pub struct Forecast {
    pub step: Vec<f64>,
    /// For each term, the sorted distances of its sampled rows from their breakpoints.
    distances: Vec<Vec<f64>>,
    /// The share of the rows that the error of the forecast may carry over a breakpoint.
    pub share: f64,
    /// Whether so many rows are on parabolas that those near a breakpoint hardly matter.
    pub is_smooth: bool,
    /// Whether, besides, few rows cross one on the way.
    pub is_calm: bool,
}

/// A sample of the long separable terms.
fn sample_rows(task: &Task<'_>) -> Vec<usize> {
    let stride = (1.5 * (task.jacobian.rows() as f64).cbrt()
        / (task.jacobian.columns() as f64).sqrt())
    .max(4.0) as usize;
    // The jitter keeps the sample from falling in step with a pattern in the rows.
    let jitter = |start: usize| {
        start + ((start as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33) as usize % stride
    };
    let is_sampled = |term: &&Term| term.atom.piece(0).is_some() && term.entries.len() > SHORT_TERM;
    let sampled = task
        .whole
        .loss
        .terms()
        .iter()
        .filter(is_sampled)
        .map(rows_of);
    sampled
        .flat_map(|rows| {
            rows.clone()
                .step_by(stride)
                .map(move |start| jitter(start).min(rows.end - 1))
        })
        .collect()
}

impl Forecast {
    /// The forecast that the answer is at `near`, with no row in doubt.
    pub fn at(near: &[f64]) -> Self {
        Self {
            step: near.to_vec(),
            distances: Vec::new(),
            share: 0.0,
            is_smooth: true,
            is_calm: false,
        }
    }

    /// `solve` solves the sample's subproblem. Gives nothing if that would not be much smaller.
    pub fn new(
        task: &Task<'_>,
        near: &[f64],
        expansion: &mut Expansion,
        solve: impl FnOnce(&Subproblem<'_>) -> Result<Step, Error>,
    ) -> Result<Option<Self>, Error> {
        let (whole, jacobian, mut rows) = (task.whole, task.jacobian, sample_rows(task));
        if rows.is_empty() {
            return Ok(Some(Self::at(near)));
        }
        rows.extend(&task.forced);
        rows.sort();
        rows.dedup();
        if 2 * rows.len() > jacobian.rows() {
            return Ok(None);
        }
        let mut sample = Reduced::new(whole, jacobian, &rows, true)?;
        let Jacobian::Dense(matrix) = &sample.jacobian else {
            return Ok(None);
        };
        let (mut tilt, mut before) = (
            expansion.fold(whole, jacobian, near, &[], &[]).1.gradient,
            vec![0.0; rows.len() + 1],
        );
        axpy(
            -1.0,
            &Expansion::default()
                .fold(&sample.subproblem(whole), matrix, near, &[], &[])
                .1
                .gradient,
            &mut tilt,
        );
        sample.jacobian.apply(near, &mut before);
        sample.add(
            whole,
            &Folded {
                gradient: tilt,
                gram: Vec::new(),
            },
        );
        let answer = solve(&sample.subproblem(whole))?;

        let (mut distances, mut crossings, mut curved, mut kinked) = (Vec::new(), 0, 0, 0);
        for term in whole.loss.terms() {
            let (own, mut list) = (rows_of(term), Vec::new());
            for k in
                rows.partition_point(|&i| i < own.start)..rows.partition_point(|&i| i < own.end)
            {
                let Some(piece) = term.atom.piece(rows[k] - own.start) else {
                    break;
                };
                let (points, from, to) = (
                    breakpoints(piece),
                    sample.residuals[k] + before[k],
                    sample.residuals[k] + answer.image[k],
                );
                crossings +=
                    usize::from(points.iter().any(|&point| (from < point) != (to < point)));
                curved += usize::from(piece.second_derivative(to) > 0.0);
                kinked += usize::from(piece.curvature.is_infinite() && own.len() > SHORT_TERM);
                list.push(distance(points, to));
            }
            list.sort_unstable_by_key(|distance| distance.to_bits());
            distances.push(list);
        }
        // Five standard errors of the forecast, whose noise comes from the rows that changed sides.
        let (n, count) = (jacobian.columns(), rows.len() as f64);
        let share = (5.0 * ((n * (crossings + 12 * n)) as f64).sqrt() / count).min(0.3);
        let is_smooth = kinked == 0 && curved as f64 > share * count;
        Ok(Some(Self {
            step: answer.direction,
            distances,
            share,
            is_smooth,
            is_calm: is_smooth && 2 * crossings < curved,
        }))
    }

    /// For each of the `terms`, the distance from a breakpoint within which its rows stay.
    pub fn widths(&self, terms: usize) -> Vec<f64> {
        if self.is_smooth {
            return vec![-1.0; terms];
        }
        let quantile = |sorted: &Vec<f64>| {
            sorted
                .get((self.share * sorted.len() as f64) as usize)
                .map_or(f64::MAX, |width| width.min(f64::MAX))
        };
        self.distances.iter().map(quantile).collect()
    }

    pub fn is_sampled(&self) -> bool {
        !self.distances.is_empty()
    }
}
