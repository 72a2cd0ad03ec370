//! A curve less its data, over their uncertainties.

use crate::source::Map;
use crate::trace::Traced;
use proxlin::{Jacobian, Refusal, Region, SmoothMap};
use proxlin_expr::internal::Binary;
use proxlin_linalg::Cholesky;
use std::sync::Arc;

#[derive(Clone)]
pub enum Noise {
    Even,
    /// A standard deviation for each row.
    Independent(Arc<Vec<f64>>),
    /// The factor of a covariance matrix.
    Correlated(Arc<Cholesky>),
}

#[derive(Clone)]
pub struct Target {
    pub observed: Arc<Vec<f64>>,
    pub noise: Noise,
}

impl Target {
    /// Makes residuals of the curve's values.
    pub fn subtract(&self, values: &mut [f64]) {
        (values.iter_mut().zip(&*self.observed)).for_each(|(value, observed)| *value -= observed);
        self.whiten(values);
    }

    fn whiten(&self, values: &mut [f64]) {
        match &self.noise {
            Noise::Even => {}
            Noise::Independent(sigma) => {
                (values.iter_mut().zip(&**sigma)).for_each(|(value, sigma)| *value /= sigma)
            }
            Noise::Correlated(factor) => factor.solve_lower(values),
        }
    }

    /// The residuals as one formula, if they are one. That spares a pass, and has second derivatives.
    pub fn formula(&self, curve: &Traced) -> Option<Traced> {
        let division = match &self.noise {
            Noise::Even => None,
            Noise::Independent(sigma) => Some((Binary::Divide, sigma)),
            Noise::Correlated(_) => return None,
        };
        curve.combined(
            [(Binary::Subtract, &self.observed)]
                .into_iter()
                .chain(division),
        )
    }
}

/// The residuals of any curve. Only that is differenced, since a huge outlier would round its row's
/// change away.
pub struct Residuals {
    pub curve: Map,
    pub target: Target,
}

impl SmoothMap for Residuals {
    fn inputs(&self) -> usize {
        self.curve.inputs()
    }

    fn outputs(&self) -> usize {
        self.curve.outputs()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.curve.value(x, out)?;
        self.target.subtract(out);
        Ok(())
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        *out = self.curve.new_jacobian();
        self.curve.jacobian_within(x, region, out)?;
        if !matches!(out, Jacobian::Dense(_)) {
            *out = Jacobian::Dense(out.to_dense());
        }
        if let Jacobian::Dense(matrix) = out {
            (0..x.len()).for_each(|j| self.target.whiten(matrix.column_mut(j)));
        }
        Ok(())
    }

    fn jacobian_accuracy(&self) -> f64 {
        self.curve.jacobian_accuracy()
    }

    fn switches(&self) -> Vec<Arc<dyn SmoothMap>> {
        self.curve.switches()
    }
}
