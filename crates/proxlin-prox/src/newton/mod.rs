//! The Newton systems, and the choice among the ways to solve them.

mod conjugate;
mod matrix;
mod orthogonal;

pub(crate) use matrix::{Curvature, Matrix};
use orthogonal::Orthogonal;
use proxlin_core::kernels::clamp;
use proxlin_core::{Error, Jacobian};

/// A sparse or matrix-free J is copied up to this many columns and entries.
const COPIED: (usize, usize) = (48, 1 << 22);
/// The most variables for the orthogonal factorization.
const ORTHOGONAL: usize = 400;

/// Whether a dense copy of J makes the Newton systems cheaper or more accurate.
pub(crate) fn is_worth_copying(jacobian: &Jacobian) -> bool {
    let (m, n) = (jacobian.rows(), jacobian.columns());
    !matches!(jacobian, Jacobian::Dense(_))
        && n <= crate::knob("COPY", COPIED.0 as f64) as usize
        && m.saturating_mul(n) <= COPIED.1
}

#[derive(Default)]
pub(crate) struct Solver {
    orthogonal: Orthogonal,
    is_rough: bool,
}

impl Solver {
    /// Replaces the right-hand side `v` by the solution, to about the relative `tolerance`.
    /// Returns whether it is as accurate as asked.
    pub fn solve(
        &mut self,
        matrix: &Matrix<'_>,
        v: &mut [f64],
        tolerance: f64,
    ) -> Result<bool, Error> {
        self.is_rough = false;
        match matrix.split.jacobian {
            Jacobian::Dense(jacobian) if v.len() <= ORTHOGONAL => {
                self.orthogonal.factorize(matrix, jacobian)?;
                self.orthogonal.solve(v);
                Ok(true)
            }
            _ => {
                self.is_rough = true;
                let diagonal = matrix.diagonal();
                let limits = (
                    clamp(
                        tolerance,
                        crate::knob("CGLO", 1e-2),
                        crate::knob("CGHI", 0.1),
                    ),
                    500,
                );
                conjugate::solve(matrix, v, limits, |v| {
                    v.iter_mut()
                        .zip(&diagonal)
                        .for_each(|(v, entry)| *v /= entry)
                })
            }
        }
    }

    /// How exact the line search along the last solution should be.
    pub fn slope_tolerance(&self) -> f64 {
        if self.is_rough {
            crate::knob("LSR", 0.2)
        } else {
            crate::knob("LS", 0.01)
        }
    }
}
