//! Minimizes a quadratic plus g in a working set. Coordinate descent moves variables on and off
//! their kinks, and Newton steps on the free ones do what it would take thousands of sweeps for.

use super::coordinate::{Coordinate, Piece};
use super::working::WorkingSet;
use crate::vector::{assign, refill};
use proxlin_core::kernels::{axpy, clamp};
use proxlin_linalg::Cholesky;

/// The sweeps before each Newton step, which costs about as much as these together.
const SWEEPS: usize = 8;
/// Shares of the diagonal that are added in turn, since free columns may depend on one another.
const SHIFTS: [f64; 3] = [1e-14, 1e-10, 1e-6];
/// A projected step that does not descend is shortened by this factor.
const SHORTER: f64 = 0.25;

#[derive(Default)]
pub struct Quadratic {
    /// The step and the gradient of the quadratic, in the working set.
    d: Vec<f64>,
    gradient: Vec<f64>,
    matrix: Vec<f64>,
    cholesky: Cholesky,
    /// The change of the gradient in a trial.
    response: Vec<f64>,
}

impl Quadratic {
    /// Improves `d`, at which the model without g has this `gradient`. Returns whether it found
    /// the minimum within so many Newton `steps`.
    pub fn minimize(
        &mut self,
        working: &WorkingSet<'_>,
        coordinates: &[Coordinate<'_>],
        (d, gradient): (&mut [f64], &[f64]),
        steps: usize,
    ) -> bool {
        assign(&mut self.d, working.variables.iter().map(|&j| d[j]));
        assign(
            &mut self.gradient,
            working.variables.iter().map(|&j| gradient[j]),
        );
        let own: Vec<_> = working.variables.iter().map(|&j| &coordinates[j]).collect();
        let is_settled = (0..steps).any(|_| {
            (0..SWEEPS).for_each(|_| self.sweep(working, &own));
            self.newton_step(working, &own) && self.holds(&own)
        });
        working
            .variables
            .iter()
            .zip(&self.d)
            .for_each(|(&j, &step)| d[j] = step);
        is_settled
    }

    fn sweep(&mut self, working: &WorkingSet<'_>, coordinates: &[&Coordinate<'_>]) {
        for (k, coordinate) in coordinates.iter().enumerate() {
            let (d, column) = (self.d[k], working.column(k));
            self.d[k] = coordinate.best(d, self.gradient[k], column[k]);
            if self.d[k] != d {
                axpy(self.d[k] - d, column, &mut self.gradient);
            }
        }
    }

    /// Whether every variable at a kink is held there.
    fn holds(&self, coordinates: &[&Coordinate<'_>]) -> bool {
        let mut states = coordinates.iter().zip(self.d.iter().zip(&self.gradient));
        states.all(|(own, (&d, &slope))| own.piece(d).is_some() || own.pull(d, slope) == 0.0)
    }

    /// Moves the free variables within their pieces. Returns whether none reached an end.
    fn newton_step(&mut self, working: &WorkingSet<'_>, coordinates: &[&Coordinate<'_>]) -> bool {
        let pieces = coordinates
            .iter()
            .zip(&self.d)
            .map(|(own, &d)| own.piece(d));
        let free: Vec<(usize, Piece)> = pieces
            .enumerate()
            .filter_map(|(k, piece)| Some((k, piece?)))
            .collect();
        let columns = free.iter().map(|&(k, _)| working.column(k));
        assign(
            &mut self.matrix,
            columns.flat_map(|column| free.iter().map(|&(k, _)| column[k])),
        );
        let factors = |share: f64| {
            let shift = |i: usize| {
                free[i].1.curvature + share * self.matrix[i * free.len() + i] + f64::MIN_POSITIVE
            };
            self.cholesky
                .factor_shifted(free.len(), &self.matrix, &shift)
                .is_ok()
        };
        if !SHIFTS.into_iter().any(factors) {
            return false;
        }
        let mut change: Vec<f64> = free
            .iter()
            .map(|(k, piece)| -(self.gradient[*k] + piece.slope))
            .collect();
        self.cholesky.solve(&mut change);
        let room = |(&(k, piece), &change): (&(usize, Piece), &f64)| {
            (if change < 0.0 {
                piece.low - self.d[k]
            } else {
                piece.high - self.d[k]
            } / change)
                .abs()
        };
        // Up to the first end of a piece the step is sure to descend.
        let safe = free.iter().zip(&change).map(room).fold(1.0, f64::min);
        let mut t = 1.0;
        while !self.try_step(working, &free, &change, t) && t > safe.max(f64::EPSILON) {
            t = (SHORTER * t).max(safe);
        }
        safe == 1.0
    }

    /// Takes `t` times the `change`, cut off at the ends of the pieces, if that descends.
    fn try_step(
        &mut self,
        working: &WorkingSet<'_>,
        free: &[(usize, Piece)],
        change: &[f64],
        t: f64,
    ) -> bool {
        let moved = |(&(k, piece), change): (&(usize, Piece), &f64)| {
            clamp(self.d[k] + t * change, piece.low, piece.high)
        };
        let moved: Vec<f64> = free.iter().zip(change).map(moved).collect();
        refill(&mut self.response, self.d.len(), 0.0);
        for (&(k, _), to) in free.iter().zip(&moved) {
            axpy(to - self.d[k], working.column(k), &mut self.response);
        }
        let rise = |(&(k, piece), to): (&(usize, Piece), &f64)| {
            let by = to - self.d[k];
            by * (self.gradient[k] + piece.slope + 0.5 * (self.response[k] + piece.curvature * by))
        };
        let descends = free.iter().zip(&moved).map(rise).sum::<f64>() < 0.0;
        if descends {
            free.iter()
                .zip(moved)
                .for_each(|(&(k, _), to)| self.d[k] = to);
            axpy(1.0, &self.response, &mut self.gradient);
        }
        descends
    }
}
