//! The size of f that tolerances are a share of. A constant, an outlier or any other part of f
//! that no step can change must not count.

use super::{Iterate, is_signed, row_reach};
use proxlin_core::Jacobian;
use proxlin_core::form::{Atom, Term};
use proxlin_core::kernels::{SPREAD, Scratch};
use proxlin_linalg::outlier_level;

/// A quartile of this many rows is close enough.
const SAMPLE: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    /// The sum of the absolute values of the terms.
    pub whole: f64,
    /// The same, with each row of a fit counted only as far as a step can change it.
    pub movable: f64,
    /// The fit's loss if no row were far above most. Unlike the others, this depends on no
    /// constant and no origin, but it may be zero.
    pub typical: f64,
}

fn sample_stride(len: usize) -> usize {
    len.div_ceil(SAMPLE).max(1)
}

/// The lower quartile of an even sample of the values; +∞ if there are none.
pub(crate) fn lower_quartile(len: usize, value: impl Fn(usize) -> Option<f64>) -> f64 {
    let (mut sample, mut count) = ([0.0; SAMPLE], 0);
    for value in (0..len).step_by(sample_stride(len)).filter_map(value) {
        sample[count] = value;
        count += 1;
    }
    match count {
        0 => f64::INFINITY,
        _ => {
            *sample[..count]
                .select_nth_unstable_by(count / 4, f64::total_cmp)
                .1
        }
    }
}

/// Whether the test `holds` for more than a quarter of the same sample. That places a quartile
/// against a level, at a fraction of the cost of finding it.
#[inline(always)]
pub(crate) fn holds_for_a_quarter(values: &[f64], holds: impl Fn(f64) -> bool) -> bool {
    let stride = sample_stride(values.len());
    let (mut wanted, mut place) = (values.len().div_ceil(stride) / 4 + 1, 0);
    while wanted > 0 && place < values.len() {
        wanted -= usize::from(holds(values[place]));
        place += stride;
    }
    wanted == 0
}

fn is_row_by_row(term: &Term) -> bool {
    matches!(term.atom, Atom::Uniform(_) | Atom::Each(_))
}

impl Iterate<'_> {
    pub fn evaluate_objective(&mut self) {
        let regularizer = self
            .stated_regularizer
            .as_ref()
            .unwrap_or(&self.regularizer)
            .value(&self.x);
        let (mut whole, mut rows, mut norms) = (regularizer.abs(), 0.0, 0.0);
        self.objective = regularizer;
        for term in self.stated_loss.terms() {
            let value = term.atom.value(&term.entries.gather(&self.c));
            self.objective += value;
            whole += value.abs();
            if is_row_by_row(term) {
                rows += value;
            } else if !is_signed(&term.atom) && !matches!(term.atom, Atom::Custom { .. }) {
                norms += value;
            }
        }
        self.size = Size::default();
        if !self.is_seeking_feasibility() {
            let typical = if self.is_plainly_even(rows) {
                rows
            } else {
                rows.min(self.typical_rows())
            };
            let is_uneven = typical < rows;
            let movable = if is_uneven {
                self.movable_size()
            } else {
                whole
            };
            self.size = Size {
                whole,
                movable,
                typical: (typical + norms).min(movable),
            };
        }
    }

    /// Whether [`Self::typical_rows`] is sure to be at least their `total`. A count shows that
    /// for the usual single loss.
    fn is_plainly_even(&self, total: f64) -> bool {
        let [
            Term {
                entries,
                atom: Atom::Uniform(piece),
                ..
            },
        ] = self.stated_loss.terms()
        else {
            return false;
        };
        let (rows, factor) = (entries.gather(&self.c), SPREAD * entries.len() as f64);
        let piece = *piece;
        !holds_for_a_quarter(&rows, |c| factor * piece.value(c) < total)
    }

    /// The most that the rows under separable losses add up to, if none is an outlier.
    fn typical_rows(&self) -> f64 {
        let terms = || {
            self.stated_loss
                .terms()
                .iter()
                .filter(|term| is_row_by_row(term))
        };
        // Kinks hold much of a large sparse fit at zero, so its lower quartile says nothing.
        if let (Jacobian::Sparse(jacobian), true) = (&self.jacobian, self.is_large()) {
            let level = outlier_level(jacobian, &self.x, &self.c);
            let drawn_in: Scratch = self.c.iter().map(|c| c.clamp(-level, level)).collect();
            return terms()
                .map(|term| term.atom.value(&term.entries.gather(&drawn_in)))
                .sum();
        }
        let count: usize = terms().map(|term| term.entries.len()).sum();
        // The sample is taken in order, so one walk over the terms serves it.
        let walk = std::cell::RefCell::new((terms().peekable(), 0));
        let loss = |place: usize| {
            let (terms, first) = &mut *walk.borrow_mut();
            while let Some(term) = terms.next_if(|term| *first + term.entries.len() <= place) {
                *first += term.entries.len();
            }
            let (term, k) = (terms.peek()?, place - *first);
            Some(term.atom.piece(k)?.value(self.c[term.entries.get(k)]))
        };
        SPREAD * count.max(1) as f64 * lower_quartile(count, loss)
    }

    fn movable_size(&self) -> f64 {
        let lengths: Scratch = self
            .scale
            .iter()
            .zip(&self.x)
            .map(|(scale, x)| scale.max(x.abs()))
            .collect();
        let reach = row_reach(&self.jacobian, &lengths);
        let movable = |term: &Term| {
            if !is_row_by_row(term) {
                return term.atom.value(&term.entries.gather(&self.c)).abs();
            }
            let rows = term.entries.iter().enumerate();
            let pieces = rows.filter_map(|(k, i)| Some((term.atom.piece(k)?, self.c[i], reach[i])));
            pieces
                .map(|(piece, c, reach)| piece.value(c).min(piece.slope(c).abs() * reach))
                .sum()
        };
        self.stated_loss.terms().iter().map(movable).sum::<f64>()
            + self.regularizer.value(&self.x).abs()
    }

    /// About how much the objective changes when the variables move by these `lengths`.
    pub fn objective_slope(&self, lengths: &[f64]) -> f64 {
        let mut reach = row_reach(&self.jacobian, lengths);
        reach
            .iter_mut()
            .zip(&self.c)
            .for_each(|(reach, c)| *reach = reach.copysign(*c));
        let regularizer = (0..self.x.len())
            .map(|j| self.regularizer.scalar(j).slopes(self.x[j]))
            .zip(lengths);
        let regularizer: f64 = regularizer
            .map(|((left, right), scale)| scale.abs() * left.abs().min(right.abs()))
            .filter(|slope| slope.is_finite())
            .sum();
        self.stated_loss
            .directional_derivative(&self.c, &reach)
            .abs()
            + regularizer
    }
}
