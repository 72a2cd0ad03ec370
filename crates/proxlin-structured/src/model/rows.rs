//! Where the rows of the model come from, and where their multipliers go.

use super::Model;
use proxlin_core::Jacobian;
use proxlin_core::form::Atom;
use proxlin_subproblem::{Step, Subproblem};
use std::ops::Range;

/// Consecutive rows of J that are consecutive rows of the model.
pub(super) struct Run {
    pub rows: Range<usize>,
    /// The variable of their maximum, and its coefficient.
    pub level: Option<(usize, f64)>,
}

/// A row that does not come from J.
pub(super) struct Extra {
    /// Its place in [`Layout::entries`].
    pub entries: Range<usize>,
    /// Its place among the coupled multipliers.
    pub multiplier: Option<usize>,
}

#[derive(Default)]
pub(super) struct Layout {
    pub runs: Vec<Run>,
    pub extras: Vec<Extra>,
    pub entries: Vec<(usize, f64)>,
}

impl Layout {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.extras.clear();
        self.entries.clear();
    }

    pub fn add_rows(&mut self, rows: Range<usize>, level: Option<(usize, f64)>) {
        match self.runs.last_mut() {
            Some(last) if last.rows.end == rows.start && last.level == level => {
                last.rows.end = rows.end
            }
            _ => self.runs.push(Run { rows, level }),
        }
    }

    pub fn add_extra(
        &mut self,
        entries: impl IntoIterator<Item = (usize, f64)>,
        multiplier: Option<usize>,
    ) {
        let start = self.entries.len();
        self.entries.extend(entries);
        self.extras.push(Extra {
            entries: start..self.entries.len(),
            multiplier,
        });
    }

    /// Each run, with its first row in the model.
    fn placed_runs(&self) -> impl Iterator<Item = (usize, &Run)> {
        self.runs.iter().scan(0, |next, run| {
            Some((std::mem::replace(next, *next + run.rows.len()), run))
        })
    }
}

impl Model {
    /// How many of the first ramps belong to the loss.
    pub fn loss_rows(&self) -> usize {
        self.matrix.rows - self.layout.extras.len()
    }

    pub(super) fn fill_matrix(&mut self, jacobian: &Jacobian, is_sparse: bool) {
        let rows = self.ramps.len() - self.singles.len();
        self.matrix.begin(rows, self.linear.len(), is_sparse);
        let (matrix, units) = (&mut self.matrix, &self.units);
        for (first, run) in self.layout.placed_runs() {
            let pairs = (first..).zip(run.rows.clone());
            match jacobian {
                Jacobian::Dense(dense) if !is_sparse => {
                    let place = |j: usize| j * rows + first..j * rows + first + run.rows.len();
                    for (j, unit) in units.iter().enumerate() {
                        let column = matrix.values[place(j)]
                            .iter_mut()
                            .zip(&dense.column(j)[run.rows.clone()]);
                        column.for_each(|(out, entry)| *out = entry * unit);
                    }
                    if let Some((j, coefficient)) = run.level {
                        matrix.values[place(j)].fill(coefficient);
                    }
                }
                Jacobian::Dense(dense) => pairs.for_each(|(row, i)| {
                    matrix.set_row(
                        row,
                        units
                            .iter()
                            .enumerate()
                            .map(|(j, unit)| (j, dense[(i, j)] * unit))
                            .chain(run.level),
                    );
                }),
                Jacobian::Sparse(sparse) => pairs.for_each(|(row, i)| {
                    let (columns, values) = sparse.row(i);
                    matrix.set_row(
                        row,
                        columns
                            .iter()
                            .zip(values)
                            .map(|(&j, a)| (j, a * units[j]))
                            .chain(run.level),
                    );
                }),
                _ => unreachable!("the backend's check refuses other Jacobians"),
            }
        }
        for (row, extra) in (rows - self.layout.extras.len()..).zip(&self.layout.extras) {
            matrix.set_row(
                row,
                self.layout.entries[extra.entries.clone()].iter().copied(),
            );
        }
    }

    /// Overwrites the slopes of the loss's ramps with the multipliers of `step`.
    pub fn read_multipliers(&self, step: &Step, y: &mut [f64]) {
        for (first, run) in self.layout.placed_runs() {
            y[first..][..run.rows.len()].copy_from_slice(&step.multipliers[run.rows.clone()]);
        }
    }

    /// Overwrites the multipliers of `step` with the slopes `y`.
    pub fn write_multipliers(&self, subproblem: &Subproblem<'_>, y: &[f64], step: &mut Step) {
        step.multipliers.fill(0.0);
        step.coupled_multipliers.fill(0.0);
        for term in subproblem.loss.terms() {
            if let (Atom::Linear(slope), Some(rows)) = (&term.atom, term.entries.as_range()) {
                step.multipliers[rows].fill(*slope);
            }
        }
        for (first, run) in self.layout.placed_runs() {
            crate::vector::add(1.0, &y[first..], &mut step.multipliers[run.rows.clone()]);
        }
        for (extra, y) in self.layout.extras.iter().zip(&y[self.loss_rows()..]) {
            if let Some(place) = extra.multiplier {
                step.coupled_multipliers[place] += y;
            }
        }
    }

    /// Overwrites the direction of `step` with `u`, exactly on the kinks and bounds that it meets.
    pub fn write_direction(&self, subproblem: &Subproblem<'_>, u: &[f64], step: &mut Step) {
        for (j, d) in step.direction.iter_mut().enumerate() {
            *d = u[j] * self.units[j];
            for piece in subproblem.regularizer.scalar(j).pieces {
                for to_end in [piece.lower, piece.upper].map(|end| end - subproblem.point[j]) {
                    if (*d - to_end).abs() <= 8.0 * f64::EPSILON * d.abs() {
                        *d = to_end;
                    }
                }
            }
        }
    }
}
