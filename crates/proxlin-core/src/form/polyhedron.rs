use crate::kernels::max_abs;
use crate::{Error, SparseMatrix};

/// A row holds if it misses by at most this share of the numbers that it adds up.
const TOLERANCE: f64 = 1e-10;
/// The same, as a share of the largest entry of the point, for rows whose own entries are zero.
const TOLERANCE_AT_ZERO: f64 = 1e-14;

/// The points with `lower ≤ A·z ≤ upper`, up to a relative 1e-10. As a convex function it is
/// zero there and +∞ elsewhere.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Polyhedron {
    /// A.
    pub matrix: SparseMatrix,
    /// One lower bound per row; may be −∞.
    pub lower: Vec<f64>,
    /// One upper bound per row; may be +∞.
    pub upper: Vec<f64>,
}

impl Polyhedron {
    /// The set `lower ≤ matrix·z ≤ upper`. Equal bounds make a row an equality.
    pub fn new(
        matrix: SparseMatrix,
        lower: impl Into<Vec<f64>>,
        upper: impl Into<Vec<f64>>,
    ) -> Result<Self, Error> {
        let polyhedron = Self {
            matrix,
            lower: lower.into(),
            upper: upper.into(),
        };
        polyhedron.check(polyhedron.matrix.columns())?;
        Ok(polyhedron)
    }

    pub(super) fn check(&self, len: usize) -> Result<(), Error> {
        Error::check_length(
            "a row of the linear constraints",
            len,
            self.matrix.columns(),
        )?;
        Error::check_length(
            "the list of lower bounds",
            self.matrix.rows(),
            self.lower.len(),
        )?;
        Error::check_bounds(&self.lower, &self.upper)?;
        self.matrix
            .values()
            .iter()
            .try_for_each(|&a| Error::check_parameter("a coefficient", a, true, "finite").map(drop))
    }

    /// For each row, A·z and how far it may miss a bound.
    fn activities<'a>(&'a self, z: &'a [f64]) -> impl Iterator<Item = (f64, f64)> + 'a {
        let floor = TOLERANCE_AT_ZERO * max_abs(z);
        (0..self.matrix.rows()).map(move |row| {
            let (columns, values) = self.matrix.row(row);
            let slack = columns
                .iter()
                .zip(values)
                .map(|(&j, a)| a.abs() * (TOLERANCE * z[j].abs() + floor));
            (self.matrix.row_dot(row, z), slack.sum())
        })
    }

    pub(super) fn contains(&self, z: &[f64]) -> bool {
        let holds = |(row, (value, slack))| {
            self.lower[row] - slack <= value && value <= self.upper[row] + slack
        };
        self.activities(z)
            .enumerate()
            .all(|row: (usize, (f64, f64))| holds(row))
    }

    /// Whether a short step from `z` along `direction` stays inside.
    pub(super) fn admits(&self, z: &[f64], direction: &[f64]) -> bool {
        self.activities(z)
            .zip(self.activities(direction))
            .enumerate()
            .all(|(row, ((value, slack), (rate, noise)))| {
                (value > self.lower[row] + slack || rate >= -noise)
                    && (value < self.upper[row] - slack || rate <= noise)
            })
    }
}
