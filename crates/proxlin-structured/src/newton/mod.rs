//! The n × n systems (H + Aᵀ·D·A + a diagonal)·Δu = b, which are all that is left of a Newton
//! system once each ramp has been eliminated.

mod sparse;

use crate::model::Model;
use crate::vector::{add, refill};
use proxlin_linalg::{Cholesky, Gram};
use sparse::Sparse;

pub use proxlin_linalg::IMMOVABLE;

#[derive(Default)]
pub struct Newton {
    sparse: Option<Sparse>,
    diagonal: Vec<f64>,
    matrix: Vec<f64>,
    gram: Gram,
    cholesky: Cholesky,
}

impl Newton {
    /// Analyzes the pattern of a sparse model, unless it is the last one's.
    pub fn prepare(&mut self, model: &Model) -> bool {
        if model.matrix.is_sparse
            && !self
                .sparse
                .as_mut()
                .is_some_and(|sparse| sparse.adopt(model))
        {
            self.sparse = None;
            self.sparse = Sparse::analyze(model);
        }
        !model.matrix.is_sparse || self.sparse.is_some()
    }

    /// Factors with one weight per ramp.
    pub fn factor(&mut self, model: &Model, weights: &[f64], diagonal: &[f64]) -> bool {
        crate::vector::assign(&mut self.diagonal, diagonal.iter().copied());
        let diagonal = &mut self.diagonal;
        let (n, (weights, single_weights)) =
            (model.variables(), weights.split_at(model.matrix.rows));
        model
            .singles
            .iter()
            .zip(single_weights)
            .for_each(|(&(j, a), weight)| diagonal[j] += weight * a * a);
        diagonal[..model.steps()]
            .iter_mut()
            .for_each(|entry| *entry += model.ridge);
        if let Some(sparse) = self.sparse.as_mut().filter(|_| model.matrix.is_sparse) {
            return sparse.factor(model, weights, diagonal);
        }
        refill(&mut self.matrix, n * n, 0.0);
        self.gram.add_lower(
            (weights.len(), n, weights.len()),
            &model.matrix.values,
            Some(weights),
            &mut self.matrix,
        );
        (0..model.hessian.columns)
            .for_each(|j| add(1.0, model.hessian.column(j), &mut self.matrix[j * n..]));
        // The callers iterate on the true residuals, so a shift only slows them.
        [0.0, 1e-14, 1e-11, 1e-8].into_iter().any(|share| {
            let shift = |j: usize| diagonal[j] + share * self.matrix[j * n + j];
            self.cholesky
                .factor_shifted(n, &self.matrix, &shift)
                .is_ok()
        })
    }

    /// Solves (H + diagonal)·Δu + Aᵀ·Δy = du and Δy/D − A·Δu = dy in place, and sets `rates` to A·Δu.
    pub fn solve(
        &mut self,
        model: &Model,
        weights: &[f64],
        du: &mut Vec<f64>,
        dy: &mut [f64],
        rates: &mut Vec<f64>,
    ) {
        match self.sparse.as_mut().filter(|_| model.matrix.is_sparse) {
            Some(sparse) => sparse.solve(model, weights, du, dy, rates),
            None => eliminate(model, weights, du, dy, rates, |du| self.cholesky.solve(du)),
        }
    }
}

fn eliminate(
    model: &Model,
    weights: &[f64],
    du: &mut Vec<f64>,
    dy: &mut [f64],
    rates: &mut Vec<f64>,
    solve: impl FnOnce(&mut Vec<f64>),
) {
    crate::vector::assign(
        rates,
        dy.iter().zip(weights).map(|(dy, weight)| -dy * weight),
    );
    model.add_transposed(rates, du);
    solve(du);
    model.apply(du, rates);
    dy.iter_mut()
        .zip(rates.iter().zip(weights))
        .for_each(|(dy, (rate, weight))| *dy = weight * (*dy + rate));
}
