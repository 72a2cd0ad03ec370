//! The inverse of the pinned rows, kept by Gauss-Jordan elimination.
//!
//! Elimination, unlike rotation, never mixes a large column into a small one, so variables and
//! rows of any scale keep their own digits.

use crate::vector::{assign, cancel, dot_with_size, peak, refill};

/// A rate below this share of the terms that it adds up may be all rounding.
pub const DEPENDENT: f64 = 1e-13;
/// After a pivot below this share, the columns have lost half their digits.
const WEAK: f64 = 1e-7;

/// What is held fixed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pin {
    /// A ramp on its kink.
    Row(usize),
    /// A variable on its lower bound.
    Lower(usize),
    /// A variable on its upper bound.
    Upper(usize),
}

/// One column per slot. A pinned slot's column moves its own pin by one and no other pin; the
/// columns of the free slots move no pin.
#[derive(Default)]
pub struct Basis {
    columns: Vec<f64>,
    pub slots: Vec<Option<Pin>>,
    rates: Vec<f64>,
    pivot: Vec<f64>,
    pub free: usize,
    /// Pins released since the last reset; each leaves its rounding behind.
    pub releases: usize,
    pub had_weak_pivot: bool,
}

impl Basis {
    pub fn reset(&mut self, order: usize) {
        refill(&mut self.columns, order * order, 0.0);
        (0..order).for_each(|j| self.columns[j * order + j] = 1.0);
        refill(&mut self.slots, order, None);
        self.rates.resize(order, 0.0);
        (self.free, self.releases, self.had_weak_pivot) = (order, 0, false);
    }

    pub fn column(&self, slot: usize) -> &[f64] {
        &self.columns[slot * self.slots.len()..][..self.slots.len()]
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = (Option<Pin>, &[f64])> {
        self.slots
            .iter()
            .copied()
            .zip(self.columns.chunks_exact(self.slots.len().max(1)))
    }

    #[inline(always)]
    pub fn pinned(&self) -> impl Iterator<Item = (Pin, &[f64])> {
        self.iter().filter_map(|(pin, column)| Some((pin?, column)))
    }

    #[inline(always)]
    pub fn free_columns(&self) -> impl Iterator<Item = &[f64]> {
        self.iter()
            .filter(|(pin, _)| pin.is_none())
            .map(|(_, column)| column)
    }

    /// Pins `row`, unless it depends on the rows already pinned.
    pub fn pin(&mut self, pin: Pin, row: &[f64]) -> bool {
        let order = self.slots.len();
        let (mut best, mut best_rate, mut best_size) = (0, 0.0_f64, 0.0);
        for (slot, column) in self.columns.chunks_exact(order.max(1)).enumerate() {
            let (rate, size) = match pin {
                Pin::Row(_) => dot_with_size(column, row),
                Pin::Lower(j) | Pin::Upper(j) => (column[j], column[j].abs()),
            };
            self.rates[slot] = if rate.abs() > 2.0 * f64::EPSILON * size {
                rate
            } else {
                0.0
            };
            if self.slots[slot].is_none()
                && rate.abs() > best_rate.abs()
                && rate.abs() > DEPENDENT * size
            {
                (best, best_rate, best_size) = (slot, rate, size);
            }
        }
        if !best_rate.is_normal() {
            return false;
        }
        assign(
            &mut self.pivot,
            self.columns[best * order..][..order]
                .iter()
                .map(|entry| entry / best_rate),
        );
        for (column, &rate) in self.columns.chunks_exact_mut(order).zip(&self.rates) {
            if rate != 0.0 {
                cancel(rate, &self.pivot, column);
            }
        }
        self.columns[best * order..][..order].copy_from_slice(&self.pivot);
        self.slots[best] = Some(pin);
        self.free -= 1;
        self.had_weak_pivot |= best_rate.abs() < WEAK * best_size;
        true
    }

    pub fn release(&mut self, slot: usize) {
        let order = self.slots.len();
        let column = &mut self.columns[slot * order..][..order];
        let inverse = 1.0 / peak(column);
        column.iter_mut().for_each(|entry| *entry *= inverse);
        self.slots[slot] = None;
        self.free += 1;
        self.releases += 1;
    }
}
