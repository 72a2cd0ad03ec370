//! One penalty for each row.
//!
//! The splitting converges fast if the rows that are active at the answer have large penalties, and
//! the others small ones. With OSQP's single penalty it crawls on most L1 and minimax programs.
//! Multiplying a row by s multiplies its penalty by s², so that is how each gets its own.

use proxlin_core::LinearOperator;
use proxlin_core::kernels::dot;
use proxlin_subproblem::conic::{Cone, Program};

/// OSQP's σ, the curvature that it adds to each variable. It hides any that is smaller, and much
/// less would ruin a factorization without pivoting.
pub(crate) const PROXIMAL_WEIGHT: f64 = 1e-9;
/// The curvature of the penalties stays within this factor of σ. Were σ lost in their rounding, a
/// pivot could vanish, at which OSQP prints an error and panics.
const WIDEST_SPREAD: f64 = 1e14;
/// OSQP's own default, for data of unit size.
const FIRST: f64 = 0.1;
/// A multiplier carries its penalty times the rounding error of its row.
const LARGEST: f64 = 100.0;
/// A round raises or lowers a penalty by this factor.
const PACE: f64 = 4.0;
/// OSQP multiplies the penalty of an equality by this.
const EQUALITY_BOOST: f64 = 1e3;

pub(crate) struct Penalties {
    /// Those of equalities are not used: they are always active, and have the ceiling.
    values: Vec<f64>,
    ceiling: f64,
}

impl Penalties {
    /// Starts halfway to the `earlier` penalties of a program with the same pattern.
    pub fn new(program: &Program, earlier: Option<&Self>) -> Self {
        let columns = (0..program.columns.rows()).map(|j| program.columns.row(j).1);
        let longest = columns
            .map(|column| dot(column, column))
            .fold(0.0, f64::max);
        Self {
            values: match earlier {
                Some(earlier) => {
                    (earlier.values.iter().map(|value| (value * FIRST).sqrt())).collect()
                }
                None => vec![FIRST; program.limits.len()],
            },
            ceiling: LARGEST.min(WIDEST_SPREAD * PROXIMAL_WEIGHT / longest),
        }
    }

    /// What to multiply each row by, where OSQP's penalty is one.
    pub fn row_factors(&self, program: &Program) -> Vec<f64> {
        let factor = |(cone, value): (Cone, &f64)| match cone {
            Cone::Zero => (self.ceiling / EQUALITY_BOOST).sqrt(),
            _ => value.min(self.ceiling).sqrt(),
        };
        program.row_cones().zip(&self.values).map(factor).collect()
    }

    /// Raises the penalties of the rows that look active at this iterate, and lowers the others.
    pub fn adapt(&mut self, program: &Program, primal: &[f64], dual: &[f64]) {
        let mut rows = vec![0.0; dual.len()];
        program.columns.apply_transpose(primal, &mut rows);
        for (i, value) in self.values.iter_mut().enumerate() {
            let is_active = dual[i] > *value * (program.limits[i] - rows[i]);
            let next = if is_active {
                *value * PACE
            } else {
                *value / PACE
            };
            *value = next.max(PROXIMAL_WEIGHT).min(self.ceiling);
        }
    }
}
