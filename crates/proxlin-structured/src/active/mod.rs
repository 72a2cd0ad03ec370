//! A primal active-set method for dense models with few variables.
//!
//! Some ramps are pinned to their kinks and some variables to their bounds. Each iteration moves
//! along that face to the exact minimum on a line, which may cross many kinks, and pins what
//! stopped it. At the face's own minimum it releases a pin whose multiplier is out of range.
//! With no curvature this is the simplex method with long steps, and with no kinks Newton's.

mod basis;
mod face;
mod finish;
mod line;
mod start;

use crate::model::{Answer, Model};
use crate::vector::{add, dot_with_size, inner};
pub use basis::Pin;
use basis::{Basis, DEPENDENT};
use face::{Face, Slopes};
use line::{Derivative, Line, nudge};
use proxlin_core::kernels::{axpy, clamp, vectorized};

/// The rounding of a gradient entry, as a share of the terms that it adds up.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Rounds of recomputing everything at what looked like the minimum.
const MOST_AUDITS: usize = 5;

#[derive(Default)]
pub struct ActiveSet {
    point: Vec<f64>,
    /// b + A·u, updated step by step. A rigid ramp's is zero only if it is pinned.
    residuals: Vec<f64>,
    /// The ramps' slopes; zero where pinned.
    slopes: Vec<f64>,
    gradient: Vec<f64>,
    sizes: Vec<f64>,
    /// The rounding of the first gradient, below which no later one means anything.
    floors: Vec<f64>,
    tolerance: f64,
    direction: Vec<f64>,
    rates: Vec<f64>,
    row: Vec<f64>,
    scratch: Vec<f64>,
    /// The pins to start from; afterwards those of the answer.
    pub pins: Vec<Pin>,
    basis: Basis,
    face: Face,
    line: Line,
    pub iterations: usize,
}

impl ActiveSet {
    /// Starts near `answer.point` with `self.pins`, and gives up after about `budget`
    /// multiplications. Leaves its last point in `answer`, and returns whether that is a minimum.
    pub fn solve(&mut self, model: &Model, budget: usize, answer: &mut Answer) -> bool {
        self.start(model, &answer.point);
        let is_minimum =
            self.iterate(model, budget) & self.write_multipliers(model, &mut answer.multipliers);
        self.list_pins();
        if is_minimum {
            self.shorten(model);
        }
        answer.point.clone_from(&self.point);
        is_minimum
    }

    fn iterate(&mut self, model: &Model, budget: usize) -> bool {
        let (n, rows) = (model.variables(), model.ramps.len());
        let cost = 3 * n * (model.matrix.rows + 2 * n) + 20 * rows + 2000;
        let (mut audits, mut idle, mut released) = (0, 0, None);
        self.update_gradient(model);
        for iteration in 0..200 + 30 * n + rows {
            if iteration * cost + self.face.work > budget {
                break;
            }
            let slopes = Slopes {
                gradient: &self.gradient,
                sizes: &self.sizes,
                tolerance: self.tolerance,
            };
            if let Some(slope) = self
                .face
                .descend(model, &self.basis, slopes, &mut self.direction)
            {
                self.iterations += 1;
                let pin = self.advance(model, Some(slope));
                // Steps that get nowhere show that rounding is larger than was thought.
                idle = if pin.is_none() && self.face.is_current {
                    idle + 1
                } else {
                    0
                };
                if idle > 2 || pin.is_some() && pin == released.take() {
                    self.tolerance *= 2.0;
                }
                self.update_gradient(model);
            } else if let Some((slot, side)) = self.price(model) {
                released = self.basis.slots[slot];
                self.release(model, slot, side);
            } else if audits < MOST_AUDITS && self.audit(model) {
                audits += 1;
            } else {
                return true;
            }
        }
        false
    }

    fn update_gradient(&mut self, model: &Model) {
        self.slopes.resize(self.residuals.len(), 0.0);
        vectorized(
            #[inline(always)]
            || {
                for ((y, ramp), &r) in self
                    .slopes
                    .iter_mut()
                    .zip(model.ramps.iter())
                    .zip(&self.residuals)
                {
                    *y = ramp.slope(r);
                }
            },
        );
        model.gradient_with_sizes(
            &self.point,
            &self.slopes,
            &mut self.gradient,
            &mut self.sizes,
        );
        if self.floors.is_empty() {
            self.floors
                .extend(self.sizes.iter().map(|size| f64::EPSILON * size));
        }
        add(1.0, &self.floors, &mut self.sizes);
        self.face.update_curvature(model, &self.slopes);
    }

    fn slopes(&self) -> Slopes<'_> {
        Slopes {
            gradient: &self.gradient,
            sizes: &self.sizes,
            tolerance: self.tolerance,
        }
    }

    /// The slot to release and the side to leave on, by the steepest edge.
    fn price(&self, model: &Model) -> Option<(usize, f64)> {
        let (mut best, mut best_score) = (None, 0.0);
        for (slot, (pin, column)) in self.basis.iter().enumerate() {
            let (low, high) = match pin {
                None => continue,
                Some(Pin::Row(row)) => (model.ramps.get(row).low, model.ramps.get(row).high),
                Some(Pin::Lower(j) | Pin::Upper(j)) if model.lower[j] == model.upper[j] => continue,
                Some(Pin::Lower(_)) => (f64::NEG_INFINITY, 0.0),
                Some(Pin::Upper(_)) => (0.0, f64::INFINITY),
            };
            let multiplier = -inner(column, &self.gradient);
            let excess = multiplier - clamp(multiplier, low, high);
            if excess != 0.0 && excess.abs() > 2.0 * self.slopes().along(column).1 {
                let score = excess.abs() / crate::vector::peak(column);
                if score > best_score {
                    (best, best_score) = (Some((slot, excess)), score);
                }
            }
        }
        best
    }

    fn release(&mut self, model: &Model, slot: usize, side: f64) {
        if let Some(Pin::Row(row)) = self.basis.slots[slot] {
            self.residuals[row] = nudge(row, side);
            let slope = model.ramps.get(row).slope(self.residuals[row]);
            self.slopes[row] = slope;
            model.copy_row(row, &mut self.row);
            for ((gradient, size), a) in
                self.gradient.iter_mut().zip(&mut self.sizes).zip(&self.row)
            {
                *gradient += slope * a;
                *size += (slope * a).abs();
            }
        }
        self.basis.release(slot);
        self.face.is_current = false;
        if self.basis.had_weak_pivot || self.basis.releases > 50 + model.variables() {
            self.rebuild(model);
        }
    }

    /// Moves along the direction to the minimum, given its `slope`, or else by a whole step
    /// unless something is in the way. Returns what it pinned.
    fn advance(&mut self, model: &Model, slope: Option<f64>) -> Option<Pin> {
        model.apply(&self.direction, &mut self.rates);
        let (limit, bound) = self.nearest_bound(model);
        if model.ramps.any_rigid {
            self.hold_pinned_rows(model);
        }
        let curvature = self.line.survey(&model.ramps, &self.residuals, &self.rates);
        let start = match slope {
            Some(intercept) => Derivative {
                intercept,
                curvature: curvature + model.bend(&self.direction, &mut self.scratch),
            },
            None => Derivative {
                intercept: -1e-280,
                curvature: 1e-280,
            },
        };
        let stop = loop {
            let stop = self.line.minimize(&model.ramps, &self.rates, start, limit);
            let Some(row) = stop.kink else { break stop };
            model.copy_row(row, &mut self.row);
            if self.rates[row].abs() > DEPENDENT * dot_with_size(&self.row, &self.direction).1 {
                break stop;
            }
            self.rates[row] = 0.0;
            self.line.ignore(row);
        };
        for (j, (u, p)) in self.point.iter_mut().zip(&self.direction).enumerate() {
            *u = clamp(*u + stop.time * p, model.lower[j], model.upper[j]);
        }
        axpy(stop.time, &self.rates, &mut self.residuals);
        self.line
            .settle(&model.ramps, stop.time, &self.rates, &mut self.residuals);
        let pin = stop
            .kink
            .map(Pin::Row)
            .or(bound.filter(|_| stop.time >= limit))?;
        if self.pin(model, pin) {
            self.land(model, pin);
        }
        Some(pin)
    }

    fn hold_pinned_rows(&mut self, model: &Model) {
        vectorized(
            #[inline(always)]
            || {
                for ((rate, ramp), &r) in self
                    .rates
                    .iter_mut()
                    .zip(model.ramps.iter())
                    .zip(&self.residuals)
                {
                    *rate = if ramp.is_rigid() & (r == 0.0) {
                        0.0
                    } else {
                        *rate
                    };
                }
            },
        );
    }

    fn nearest_bound(&self, model: &Model) -> (f64, Option<Pin>) {
        let mut nearest = (f64::MAX, None);
        for (j, (&p, u)) in self
            .direction
            .iter()
            .zip(&self.point)
            .enumerate()
            .filter(|(_, (p, _))| **p != 0.0)
        {
            let (end, pin) = if p > 0.0 {
                (model.upper[j], Pin::Upper(j))
            } else {
                (model.lower[j], Pin::Lower(j))
            };
            let time = ((end - u) / p).abs();
            if time < nearest.0 {
                nearest = (time, Some(pin));
            }
        }
        nearest
    }

    fn pin(&mut self, model: &Model, pin: Pin) -> bool {
        if self.basis.free == 0 {
            return false;
        }
        if let Pin::Row(row) = pin {
            model.copy_row(row, &mut self.row);
        }
        self.face.is_current = false;
        self.basis.pin(pin, &self.row)
    }

    /// Removes the rounding of the step that reached `pin`.
    fn land(&mut self, model: &Model, pin: Pin) {
        match pin {
            Pin::Row(row) => self.residuals[row] = 0.0,
            Pin::Lower(j) => self.point[j] = model.lower[j],
            Pin::Upper(j) => self.point[j] = model.upper[j],
        }
    }
}
