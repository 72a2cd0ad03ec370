//! Getting onto a face: the guessed one if it is feasible and no worse than staying put.

use super::line::nudge;
use super::{ActiveSet, Pin, ROUNDING};
use crate::model::{Model, Ramp};
use crate::vector::{add, assign, inner, refill};
use proxlin_core::kernels::{clamp, vectorized};

/// How often a guess is amended with a bound or wall that it broke.
const MOST_AMENDMENTS: usize = 3;

/// The side of its kink where a ramp is flatter.
pub(super) fn gentle_side(ramp: Ramp) -> f64 {
    if ramp.high <= -ramp.low { 1.0 } else { -1.0 }
}

impl ActiveSet {
    pub(super) fn start(&mut self, model: &Model, near: &[f64]) {
        (self.tolerance, self.iterations) = (ROUNDING, 0);
        self.floors.clear();
        self.face.forget();
        let has_guess = !self.pins.is_empty() || near.iter().any(|&u| u != 0.0);
        if !(has_guess && self.try_guess(model, near)) {
            self.start_at_zero(model);
        }
        for (row, r) in self
            .residuals
            .iter_mut()
            .enumerate()
            .filter(|(_, r)| **r == 0.0)
        {
            let ramp = model.ramps.get(row);
            if ramp.is_rigid() && !ramp.is_unlimited() {
                *r = nudge(row, gentle_side(ramp));
            }
        }
        self.zero_pinned_residuals();
    }

    fn zero_pinned_residuals(&mut self) {
        for (pin, _) in self.basis.pinned() {
            if let Pin::Row(row) = pin {
                self.residuals[row] = 0.0;
            }
        }
    }

    fn start_at_zero(&mut self, model: &Model) {
        let n = model.variables();
        refill(&mut self.point, n, 0.0);
        self.residuals.clone_from(&model.ramps.offsets);
        assign(
            &mut self.pins,
            (0..n).filter(|&j| model.lower[j] == 0.0).map(Pin::Lower),
        );
        self.pins
            .extend((0..n).filter(|&j| model.upper[j] == 0.0).map(Pin::Upper));
        let on_kink = |&row: &usize| self.residuals[row] == 0.0 && model.ramps.get(row).is_rigid();
        self.pins.extend(
            (0..self.residuals.len())
                .rev()
                .filter(on_kink)
                .take(2 * n)
                .map(Pin::Row),
        );
        self.pin_all(model);
    }

    /// Makes a new basis of the equations, and then of as many listed pins as are independent.
    fn pin_all(&mut self, model: &Model) {
        self.basis.reset(model.variables());
        self.face.is_current = false;
        let is_equation = |row: usize| model.ramps.get(row).is_equation();
        for row in (model.loss_rows()..model.matrix.rows).filter(|&row| is_equation(row)) {
            self.pin(model, Pin::Row(row));
        }
        for place in 0..self.pins.len() {
            if !matches!(self.pins[place], Pin::Row(row) if is_equation(row)) {
                self.pin(model, self.pins[place]);
            }
        }
    }

    pub(super) fn list_pins(&mut self) {
        let pins = || self.basis.slots.iter().flatten().copied();
        assign(
            &mut self.pins,
            pins().filter(|pin| !matches!(pin, Pin::Row(_))),
        );
        self.pins
            .extend(pins().filter(|pin| matches!(pin, Pin::Row(_))));
    }

    /// Computes the basis afresh. A row that now looks dependent is let go.
    pub(super) fn rebuild(&mut self, model: &Model) {
        self.list_pins();
        self.pin_all(model);
        if self.pins.len() + self.basis.free == model.variables() {
            return;
        }
        for &pin in &self.pins {
            if let Pin::Row(row) = pin
                && !model.ramps.get(row).is_equation()
            {
                self.residuals[row] = nudge(row, gentle_side(model.ramps.get(row)));
            }
        }
        self.zero_pinned_residuals();
        self.update_gradient(model);
    }

    /// Moves the point onto its pins.
    pub(super) fn project(&mut self, model: &Model) {
        refill(&mut self.direction, model.variables(), 0.0);
        for (pin, column) in self.basis.pinned() {
            let miss = match pin {
                Pin::Row(row) => {
                    model.copy_row(row, &mut self.row);
                    model.ramps.offsets[row] + inner(&self.row, &self.point)
                }
                Pin::Lower(j) => self.point[j] - model.lower[j],
                Pin::Upper(j) => self.point[j] - model.upper[j],
            };
            add(-miss, column, &mut self.direction);
        }
        add(1.0, &self.direction, &mut self.point);
        for (pin, _) in self.basis.pinned() {
            match pin {
                Pin::Lower(j) => self.point[j] = model.lower[j],
                Pin::Upper(j) => self.point[j] = model.upper[j],
                Pin::Row(row) => {
                    if let Some(&(j, a)) = row
                        .checked_sub(model.matrix.rows)
                        .map(|k| &model.singles[k])
                    {
                        self.point[j] = -model.ramps.offsets[row] / a;
                    }
                }
            }
        }
    }

    fn try_guess(&mut self, model: &Model, near: &[f64]) -> bool {
        for _ in 0..=MOST_AMENDMENTS {
            self.pin_all(model);
            assign(&mut self.point, near.iter().copied());
            self.project(model);
            let broken = self.broken_bound(model).or_else(|| {
                self.place_rows(model);
                self.broken_wall(model)
            });
            match broken {
                Some(pin) => self.pins.insert(0, pin),
                None => return model.value(&self.point, &self.rates, &mut self.scratch) <= 0.0,
            }
        }
        false
    }

    fn place_rows(&mut self, model: &Model) {
        model.apply(&self.point, &mut self.rates);
        self.residuals.clone_from(&model.ramps.offsets);
        vectorized(
            #[inline(always)]
            || add(1.0, &self.rates, &mut self.residuals),
        );
        self.zero_pinned_residuals();
    }

    fn broken_bound(&self, model: &Model) -> Option<Pin> {
        let (mut worst, mut most) = (None, 0.0);
        for (j, &u) in self.point.iter().enumerate() {
            let excess = u - clamp(u, model.lower[j], model.upper[j]);
            if excess.abs() > most {
                (worst, most) = (
                    Some(if excess > 0.0 {
                        Pin::Upper(j)
                    } else {
                        Pin::Lower(j)
                    }),
                    excess.abs(),
                );
            }
        }
        worst
    }

    fn broken_wall(&mut self, model: &Model) -> Option<Pin> {
        for row in model.loss_rows()..model.matrix.rows {
            let ramp = model.ramps.get(row);
            if ramp.forbids(self.residuals[row]) {
                model.copy_row(row, &mut self.row);
                let size = crate::vector::dot_with_size(&self.row, &self.point).1;
                if !ramp.is_equation() && self.residuals[row].abs() > super::DEPENDENT * size {
                    return Some(Pin::Row(row));
                }
                self.residuals[row] = 0.0;
            }
        }
        None
    }
}
