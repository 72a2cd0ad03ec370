//! What the shape of a formula says about its parameters, whatever their units and origins.
//!
//! A part of a model matters only where it changes over the data: the argument of `exp` varies by
//! about one between two rows, the two sides of a sum are alike in size or cancel at some row, and
//! the whole passes through a data point. Each such place is an anchor. A draw goes through the
//! anchors from the inside out, picks rows at random, and solves for the parameters that are open.

use super::draft::Draft;
use super::periodogram::Waves;
use super::projection::Split;
use crate::model::{Expression, Term};
use proxlin_expr::internal::{Binary, Unary, Zero};
use std::f64::consts::PI;

/// A set of nonlinear parameters, by their place among those.
pub type Set = u64;

/// Larger formulas are drawn for blindly, since a draw would cost more than it is worth.
const MOST_TERMS: usize = 2_000;

#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    pub nonlinear: Set,
    pub has_linear: bool,
    pub has_rows: bool,
    /// The rows at which the first data in it are least and greatest.
    pub ends: [usize; 2],
    /// Its size with shared parts counted each time, as [`Guide::value`] visits them.
    size: usize,
}

pub struct Guide {
    pub(super) terms: Vec<Term>,
    pub(super) traits: Vec<Traits>,
    /// The sets of parameters that make up a part of the model, such as one peak.
    pub parts: Vec<Set>,
    /// The arguments of the periodic functions that have a parameter.
    pub phases: Vec<usize>,
}

impl Guide {
    pub fn new(Expression { terms }: Expression, split: &Split) -> Option<Self> {
        if split.nonlinear.len() > Set::BITS as usize {
            return None;
        }
        let (mut traits, mut phases) = (Vec::<Traits>::new(), Vec::new());
        for term in &terms {
            let mut own = match *term {
                Term::Constant(_) => Traits::default(),
                Term::Parameter(j) => Traits {
                    nonlinear: split
                        .nonlinear
                        .binary_search(&j)
                        .map_or(0, |place| 1 << place),
                    has_linear: split.linear.binary_search(&j).is_ok(),
                    ..Traits::default()
                },
                Term::Data(ref values) => {
                    let (rows, order) = (0..values.len(), |a: &usize, b: &usize| {
                        values[*a].total_cmp(&values[*b])
                    });
                    let ends = [rows.clone().min_by(order)?, rows.max_by(order)?];
                    Traits {
                        has_rows: true,
                        ends,
                        ..Traits::default()
                    }
                }
                Term::Unary(_, a) => traits[a],
                Term::Binary(_, a, b) => traits[a].with(traits[b]),
            };
            own.size = own.size.saturating_add(1);
            if let Term::Unary(Unary::Sin | Unary::Cos | Unary::Tan, a) = *term
                && own.has_rows
                && own.nonlinear != 0
                && !phases.contains(&a)
            {
                phases.push(a);
            }
            traits.push(own);
        }
        let with_rows = traits
            .iter()
            .filter(|own| own.has_rows && own.nonlinear != 0);
        let mut parts: Vec<Set> = with_rows.map(|own| own.nonlinear).collect();
        parts.sort_unstable();
        parts.dedup();
        (traits.last()?.size <= MOST_TERMS).then_some(Self {
            terms,
            traits,
            parts,
            phases,
        })
    }

    pub fn value(&self, term: usize, row: usize, x: &[f64]) -> f64 {
        match self.terms[term] {
            Term::Constant(value) => value,
            Term::Parameter(j) => x[j],
            Term::Data(ref values) => values[row],
            Term::Unary(operation, a) => operation.apply(self.value(a, row, x)),
            Term::Binary(operation, a, b) => {
                operation.apply(self.value(a, row, x), self.value(b, row, x), Zero::Ordinary)
            }
        }
    }

    /// Draws the parameters of the set `open`, and returns those that the formula has no use for.
    /// `waves` go with [`Self::phases`].
    pub fn draw(&self, draft: &mut Draft<'_>, open: Set, waves: &[Vec<Waves>]) -> Set {
        let mut walk = Walk {
            guide: self,
            draft,
            open,
            focus: Vec::new(),
        };
        // A sum with several open parameters on one side waits, as other anchors may settle some.
        for most_open in [1, Set::BITS] {
            for term in 0..self.terms.len() - 1 {
                if walk.is_open(term) && self.traits[term].has_rows && !self.traits[term].has_linear
                {
                    walk.anchor(term, most_open, waves);
                }
            }
        }
        let root = self.terms.len() - 1;
        let row = walk.row_near(root);
        walk.impose(root, row, Target::Exactly(0.0));
        walk.open
    }
}

impl Traits {
    fn with(self, other: Self) -> Self {
        Self {
            nonlinear: self.nonlinear | other.nonlinear,
            has_linear: self.has_linear || other.has_linear,
            has_rows: self.has_rows || other.has_rows,
            ends: if self.has_rows { self.ends } else { other.ends },
            size: self.size.saturating_add(other.size),
        }
    }
}

/// The value that a term should take.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Exactly(f64),
    /// With either sign.
    Size(f64),
}

/// One draw on its way through the formula.
pub(super) struct Walk<'a, 'd> {
    pub guide: &'a Guide,
    pub draft: &'a mut Draft<'d>,
    pub open: Set,
    /// The rows at which parameters put something, such as the centre of a peak.
    focus: Vec<(Set, usize)>,
}

impl Walk<'_, '_> {
    pub fn is_open(&self, term: usize) -> bool {
        self.guide.traits[term].nonlinear & self.open != 0
    }

    pub fn value(&self, term: usize, row: usize) -> f64 {
        self.guide.value(term, row, &self.draft.x)
    }

    /// The row at which a part of this term was placed; a new one if there is none.
    fn focus(&mut self, term: usize) -> usize {
        let own = self.guide.traits[term].nonlinear;
        let known = self.focus.iter().rev().find(|(set, _)| set & own != 0);
        let row = known
            .map(|&(_, row)| row)
            .unwrap_or_else(|| self.draft.row());
        self.focus.push((own & self.open, row));
        row
    }

    fn row_near(&mut self, term: usize) -> usize {
        let row = self.focus(term);
        self.draft.neighbour(row)
    }

    fn anchor(&mut self, term: usize, most_open: u32, waves: &[Vec<Waves>]) {
        use Unary::{Acos, Asin, Atan, Cos, Cosh, Erf, Erfc, Erfcx, Exp, Sin, Sinh, Tan, Tanh};
        match self.guide.terms[term] {
            Term::Binary(
                operation @ (Binary::Add | Binary::Subtract | Binary::Min | Binary::Max),
                a,
                b,
            ) if self.is_open(a) != self.is_open(b) => {
                let (open, known) = if self.is_open(a) { (a, b) } else { (b, a) };
                if (self.guide.traits[open].nonlinear & self.open).count_ones() <= most_open {
                    self.balance(term, open, known, operation != Binary::Add);
                }
            }
            Term::Binary(Binary::Faddeeva { .. }, place, damping) => {
                let (row, ratio) = (
                    self.vary(place, 1.0),
                    self.draft.chance.magnitude(0.05, 3.0),
                );
                self.impose(damping, row, Target::Exactly(ratio));
            }
            Term::Binary(Binary::Power, base, exponent) => self.power(term, base, exponent),
            // What is left open here is a factor, which an anchor further out settles.
            Term::Unary(Exp, argument) => drop(self.vary(argument, 1.0)),
            Term::Unary(Erf | Erfc | Erfcx | Tanh | Atan | Sinh | Cosh | Asin | Acos, argument) => {
                let row = self.vary(argument, 1.0);
                let middle = self.draft.chance.between(-1.0, 1.0);
                self.impose(argument, row, Target::Exactly(middle));
            }
            Term::Unary(Sin | Cos | Tan, argument) => {
                let place = self
                    .guide
                    .phases
                    .iter()
                    .position(|&phase| phase == argument);
                let wave = (place.and_then(|place| waves.get(place)))
                    .and_then(|waves| self.draft.wave(waves));
                match wave {
                    Some((ends, turn)) if self.draft.chance.happens(0.7) => {
                        self.spread(argument, ends, turn)
                    }
                    _ => drop(self.vary(argument, 0.5)),
                }
                let (row, phase) = (self.draft.row(), self.draft.chance.between(-PI, PI));
                self.impose(argument, row, Target::Exactly(phase));
            }
            _ => {}
        }
    }

    /// Makes a term change by about `amount` from its focus to another row, and returns the focus.
    fn vary(&mut self, term: usize, amount: f64) -> usize {
        let row = self.focus(term);
        let (rows, change) = (
            [row, self.draft.neighbour(row)],
            amount * self.draft.chance.near_one(),
        );
        self.spread(term, rows, change);
        row
    }

    /// Settles the `open` side of a sum or a difference against the `known` side.
    fn balance(&mut self, term: usize, open: usize, known: usize, is_difference: bool) {
        let (cancelling, located) = if is_difference {
            (1.0, 0.7)
        } else {
            (-1.0, 0.3)
        };
        let shifts_data = !self.guide.traits[open].has_rows;
        // A known side with a parameter is mostly a shape like (x − c)², to be matched near its centre.
        let is_plain = self.guide.traits[known].nonlinear == 0 || is_difference;
        if shifts_data && is_plain && self.draft.chance.happens(located) {
            let row = self.focus(open);
            let next = (row + 1).min(self.draft.hints.sample.len() - 1);
            let share = self.draft.chance.between(-0.5, 0.5);
            let place = (1.0 - share) * self.value(known, row) + share * self.value(known, next);
            self.impose(open, row, Target::Exactly(cancelling * place));
        } else if shifts_data && is_plain && self.draft.chance.happens(0.5) {
            let mut ends = self.guide.traits[known].ends;
            ends.rotate_left(usize::from(self.draft.chance.happens(0.3)));
            let [near, far] = ends.map(|row| self.value(known, row));
            let beyond = near + (near - far) * self.draft.chance.magnitude(1e-3, 10.0);
            self.impose(open, ends[0], Target::Exactly(cancelling * beyond));
        } else {
            let row = self.row_near(term);
            let size = self.value(known, row) * self.draft.chance.near_one();
            self.impose(open, row, Target::Size(size));
        }
    }

    /// A power is the exponential of its exponent times the logarithm of its base.
    fn power(&mut self, term: usize, base: usize, exponent: usize) {
        let row = self.focus(term);
        let (other, change) = (self.draft.neighbour(row), self.draft.chance.near_one());
        if self.guide.traits[exponent].has_rows && !self.is_open(exponent) {
            let rate = change / (self.value(exponent, other) - self.value(exponent, row));
            let factor = (self.draft.chance.sign() * rate).exp();
            self.impose(base, row, Target::Exactly(factor));
        } else if self.guide.traits[exponent].has_rows {
            let near_one = self.draft.chance.near_one();
            self.impose(base, row, Target::Exactly(near_one));
            self.spread(exponent, [row, other], change / self.value(base, row).ln());
        } else {
            let steepness = change / (self.value(base, other) / self.value(base, row)).ln();
            let follows_data = !self.is_open(base) && self.draft.chance.happens(0.3);
            let size = if follows_data {
                steepness
            } else {
                self.draft.chance.magnitude(0.2, 10.0)
            };
            self.impose(exponent, row, Target::Size(size));
        }
    }
}
