//! The bootstrap with random weights. Each refit multiplies every residual's loss by a standard
//! exponential number. Unlike resampling this drops no row, so small fits stay determined.

use super::StatisticsError;
use crate::form::{Atom, Form, Plq};
use crate::{DenseMatrix, Error, InvalidInput, Linearization, Problem, Solver, Status};
use proxlin_core::kernels::axpy;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// The share of refits that must converge.
const QUORUM: f64 = 0.9;

pub(super) fn covariance(
    solver: &Solver,
    problem: &Problem<'_>,
    model: &Linearization,
    pieces: &[Plq],
    free: &[usize],
    (samples, seed): (usize, u64),
) -> Result<DenseMatrix, StatisticsError> {
    InvalidInput::check_parameter(
        "the number of samples",
        samples as f64,
        (2..=10_000_000).contains(&samples),
        "between 2 and 10 million",
    )?;
    let regularizer = with_others_held(model, free)?;
    let mut random = StdRng::seed_from_u64(seed);
    let seeds: Vec<u64> = (0..samples).map(|_| random.random()).collect();
    let refits = solver.solve_each(&seeds, |solver, &seed| -> Result<Option<Vec<f64>>, Error> {
        let refit =
            Problem::new(problem.map(), reweighted(pieces, seed)?).regularizer(regularizer.clone());
        let solution = solver.solve(&refit, &model.point)?;
        Ok((solution.status == Status::Converged)
            .then(|| free.iter().map(|&j| solution.x[j]).collect()))
    });
    let refits: Vec<Vec<f64>> = refits
        .into_iter()
        .filter_map(Result::transpose)
        .collect::<Result<_, _>>()?;
    if (refits.len() as f64) < QUORUM * samples as f64 {
        return Err(StatisticsError::Unstable {
            converged: refits.len(),
            samples,
        });
    }
    Ok(sample_covariance(&refits, free.len()))
}

fn with_others_held(model: &Linearization, free: &[usize]) -> Result<Form, InvalidInput> {
    let mut holds: Vec<Plq> = model.point.iter().map(|&x| Plq::interval(x, x)).collect();
    free.iter().for_each(|&j| holds[j] = Plq::kink(0.0, 0.0));
    let mut regularizer = model.regularizer.clone();
    regularizer.push(0..holds.len(), Atom::Each(holds.into()))?;
    Ok(regularizer)
}

fn reweighted(pieces: &[Plq], seed: u64) -> Result<Form, InvalidInput> {
    let mut random = StdRng::seed_from_u64(seed);
    let weighted = pieces
        .iter()
        .map(|piece| piece.scaled(-(1.0 - random.random::<f64>()).ln()));
    Form::single(pieces.len(), Atom::Each(weighted.collect()))
}

fn sample_covariance(points: &[Vec<f64>], n: usize) -> DenseMatrix {
    let count = points.len() as f64;
    let mut mean = vec![0.0; n];
    points
        .iter()
        .for_each(|point| axpy(1.0 / count, point, &mut mean));
    let mut covariance = DenseMatrix::zeros(n, n);
    for point in points {
        let spread: Vec<f64> = (point.iter().zip(&mean))
            .map(|(x, mean)| (x - mean) / (count - 1.0).sqrt())
            .collect();
        add_outer_product(&mut covariance, &spread);
    }
    covariance
}

pub(super) fn add_outer_product(matrix: &mut DenseMatrix, vector: &[f64]) {
    for (k, &entry) in vector.iter().enumerate() {
        axpy(entry, vector, matrix.column_mut(k));
    }
}
