use super::{Coupling, Envelope, shifted};
use proxlin_core::Error;
use proxlin_core::kernels::{axpy, clamp, lane_sum};

/// The set ‖w‖₁ ≤ 1. Its projection moves every entry towards zero by one threshold.
pub(crate) struct CrossPolytope {
    penalty: f64,
    point: Vec<f64>,
    /// ‖w‖₁ − 1.
    excess: f64,
}

/// The threshold that takes `excess` off the 1-norm of `w`.
fn threshold(w: &[f64], excess: f64) -> f64 {
    let (mut threshold, mut previous) = (excess.max(0.0) / w.len() as f64, f64::INFINITY);
    loop {
        let count = lane_sum(w, w, |w, _| f64::from(w.abs() > threshold));
        if threshold == 0.0 || count == 0.0 || count >= previous {
            return threshold;
        }
        let erased = lane_sum(w, w, |w, _| if w.abs() > threshold { 0.0 } else { w.abs() });
        (threshold, previous) = ((excess - erased) / count, count);
    }
}

impl CrossPolytope {
    /// The set, seen from its centre.
    pub fn new(len: usize) -> Self {
        Self {
            penalty: 1.0,
            point: vec![0.0; len],
            excess: -1.0,
        }
    }

    fn excess_at(&self, length: f64, step: &[f64]) -> f64 {
        let growth = |w: f64, step: f64| {
            let to = w + length * step;
            if w * to > 0.0 {
                w.signum() * length * step
            } else {
                to.abs() - w.abs()
            }
        };
        self.excess + lane_sum(&self.point, step, growth)
    }
}

impl Envelope for CrossPolytope {
    fn stiffen(&mut self, penalties: &mut [f64], _: &[f64]) {
        self.penalty = penalties[0];
    }

    fn advance(&mut self, length: f64, step: &[f64]) {
        self.excess = self.excess_at(length, step);
        axpy(length, step, &mut self.point);
    }

    fn gradient(&self, length: f64, step: &[f64], y: &mut [f64]) -> Result<(), Error> {
        shifted(&self.point, length, step, y);
        let limit = threshold(y, self.excess_at(length, step));
        y.iter_mut()
            .for_each(|y| *y = self.penalty * clamp(*y, -limit, limit));
        Ok(())
    }

    fn curvature(
        &mut self,
        _: &[f64],
        diagonal: &mut [f64],
        q: &mut [f64],
    ) -> Result<Coupling, Error> {
        let limit = threshold(&self.point, self.excess);
        if limit == 0.0 {
            diagonal.fill(0.0);
            return Ok(Coupling::None);
        }
        let kept = self.point.iter().filter(|w| w.abs() > limit).count();
        let factor = (self.penalty / kept as f64).sqrt();
        for ((entry, q), &w) in diagonal.iter_mut().zip(q).zip(&self.point) {
            (*entry, *q) = if w.abs() > limit {
                (0.0, factor.copysign(w))
            } else {
                (self.penalty, 0.0)
            };
        }
        Ok(Coupling::Stiff)
    }

    fn landings(&self, land: &mut dyn FnMut(usize, f64)) {
        let limit = threshold(&self.point, self.excess);
        let erased = (0..self.point.len()).filter(|&k| self.point[k].abs() < limit);
        erased.for_each(|k| land(k, 0.0));
    }
}
