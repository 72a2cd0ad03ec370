//! The sparse factorization of the Newton matrix.

use super::Matrix;
use super::pattern::{Extra, Pattern, is_long, row};
use crate::envelope::Coupling;
use crate::split::Split;
use proxlin_core::{SparseMatrix, SymmetricMatrix};
use proxlin_linalg::{Pivots, SparseLdl};

/// What is added to the unit diagonal, so that rounding leaves it definite.
const SHIFT: f64 = 16.0 * f64::EPSILON;

/// A factorization with more updates than this per entry costs more than conjugate gradients.
const MOST_UPDATES: f64 = 2e4;

pub(super) struct Sparse {
    pattern: Pattern,
    /// `None` if the factor would be too large.
    factor: Option<SparseLdl>,
    values: Vec<f64>,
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

impl Sparse {
    pub fn new(split: &Split<'_>, jacobian: &SparseMatrix) -> Self {
        let hessian = split.subproblem.hessian;
        let pattern = Pattern::new(split, jacobian, hessian);
        Self {
            factor: SparseLdl::analyze_within(
                &pattern.starts,
                &pattern.columns,
                MOST_UPDATES * (jacobian.values().len() + pattern.columns.len()) as f64,
            )
            .ok(),
            values: vec![0.0; pattern.columns.len()],
            scales: vec![0.0; pattern.signs.len()],
            unknowns: vec![0.0; pattern.signs.len()],
            sources: (jacobian.clone(), split.lower_rows.clone(), hessian.cloned()),
            layout: layout(split).collect(),
            pattern,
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
        if self.factor.is_none() {
            return false;
        }
        self.assemble(matrix, jacobian);
        self.equilibrate();
        let pivots = Pivots {
            signs: &self.pattern.signs,
            threshold: 0.25 * SHIFT,
            replacement: 1e-8,
        };
        self.factor
            .as_mut()
            .is_some_and(|factor| factor.factor(&self.values, Some(pivots)).is_ok())
    }

    fn assemble(&mut self, matrix: &Matrix<'_>, jacobian: &SparseMatrix) {
        self.values.fill(0.0);
        let (pattern, values) = (&self.pattern, &mut self.values);
        let mut add = |i: usize, j: usize, value: f64| values[pattern.slot(i, j)] += value;
        matrix
            .damping
            .iter()
            .enumerate()
            .for_each(|(j, damping)| add(j, j, *damping));
        if let Some(hessian) = matrix.split.subproblem.hessian {
            hessian.for_each_entry(|i, j, entry| {
                if j <= i {
                    add(i, j, entry);
                }
            });
        }
        let (mut long_row, mut entries) = (pattern.first_long, Vec::new());
        for ((block, coupling), extra) in matrix.blocks().zip(&pattern.extras) {
            for i in block.rows.clone() {
                let (columns, values) = row(matrix.split, jacobian, i);
                let (weight, q) = (matrix.curvature.diagonal[i], matrix.curvature.vectors[i]);
                long_row += usize::from(is_long(columns));
                if let (Coupling::Stiff, Extra::Multiplier(unknown)) = (coupling, extra) {
                    columns
                        .iter()
                        .zip(values)
                        .for_each(|(&j, value)| add(*unknown, j, q * value));
                }
                if weight == 0.0 {
                    continue;
                }
                entries.clear();
                entries.extend(columns.iter().copied().zip(values.iter().copied()));
                if let (Coupling::Flat, Extra::Variable(unknown)) = (coupling, extra) {
                    entries.push((*unknown, -q));
                }
                for (k, &(j, value)) in entries.iter().enumerate() {
                    if is_long(columns) {
                        add(long_row - 1, j, weight.sqrt() * value);
                    } else {
                        entries[..=k]
                            .iter()
                            .for_each(|&(earlier, other)| add(j, earlier, value * weight * other));
                    }
                }
            }
        }
    }

    /// Scales the matrix to a diagonal of ±1. A variable's share in long rows counts towards it.
    fn equilibrate(&mut self) {
        let Pattern {
            starts,
            columns,
            signs,
            first_long,
            ..
        } = &self.pattern;
        let mut sizes: Vec<f64> = starts[1..].iter().map(|end| self.values[end - 1]).collect();
        for slot in starts[*first_long]..columns.len() {
            sizes[columns[slot]] += self.values[slot].powi(2);
        }
        for ((scale, size), sign) in self.scales.iter_mut().zip(sizes).zip(signs) {
            *scale = if *sign > 0 && size > 0.0 {
                size.sqrt().recip()
            } else {
                1.0
            };
        }
        for (i, ends) in starts.windows(2).enumerate() {
            let line = ends[0]..ends[1];
            for (value, &j) in self.values[line.clone()].iter_mut().zip(&columns[line]) {
                *value = *value * self.scales[i] * self.scales[j];
            }
            let diagonal = &mut self.values[ends[1] - 1];
            *diagonal = if signs[i] > 0 {
                *diagonal + SHIFT
            } else {
                -1.0
            };
        }
    }

    pub fn solve(&mut self, v: &mut [f64]) {
        self.unknowns.fill(0.0);
        self.unknowns
            .iter_mut()
            .zip(&*v)
            .zip(&self.scales)
            .for_each(|((unknown, v), scale)| *unknown = v * scale);
        if let Some(factor) = &mut self.factor {
            factor.solve(&mut self.unknowns);
        }
        v.iter_mut()
            .zip(&self.unknowns)
            .zip(&self.scales)
            .for_each(|((v, unknown), scale)| *v = unknown * scale);
    }
}
