//! The Euclidean norm and the Euclidean ball.

use super::{Coupling, Envelope, growth_of_square, shifted};
use proxlin_core::Error;
use proxlin_core::kernels::{axpy, norm2};

/// A weight times ‖w‖₂, with its tip rounded off unless `softness` is zero.
pub(super) struct Length {
    weight: f64,
    /// One over the curvature at the tip.
    softness: f64,
    penalty: f64,
    point: Vec<f64>,
}

impl Length {
    pub fn new(weight: f64, softness: f64, z: &[f64]) -> Self {
        Self {
            weight,
            softness,
            penalty: 1.0,
            point: z.to_vec(),
        }
    }

    fn pull_at_tip(&self) -> f64 {
        self.penalty / (1.0 + self.penalty * self.softness)
    }

    /// The gradient at `w` is this multiple of `w`.
    fn pull(&self, w: &[f64]) -> f64 {
        self.pull_at_tip().min(self.weight / norm2(w))
    }
}

impl Envelope for Length {
    fn stiffen(&mut self, penalties: &mut [f64], _: &[f64]) {
        self.penalty = penalties[0];
    }

    fn advance(&mut self, length: f64, step: &[f64]) {
        axpy(length, step, &mut self.point);
    }

    fn gradient(&self, length: f64, step: &[f64], y: &mut [f64]) -> Result<(), Error> {
        shifted(&self.point, length, step, y);
        let pull = self.pull(y);
        y.iter_mut().for_each(|y| *y *= pull);
        Ok(())
    }

    fn curvature(
        &mut self,
        y: &[f64],
        diagonal: &mut [f64],
        q: &mut [f64],
    ) -> Result<Coupling, Error> {
        let pull = self.pull(&self.point);
        diagonal.fill(pull);
        q.iter_mut().zip(y).for_each(|(q, y)| *q = y / self.weight);
        Ok(if pull < self.pull_at_tip() {
            Coupling::Flat
        } else {
            Coupling::None
        })
    }

    fn landings(&self, land: &mut dyn FnMut(usize, f64)) {
        if self.softness == 0.0 && self.pull(&self.point) == self.penalty {
            (0..self.point.len()).for_each(|k| land(k, 0.0));
        }
    }
}

/// The set ‖w‖₂ ≤ radius.
pub(crate) struct Ball {
    penalty: f64,
    point: Vec<f64>,
    /// ‖w‖ less the radius.
    excess: f64,
    /// ‖y‖ and the violation that it showed, when the penalty was last set.
    last_round: Option<(f64, f64)>,
}

impl Ball {
    /// `point` is inside, up to the tolerance of the set.
    pub fn new(point: Vec<f64>, radius: f64) -> Self {
        let excess = (norm2(&point) - radius).min(0.0);
        Self {
            penalty: 1.0,
            point,
            excess,
            last_round: None,
        }
    }

    /// The excess at w + `length`·`step`, which has the norm `reached`.
    fn excess_at(&self, length: f64, step: &[f64], reached: f64) -> f64 {
        let sum = (norm2(&self.point) + reached).max(f64::MIN_POSITIVE);
        self.excess + growth_of_square(&self.point, length, step) / sum
    }

    fn pull(&self, excess: f64, norm: f64) -> f64 {
        if excess > 0.0 {
            self.penalty * (excess / norm).min(1.0)
        } else {
            0.0
        }
    }
}

impl Envelope for Ball {
    /// Newton's method crawls along a stiff sphere, so this penalty grows only as it must.
    fn stiffen(&mut self, penalties: &mut [f64], y: &[f64]) {
        let (price, mut violation) = (norm2(y), f64::INFINITY);
        self.penalty = match self.last_round {
            None => penalties[0],
            Some((old_price, old_violation)) => {
                violation = (price - old_price).abs() / self.penalty;
                let is_slow = violation > 0.1 * old_violation;
                (if is_slow { 10.0 } else { 1.0 } * self.penalty).min(1e4 * penalties[0])
            }
        };
        self.last_round = Some((price, violation));
        penalties.fill(self.penalty);
    }

    fn advance(&mut self, length: f64, step: &[f64]) {
        let mut point = self.point.clone();
        axpy(length, step, &mut point);
        self.excess = self.excess_at(length, step, norm2(&point));
        self.point = point;
    }

    fn gradient(&self, length: f64, step: &[f64], y: &mut [f64]) -> Result<(), Error> {
        shifted(&self.point, length, step, y);
        let norm = norm2(y);
        let pull = self.pull(self.excess_at(length, step, norm), norm);
        y.iter_mut().for_each(|y| *y *= pull);
        Ok(())
    }

    fn curvature(
        &mut self,
        _: &[f64],
        diagonal: &mut [f64],
        q: &mut [f64],
    ) -> Result<Coupling, Error> {
        let norm = norm2(&self.point);
        let pull = self.pull(self.excess, norm);
        diagonal.fill(pull);
        if pull == 0.0 || pull == self.penalty {
            return Ok(Coupling::None);
        }
        let factor = (self.penalty - pull).sqrt() / norm;
        q.iter_mut()
            .zip(&self.point)
            .for_each(|(q, w)| *q = factor * w);
        Ok(Coupling::Stiff)
    }
}
