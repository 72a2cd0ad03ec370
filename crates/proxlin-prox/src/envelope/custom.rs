//! A function known only through its proximal map, whose derivatives come from differences.
//!
//! If p is the proximal point and y the gradient of the envelope, then p is also the proximal
//! point of p + t·y for any step t. A long step shows y and the curvature with far less rounding
//! than the short step 1/σ does.

use super::{Coupling, Envelope, shifted};
use crate::probe::irregular;
use proxlin_core::Error;
use proxlin_core::form::Atom;
use proxlin_core::kernels::{axpy, clamp, max_abs};

/// The long step moves the point by this share of its size.
const LONG_STEP: f64 = 1e-2;
/// Differences are this share of what the proximal map moves.
const DIFFERENCE: f64 = 1e-5;
/// A derivative of the proximal map this near to zero or one is taken to be that.
const NOISE: f64 = 1e-7;
/// The largest σ·|w| / |y| that rounding allows, for separable functions and for others.
const SHARPNESS: (f64, f64) = (1e9, 1e5);

pub(super) struct Custom {
    atom: Atom,
    penalty: f64,
    point: Vec<f64>,
    /// The gradient at the last call of `curvature`.
    slope: Vec<f64>,
    /// Whether one entry has been seen to move another.
    coupled: bool,
}

impl Custom {
    pub fn new(atom: Atom, z: &[f64]) -> Self {
        Self {
            atom,
            penalty: 1.0,
            point: z.to_vec(),
            slope: Vec::new(),
            coupled: false,
        }
    }

    fn prox(&self, step: f64, mut w: Vec<f64>) -> Result<Vec<f64>, Error> {
        self.atom.prox(step, &mut w)?;
        Ok(w)
    }

    /// The long step t, and p + t·y.
    fn far_point(&self, mut near: Vec<f64>, y: &[f64]) -> (f64, Vec<f64>) {
        let step = LONG_STEP * max_abs(&near) / max_abs(y);
        let step = if step.is_finite() {
            step.max(1.0 / self.penalty)
        } else {
            1.0 / self.penalty
        };
        axpy(step, y, &mut near);
        (step, near)
    }

    /// The share of `push` that the proximal map absorbs in each entry: one at a kink.
    fn absorbed(
        &self,
        step: f64,
        (from, image): (&[f64], &[f64]),
        push: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let to: Vec<f64> = from
            .iter()
            .zip(push)
            .map(|(from, push)| from + push)
            .collect();
        let mut shares = self.prox(step, to.clone())?;
        for (k, share) in shares.iter_mut().enumerate() {
            *share = 1.0 - (*share - image[k]) / (to[k] - from[k]);
        }
        Ok(shares)
    }

    /// Two patterns of pushes agree on a separable function. Where they differ most, a push on
    /// that entry alone tells coupling from a kink that lay in between.
    fn shows_coupling(
        &self,
        step: f64,
        at: (&[f64], &[f64]),
        push: &[f64],
        shares: &[f64],
    ) -> Result<bool, Error> {
        let uneven = push
            .iter()
            .enumerate()
            .map(|(k, push)| push * (1.0 + 0.4 * irregular(k, 0)));
        let others = self.absorbed(step, at, &uneven.collect::<Vec<_>>())?;
        let difference = |k: &usize| (shares[*k] - others[*k]).abs();
        let worst = (0..push.len()).max_by(|a, b| difference(a).total_cmp(&difference(b)));
        let Some(worst) = worst.filter(|k| difference(k) > NOISE) else {
            return Ok(false);
        };
        let mut pushed = at.0.to_vec();
        pushed[worst] += push[worst];
        let image = self.prox(step, pushed)?;
        Ok((0..push.len())
            .any(|k| k != worst && (image[k] - at.1[k]).abs() > NOISE * push[k].abs()))
    }
}

impl Envelope for Custom {
    fn stiffen(&mut self, penalties: &mut [f64], y: &[f64]) {
        let sharpness = if self.coupled {
            SHARPNESS.1
        } else {
            SHARPNESS.0
        };
        let limit = sharpness * max_abs(y) / max_abs(&self.point);
        self.penalty = if limit > 0.0 {
            penalties[0].min(limit)
        } else {
            penalties[0]
        };
        penalties.fill(self.penalty);
    }

    fn advance(&mut self, length: f64, step: &[f64]) {
        axpy(length, step, &mut self.point);
    }

    fn gradient(&self, length: f64, step: &[f64], y: &mut [f64]) -> Result<(), Error> {
        shifted(&self.point, length, step, y);
        let near = self.prox(1.0 / self.penalty, y.to_vec())?;
        y.iter_mut()
            .zip(&near)
            .for_each(|(y, near)| *y = self.penalty * (*y - near));
        let (step, far) = self.far_point(near, y);
        y.copy_from_slice(&far);
        self.atom.prox(step, y)?;
        y.iter_mut()
            .zip(&far)
            .for_each(|(y, far)| *y = (far - *y) / step);
        Ok(())
    }

    fn curvature(
        &mut self,
        y: &[f64],
        diagonal: &mut [f64],
        _: &mut [f64],
    ) -> Result<Coupling, Error> {
        self.slope = y.to_vec();
        let (step, far) = self.far_point(self.prox(1.0 / self.penalty, self.point.clone())?, y);
        let image = self.prox(step, far.clone())?;
        let size = DIFFERENCE * (step * max_abs(y)).max(LONG_STEP * max_abs(&far));
        let size = if size > 0.0 {
            size
        } else {
            f64::MIN_POSITIVE.sqrt()
        };
        // Pushing along y leads away from the kink that an entry has just left.
        let push: Vec<f64> = y.iter().map(|&y| size.copysign(y)).collect();
        let shares = self.absorbed(step, (&far, &image), &push)?;
        self.coupled = self.coupled || self.shows_coupling(step, (&far, &image), &push, &shares)?;
        for ((entry, share), y) in diagonal.iter_mut().zip(shares).zip(y) {
            // A curvature b absorbs the share t·b / (1 + t·b).
            let softness = if share > 1.0 - NOISE {
                0.0
            } else {
                step * (1.0 / share - 1.0)
            };
            *entry = if share > NOISE && *y != 0.0 {
                1.0 / (1.0 / self.penalty + softness)
            } else {
                0.0
            };
        }
        Ok(if self.coupled {
            Coupling::Opaque
        } else {
            Coupling::None
        })
    }

    fn bend(&self, v: &mut [f64]) -> Result<(), Error> {
        let moved = (max_abs(&self.slope) / self.penalty).max(max_abs(&self.point) / SHARPNESS.1);
        let length = DIFFERENCE * moved / max_abs(v);
        if !length.is_normal() {
            v.fill(0.0);
            return Ok(());
        }
        let step = v.to_vec();
        self.gradient(length, &step, v)?;
        for (v, slope) in v.iter_mut().zip(&self.slope) {
            *v = clamp((*v - slope) / length, f64::MIN, f64::MAX);
        }
        Ok(())
    }

    fn landings(&self, land: &mut dyn FnMut(usize, f64)) {
        // A failure here has already ended the solve in `gradient`.
        let near = self
            .prox(1.0 / self.penalty, self.point.clone())
            .unwrap_or_default();
        near.into_iter()
            .enumerate()
            .for_each(|(k, value)| land(k, value));
    }
}
