//! A candidate that is being drawn, and draws from the data's own scales, which suit any model.

use super::chance::Chance;
use super::periodogram::Waves;
use super::sample::Sample;
use crate::outliers::ranked;
use crate::parameters::Parameters;
use std::f64::consts::TAU;

/// The share of draws that ignore the data for a parameter with two bounds, which say enough.
const BY_BOUNDS: f64 = 0.25;

/// Where in the data there is something to explain.
pub struct Hints<'a> {
    pub sample: &'a Sample,
    /// Running totals of the squares of what is unexplained.
    totals: Vec<f64>,
    /// For each predictor, the waves along it; empty where nothing is known.
    pub waves: Vec<Vec<Waves>>,
}

impl<'a> Hints<'a> {
    pub fn new(sample: &'a Sample, unexplained: &[f64]) -> Self {
        let median = ranked(unexplained.to_vec(), unexplained.len() / 2);
        let totals = unexplained.iter().scan(0.0, |total, value| {
            *total += (value - median).powi(2);
            Some(*total)
        });
        Self {
            sample,
            totals: totals.collect(),
            waves: Vec::new(),
        }
    }
}

pub struct Draft<'a> {
    parameters: &'a Parameters,
    pub hints: &'a Hints<'a>,
    pub chance: &'a mut Chance,
    pub x: Vec<f64>,
}

impl<'a> Draft<'a> {
    pub fn new(
        parameters: &'a Parameters,
        hints: &'a Hints<'a>,
        chance: &'a mut Chance,
        x: Vec<f64>,
    ) -> Self {
        Self {
            parameters,
            hints,
            chance,
            x,
        }
    }

    /// Any row, or as often one with much to explain.
    pub fn row(&mut self) -> usize {
        if self.chance.happens(0.5) {
            self.chance.weighted(&self.hints.totals)
        } else {
            self.chance.below(self.hints.totals.len())
        }
    }

    /// Another row, at any scale of distance from the next one to the farthest.
    pub fn neighbour(&mut self, row: usize) -> usize {
        let last = self.hints.totals.len() - 1;
        let distance = 1 + self.chance.early(last.max(1));
        let (before, after) = (
            row.checked_sub(distance),
            Some(row + distance).filter(|&row| row <= last),
        );
        let (first, second) = if self.chance.happens(0.5) {
            (before, after)
        } else {
            (after, before)
        };
        first
            .or(second)
            .unwrap_or(if 2 * row < last { last } else { 0 })
    }

    /// The ends of a range of rows, and the turn over it of one of these waves.
    pub fn wave(&mut self, waves: &[Waves]) -> Option<([usize; 2], f64)> {
        let waves = waves.get(self.chance.below(waves.len().max(1)))?;
        let turn = waves
            .turns
            .get(self.chance.early(waves.turns.len().max(1)))?;
        // Within an eighth of a cycle, which is as well as the peak is known.
        Some((waves.ends, turn + TAU * self.chance.between(-0.125, 0.125)))
    }

    /// Gives a parameter this value, or else one that its bounds allow.
    pub fn set(&mut self, j: usize, value: f64) {
        let (lower, upper) = (self.parameters.lower[j], self.parameters.upper[j]);
        let is_boxed = (upper - lower).is_finite();
        let size = if value.is_finite() {
            value.abs()
        } else {
            self.chance.near_one()
        };
        let allowed = [value, -value]
            .into_iter()
            .find(|value| value.is_finite() && (lower..=upper).contains(value));
        self.x[j] = match allowed {
            Some(value) if !(is_boxed && self.chance.happens(BY_BOUNDS)) => value,
            _ if is_boxed && lower > 0.0 && self.chance.happens(0.5) => {
                self.chance.magnitude(lower, upper)
            }
            _ if is_boxed => self.chance.between(lower, upper),
            _ if lower.is_finite() => {
                lower + size.max(lower.abs() * self.chance.magnitude(1e-3, 10.0))
            }
            _ if upper.is_finite() => {
                upper - size.max(upper.abs() * self.chance.magnitude(1e-3, 10.0))
            }
            _ => size,
        }
        .clamp(lower.max(f64::MIN), upper.min(f64::MAX));
    }

    /// Draws a parameter with no knowledge of its part in the model.
    pub fn set_blindly(&mut self, j: usize) {
        let sample = self.hints.sample;
        let predictor = self.chance.below(sample.predictors.len().max(1));
        let x = sample.predictors.get(predictor).unwrap_or(&sample.observed);
        let value = match self.chance.below(16) {
            0..=2 => x[self.row()],
            3 if let Some(wave) = self.frequency_or_period(predictor) => wave,
            3..=5 => self.chance.usual_sign() * self.chance.magnitude(0.05, 20.0),
            6 => self.chance.usual_sign() * self.chance.magnitude(1e-15, 1e15),
            7 => x[0] + (x[x.len() - 1] - x[0]) * self.chance.between(-1.0, 2.0),
            8..=10 => self.size_of(x),
            11..=13 => self.size_of(x).recip(),
            14 => self.size_of(x).powi([2, -2][self.chance.below(2)]) * self.chance.usual_sign(),
            _ => {
                self.size_of(&sample.observed)
                    * self.size_of(x).powi([0, 0, 1, -1][self.chance.below(4)])
            }
        };
        self.set(j, value);
    }

    /// About a value of the column, or a distance within it.
    fn size_of(&mut self, column: &[f64]) -> f64 {
        let row = self.row();
        let origin = if self.chance.happens(0.3) {
            0.0
        } else {
            column[self.neighbour(row)]
        };
        (column[row] - origin).abs() * self.chance.near_one() * self.chance.usual_sign()
    }

    /// A wave along a predictor, in radians or cycles, as a frequency or a period.
    fn frequency_or_period(&mut self, predictor: usize) -> Option<f64> {
        let hints = self.hints;
        let ([first, last], turn) = self.wave(hints.waves.get(predictor)?)?;
        let x = hints.sample.predictors.get(predictor)?;
        let frequency = turn / (x[last] - x[first]);
        Some([frequency, frequency / TAU, TAU / frequency][self.chance.below(3)])
    }
}
