use super::pieces::excess;
use super::{Coupling, Envelope};
use proxlin_core::Error;
use proxlin_core::kernels::{lane_max, lane_sum, max_abs};

/// The largest entry or absolute value. The proximal map cuts the entries off at the level where
/// the parts above it add up to weight / σ.
pub(super) struct Maximum {
    weight: f64,
    penalty: f64,
    /// The height of the level above zero; +∞ for the plain maximum, whose level has no floor.
    level: f64,
    /// w less the level.
    above: Vec<f64>,
    /// w plus the level.
    below: Vec<f64>,
}

impl Maximum {
    pub fn new(weight: f64, absolute: bool, z: &[f64]) -> Self {
        let top = if absolute {
            max_abs(z)
        } else {
            lane_max(z, z, |z, _| z)
        };
        let level = if absolute { top } else { f64::INFINITY };
        Self {
            weight,
            penalty: 1.0,
            level,
            above: z.iter().map(|z| z - top).collect(),
            below: z.iter().map(|z| z + level).collect(),
        }
    }

    /// How far the level rises at w + `length`·`step`. Overwrites `heights`.
    fn rise(&self, length: f64, step: &[f64], heights: &mut [f64]) -> f64 {
        for (((height, step), above), below) in heights
            .iter_mut()
            .zip(step)
            .zip(&self.above)
            .zip(&self.below)
        {
            *height = (above + length * step).max(-below - length * step);
        }
        let volume = self.weight / self.penalty;
        // Newton's method from below on a convex, piecewise linear function.
        let mut rise = lane_max(heights, heights, |height, _| height) - volume;
        let mut previous = f64::INFINITY;
        loop {
            let count = lane_sum(heights, heights, |height, _| f64::from(height > rise));
            if count == 0.0 || count >= previous {
                return rise.max(-self.level);
            }
            let total = lane_sum(
                heights,
                heights,
                |height, _| if height > rise { height } else { 0.0 },
            );
            (rise, previous) = ((total - volume) / count, count);
        }
    }
}

impl Envelope for Maximum {
    fn stiffen(&mut self, penalties: &mut [f64], _: &[f64]) {
        self.penalty = penalties[0];
    }

    fn advance(&mut self, length: f64, step: &[f64]) {
        let rise = self.rise(length, step, &mut vec![0.0; step.len()]);
        self.level += rise;
        for ((above, below), step) in self.above.iter_mut().zip(&mut self.below).zip(step) {
            *above = (*above + length * step) - rise;
            *below = if self.level == 0.0 {
                *above
            } else {
                (*below + length * step) + rise
            };
        }
    }

    fn gradient(&self, length: f64, step: &[f64], y: &mut [f64]) -> Result<(), Error> {
        let rise = self.rise(length, step, y);
        for (((y, step), above), below) in y.iter_mut().zip(step).zip(&self.above).zip(&self.below)
        {
            *y = self.penalty
                * excess(
                    (above + length * step) - rise,
                    (below + length * step) + rise,
                );
        }
        Ok(())
    }

    fn curvature(
        &mut self,
        y: &[f64],
        diagonal: &mut [f64],
        q: &mut [f64],
    ) -> Result<Coupling, Error> {
        if self.level == 0.0 {
            diagonal.fill(self.penalty);
            return Ok(Coupling::None);
        }
        for ((entry, q), &y) in diagonal.iter_mut().zip(q).zip(y) {
            (*entry, *q) = if y == 0.0 {
                (0.0, 0.0)
            } else {
                (self.penalty, y.signum())
            };
        }
        Ok(Coupling::Flat)
    }

    fn landings(&self, land: &mut dyn FnMut(usize, f64)) {
        if self.level == 0.0 {
            (0..self.above.len()).for_each(|k| land(k, 0.0));
        }
    }
}
