//! The rounding inside c that J does not show. Where c is a sum of squares, its slope vanishes at the
//! minimum, but the rounding of what is squared does not. H shows that.

use super::UNIT;
use proxlin_core::SymmetricMatrix;
use proxlin_core::kernels::{Scratch, lane_sum};

/// The default, with no H, is no rounding.
#[derive(Default)]
pub(crate) struct InnerRounding {
    /// The root of each diagonal entry of H: the slopes of what is squared.
    pub slopes: Scratch,
    /// The size of what is squared.
    size: f64,
}

impl InnerRounding {
    pub fn new(hessian: &SymmetricMatrix, size_of_f: f64) -> Self {
        let mut slopes = Scratch::zeros(hessian.shape().0);
        hessian.for_each_entry(|i, j, entry| {
            if i == j {
                slopes[j] = entry.abs().sqrt();
            }
        });
        Self {
            slopes,
            size: size_of_f.sqrt(),
        }
    }

    /// The rounding of what is squared.
    pub fn error(&self, x: &[f64]) -> f64 {
        let x = &x[..self.slopes.len()];
        UNIT * lane_sum(&self.slopes, x, |slope, x| slope * x.abs())
    }

    /// The rounding that this causes in f.
    pub fn noise(&self, x: &[f64]) -> f64 {
        let error = self.error(x);
        error * (error + self.size)
    }
}
