//! The sparse factorization of the Newton matrix, with extra unknowns for what would fill it.
//!
//! A block that is flat along q gets a variable t, and its rows become K·d − q·t. The vector q of
//! a stiff block gets a multiplier: the pivot −1 beside Kᵀq stands for Kᵀq·qᵀK.

use super::Matrix;
use crate::envelope::Coupling;
use crate::split::{Source, Split};
use proxlin_core::form::Atom;
use proxlin_core::kernels::inline::assign;
use proxlin_core::{SparseMatrix, SymmetricMatrix};
use proxlin_linalg::QuasiDefinite;

/// What is added to the unit diagonal, so that rounding leaves it definite.
const SHIFT: f64 = 16.0 * f64::EPSILON;
/// The size that a pivot gets if rounding has taken it all the same.
const LOST_PIVOT: f64 = 1e-8;
/// A factorization with more updates than this per entry costs more than conjugate gradients.
const MOST_UPDATES: f64 = 2e4;

/// The extra unknown of a block.
#[derive(Clone, Copy, PartialEq)]
enum Extra {
    None,
    Variable(usize),
    Multiplier(usize),
}

pub(super) struct Sparse {
    /// `None` if the factor would be too large.
    system: Option<QuasiDefinite>,
    /// One for each block.
    extras: Vec<Extra>,
    scales: Vec<f64>,
    unknowns: Vec<f64>,
    /// What the pattern was made from.
    sources: (SparseMatrix, SparseMatrix, Option<SymmetricMatrix>),
    layout: Vec<(usize, bool)>,
}

fn layout(split: &Split<'_>) -> impl Iterator<Item = (usize, bool)> {
    split
        .blocks
        .iter()
        .map(|block| (block.rows.end, block.is_separable()))
}

/// Row `i` of K.
fn row<'a>(split: &'a Split<'_>, jacobian: &'a SparseMatrix, i: usize) -> (&'a [usize], &'a [f64]) {
    i.checked_sub(jacobian.rows())
        .map_or_else(|| jacobian.row(i), |i| split.lower_rows.row(i))
}

/// The extra unknowns, whose pivots' signs are added to `signs`.
fn extras(split: &Split<'_>, signs: &mut Vec<i8>) -> Vec<Extra> {
    let mut add = |sign, kind: fn(usize) -> Extra| {
        signs.push(sign);
        kind(signs.len() - 1)
    };
    let extra = |source| match source {
        Source::Loss(term) | Source::Regularizer(term) => match term.atom {
            Atom::Max { .. } | Atom::Norm2(_) | Atom::HuberNorm { .. } => add(1, Extra::Variable),
            Atom::Ball { .. } => add(-1, Extra::Multiplier),
            _ => Extra::None,
        },
        Source::TrustBall => add(-1, Extra::Multiplier),
        Source::Bounds => Extra::None,
    };
    split
        .blocks
        .iter()
        .map(|block| block.source)
        .map(extra)
        .collect()
}

impl Sparse {
    pub fn new(split: &Split<'_>, jacobian: &SparseMatrix) -> Self {
        let (hessian, mut signs) = (split.subproblem.hessian, vec![1; split.variables()]);
        let extras = extras(split, &mut signs);
        let rows = || {
            let blocks = split.blocks.iter().zip(&extras);
            blocks.flat_map(|(block, &extra)| {
                block
                    .rows
                    .clone()
                    .map(move |i| (row(split, jacobian, i).0, extra))
            })
        };
        let for_each_row = |visit: &mut dyn FnMut(&[u32])| {
            let mut unknowns = Vec::new();
            for (columns, extra) in rows() {
                assign(&mut unknowns, columns.iter().map(|&j| j as u32));
                if let Extra::Variable(unknown) = extra {
                    unknowns.push(unknown as u32);
                }
                visit(&unknowns);
            }
        };
        let for_each_entry = |visit: &mut dyn FnMut(usize, usize)| {
            hessian.inspect(|hessian| hessian.for_each_entry(|i, j, _| visit(i, j)));
            for (columns, extra) in rows() {
                if let Extra::Multiplier(unknown) = extra {
                    columns.iter().for_each(|&j| visit(unknown, j));
                }
            }
        };
        let system =
            QuasiDefinite::analyze(signs, &for_each_row, &for_each_entry, MOST_UPDATES).ok();
        let order = system.as_ref().map_or(0, QuasiDefinite::order);
        Self {
            system,
            extras,
            scales: vec![0.0; order],
            unknowns: vec![0.0; order],
            sources: (
                jacobian.zeroed(),
                split.lower_rows.clone(),
                hessian.cloned(),
            ),
            layout: layout(split).collect(),
        }
    }

    /// Whether the analysis holds for this subproblem too.
    pub fn fits(&self, split: &Split<'_>, jacobian: &SparseMatrix) -> bool {
        let holds_hessian = match (&self.sources.2, split.subproblem.hessian) {
            (_, None) | (Some(SymmetricMatrix::Dense(_)), _) => true,
            (Some(SymmetricMatrix::Sparse(old)), Some(SymmetricMatrix::Sparse(new))) => {
                old.same_pattern(new)
            }
            _ => false,
        };
        holds_hessian
            && self.sources.0.same_pattern(jacobian)
            && self.sources.1.same_pattern(&split.lower_rows)
            && layout(split).eq(self.layout.iter().copied())
    }

    /// Returns whether it succeeded.
    pub fn factorize(&mut self, matrix: &Matrix<'_>, jacobian: &SparseMatrix) -> bool {
        let Some(system) = &mut self.system else {
            return false;
        };
        let add = |system: &mut QuasiDefinite, i: usize, j: usize, value: f64| {
            system
                .place(i, j)
                .into_iter()
                .for_each(|place| system.add(place, value));
        };
        system.start(matrix.damping);
        if let Some(hessian) = matrix.split.subproblem.hessian {
            hessian.for_each_entry(|i, j, entry| {
                if j <= i {
                    add(system, i, j, entry);
                }
            });
        }
        let mut entries = Vec::new();
        for ((block, coupling), extra) in matrix.blocks().zip(&self.extras) {
            for i in block.rows.clone() {
                let ((columns, values), q) =
                    (row(matrix.split, jacobian, i), matrix.curvature.vectors[i]);
                assign(&mut entries, values.iter().copied());
                match (coupling, extra) {
                    (Coupling::Flat, Extra::Variable(_)) => entries.push(-q),
                    (_, Extra::Variable(_)) => entries.push(0.0),
                    (Coupling::Stiff, &Extra::Multiplier(unknown)) => {
                        (columns.iter().zip(values))
                            .for_each(|(&j, value)| add(system, unknown, j, q * value));
                    }
                    _ => {}
                }
                system.add_row(&entries, matrix.curvature.diagonal[i]);
            }
        }
        system.equilibrate(SHIFT, &mut self.scales);
        system.factor(0.25 * SHIFT, LOST_PIVOT).is_ok()
    }

    pub fn solve(&mut self, v: &mut [f64]) {
        self.unknowns.fill(0.0);
        self.unknowns
            .iter_mut()
            .zip(&*v)
            .zip(&self.scales)
            .for_each(|((unknown, v), scale)| *unknown = v * scale);
        if let Some(system) = &mut self.system {
            system.solve(&mut self.unknowns);
        }
        v.iter_mut()
            .zip(&self.unknowns)
            .zip(&self.scales)
            .for_each(|((v, unknown), scale)| *v = unknown * scale);
    }
}
