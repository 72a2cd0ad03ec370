//! The subproblem as ½·dᵀHd + Σ φ(K·d), with one block of rows of K for each term.
//!
//! K is J on top of sparse rows: a copy of the variables for each term of g, the rows of each
//! polyhedron, the trust ball, and last the bounds.

use crate::envelope::{self, Ball, CrossPolytope, Envelope, Pieces};
use proxlin_core::form::{Atom, Plq, Term};
use proxlin_core::kernels::axpy;
use proxlin_core::{Error, Jacobian, LinearOperator, SparseMatrix};
use proxlin_subproblem::{Norm, Step, Subproblem};
use std::ops::Range;

/// Where a block comes from.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    Loss(&'a Term),
    Regularizer(&'a Term),
    TrustBall,
    Bounds,
}

pub(crate) struct Block<'a> {
    pub source: Source<'a>,
    pub rows: Range<usize>,
    pub envelope: Box<dyn Envelope>,
}

impl Block<'_> {
    /// Whether each row may have its own penalty.
    pub fn is_separable(&self) -> bool {
        match self.source {
            Source::Loss(term) | Source::Regularizer(term) => {
                term.atom.is_separable() || is_polyhedron(term)
            }
            Source::TrustBall => false,
            Source::Bounds => true,
        }
    }

    /// Whether a [`Step`] carries its multipliers as coupled ones.
    fn is_coupled(&self) -> bool {
        matches!(self.source, Source::Regularizer(term) if !term.atom.is_separable())
    }
}

pub(crate) fn is_polyhedron(term: &Term) -> bool {
    matches!(term.atom, Atom::Polyhedron(_))
}

fn is_bounds(term: &Term) -> bool {
    let wall = |piece: &Plq| piece.is_interval() || piece.is_zero();
    match &term.atom {
        Atom::Uniform(piece) => wall(piece),
        Atom::Each(pieces) => pieces.iter().all(wall),
        _ => false,
    }
}

fn unused_rows(subproblem: &Subproblem<'_>) -> Vec<usize> {
    let mut is_used = vec![false; subproblem.residuals.len()];
    let ranges = subproblem
        .loss
        .terms()
        .iter()
        .filter_map(|term| term.entries.as_range());
    ranges.for_each(|rows| is_used[rows].fill(true));
    (0..is_used.len()).filter(|&i| !is_used[i]).collect()
}

pub(crate) struct Split<'a> {
    pub subproblem: &'a Subproblem<'a>,
    /// J.
pub jacobian: &'a Jacobian,
    /// The rows of K below J.
    pub lower_rows: SparseMatrix,
    pub blocks: Vec<Block<'a>>,
    /// The rows of J that are in no term.
    pub unused_rows: Vec<usize>,
    /// The longest step of each variable.
    pub limits: Vec<f64>,
}

/// The blocks below J, while they are collected.
struct Stack<'a> {
    offset: usize,
    entries: Vec<(usize, usize, f64)>,
    rows: usize,
    blocks: Vec<Block<'a>>,
}

impl<'a> Stack<'a> {
    fn push(
        &mut self,
        source: Source<'a>,
        envelope: Box<dyn Envelope>,
        rows: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
    ) {
        self.entries
            .extend(entries.map(|(i, j, value)| (self.rows + i, j, value)));
        let start = self.offset + self.rows;
        self.blocks.push(Block {
            source,
            rows: start..start + rows,
            envelope,
        });
        self.rows += rows;
    }

    fn push_regularizer(&mut self, term: &'a Term, point: &[f64]) {
        let (source, rows) = (Source::Regularizer(term), term.multipliers());
        let envelope = envelope::of(&term.atom, &term.entries.gather(point));
        if let Atom::Polyhedron(set) = &term.atom {
            let entries = set
                .matrix
                .triplets()
                .map(|(i, k, value)| (i, term.entries.get(k), value));
            self.push(source, envelope, rows, entries);
        } else {
            self.push(
                source,
                envelope,
                rows,
                term.entries.iter().enumerate().map(|(i, j)| (i, j, 1.0)),
            );
        }
    }

    fn push_ball(&mut self, norm: Norm, limits: &[f64]) {
        let n = limits.len();
        let envelope: Box<dyn Envelope> = match norm {
            Norm::Two => Box::new(Ball::new(vec![0.0; n], 1.0)),
            Norm::One => Box::new(CrossPolytope::new(n)),
            _ => return,
        };
        self.push(
            Source::TrustBall,
            envelope,
            n,
            (0..n).map(|j| (j, j, 1.0 / limits[j])),
        );
    }

    /// The bounds on the step, and the trust ball if it is a box.
    fn push_bounds(&mut self, subproblem: &Subproblem<'_>, limits: &[f64]) {
        let side = |(j, (x, &limit)): (usize, (&f64, &f64))| {
            let limit = if subproblem.ball.norm == Norm::Infinity {
                limit
            } else {
                f64::INFINITY
            };
            let (lower, upper) = subproblem.regularizer.scalar(j).bounds();
            Plq::interval(
                (lower - x).max(-limit).min(0.0),
                (upper - x).min(limit).max(0.0),
            )
        };
        let sides: std::sync::Arc<[Plq]> = subproblem
            .point
            .iter()
            .zip(limits)
            .enumerate()
            .map(side)
            .collect();
        if !sides.iter().all(Plq::is_zero) {
            let n = limits.len();
            let envelope = Box::new(Pieces::new(sides, &vec![0.0; n]));
            self.push(Source::Bounds, envelope, n, (0..n).map(|j| (j, j, 1.0)));
        }
    }
}

impl<'a> Split<'a> {
    pub fn new(subproblem: &'a Subproblem<'a>) -> Result<Self, Error> { let (ball, jacobian) = (subproblem.ball, subproblem.jacobian);
        let limits: Vec<f64> = ball.scale.iter().map(|scale| scale * ball.radius).collect();
        let loss_block = |term: &'a Term| {
            let rows = term.entries.as_range().unwrap_or_default();
            let envelope = envelope::of(&term.atom, &subproblem.residuals[rows.clone()]);
            Block {
                source: Source::Loss(term),
                rows,
                envelope,
            }
        };
        let blocks = subproblem.loss.terms().iter().map(loss_block).collect();
        let mut stack = Stack {
            offset: jacobian.rows(),
            entries: Vec::new(),
            rows: 0,
            blocks,
        };
        for term in subproblem
            .regularizer
            .terms()
            .iter()
            .filter(|term| !is_bounds(term))
        {
            stack.push_regularizer(term, subproblem.point);
        }
        stack.push_ball(ball.norm, &limits);
        stack.push_bounds(subproblem, &limits);
        let lower_rows = SparseMatrix::from_triplets(stack.rows, limits.len(), stack.entries)?;
        Ok(Self {
            subproblem,
            jacobian,
            lower_rows,
            blocks: stack.blocks,
            unused_rows: unused_rows(subproblem),
            limits,
        })
    }

    pub fn variables(&self) -> usize {
        self.limits.len()
    }

    /// The rows of J.
    pub fn residuals(&self) -> usize {
        self.subproblem.residuals.len()
    }

    /// The rows of K.
    pub fn rows(&self) -> usize {
        self.residuals() + self.lower_rows.rows()
    }

    /// Overwrites `out` with K·v.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        let (upper, lower) = out.split_at_mut(self.residuals());
        self.jacobian.apply(v, upper);
        self.lower_rows.apply(v, lower);
    }

    /// Overwrites `out` with Kᵀ·y.
    pub fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        let (upper, lower) = y.split_at(self.residuals());
        self.jacobian.apply_transpose(upper, out);
        for (i, y) in lower.iter().enumerate().filter(|(_, y)| **y != 0.0) {
            let (columns, values) = self.lower_rows.row(i);
            columns
                .iter()
                .zip(values)
                .for_each(|(&j, value)| out[j] += value * y);
        }
    }

    /// Adds H·v to `out`.
pub fn add_hessian_product(&self, v: &[f64], out: &mut [f64]) {
 if let Some(hessian) = self.subproblem.hessian { let mut product = vec![0.0; v.len()]; hessian.apply(v, &mut product); axpy(1.0, &product, out); } }

/// Moves the point of each envelope by `length` times its rows of `image`.
pub fn advance(&mut self, length: f64, image: &[f64]) { for block in &mut self.blocks { block.envelope.advance(length, &image[block.rows.clone()]); } }

/// Writes the gradients that the envelopes would have after [`Self::advance`].
pub fn gradient(&self, length: f64, image: &[f64], y: &mut [f64]) -> Result<(), Error> {
 self.blocks.iter().try_for_each(|block| { let rows = block.rows.clone(); block.envelope.gradient(length, &image[rows.clone()], &mut y[rows]) }) }

fn coupled_rows(&self) -> impl Iterator<Item = usize> {
        self.blocks
            .iter()
            .filter(|block| block.is_coupled())
            .flat_map(|block| block.rows.clone())
    }

    /// The multipliers of `step`, one for each row of K; zero where it has none.
    pub fn read_multipliers(&self, step: &Step) -> Vec<f64> {
        let mut y = step.multipliers.clone();
        y.resize(self.rows(), 0.0);
        self.coupled_rows()
            .zip(&step.coupled_multipliers)
            .for_each(|(row, value)| y[row] = *value);
        y
    }

    /// Writes the step `d` and the multipliers `y` to `step`.
pub fn write(&self, d: &[f64], y: &[f64], step: &mut Step) { step.direction.copy_from_slice(d); self.land(&mut step.direction);
        step.multipliers.copy_from_slice(&y[..self.residuals()]);
        self.coupled_rows()
            .zip(&mut step.coupled_multipliers)
            .for_each(|(row, value)| *value = y[row]);
    }

    /// Puts the entries of `d` exactly on the bounds and kinks that hold them, and brings it into
    /// the trust ball by shortening only the others.
    fn land(&self, d: &mut [f64]) {
        let mut landed = vec![false; d.len()];
        for block in &self.blocks {
            let mut land = |j: usize, value: f64| (d[j], landed[j]) = (value, true);
            match block.source {
                Source::Regularizer(term) if !is_polyhedron(term) => {
                    block.envelope.landings(&mut |k, value| {
                        let j = term.entries.get(k);
                        land(j, value - self.subproblem.point[j]);
                    })
                }
                Source::TrustBall | Source::Bounds => block.envelope.landings(&mut land),
                _ => {}
            }
        }
        let norm = self.subproblem.ball.norm;
        let length = |kind| {
            norm.of((0..d.len())
                .filter(|&j| landed[j] == kind)
                .map(|j| d[j] / self.limits[j]))
        };
        let kept = match norm {
            Norm::Two => (1.0 - length(true).powi(2)).sqrt() / length(false),
            Norm::One => (1.0 - length(true)) / length(false),
            _ => 1.0,
        };
        if (0.0..1.0).contains(&kept) {
            d.iter_mut()
                .zip(landed)
                .filter(|(_, landed)| !landed)
                .for_each(|(d, _)| *d *= kept);
        }
    }
}
