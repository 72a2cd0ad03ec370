//! A smooth loss as a part of the map, for the losses and the Jacobians that the library's lacks.

use super::rho::Rho;
use crate::source::Map;
use proxlin::{Jacobian, LinearOperator, Refusal, Region, SmoothMap};
use std::sync::Arc;

/// The map whose least squares are the loss of the residuals.
pub struct Rooted {
    pub residuals: Map,
    pub rho: Rho,
}

impl SmoothMap for Rooted {
    fn inputs(&self) -> usize {
        self.residuals.inputs()
    }

    fn outputs(&self) -> usize {
        self.residuals.outputs()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        let mut residuals = vec![0.0; out.len()];
        self.residuals.value(x, &mut residuals)?;
        (out.iter_mut().zip(self.rho.roots(&residuals)?)).for_each(|(out, (root, _))| *out = root);
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        self.residuals.new_jacobian()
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
        let mut residuals = vec![0.0; self.outputs()];
        self.residuals.value(x, &mut residuals)?;
        *out = self.new_jacobian();
        self.residuals.jacobian_within(x, region, out)?;
        scale_rows(
            out,
            self.rho
                .roots(&residuals)?
                .map(|(_, slope)| slope)
                .collect(),
        );
        Ok(())
    }

    fn jacobian_accuracy(&self) -> f64 {
        self.residuals.jacobian_accuracy()
    }

    fn switches(&self) -> Vec<Arc<dyn SmoothMap>> {
        self.residuals.switches()
    }
}

fn multiply(values: &mut [f64], factors: &[f64]) {
    values
        .iter_mut()
        .zip(factors)
        .for_each(|(value, factor)| *value *= factor);
}

pub fn scale_rows(jacobian: &mut Jacobian, factors: Vec<f64>) {
    if !jacobian.scale_rows(&factors) {
        *jacobian = Jacobian::Operator(Arc::new(Scaled(jacobian.clone(), factors)));
    }
}

/// An operator with a factor for each row.
struct Scaled(Jacobian, Vec<f64>);

impl LinearOperator for Scaled {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn columns(&self) -> usize {
        self.0.columns()
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        self.0.apply(v, out);
        multiply(out, &self.1);
    }

    fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        let mut scaled = y.to_vec();
        multiply(&mut scaled, &self.1);
        self.0.apply_transpose(&scaled, out);
    }
}
