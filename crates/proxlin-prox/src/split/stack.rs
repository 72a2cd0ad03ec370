//! Builds the blocks of a subproblem.

use super::{Block, Source, Split};
use crate::envelope::{self, Ball, CrossPolytope, Envelope, Pieces};
use proxlin_core::form::{Atom, Plq, Term};
use proxlin_core::{Error, SparseMatrix};
use proxlin_subproblem::{Norm, Subproblem};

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
            _ if n == 0 => return,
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
    pub fn new(subproblem: &'a Subproblem<'a>) -> Result<Self, Error> {
        let (ball, jacobian) = (subproblem.ball, subproblem.jacobian);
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
}
