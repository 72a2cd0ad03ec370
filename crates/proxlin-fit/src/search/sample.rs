//! Some of the rows, which stand for all of them.

use super::chance::Chance;
use crate::Error;
use crate::model::Equation;
use crate::outliers::ranked;
use crate::task::Task;
use proxlin::Problem;
use std::sync::Arc;

/// The rows from which the median of a long column is taken.
const ROWS_FOR_MEDIAN: usize = 4096;

/// Rows in the order of the first predictor.
pub struct Sample {
    pub equation: Arc<dyn Equation>,
    /// The fit's own problem on these rows.
    pub problem: Problem<'static>,
    pub predictors: Vec<Vec<f64>>,
    /// The left side, if it has no parameter, and else zeros.
    pub observed: Vec<f64>,
    pub sigma: Vec<f64>,
    /// How many rows of the data each row stands for.
    pub counts: Vec<f64>,
    /// The rows of the data.
    pub population: usize,
}

impl Sample {
    /// About `most` rows, or all if there are no more.
    pub fn draw(
        task: &Task,
        observed: &[f64],
        most: usize,
        chance: &mut Chance,
    ) -> Result<Self, Error> {
        let data = &task.data;
        let mut chosen = match data.len() {
            all if all <= most => (0..all).map(|row| (row, 1.0)).collect(),
            _ => choose(&interest(task, observed), most, chance),
        };
        if let Some(first) = data.predictors.first() {
            chosen.sort_by(|a, b| first[a.0].total_cmp(&first[b.0]));
        }
        let (rows, counts): (Vec<usize>, Vec<f64>) = chosen.into_iter().unzip();
        let pick = |column: &[f64]| rows.iter().map(|&row| column[row]).collect::<Vec<f64>>();
        let part = task.on_rows(&rows, (rows.len() < data.len()).then_some(&counts[..]))?;
        Ok(Self {
            equation: part.equation,
            problem: part.problem,
            predictors: data.predictors.iter().map(|column| pick(column)).collect(),
            observed: pick(observed),
            sigma: rows.iter().map(|&row| data.sigma_of(row)).collect(),
            counts,
            population: data.len(),
        })
    }

    pub fn len(&self) -> usize {
        self.counts.len()
    }

    pub fn is_whole(&self) -> bool {
        self.len() == self.population
    }
}

/// Each row's share of the sample. Half of it goes by the square of the distance from the median,
/// so that a peak of a few rows in a long file is not missed.
fn interest(task: &Task, observed: &[f64]) -> Vec<f64> {
    let stride = observed.len().div_ceil(ROWS_FOR_MEDIAN);
    let some: Vec<f64> = observed.iter().copied().step_by(stride).collect();
    let middle = some.len() / 2;
    let median = ranked(some, middle);
    let mut shares: Vec<f64> = (observed.iter().enumerate())
        .map(|(row, y)| ((y - median) / task.data.sigma_of(row)).powi(2))
        .collect();
    let (total, even) = (shares.iter().sum::<f64>(), 1.0 / shares.len() as f64);
    for share in &mut shares {
        *share = if total.is_normal() {
            f64::midpoint(even, *share / total)
        } else {
            even
        };
    }
    shares
}

/// One row from each of `count` stretches of equal share, with the rows that it stands for. The
/// place in each stretch is random, since an even stride would alias a wave.
fn choose(shares: &[f64], count: usize, chance: &mut Chance) -> Vec<(usize, f64)> {
    let (mut chosen, mut passed, mut stretch) = (Vec::new(), 0.0, 0.0);
    let mut next = chance.between(0.0, 1.0);
    for (row, share) in shares.iter().enumerate() {
        let (expected, mut hits) = (share * count as f64, 0.0);
        passed += expected;
        while next < passed {
            (hits, stretch) = (hits + 1.0, stretch + 1.0);
            next = stretch + chance.between(0.0, 1.0);
        }
        if hits > 0.0 {
            chosen.push((row, hits / expected));
        }
    }
    chosen
}
