//! The sparse Newton matrix H + Aᵀ·D·A, in which each long row of A has an unknown of its own.

use super::IMMOVABLE;
use crate::model::{Block, Model};
use proxlin_linalg::{LONGEST_ROW, QuasiDefinite};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

pub struct Sparse {
    /// A hash of the pattern of A, which is too large to keep twice.
    fingerprint: u64,
    variables: usize,
    matrix: QuasiDefinite,
    /// Where each entry of H's triangle goes.
    hessian_places: Vec<u32>,
    long_rows: Vec<usize>,
}

fn fingerprint(matrix: &Block) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one((&matrix.starts, &matrix.indices))
}

impl Sparse {
    pub fn analyze(model: &Model) -> Option<Self> {
        let rows = || model.matrix.sparse_rows().map(|row| row.0);
        let matrix = QuasiDefinite::analyze(
            vec![1; model.variables()],
            &|visit| rows().for_each(visit),
            &|visit| model.hessian.for_each(|i, j, _| visit(i, j)),
            f64::INFINITY,
        );
        let long_rows = rows()
            .enumerate()
            .filter(|(_, row)| row.len() > LONGEST_ROW);
        let mut sparse = Self {
            fingerprint: fingerprint(&model.matrix),
            variables: model.variables(),
            matrix: matrix.ok()?,
            hessian_places: Vec::new(),
            long_rows: long_rows.map(|(i, _)| i).collect(),
        };
        sparse.adopt(model).then_some(sparse)
    }

    /// Whether the model has the same pattern of A, and its H fits in.
    pub fn adopt(&mut self, model: &Model) -> bool {
        let mut fits =
            self.variables == model.variables() && self.fingerprint == fingerprint(&model.matrix);
        self.hessian_places.clear();
        model.hessian.for_each(|i, j, _| {
            if fits && j <= i {
                let place = self.matrix.place(i, j);
                fits = place.is_some();
                self.hessian_places.extend(place);
            }
        });
        fits
    }

    pub fn factor(&mut self, model: &Model, weights: &[f64], diagonal: &[f64]) -> bool {
        self.matrix.start(diagonal);
        for ((_, entries), &weight) in model.matrix.sparse_rows().zip(weights) {
            self.matrix.add_row(entries, weight);
        }
        let mut places = self.hessian_places.iter();
        model.hessian.for_each(|i, j, entry| {
            if j <= i
                && let Some(&place) = places.next()
            {
                self.matrix.add(place, entry);
            }
        });
        // A pivot that rounding has turned over leaves its direction out of the step.
        self.matrix.factor(f64::MIN_POSITIVE, IMMOVABLE).is_ok()
    }

    /// A long row's Δy is an unknown of the system; taking it from Δu would lose its digits.
    pub fn solve(
        &mut self,
        model: &Model,
        weights: &[f64],
        du: &mut Vec<f64>,
        dy: &mut [f64],
        rates: &mut Vec<f64>,
    ) {
        let roots = || self.long_rows.iter().map(|&i| (i, weights[i].sqrt()));
        let border: Vec<f64> = roots()
            .map(|(i, root)| -root * std::mem::take(&mut dy[i]))
            .collect();
        super::eliminate(model, weights, du, dy, rates, |du| {
            du.extend(border);
            self.matrix.solve(du);
        });
        roots()
            .zip(du.drain(self.variables..))
            .for_each(|((i, root), v)| dy[i] = root * v);
    }
}
