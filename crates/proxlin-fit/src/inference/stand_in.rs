//! The errors of a fit whose loss is a part of its map, from a least-squares problem that has the
//! same covariance.

use crate::Loss;
use crate::model::evaluate;
use crate::review::{LossInMap, StandIn};
use crate::task::Task;
use proxlin::convex::Squared;
use proxlin::{ConvexFunction, Problem};

/// The least mean that has a weight. Beyond it the model's slopes have underflowed too.
const LEAST_MEAN: f64 = 1e-290;

/// There is none for a convex loss.
pub fn stand_in(task: &Task, x: &[f64]) -> Option<LossInMap> {
    let robust = task.loss.robust().ok()?;
    (robust.is_some() || task.loss == Loss::Poisson).then(|| {
        let values = evaluate(&*task.argument, x)
            .ok()
            .filter(|_| !task.is_regularized())?;
        let problem = |loss| task.restrained(Problem::new(task.argument.clone(), loss));
        let Some(robust) = robust else {
            let weights: Vec<f64> = values
                .iter()
                .map(|&mean| if mean > LEAST_MEAN { mean.recip() } else { 0.0 })
                .collect();
            return Some(StandIn {
                problem: problem(Squared.weights(weights).ok()?),
                method: "Fisher information",
                dispersion: 1.0,
                freedom: f64::INFINITY,
            });
        };
        // Huber's E[ψ²]/E[ψ′]² for the loss's slope ψ, with his correction for few rows.
        let (rows, free) = (
            values.len() as f64,
            (x.len() - task.parameters.names.len() + task.parameters.free()) as f64,
        );
        let mean = |term: &dyn Fn(f64, (f64, f64)) -> f64| {
            values
                .iter()
                .map(|&r| term(r, robust.weight_and_curvature(r)))
                .sum::<f64>()
                / rows
        };
        let (spread, curvature) = (
            mean(&|r, (weight, _)| (weight * r).powi(2)) * rows / (rows - free),
            mean(&|_, (_, curvature)| curvature),
        );
        let correction = 1.0 + free / rows * mean(&|_, (_, own)| (own / curvature - 1.0).powi(2));
        let variance = spread * (correction / curvature).powi(2);
        let weighted = Squared
            .weight(variance.recip())
            .ok()
            .filter(|_| curvature > 0.0 && rows > free)?;
        Some(StandIn {
            problem: problem(weighted),
            method: "Huber's asymptotic formula",
            dispersion: variance * curvature,
            freedom: rows - free,
        })
    })
}
