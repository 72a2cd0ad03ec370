//! From a subproblem to the model.

use super::{Model, Ramp};
use crate::vector::{assign, refill};
use proxlin_core::form::{Atom, Entries, Plq, Polyhedron};
use proxlin_core::kernels::{clamp, lane_max, lane_sum, max_abs};
use proxlin_core::{Jacobian, SymmetricMatrix};
use proxlin_subproblem::{Norm, Subproblem};
use std::ops::Range;

const INFINITY: f64 = f64::INFINITY;
/// With this many variables, dense algebra wins whatever the pattern.
const ALWAYS_DENSE: usize = 32;

impl Model {
    /// Rebuilds the model. A Euclidean ball is left to the caller: this is the box around it.
    pub fn lower(&mut self, subproblem: &Subproblem<'_>, may_be_sparse: bool) {
        let ball = &subproblem.ball;
        assign(
            &mut self.units,
            ball.scale.iter().map(|scale| scale * ball.radius),
        );
        let n = self.steps();
        refill(&mut self.lower, n, -1.0);
        refill(&mut self.upper, n, 1.0);
        refill(&mut self.linear, n, 0.0);
        self.ridge = 0.0;
        self.ramps.clear();
        self.singles.clear();
        self.layout.clear();
        self.add_loss(subproblem);
        self.add_coupled_terms(subproblem);
        if ball.norm == Norm::One {
            self.add_one_norm_ball();
        }
        self.add_separable_terms(subproblem);
        let is_sparse = may_be_sparse && self.suits_sparse(subproblem);
        self.fill_matrix(subproblem.jacobian, is_sparse);
        self.fill_hessian(subproblem.hessian, is_sparse);
    }

    fn add_variable(&mut self, lower: f64, upper: f64, slope: f64) -> usize {
        self.lower.push(lower);
        self.upper.push(upper);
        self.linear.push(slope);
        self.linear.len() - 1
    }

    fn add_loss(&mut self, subproblem: &Subproblem<'_>) {
        for term in subproblem.loss.terms() {
            let rows = term.entries.as_range().unwrap_or_default();
            let values = &subproblem.residuals[rows.clone()];
            match &term.atom {
                Atom::Uniform(piece) => {
                    for ramp in Ramp::split(piece, 0.0).into_iter().flatten() {
                        self.ramps.extend(ramp, values);
                        self.layout.add_rows(rows.clone(), None);
                    }
                }
                Atom::Each(pieces) => self.add_pieces(pieces, rows, values),
                &Atom::Linear(slope) => self.add_sum(subproblem.jacobian, rows, slope),
                &Atom::Max { weight, absolute } => {
                    let top = if absolute {
                        max_abs(values)
                    } else {
                        lane_max(values, values, |value, _| value)
                    };
                    let reach = self.reach(subproblem.jacobian, rows.clone());
                    let sides: &[f64] = if absolute { &[1.0, -1.0] } else { &[1.0] };
                    let level = self.add_variable(-2.0, 2.0, weight * reach);
                    for &side in sides {
                        self.ramps
                            .extend(ceiling(-side * top, side * weight), values);
                        self.layout
                            .add_rows(rows.clone(), Some((level, -side * reach)));
                    }
                }
                _ => unreachable!("the backend's check refuses other atoms"),
            }
        }
    }

    fn add_pieces(&mut self, pieces: &[Plq], rows: Range<usize>, values: &[f64]) {
        for ((piece, row), &value) in pieces.iter().zip(rows).zip(values) {
            for ramp in Ramp::split(piece, value).into_iter().flatten() {
                self.ramps.push(ramp);
                self.layout.add_rows(row..row + 1, None);
            }
        }
    }

    fn add_sum(&mut self, jacobian: &Jacobian, rows: Range<usize>, slope: f64) {
        match jacobian {
            Jacobian::Dense(dense) => {
                for (j, unit) in self.units.iter().enumerate() {
                    let column = &dense.column(j)[rows.clone()];
                    self.linear[j] += slope * unit * lane_sum(column, column, |entry, _| entry);
                }
            }
            Jacobian::Sparse(sparse) => {
                for (columns, values) in rows.map(|row| sparse.row(row)) {
                    columns
                        .iter()
                        .zip(values)
                        .for_each(|(&j, a)| self.linear[j] += slope * self.units[j] * a);
                }
            }
            _ => unreachable!("the backend's check refuses other Jacobians"),
        }
    }

    /// A positive bound on how far any of these rows can move.
    fn reach(&self, jacobian: &Jacobian, rows: Range<usize>) -> f64 {
        let reach = match jacobian {
            Jacobian::Dense(dense) => self
                .units
                .iter()
                .enumerate()
                .map(|(j, unit)| unit * max_abs(&dense.column(j)[rows.clone()]))
                .sum(),
            Jacobian::Sparse(sparse) => rows
                .map(|row| sparse.row(row))
                .map(|(columns, values)| {
                    columns
                        .iter()
                        .zip(values)
                        .map(|(&j, a)| a.abs() * self.units[j])
                        .sum()
                })
                .fold(0.0, f64::max),
            _ => unreachable!("the backend's check refuses other Jacobians"),
        };
        if reach > 0.0 { reach } else { 1.0 }
    }

    fn add_coupled_terms(&mut self, subproblem: &Subproblem<'_>) {
        let mut first = 0;
        for term in subproblem.regularizer.coupled_terms() {
            let values = term.entries.gather(subproblem.point);
            match &term.atom {
                Atom::Polyhedron(polyhedron) => {
                    self.add_polyhedron(polyhedron, &term.entries, &values, first)
                }
                &Atom::Max { weight, absolute } => {
                    let sides: &[f64] = if absolute { &[1.0, -1.0] } else { &[1.0] };
                    let top = values
                        .iter()
                        .map(|&x| if absolute { x.abs() } else { x })
                        .fold(-INFINITY, f64::max);
                    let reach = term
                        .entries
                        .iter()
                        .map(|j| self.units[j])
                        .fold(0.0, f64::max);
                    let level = self.add_variable(-2.0, 2.0, weight * reach);
                    for (&side, (k, j)) in sides.iter().flat_map(|side| {
                        term.entries
                            .iter()
                            .enumerate()
                            .map(move |entry| (side, entry))
                    }) {
                        self.ramps
                            .push(ceiling(values[k] - side * top, side * weight));
                        self.layout.add_extra(
                            [(j, self.units[j]), (level, -side * reach)],
                            Some(first + k),
                        );
                    }
                }
                _ => unreachable!("the backend's check refuses other atoms"),
            }
            first += term.multipliers();
        }
    }

    fn add_polyhedron(
        &mut self,
        polyhedron: &Polyhedron,
        entries: &Entries,
        values: &[f64],
        first: usize,
    ) {
        for row in 0..polyhedron.matrix.rows() {
            let (lower, upper) = (polyhedron.lower[row], polyhedron.upper[row]);
            // x may be outside by rounding; the step then keeps that distance.
            let inside = clamp(polyhedron.matrix.row_dot(row, values), lower, upper);
            let (columns, coefficients) = polyhedron.matrix.row(row);
            for ramp in Ramp::split(&Plq::interval(lower, upper), inside)
                .into_iter()
                .flatten()
            {
                self.ramps.push(ramp);
                let scaled = columns
                    .iter()
                    .zip(coefficients)
                    .map(|(&k, a)| (entries.get(k), a * self.units[entries.get(k)]));
                self.layout.add_extra(scaled, Some(first + row));
            }
        }
    }

    /// −v ≤ u ≤ v and Σ v ≤ 1.
    fn add_one_norm_ball(&mut self) {
        let first = self.variables();
        for j in 0..self.steps() {
            let size = self.add_variable(-1.0, 2.0, 0.0);
            for side in [1.0, -1.0] {
                self.ramps.push(Ramp::rigid(0.0, 0.0, INFINITY));
                self.layout.add_extra([(j, side), (size, -1.0)], None);
            }
        }
        self.ramps.push(Ramp::rigid(-1.0, 0.0, INFINITY));
        self.layout
            .add_extra((first..self.linear.len()).map(|size| (size, 1.0)), None);
    }

    fn add_separable_terms(&mut self, subproblem: &Subproblem<'_>) {
        if subproblem.regularizer.terms().is_empty() {
            return;
        }
        for (j, (&x, &unit)) in subproblem.point.iter().zip(&self.units).enumerate() {
            let scalar = subproblem.regularizer.scalar(j);
            let (lower, upper) = scalar.bounds();
            self.lower[j] = clamp((lower - x) / unit, -1.0, 0.0);
            self.upper[j] = clamp((upper - x) / unit, 0.0, 1.0);
            self.linear[j] += scalar.slope * unit;
            for piece in scalar.pieces.iter().filter(|piece| !piece.is_interval()) {
                for ramp in Ramp::split(piece, x).into_iter().flatten() {
                    self.ramps.push(ramp);
                    self.singles.push((j, unit));
                }
            }
        }
    }

    fn suits_sparse(&self, subproblem: &Subproblem<'_>) -> bool {
        let (n, rows) = (self.variables(), self.ramps.len() - self.singles.len());
        if n <= ALWAYS_DENSE {
            return false;
        }
        let loss_rows = rows - self.layout.extras.len();
        let per_row = subproblem.jacobian.values().map_or(0, <[f64]>::len)
            / subproblem.residuals.len().max(1);
        let is_thin = 6 * (loss_rows * per_row + self.layout.entries.len()) < rows * n;
        match subproblem.hessian {
            Some(SymmetricMatrix::Dense(_)) => is_thin && rows > 8 * n,
            _ => is_thin || 4 * rows < n,
        }
    }

    fn fill_hessian(&mut self, hessian: Option<&SymmetricMatrix>, is_sparse: bool) {
        let (n, units) = (self.steps(), &self.units);
        self.hessian.begin(
            hessian.map_or(0, |_| n),
            hessian.map_or(0, |_| n),
            is_sparse,
        );
        match hessian {
            Some(SymmetricMatrix::Sparse(sparse)) => (0..n).for_each(|i| {
                let (columns, values) = sparse.row(i);
                self.hessian.set_row(
                    i,
                    columns
                        .iter()
                        .zip(values)
                        .map(|(&j, h)| (j, units[i] * h * units[j])),
                );
            }),
            Some(dense) => (0..n).for_each(|i| {
                let row = dense.values()[i * n..][..n].iter().enumerate();
                self.hessian
                    .set_row(i, row.map(|(j, h)| (j, units[i] * h * units[j])));
            }),
            None => {}
        }
    }
}

/// Keeps one entry of a maximum below its level. The multipliers add up to the `weight`, so a
/// slope of twice that is as good as a wall, and leaves every point feasible.
fn ceiling(offset: f64, weight: f64) -> Ramp {
    Ramp::rigid(offset, (2.0 * weight).min(0.0), (2.0 * weight).max(0.0))
}
