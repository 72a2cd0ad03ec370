//! The rows that must stay in a reduced subproblem, whatever their distance from a breakpoint.

use proxlin_core::DenseMatrix;
use proxlin_core::form::{Atom, Term};
use proxlin_core::kernels::fold_chunks;
use proxlin_subproblem::{Step, Subproblem};

/// A term with no more rows than this keeps them all.
pub const SHORT_TERM: usize = 64;

/// One call of the screening.
pub struct Task<'a> {
    pub whole: &'a Subproblem<'a>,
    pub jacobian: &'a DenseMatrix,
    /// Rising.
    pub forced: Vec<usize>,
}

pub fn rows_of(term: &Term) -> std::ops::Range<usize> {
    term.entries.as_range().unwrap_or_default()
}

impl<'a> Task<'a> {
    pub fn new(whole: &'a Subproblem<'a>, jacobian: &'a DenseMatrix, multipliers: &[f64]) -> Self {
        let mut task = Self {
            whole,
            jacobian,
            forced: Vec::new(),
        };
        for term in whole.loss.terms() {
            match term.atom {
                Atom::Linear(_) => {}
                _ if term.entries.len() <= SHORT_TERM => task.forced.extend(rows_of(term)),
                Atom::Max { .. } => task.forced.extend(
                    rows_of(term)
                        .filter(|&i| multipliers[i] != 0.0)
                        .take(2 * jacobian.columns() + 2),
                ),
                _ => {}
            }
        }
        task.force(task.highest(&[], &[]));
        task
    }

    pub fn force(&mut self, rows: Vec<usize>) {
        self.forced.extend(rows);
        self.forced.sort();
        self.forced.dedup();
    }

    /// In each block of each maximum, the highest row after a step, if it is above all `kept` ones.
    pub fn highest(&self, image: &[f64], kept: &[usize]) -> Vec<usize> {
        let mut found = Vec::new();
        for term in self.whole.loss.terms() {
            let Atom::Max { absolute, .. } = term.atom else {
                continue;
            };
            let value = |i: usize| self.whole.residuals[i] + image.get(i).unwrap_or(&0.0);
            let (rows, height) = (rows_of(term), |i: usize| {
                if absolute { value(i).abs() } else { value(i) }
            });
            let level = kept
                .iter()
                .filter(|i| rows.contains(i))
                .fold(f64::NEG_INFINITY, |level, &i| level.max(height(i)));
            let block = rows.len().div_ceil(16 * self.jacobian.columns() + 16);
            for start in rows.clone().step_by(block) {
                let top = (start..rows.end.min(start + block)).fold((None, level), |top, i| {
                    if height(i) > top.1 {
                        (Some(i), height(i))
                    } else {
                        top
                    }
                });
                found.extend(top.0);
            }
        }
        found
    }

    /// The rows left out whose slope at the step is not the assumed one, or that top a maximum.
    pub fn misjudged(&self, step: &Step, kept: &[usize]) -> Vec<usize> {
        let (mut wrong, c) = (self.highest(&step.image, kept), self.whole.residuals);
        let pass = |chunk| {
            let mut wrong = Vec::new();
            for (_, term, rows) in super::fold::parts(self.whole.loss.terms(), chunk) {
                let first = term.entries.get(0);
                wrong.extend(rows.filter(|&i| {
                    term.atom.piece(i - first).is_some_and(|piece| {
                        let rounding = if piece.curvature.is_finite() {
                            1e-14 * piece.curvature * (c[i].abs() + step.image[i].abs())
                        } else {
                            0.0
                        };
                        (piece.slope(c[i] + step.image[i]) - step.multipliers[i]).abs()
                            > rounding + 1e-9 * step.multipliers[i].abs()
                    }) && kept.binary_search(&i).is_err()
                }));
            }
            wrong
        };
        fold_chunks(c.len(), pass, |part| wrong.extend(part));
        wrong
    }
}
