//! The sparsity of the Newton matrix, with extra unknowns for what would fill it.
//!
//! A block that is flat along q gets a variable t, and its rows become K·d − q·t. A long row k
//! with weight w, and the vector q of a stiff block, get a multiplier: the pivot −1 beside √w·k
//! stands for w·k·kᵀ. The result is quasi-definite, so any order of elimination works.

use crate::split::{Source, Split};
use proxlin_core::form::Atom;
use proxlin_core::{SparseMatrix, SymmetricMatrix};

/// A row with more entries than this is long.
const SHORT_ROW: usize = 48;

/// The extra unknown of a block.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extra {
    None,
    Variable(usize),
    Multiplier(usize),
}

/// The lower triangle by rows; each row ends with its diagonal entry.
pub(super) struct Pattern {
    pub starts: Vec<usize>,
    pub columns: Vec<usize>,
    /// The sign of each pivot.
    pub signs: Vec<i8>,
    /// One for each block.
    pub extras: Vec<Extra>,
    /// The multiplier of the first long row; the others follow in order.
    pub first_long: usize,
}

pub(super) fn is_long(columns: &[usize]) -> bool {
    columns.len() > SHORT_ROW
}

/// Row `i` of K.
pub(super) fn row<'a>(
    split: &'a Split<'_>,
    jacobian: &'a SparseMatrix,
    i: usize,
) -> (&'a [usize], &'a [f64]) {
    i.checked_sub(jacobian.rows())
        .map_or_else(|| jacobian.row(i), |i| split.lower_rows.row(i))
}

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

/// Adds `columns` to a line, and drops repeats whenever it would have to grow.
fn link(line: &mut Vec<u32>, columns: &[usize]) {
    if line.len() + columns.len() > line.capacity() {
        line.sort_unstable();
        line.dedup();
        line.reserve(line.len() + columns.len());
    }
    line.extend(columns.iter().map(|&j| j as u32));
}

impl Pattern {
    pub fn new(
        split: &Split<'_>,
        jacobian: &SparseMatrix,
        hessian: Option<&SymmetricMatrix>,
    ) -> Self {
        let mut signs = vec![1; split.variables()];
        let extras = extras(split, &mut signs);
        let first_long = signs.len();
        let mut lines = vec![Vec::new(); first_long];
        if let Some(hessian) = hessian {
            hessian.for_each_entry(|i, j, _| link(&mut lines[i.max(j)], &[i.min(j)]));
        }
        for (block, extra) in split.blocks.iter().zip(&extras) {
            for columns in block.rows.clone().map(|i| row(split, jacobian, i).0) {
                if is_long(columns) {
                    let mut line = Vec::new();
                    link(&mut line, columns);
                    if let Extra::Variable(unknown) = extra {
                        link(&mut line, &[*unknown]);
                    }
                    lines.push(line);
                    continue;
                }
                (1..columns.len()).for_each(|k| link(&mut lines[columns[k]], &columns[..k]));
                if let Extra::Variable(unknown) | Extra::Multiplier(unknown) = extra {
                    link(&mut lines[*unknown], columns);
                }
            }
        }
        signs.resize(lines.len(), -1);
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for (i, mut line) in lines.into_iter().enumerate() {
            line.push(i as u32);
            line.sort_unstable();
            line.dedup();
            columns.extend(line.into_iter().map(|j| j as usize));
            starts.push(columns.len());
        }
        Self {
            starts,
            columns,
            signs,
            extras,
            first_long,
        }
    }

    /// Where the entry (i, j) with j ≤ i is stored.
    #[inline]
    pub fn slot(&self, i: usize, j: usize) -> usize {
        let line = &self.columns[self.starts[i]..self.starts[i + 1] - 1];
        self.starts[i]
            + if i == j {
                line.len()
            } else {
                line.partition_point(|&column| column < j)
            }
    }
}
