//! The bootstrap with random weights. Each refit multiplies every residual's loss by a standard
//! exponential number. Unlike resampling this drops no row, so small fits stay determined.
//!
//! Tied readings are spread over their step in each refit, since the values behind them differ.
//! All are also shifted together, since the fit sticks to a reading while the truth lies between.

use super::estimation::Evidence;
use super::{Estimation, Spread, StatisticsError};
use crate::form::{Atom, Form, Plq};
use crate::{DenseMatrix, Error, InvalidInput, Problem, Solver, Status};
use proxlin_core::kernels::axpy;
use proxlin_linalg::triangularize;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::ops::ControlFlow;

/// The share of refits that must converge.
const QUORUM: f64 = 0.9;
/// A bootstrap that is ended early needs this many refits, for errors within about a quarter.
const FEWEST_SAMPLES: usize = 30;

enum Refit {
    Converged(Vec<f64>),
    Failed,
    Stopped,
}

/// The spread of the wanted variables, and the variances of the further ones. Lowers `samples` to
/// the refits that were made.
pub(super) fn spread(
    estimation: &Estimation<'_>,
    evidence: &Evidence<'_>,
    samples: &mut usize,
    seed: u64,
) -> Result<(Spread, Vec<f64>), StatisticsError> {
    let asked = *samples;
    InvalidInput::check_parameter(
        "the number of samples",
        asked as f64,
        (2..=10_000_000).contains(&asked),
        "between 2 and 10 million",
    )?;
    let regularizer = with_others_held(evidence)?;
    let refit = |solver: &Solver, &seed: &u64| -> Result<Refit, Error> {
        if (estimation.stop)() {
            return Ok(Refit::Stopped);
        }
        let problem = Problem::new(evidence.problem.map(), reweighted(evidence, seed)?)
            .regularizer(regularizer.clone());
        let solution = solver.solve_observed(&problem, &evidence.model.point, |_, _| {
            if (estimation.stop)() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        Ok(match solution.status {
            Status::Converged => Refit::Converged(
                evidence
                    .wanted
                    .iter()
                    .chain(&evidence.further)
                    .map(|&j| solution.x[j])
                    .collect(),
            ),
            Status::Interrupted => Refit::Stopped,
            _ => Refit::Failed,
        })
    };
    let mut random = StdRng::seed_from_u64(seed);
    let seeds: Vec<u64> = (0..asked).map(|_| random.random()).collect();
    let mut points = Vec::new();
    let solver = estimation.solver.serial_if(evidence.problem.is_local());
    for refit in solver.solve_each(&seeds, refit) {
        match refit? {
            Refit::Converged(point) => points.push(point),
            Refit::Failed => {}
            Refit::Stopped => *samples -= 1,
        }
    }
    if *samples < asked.min(FEWEST_SAMPLES) {
        return Err(StatisticsError::Stopped { refits: *samples });
    }
    if (points.len() as f64) < QUORUM * *samples as f64 {
        return Err(StatisticsError::Unstable {
            converged: points.len(),
            samples: *samples,
        });
    }
    let (wanted, count) = (evidence.wanted.len(), points.len() as f64);
    let variance = |k: usize| {
        let mean = points.iter().map(|point| point[k]).sum::<f64>() / count;
        points
            .iter()
            .map(|point| (point[k] - mean).powi(2))
            .sum::<f64>()
            / (count - 1.0)
    };
    let variances = (wanted..wanted + evidence.further.len())
        .map(variance)
        .collect();
    Ok((Spread::Root(sample_root(&points, wanted)), variances))
}

fn with_others_held(Evidence { model, free, .. }: &Evidence<'_>) -> Result<Form, InvalidInput> {
    let mut holds: Vec<Plq> = model.point.iter().map(|&x| Plq::interval(x, x)).collect();
    free.iter().for_each(|&j| holds[j] = Plq::kink(0.0, 0.0));
    let mut regularizer = model.regularizer.clone();
    regularizer.push(0..holds.len(), Atom::Each(holds.into()))?;
    Ok(regularizer)
}

fn reweighted(evidence: &Evidence<'_>, seed: u64) -> Result<Form, InvalidInput> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut pieces: Vec<Plq> = (evidence.losses.iter())
        .map(|piece| piece.scaled(-(1.0 - random.random::<f64>()).ln()))
        .collect();
    if evidence.step > 0.0 {
        let mut within_step = || evidence.step * (random.random::<f64>() - 0.5);
        let common = within_step();
        for piece in &mut pieces {
            let shift = common + within_step();
            *piece = piece.flat_on(piece.lower + shift, piece.upper + shift);
        }
    }
    Form::single(pieces.len(), Atom::Each(pieces.into()))
}

/// A triangular L with L·Lᵀ as the sample covariance of `points` with `n` coordinates.
fn sample_root(points: &[Vec<f64>], n: usize) -> DenseMatrix {
    let count = points.len() as f64;
    let mut mean = vec![0.0; n];
    (points.iter()).for_each(|point| axpy(1.0 / count, &point[..n], &mut mean));
    let spread = |i: usize, j: usize| (points[i][j] - mean[j]) / (count - 1.0).sqrt();
    let mut upper = vec![0.0; n * n];
    triangularize(
        n,
        &mut upper,
        DenseMatrix::from_fn(points.len(), n, spread).values_mut(),
    );
    DenseMatrix::from_fn(n, n, |j, k| upper[j * n + k])
}
