//! A curve less its data, over their uncertainties.

use crate::source::{Map, invalid};
use crate::trace::Traced;
use proxlin::{Jacobian, Refusal, Region, SmoothMap};
use proxlin_expr::internal::{Binary, Node, Trace};
use proxlin_linalg::Cholesky;
use pyo3::prelude::*;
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
    pub fn formula(&self, traced: &Traced, parameters: usize) -> PyResult<Option<Map>> {
        let (&[mut result], Noise::Even | Noise::Independent(_)) =
            (&traced.trace.results[..], &self.noise)
        else {
            return Ok(None);
        };
        if traced.rows != 0 && traced.rows != self.observed.len() {
            return Ok(None);
        }
        let Trace {
            mut nodes,
            mut columns,
            ..
        } = traced.trace.clone();
        let mut apply = |operation, column: &Arc<Vec<f64>>| {
            let place = nodes.len() as u32;
            nodes.extend([
                Node::Column(columns.len() as u32),
                Node::Binary(operation, result, place),
            ]);
            columns.push(column.clone());
            result = place + 1;
        };
        apply(Binary::Subtract, &self.observed);
        if let Noise::Independent(sigma) = &self.noise {
            apply(Binary::Divide, sigma);
        }
        let trace = Trace {
            nodes,
            columns,
            results: vec![result],
        };
        Ok(Some(Arc::new(
            trace
                .compile(parameters, self.observed.len())
                .map_err(invalid)?,
        )))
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
