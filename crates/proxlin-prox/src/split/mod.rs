//! The subproblem as ½·dᵀHd + Σ φ(K·d), with one block of rows of K for each term.
//!
//! K is J on top of sparse rows: a copy of the variables for each term of g, the rows of each
//! polyhedron, the trust ball, and last the bounds.

mod answer;
mod stack;

use crate::envelope::Envelope;
use proxlin_core::form::{Atom, Term};
use proxlin_core::kernels::axpy;
use proxlin_core::{Error, Jacobian, LinearOperator, SparseMatrix};
use proxlin_subproblem::Subproblem;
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

impl Split<'_> {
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
        if let Some(hessian) = self.subproblem.hessian {
            let mut product = vec![0.0; v.len()];
            hessian.apply(v, &mut product);
            axpy(1.0, &product, out);
        }
    }

    /// Moves the point of each envelope by `length` times its rows of `image`.
    pub fn advance(&mut self, length: f64, image: &[f64]) {
        for block in &mut self.blocks {
            block.envelope.advance(length, &image[block.rows.clone()]);
        }
    }

    /// Writes the gradients that the envelopes would have after [`Self::advance`].
    pub fn gradient(&self, length: f64, image: &[f64], y: &mut [f64]) -> Result<(), Error> {
        self.blocks.iter().try_for_each(|block| {
            let rows = block.rows.clone();
            block
                .envelope
                .gradient(length, &image[rows.clone()], &mut y[rows])
        })
    }
}
