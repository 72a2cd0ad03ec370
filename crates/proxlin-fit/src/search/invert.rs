//! Solves a term of a formula for its open parameters, one operation at a time.

use super::guide::{Target, Walk};
use crate::model::Term;
use proxlin_expr::internal::{Binary, Unary};

impl Target {
    fn value(self) -> f64 {
        let (Self::Exactly(value) | Self::Size(value)) = self;
        value
    }

    fn map(self, function: impl FnOnce(f64) -> f64) -> Self {
        match self {
            Self::Exactly(value) => Self::Exactly(function(value)),
            Self::Size(value) => Self::Size(function(value)),
        }
    }
}

impl Walk<'_, '_> {
    /// Settles the open parameters of a term so that it comes near `target` on this row.
    pub fn impose(&mut self, term: usize, row: usize, target: Target) {
        if !self.is_open(term) {
            return;
        }
        match self.guide.terms[term] {
            Term::Parameter(j) => {
                let value = self.signed(target);
                self.draft.set(j, value);
                self.open &= !self.guide.traits[term].nonlinear;
            }
            Term::Unary(operation, a) => {
                let target = self.argument(operation, target);
                self.impose(a, row, target);
            }
            Term::Binary(operation, a, b) if self.guide.traits[term].has_linear => {
                self.impose_beside_linear(operation, [a, b], row, target);
            }
            Term::Binary(operation, a, b) => self.impose_on_pair(operation, [a, b], row, target),
            Term::Constant(_) | Term::Data(_) => {}
        }
    }

    fn signed(&mut self, target: Target) -> f64 {
        match target {
            Target::Exactly(value) => value,
            Target::Size(size) => size.abs() * self.draft.chance.usual_sign(),
        }
    }

    fn argument(&mut self, operation: Unary, target: Target) -> Target {
        let value = target.value();
        match operation {
            Unary::Negate => target.map(|value| -value),
            Unary::Power(k) if k % 2 == 0 => Target::Size(value.abs().powf(f64::from(k).recip())),
            Unary::Power(k) => {
                target.map(|value| value.abs().powf(f64::from(k).recip()).copysign(value))
            }
            Unary::Abs => Target::Size(value),
            Unary::Sqrt => Target::Exactly(value * value),
            Unary::Exp => Target::Exactly(value.abs().ln()),
            Unary::Log => Target::Exactly(self.signed(target).exp()),
            Unary::Log10 => Target::Exactly(10_f64.powf(self.signed(target))),
            Unary::Sinh | Unary::Cosh => target.map(f64::asinh),
            // The others are bounded or periodic: all their values come from small arguments.
            _ => Target::Size(self.draft.chance.magnitude(0.1, 3.0)),
        }
    }

    fn impose_on_pair(
        &mut self,
        operation: Binary,
        [a, b]: [usize; 2],
        row: usize,
        target: Target,
    ) {
        let is_sum = matches!(operation, Binary::Add | Binary::Subtract);
        let target = if is_sum {
            Target::Exactly(self.signed(target))
        } else {
            target
        };
        if self.is_open(a) && self.is_open(b) {
            let side = if operation == Binary::Power || self.draft.chance.happens(0.5) {
                b
            } else {
                a
            };
            let size = if is_sum {
                target.value() * self.draft.chance.magnitude(0.03, 1.5)
            } else {
                self.draft.chance.near_one()
            };
            self.impose(side, row, Target::Size(size));
        }
        let is_first = self.is_open(a);
        let (open, known) = if is_first {
            (a, self.value(b, row))
        } else {
            (b, self.value(a, row))
        };
        let target = match (operation, is_first) {
            (Binary::Add, _) => target.map(|value| value - known),
            (Binary::Subtract, true) => target.map(|value| value + known),
            (Binary::Subtract, false) => target.map(|value| known - value),
            (Binary::Min | Binary::Max, _) => target,
            (Binary::Multiply, _) => target.map(|value| value / known),
            (Binary::Divide, true) => target.map(|value| value * known),
            (Binary::Divide, false) => target.map(|value| known / value),
            (Binary::Power, true) => Target::Exactly(target.value().abs().powf(known.recip())),
            (Binary::Power, false) => Target::Exactly(target.value().abs().ln() / known.ln()),
            _ => Target::Size(known * self.draft.chance.near_one()),
        };
        self.impose(open, row, target);
    }

    /// A linear parameter makes up any factor, and may take any part of a sum.
    fn impose_beside_linear(
        &mut self,
        operation: Binary,
        sides: [usize; 2],
        row: usize,
        target: Target,
    ) {
        let is_sum = matches!(operation, Binary::Add | Binary::Subtract);
        let is_known = |side: &usize| !self.is_open(*side) && !self.guide.traits[*side].has_linear;
        let known = sides.into_iter().find(is_known).filter(|_| is_sum);
        let size = target.value().abs() + known.map_or(0.0, |side| self.value(side, row).abs());
        for side in sides {
            let size = match (self.guide.traits[side].has_linear, is_sum) {
                (true, _) => size,
                (false, true) => size * self.draft.chance.magnitude(0.01, 2.0),
                (false, false) => self.draft.chance.near_one(),
            };
            self.impose(side, row, Target::Size(size));
        }
    }

    /// Settles the parameters that decide how much a term changes between two rows, so that it is
    /// by `change`. Those that only shift it stay open.
    pub fn spread(&mut self, term: usize, rows: [usize; 2], change: f64) {
        let has_rows = |term: usize| self.guide.traits[term].has_rows;
        if !self.is_open(term) || !has_rows(term) {
            return;
        }
        match self.guide.terms[term] {
            Term::Unary(Unary::Negate, a) => self.spread(a, rows, change),
            Term::Binary(Binary::Add | Binary::Subtract, a, b) => {
                self.spread(a, rows, change);
                self.spread(b, rows, change);
            }
            Term::Binary(operation @ (Binary::Multiply | Binary::Divide), a, b)
                if has_rows(a) != has_rows(b) =>
            {
                let (shape, scale) = if has_rows(a) { (a, b) } else { (b, a) };
                let power = |side: usize| {
                    if operation == Binary::Divide && side == b {
                        -1
                    } else {
                        1
                    }
                };
                if power(shape) < 0 && self.is_open(shape) {
                    return self.impose(term, rows[1], Target::Size(change));
                }
                let factor = if self.is_open(scale) {
                    1.0
                } else {
                    self.value(scale, 0).powi(power(scale))
                };
                self.spread(shape, rows, change / factor);
                let [from, to] = rows.map(|row| self.unshifted(shape, row).powi(power(shape)));
                self.impose(
                    scale,
                    0,
                    Target::Size((change / (to - from)).powi(power(scale))),
                );
            }
            _ => self.impose(term, rows[1], Target::Size(change)),
        }
    }

    /// The value without the open terms that add the same to every row.
    fn unshifted(&self, term: usize, row: usize) -> f64 {
        match self.guide.terms[term] {
            _ if !self.is_open(term) => self.value(term, row),
            _ if !self.guide.traits[term].has_rows => 0.0,
            Term::Unary(Unary::Negate, a) => -self.unshifted(a, row),
            Term::Binary(Binary::Add, a, b) => self.unshifted(a, row) + self.unshifted(b, row),
            Term::Binary(Binary::Subtract, a, b) => self.unshifted(a, row) - self.unshifted(b, row),
            _ => self.value(term, row),
        }
    }
}
