//! Seeded random subproblems of a chosen size and kind.

use super::case::Case;
use super::functions::{LOSSES, REGULARIZERS, loss, regularizer};
use crate::Norm;
use proxlin_core::{DenseMatrix, Error, Jacobian, SparseMatrix, SymmetricMatrix};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::sync::Arc;

/// Beyond so many columns, H is sparse.
const LARGEST_DENSE_HESSIAN: usize = 200;

/// The kind of Jacobian.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Dense,
    /// Dense powers of an abscissa, for variables in very different units.
    Polynomial,
    /// Sparse, with so many entries in a row.
    Banded(usize),
    /// The products of a matrix with scattered entries.
    Operator,
}

/// What makes a subproblem degenerate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    None,
    /// Every other entry of a row repeats the one before.
    Repeats,
    WholeNumbers,
    /// Some step makes all residuals zero.
    Consistent,
    /// The columns differ in size by up to 1e12, and the scale does not say so.
    BadScales,
}

#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub rows: usize,
    pub columns: usize,
    pub shape: Shape,
    pub flaw: Flaw,
    loss: usize,
    regularizer: usize,
    pub norm: Norm,
    pub curved: bool,
}

impl Recipe {
    /// Least squares in a box, with no flaw, no regularizer and no H.
    pub fn new(shape: Shape, (rows, columns): (usize, usize)) -> Self {
        Self {
            rows,
            columns,
            shape,
            flaw: Flaw::None,
            loss: 0,
            regularizer: REGULARIZERS,
            norm: Norm::Infinity,
            curved: false,
        }
    }

    /// Cycles through the kinds of terms, norms and flaws, at up to these sizes.
    pub fn varied(seed: u64, shape: Shape, (rows, columns): (usize, usize)) -> Self {
        use {Flaw::*, Norm::*};
        let mut rng = StdRng::seed_from_u64(!seed);
        Self {
            rows: rng.random_range(rows.div_ceil(8)..=rows),
            columns: rng.random_range(columns.div_ceil(8)..=columns),
            shape,
            loss: seed as usize % LOSSES,
            regularizer: rng.random_range(0..REGULARIZERS + 3),
            norm: [Infinity, Infinity, Infinity, Two, Two, One][rng.random_range(0..6)],
            curved: rng.random_bool(0.4),
            flaw: [None, Repeats, WholeNumbers, Consistent, BadScales][rng.random_range(0..5)],
        }
    }

    /// The same with exactly so many columns.
    #[must_use]
    pub fn with_columns(self, columns: usize) -> Self {
        Self { columns, ..self }
    }

    pub fn draw(self, seed: u64) -> Result<Case, Error> {
        let (m, n, mut rng) = (self.rows, self.columns, StdRng::seed_from_u64(seed));
        let mut draw = |len: usize| -> Vec<f64> {
            let value = |x: f64| {
                if self.flaw == Flaw::WholeNumbers {
                    (2.0 * x).round()
                } else {
                    x
                }
            };
            (0..len)
                .map(|_| value(rng.random_range(-1.0..1.0)))
                .collect()
        };
        let (values, mut residuals, truth, factor) =
            (draw(m * self.width()), draw(m), draw(n), draw(2 * n));
        let decades = match (self.shape, self.flaw) {
            (Shape::Polynomial, _) => 4.0,
            (_, Flaw::BadScales) => 6.0,
            _ => 0.0,
        };
        let sizes: Vec<f64> = draw(n).iter().map(|e| 10_f64.powf(decades * e)).collect();
        let matrix = self.matrix(&values, &sizes)?;
        if self.flaw == Flaw::Consistent {
            residuals = (0..m).map(|i| 0.1 * matrix.row_dot(i, &truth)).collect();
        }
        let mut point: Vec<f64> = (0..n).map(|_| rng.random_range(0.0..1.0)).collect();
        let unit = |size: &f64| {
            if self.shape == Shape::Polynomial {
                size.recip()
            } else {
                1.0
            }
        };
        Ok(Case {
            regularizer: regularizer(self.regularizer, &mut point, &mut rng)?,
            loss: loss(self.loss, m, &mut rng)?,
            jacobian: match self.shape {
                Shape::Dense | Shape::Polynomial => Jacobian::Dense(matrix.to_dense()),
                Shape::Banded(_) => Jacobian::Sparse(matrix),
                Shape::Operator => Jacobian::Operator(Arc::new(matrix)),
            },
            scale: (sizes
                .iter()
                .map(|size| unit(size) * rng.random_range(0.5..2.0)))
            .collect(),
            radius: 10_f64.powf(if rng.random_bool(0.2) {
                rng.random_range(-12.0..6.0)
            } else {
                rng.random_range(-2.0..1.0)
            }),
            hessian: (self.curved.then(|| self.hessian(&factor, &sizes))).transpose()?,
            norm: self.norm,
            point,
            residuals,
        })
    }

    /// The entries in a row of the Jacobian.
    fn width(self) -> usize {
        match self.shape {
            Shape::Dense | Shape::Polynomial => self.columns,
            Shape::Banded(width) => self.columns.min(width),
            Shape::Operator => self.columns.min(8),
        }
    }

    fn matrix(self, values: &[f64], sizes: &[f64]) -> Result<SparseMatrix, Error> {
        let (m, n, width) = (self.rows, self.columns, self.width());
        let entries = (0..m * width).map(|at| {
            let (i, k) = (at / width, at % width);
            let value = match (self.shape, self.flaw) {
                (Shape::Polynomial, _) => 1e3 * (0.5 + 0.5 * i as f64 / m as f64).powi(k as i32),
                (_, Flaw::Repeats) => values[at - k % 2],
                _ => values[at],
            };
            let j = match self.shape {
                Shape::Dense | Shape::Polynomial => k,
                Shape::Banded(_) => (i * n / m + k) % n,
                Shape::Operator => (i * (2 * k + 1) + 17 * k * k) % n,
            };
            (i, j, sizes[j] * value)
        });
        SparseMatrix::from_triplets(m, n, entries)
    }

    /// A sum of outer products, so it is semidefinite and singular.
    fn hessian(self, factor: &[f64], sizes: &[f64]) -> Result<SymmetricMatrix, Error> {
        let n = self.columns;
        let entry = |k: usize, j: usize| factor[k * n + j] * sizes[j];
        if self.shape == Shape::Dense && n <= LARGEST_DENSE_HESSIAN {
            let product = |i, j| (0..2).map(|k| entry(k, i) * entry(k, j)).sum();
            return Ok(SymmetricMatrix::Dense(DenseMatrix::from_fn(n, n, product)));
        }
        let products = (1..n).flat_map(|j| {
            let link = [(j - 1, entry(0, j - 1)), (j, entry(1, j))];
            (link.into_iter()).flat_map(move |(i, a)| link.map(|(j, b)| (i, j, a * b)))
        });
        SparseMatrix::from_triplets(n, n, products).map(SymmetricMatrix::Sparse)
    }
}
