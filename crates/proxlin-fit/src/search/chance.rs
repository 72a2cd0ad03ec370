//! Seeded random numbers in the shapes that the search needs.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// People write models so that their parameters are mostly positive.
const POSITIVE: f64 = 0.75;

pub struct Chance(StdRng);

impl Chance {
    pub fn new(seed: u64) -> Self {
        Self(StdRng::seed_from_u64(seed))
    }

    /// The seed of another stream.
    pub fn seed(&mut self) -> u64 {
        self.0.random()
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    /// A number whose logarithm is uniform.
    pub fn magnitude(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    pub fn near_one(&mut self) -> f64 {
        self.magnitude(0.2, 5.0)
    }

    pub fn happens(&mut self, probability: f64) -> bool {
        self.0.random::<f64>() < probability
    }

    pub fn sign(&mut self) -> f64 {
        if self.happens(0.5) { 1.0 } else { -1.0 }
    }

    pub fn usual_sign(&mut self) -> f64 {
        if self.happens(POSITIVE) { 1.0 } else { -1.0 }
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    /// An index below `count`; each is about as likely as the reciprocal of its rank.
    pub fn early(&mut self, count: usize) -> usize {
        (self.magnitude(1.0, count as f64 + 1.0) as usize).clamp(1, count) - 1
    }

    /// An index in proportion to the steps of these running totals.
    pub fn weighted(&mut self, totals: &[f64]) -> usize {
        let target = self.between(0.0, totals[totals.len() - 1]);
        (totals.partition_point(|&total| total < target)).min(totals.len() - 1)
    }
}
