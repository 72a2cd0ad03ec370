//! Choosing the weights wᵢ, and the first ρ.

use super::Penalty;
use crate::iterate::{Iterate, for_each_entry, row_reach};

/// Each may undo rises of ρ, so there must be an end to them.
const MOST_RECALIBRATIONS: usize = 20;
/// Weights that are off by this factor among themselves, or a ρ off by its square, are stale.
const STALE: f64 = 1e4;
/// Rounds of scaling the rows and the columns in turn.
const BALANCING_ROUNDS: usize = 20;

fn inverse_or(sum: f64, otherwise: f64) -> f64 {
    Some(1.0 / sum)
        .filter(|inverse| inverse.is_normal())
        .unwrap_or(otherwise)
}

/// Units for the variables in which the entries of J are as near to one size as scaling the rows
/// allows, by least squares on their logarithms (Curtis and Reid, 1972). Unlike the scale, they owe
/// nothing to the origin or to the way here.
fn balanced_units(iterate: &Iterate<'_>) -> Vec<f64> {
    let mut entries = Vec::new();
    for_each_entry(std::slice::from_ref(&iterate.jacobian), |i, j, entry| {
        if entry.is_normal() {
            entries.push(([i, j], entry.abs().ln()));
        }
    });
    let mut logs = [
        vec![0.0; iterate.c.len()],
        iterate.scale.iter().map(|scale| scale.ln()).collect(),
    ];
    for side in (0..2 * BALANCING_ROUNDS).map(|round| round % 2) {
        let mut sums = vec![(0.0, 0.0); logs[side].len()];
        for (place, log) in &entries {
            let sum = &mut sums[place[side]];
            *sum = (sum.0 + log + logs[1 - side][place[1 - side]], sum.1 + 1.0);
        }
        let means = logs[side]
            .iter_mut()
            .zip(sums)
            .filter(|(_, (_, count))| *count > 0.0);
        means.for_each(|(log, (sum, count))| *log = -sum / count);
    }
    let mut units: Vec<f64> = logs[1].iter().map(|log| log.exp()).collect();
    let excess = units
        .iter()
        .zip(&iterate.scale)
        .fold(0.0, |excess, (unit, scale)| (unit / scale).max(excess));
    units.iter_mut().for_each(|unit| *unit /= excess);
    units
}

impl Penalty {
    fn units<'a>(&'a self, iterate: &'a Iterate<'_>) -> &'a [f64] {
        self.balanced_units.as_deref().unwrap_or(&iterate.scale)
    }

    /// How much each constraint changes over the units. By the scale, which may be small by
    /// accident, what it is missed by counts too.
    fn sizes(&self, iterate: &Iterate<'_>) -> Vec<f64> {
        let reach = row_reach(&iterate.jacobian, self.units(iterate));
        let size = |(row, miss): (usize, f64)| match reach[row] {
            0.0 => miss + iterate.c[row].abs(),
            reach if self.balanced_units.is_some() => reach,
            reach => reach + miss,
        };
        self.rows
            .clone()
            .zip(self.misses(&iterate.c))
            .map(size)
            .collect()
    }

    /// Gives each constraint a slope of one over the variables' units, and ρ the objective's slope.
    pub fn calibrate(&mut self, iterate: &mut Iterate<'_>) {
        self.weights = self
            .sizes(iterate)
            .into_iter()
            .map(|size| inverse_or(size, 1.0))
            .collect();
        let sizes = [
            iterate.objective_slope(self.units(iterate)),
            iterate.stated_loss.value(&iterate.c).abs(),
        ];
        self.rho = sizes
            .into_iter()
            .find(|size| size.is_normal())
            .unwrap_or(1.0);
        self.first_rho = self.rho;
        self.install(iterate);
    }

    pub fn can_recalibrate(&self, iterate: &Iterate<'_>) -> bool {
        self.recalibrations < MOST_RECALIBRATIONS && self.recalibrated_at != Some(iterate.steps)
    }

    /// Chooses the weights afresh, since the sizes that they came from may be long out of date.
    pub fn recalibrate(&mut self, iterate: &mut Iterate<'_>) {
        self.recalibrations += 1;
        self.recalibrated_at = Some(iterate.steps);
        self.balanced_units = Some(balanced_units(iterate));
        self.calibrate(iterate);
    }

    /// Recalibrates if the weights no longer take the units out of the constraints, or ρ has been
    /// left far above the objective.
    pub fn refresh(&mut self, iterate: &mut Iterate<'_>, multipliers: &[f64]) {
        if self.is_empty() || !self.can_recalibrate(iterate) {
            return;
        }
        let effects = self
            .sizes(iterate)
            .into_iter()
            .zip(&self.weights)
            .map(|(size, weight)| size * weight);
        let (least, most) = (effects.filter(|&effect| effect > 0.0))
            .fold((f64::INFINITY, 0.0), |(least, most), effect| {
                (effect.min(least), effect.max(most))
            });
        let own = iterate
            .objective_slope(self.units(iterate))
            .max(self.needed_rho(multipliers) * most);
        let is_too_high =
            !iterate.is_seeking_feasibility() && own > 0.0 && self.rho * most > STALE * STALE * own;
        if most > STALE * least || is_too_high {
            self.recalibrate(iterate);
        }
    }
}
