//! What happens at a minimum: an audit of the updated quantities, the multipliers, and ties.

use super::start::gentle_side;
use super::{ActiveSet, Pin, nudge};
use crate::model::Model;
use crate::vector::{add, assign, inner, peak};
use proxlin_core::kernels::{clamp, vectorized};

/// An updated residual may differ from the true one by this share of the terms in it.
const DRIFT: f64 = 16.0 * f64::EPSILON;

impl ActiveSet {
    /// Replaces what the updates have spoiled. Returns whether anything changed.
    pub(super) fn audit(&mut self, model: &Model) -> bool {
        let rebuilt = self.basis.releases > 0;
        if rebuilt {
            self.rebuild(model);
        }
        self.project(model);
        for (j, u) in self.point.iter_mut().enumerate() {
            *u = clamp(*u, model.lower[j], model.upper[j]);
        }
        let drifted = self.iterations > 0 && self.replace_residuals(model);
        if drifted {
            self.update_gradient(model);
        }
        drifted || rebuilt
    }

    /// A difference within rounding stays: it amounts to a change of b in its last digits, and
    /// the multipliers fit the updated residuals better than they could fit the true ones.
    fn replace_residuals(&mut self, model: &Model) -> bool {
        let (truths, sizes, rows) = (&mut self.rates, &mut self.scratch, model.matrix.rows);
        truths.clone_from(&model.ramps.offsets);
        assign(sizes, truths.iter().map(|b| b.abs() + 1e-180));
        let drifted = vectorized(
            #[inline(always)]
            || {
                for (j, u) in self.point.iter().enumerate() {
                    for ((truth, size), a) in truths
                        .iter_mut()
                        .zip(sizes.iter_mut())
                        .zip(model.matrix.column(j))
                    {
                        *truth += a * u;
                        *size += (a * u).abs();
                    }
                }
                for (row, &(j, a)) in (rows..).zip(&model.singles) {
                    truths[row] += a * self.point[j];
                    sizes[row] += (a * self.point[j]).abs();
                }
                let all = self.residuals.iter().zip(&*truths).zip(&*sizes);
                all.fold(false, |drifted, ((r, truth), size)| {
                    drifted | ((r - truth).abs() > DRIFT * size)
                })
            },
        );
        if !drifted {
            return false;
        }
        let mut matters = false;
        for (row, (r, ramp)) in self
            .residuals
            .iter_mut()
            .zip(model.ramps.iter())
            .enumerate()
        {
            let truth = truths[row];
            if (*r - truth).abs() > DRIFT * sizes[row] && !(ramp.is_rigid() && *r == 0.0) {
                let before = ramp.slope(*r);
                *r = if ramp.is_rigid() && (truth == 0.0 || ramp.forbids(truth)) {
                    nudge(row, gentle_side(ramp))
                } else {
                    truth
                };
                matters |= ramp.slope(*r) != before;
            }
        }
        matters
    }

    /// The pinned rows' multipliers cancel the gradient; a second round refines them. Returns
    /// whether they do so within their ranges, as they may not at a nearly singular vertex.
    pub(super) fn write_multipliers(&mut self, model: &Model, multipliers: &mut Vec<f64>) -> bool {
        multipliers.clone_from(&self.slopes);
        self.direction.clone_from(&self.gradient);
        for _ in 0..2 {
            self.scratch.clone_from(&self.direction);
            for (pin, column) in self.basis.pinned() {
                let change = -inner(column, &self.scratch);
                match pin {
                    Pin::Row(row) => {
                        multipliers[row] += change;
                        model.copy_row(row, &mut self.row);
                        add(change, &self.row, &mut self.direction);
                    }
                    Pin::Lower(j) | Pin::Upper(j) => self.direction[j] += change,
                }
            }
        }
        let mut are_in_range = peak(&self.direction) <= 1e-4 * peak(&self.sizes);
        for (pin, _) in self.basis.pinned() {
            if let Pin::Row(row) = pin {
                let (ramp, y) = (model.ramps.get(row), multipliers[row]);
                multipliers[row] = clamp(y, ramp.low, ramp.high);
                are_in_range &= (y - multipliers[row]).abs() <= 0.1 * (ramp.high - ramp.low);
            }
        }
        are_in_range
    }

    /// Moves to a shorter minimizer, if there are several. The multipliers hold for all of them.
    pub(super) fn shorten(&mut self, model: &Model) {
        for slot in 0..model.variables() {
            if let Some(pin) = self.basis.slots[slot]
                && let (slope, noise) = self.slopes().along(self.basis.column(slot))
                && slope.abs() <= noise
                && let Some(side) = self.idle_side(model, pin)
            {
                if let Pin::Row(row) = pin {
                    self.residuals[row] = nudge(row, side);
                }
                self.basis.release(slot);
                self.face.is_current = false;
            }
        }
        let mut minimizer = None;
        while self.basis.free > 0
            && self
                .face
                .shorten(model, &self.basis, &self.point, &mut self.direction)
        {
            let free = self.basis.free;
            minimizer.get_or_insert_with(|| self.point.clone());
            self.advance(model, None);
            if self.basis.free == free {
                break;
            }
        }
        let Some(minimizer) = minimizer else { return };
        self.project(model);
        // A ramp right at the end of its curved part can make a direction look flat.
        let mut value = |u: &[f64]| {
            model.apply(u, &mut self.rates);
            model.value(u, &self.rates, &mut self.scratch)
        };
        if value(&self.point) > (1.0 - 1e-13) * value(&minimizer) {
            self.point = minimizer;
        }
    }

    /// The side on which a pin with no multiplier can be left at no cost, if that may help.
    fn idle_side(&self, model: &Model, pin: Pin) -> Option<f64> {
        match pin {
            Pin::Lower(j) | Pin::Upper(j) => (self.point[j] != 0.0).then_some(0.0),
            Pin::Row(row) => {
                let ramp = model.ramps.get(row);
                (ramp.low == 0.0 || ramp.high == 0.0).then(|| gentle_side(ramp))
            }
        }
    }
}
