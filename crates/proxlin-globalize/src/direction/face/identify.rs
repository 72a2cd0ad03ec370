//! The face of a convex function that a step has landed on: where it is smooth, its slope and
//! curvature, and where it has a kink, the equations that keep the step on it.

use proxlin_core::form::{Atom, Plq, Scalar, Term};
use proxlin_core::kernels::{clamp, dot, norm2};
use std::ops::Range;

/// A step within this share of its reach from a kink is on it.
const ON_KINK: f64 = 1e-9;
/// Inexact backends miss by more; a multiplier well inside its range vouches for up to this share.
const NEAR_KINK: f64 = 1e-3;
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// A linear form of the argument: Σ coefficient·zᵢ over `entries` of [`Face::coefficients`].
pub(super) struct Combination {
    pub entries: Range<usize>,
    /// For an equation, the form's value on the step; for a rank-one curvature, its factor.
    pub amount: f64,
}

/// Around the step s, the function changes by Σ slopeᵢ·uᵢ + ½·curvatureᵢ·(uᵢ − sᵢ)² − (rank-one
/// terms) for the steps u that meet the equations.
#[derive(Default)]
pub(super) struct Face {
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
    pub equations: Vec<Combination>,
    pub rank_ones: Vec<Combination>,
    pub coefficients: Vec<(usize, f64)>,
}

/// One argument of a convex function: c or x.
#[derive(Clone, Copy)]
pub(super) struct Argument<'a> {
    pub base: &'a [f64],
    pub step: &'a [f64],
    /// How far each entry could have moved with a step of this length.
    pub reach: &'a [f64],
}

impl Argument<'_> {
    fn at(&self, i: usize) -> f64 {
        self.base[i] + self.step[i]
    }

    /// Whether `miss` is nothing for entry `i`, given the `share` of its range that the
    /// multiplier keeps from the nearer end.
    fn touches(&self, i: usize, miss: f64, share: f64) -> bool {
        share > ROUNDING
            && miss.abs()
                <= share.clamp(ON_KINK, NEAR_KINK) * self.reach[i] + ROUNDING * self.base[i].abs()
    }
}

impl Face {
    pub fn clear(&mut self, len: usize) {
        for values in [&mut self.slopes, &mut self.curvatures] {
            values.clear();
            values.resize(len, 0.0);
        }
        self.equations.clear();
        self.rank_ones.clear();
        self.coefficients.clear();
    }

    fn combine(
        &mut self,
        coefficients: impl IntoIterator<Item = (usize, f64)>,
        amount: f64,
    ) -> Combination {
        let start = self.coefficients.len();
        self.coefficients.extend(coefficients);
        Combination {
            entries: start..self.coefficients.len(),
            amount,
        }
    }

    fn require(&mut self, coefficients: impl IntoIterator<Item = (usize, f64)>, value: f64) {
        let equation = self.combine(coefficients, value);
        self.equations.push(equation);
    }

    /// Adds a function of entry `i` alone, whose multiplier is `y`.
    pub fn add_piece(&mut self, piece: &Plq, z: Argument<'_>, i: usize, y: f64) {
        if piece.curvature < f64::INFINITY {
            self.slopes[i] += piece.slope(z.at(i));
            self.curvatures[i] += piece.second_derivative(z.at(i));
            return;
        }
        let (kink, low, high) = match y > 0.0 {
            _ if piece.lower == piece.upper => (piece.lower, piece.left_slope, piece.right_slope),
            true => (piece.upper, 0.0, piece.right_slope),
            false => (piece.lower, piece.left_slope, 0.0),
        };
        if z.touches(
            i,
            z.step[i] - (kink - z.base[i]),
            (y - low).min(high - y) / (high - low),
        ) {
            self.require([(i, 1.0)], kink - z.base[i]);
        } else {
            self.slopes[i] += y;
        }
    }

    /// Adds the separable part of g for one variable, which has to supply the slope `needed`. A
    /// kink or bound holds the variable only if it has more than `margin` to spare.
    pub fn add_scalar(
        &mut self,
        scalar: Scalar<'_>,
        z: Argument<'_>,
        i: usize,
        needed: f64,
        margin: f64,
    ) {
        let kinks = scalar
            .pieces
            .iter()
            .filter(|piece| piece.curvature == f64::INFINITY)
            .flat_map(|piece| [piece.lower, piece.upper]);
        let kink = kinks
            .clone()
            .find(|kink| z.touches(i, z.step[i] - (kink - z.base[i]), 1e-6));
        let (lower, upper) = scalar.bounds();
        let point = clamp(kink.unwrap_or(z.at(i)), lower, upper);
        let (left, right) = scalar.slopes(point);
        if left + margin < needed && needed < right - margin {
            return self.require([(i, 1.0)], point - z.base[i]);
        }
        self.slopes[i] += clamp(needed, left, right);
        self.curvatures[i] += scalar
            .pieces
            .iter()
            .map(|piece| piece.second_derivative(point))
            .sum::<f64>();
    }

    /// Adds a term that couples its entries, with its multipliers. Fails for an opaque one.
    pub fn add_coupled(&mut self, term: &Term, z: Argument<'_>, y: &[f64]) -> bool {
        let moved = || term.entries.iter().map(|i| z.at(i));
        match &term.atom {
            &Atom::Max { weight, absolute } => self.add_maximum(term, z, y, weight, absolute),
            &Atom::Norm2(weight)
                if term
                    .entries
                    .iter()
                    .all(|i| z.touches(i, z.at(i), 1.0 - norm2(y) / weight)) =>
            {
                term.entries
                    .iter()
                    .for_each(|i| self.require([(i, 1.0)], -z.base[i]));
            }
            &Atom::Norm2(weight) => self.add_norm(term, &moved().collect::<Vec<_>>(), weight),
            Atom::Ball { center, radius } => {
                let outward: Vec<f64> = moved()
                    .zip(center.iter())
                    .map(|(z, center)| z - center)
                    .collect();
                if norm2(&outward) >= (1.0 - 1e-6) * radius && norm2(y) > 0.0 {
                    self.add_norm(term, &outward, norm2(y));
                    self.require(
                        term.entries.iter().zip(outward.iter().copied()),
                        dot(&outward, &term.entries.gather(z.step)),
                    );
                }
            }
            Atom::Polyhedron(polyhedron) => {
                let (base, step) = (term.entries.gather(z.base), term.entries.gather(z.step));
                for (row, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
                    let room = if y > 0.0 {
                        polyhedron.upper[row]
                    } else {
                        polyhedron.lower[row]
                    } - polyhedron.matrix.row_dot(row, &base);
                    let (columns, values) = polyhedron.matrix.row(row);
                    let coefficients = columns
                        .iter()
                        .map(|&k| term.entries.get(k))
                        .zip(values.iter().copied());
                    let slack: f64 = coefficients
                        .clone()
                        .map(|(i, a)| a.abs() * (1e-6 * z.reach[i] + ROUNDING * z.base[i].abs()))
                        .sum();
                    if (room - polyhedron.matrix.row_dot(row, &step)).abs() <= slack {
                        self.require(coefficients, room);
                    }
                }
            }
            _ => return false,
        }
        true
    }

    /// The entries that share the maximum stay level with the one that has the largest multiplier.
    fn add_maximum(
        &mut self,
        term: &Term,
        z: Argument<'_>,
        y: &[f64],
        weight: f64,
        absolute: bool,
    ) {
        let Some(lead) = (0..y.len()).max_by(|&a, &b| y[a].abs().total_cmp(&y[b].abs())) else {
            return;
        };
        let (first, first_sign) = (term.entries.get(lead), y[lead].signum());
        if absolute && term.entries.iter().all(|i| z.touches(i, z.at(i), ON_KINK)) {
            return term
                .entries
                .iter()
                .for_each(|i| self.require([(i, 1.0)], -z.base[i]));
        }
        self.slopes[first] += weight * first_sign;
        for (i, &y) in term
            .entries
            .iter()
            .zip(y)
            .filter(|(i, y)| *i != first && **y != 0.0)
        {
            let lag = first_sign * z.base[first] - y.signum() * z.base[i];
            let miss = y.signum() * z.step[i] - first_sign * z.step[first] - lag;
            if z.touches(i, miss, y.abs() / weight) || z.touches(first, miss, y.abs() / weight) {
                self.require([(i, y.signum()), (first, -first_sign)], lag);
            }
        }
    }

    /// The Hessian of w·‖v‖ is w/‖v‖ times the projection across v.
    fn add_norm(&mut self, term: &Term, v: &[f64], weight: f64) {
        let length = norm2(v);
        let unit = term.entries.iter().zip(v.iter().map(|v| v / length));
        for (i, unit) in unit.clone() {
            self.slopes[i] += weight * unit;
            self.curvatures[i] += weight / length;
        }
        let rank_one = self.combine(unit, -weight / length);
        self.rank_ones.push(rank_one);
    }
}
