//! The sparse Newton matrix. A long row of A would fill Aᵀ·D·A, so it becomes an unknown of its
//! own in the quasi-definite matrix [H + Aᵀ·D·A, aᵀ; a, −1/d].

use super::IMMOVABLE;
use crate::model::{Block, Model};
use proxlin_linalg::{Pivots, SparseLdl};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// The most entries in a row that is multiplied out.
const LONGEST_ROW: usize = 48;

pub struct Sparse {
    /// A hash of the pattern of A, which is too large to keep twice.
    fingerprint: u64,
    variables: usize,
    /// The lower triangle by rows; each ends on the diagonal.
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    /// Where each product of two entries of a short row goes, and each entry of H's triangle.
    places: Vec<u32>,
    hessian_places: Vec<u32>,
    long_rows: Vec<usize>,
    signs: Vec<i8>,
    factor: SparseLdl,
}

fn fingerprint(matrix: &Block) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one((&matrix.starts, &matrix.indices))
}

fn is_short(row: &(&[u32], &[f64])) -> bool {
    row.0.len() <= LONGEST_ROW
}

/// Visits the pairs of columns that share a short row, in the order of assembly.
fn for_each_pair(matrix: &Block, mut visit: impl FnMut(u32, u32)) {
    for (indices, _) in matrix.sparse_rows().filter(is_short) {
        for (k, &i) in indices.iter().enumerate() {
            indices[..=k]
                .iter()
                .for_each(|&j| visit(i.max(j), i.min(j)));
        }
    }
}

/// The lower triangle's pattern.
fn pattern(model: &Model) -> (Vec<usize>, Vec<usize>) {
    let long_rows = || model.matrix.sparse_rows().filter(|row| !is_short(row));
    let order = model.variables() + long_rows().count();
    let for_each_entry = |visit: &mut dyn FnMut(usize, usize)| {
        for_each_pair(&model.matrix, |i, j| {
            if i != j {
                visit(i as usize, j as usize)
            }
        });
        model.hessian.for_each(|i, j, _| {
            if j < i {
                visit(i, j)
            }
        });
        for (i, (indices, _)) in (model.variables()..).zip(long_rows()) {
            indices.iter().for_each(|&j| visit(i, j as usize));
        }
    };
    let mut ends = vec![0; order + 1];
    for_each_entry(&mut |i, _| ends[i + 1] += 1);
    (0..order).for_each(|i| ends[i + 1] += ends[i]);
    let mut listed = vec![0; ends[order]];
    for_each_entry(&mut |i, j| {
        listed[ends[i]] = j as u32;
        ends[i] += 1;
    });
    let (mut starts, mut indices, mut first) = (vec![0], Vec::new(), 0);
    for (i, &end) in ends[..order].iter().enumerate() {
        let row = &mut listed[std::mem::replace(&mut first, end)..end];
        row.sort_unstable();
        indices.extend(
            row.chunk_by(|a, b| a == b)
                .map(|run| run[0] as usize)
                .chain([i]),
        );
        starts.push(indices.len());
    }
    (starts, indices)
}

impl Sparse {
    pub fn analyze(model: &Model) -> Option<Self> {
        let (starts, indices) = pattern(model);
        let mut sparse = Self {
            factor: SparseLdl::analyze(&starts, &indices).ok()?,
            fingerprint: fingerprint(&model.matrix),
            variables: model.variables(),
            long_rows: model
                .matrix
                .sparse_rows()
                .enumerate()
                .filter(|(_, row)| !is_short(row))
                .map(|(i, _)| i)
                .collect(),
            signs: (1..starts.len())
                .map(|i| if i <= model.variables() { 1 } else { -1 })
                .collect(),
            values: vec![0.0; indices.len()],
            indices: indices.into_iter().map(|j| j as u32).collect(),
            starts,
            places: Vec::new(),
            hessian_places: Vec::new(),
        };
        let mut places = Vec::new();
        for_each_pair(&model.matrix, |i, j| {
            places.extend(sparse.place(i as usize, j))
        });
        sparse.places = places;
        sparse.adopt(model).then_some(sparse)
    }

    fn place(&self, i: usize, j: u32) -> Option<u32> {
        let found = self.indices[self.starts[i]..self.starts[i + 1]]
            .binary_search(&j)
            .ok()?;
        Some((self.starts[i] + found) as u32)
    }

    /// Whether the model has the same pattern of A, and its H fits in.
    pub fn adopt(&mut self, model: &Model) -> bool {
        let mut fits =
            self.variables == model.variables() && self.fingerprint == fingerprint(&model.matrix);
        self.hessian_places.clear();
        model.hessian.for_each(|i, j, _| {
            if fits && j <= i {
                let place = self.place(i, j as u32);
                fits = place.is_some();
                self.hessian_places.extend(place);
            }
        });
        fits
    }

    pub fn factor(&mut self, model: &Model, weights: &[f64], diagonal: &[f64]) -> bool {
        let (values, mut places, mut border) = (
            self.values.as_mut_slice(),
            self.places.as_slice(),
            self.variables,
        );
        values.fill(0.0);
        self.starts[1..]
            .iter()
            .zip(diagonal)
            .for_each(|(end, &entry)| values[end - 1] = entry);
        for (row, &weight) in model.matrix.sparse_rows().zip(weights) {
            if is_short(&row) {
                for (k, a) in row.1.iter().enumerate() {
                    let (own, rest) = places.split_at(k + 1);
                    own.iter()
                        .zip(row.1)
                        .for_each(|(&place, b)| values[place as usize] += weight * a * b);
                    places = rest;
                }
            } else {
                // Scaled by √d, the row's own pivot is −1 even where d is zero.
                let (start, end, root) = (
                    self.starts[border],
                    self.starts[border + 1] - 1,
                    weight.sqrt(),
                );
                for (j, a) in row.0.iter().zip(row.1) {
                    values[start + self.indices[start..end].partition_point(|other| other < j)] =
                        root * a;
                }
                (values[end], border) = (-1.0, border + 1);
            }
        }
        let mut places = self.hessian_places.iter();
        model.hessian.for_each(|i, j, entry| {
            if j <= i
                && let Some(&place) = places.next()
            {
                values[place as usize] += entry;
            }
        });
        // A pivot that rounding has turned over leaves its direction out of the step.
        let pivots = Pivots {
            signs: &self.signs,
            threshold: f64::MIN_POSITIVE,
            replacement: IMMOVABLE,
        };
        self.factor.factor(values, Some(pivots)).is_ok()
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
            self.factor.solve(du);
        });
        roots()
            .zip(du.drain(self.variables..))
            .for_each(|((i, root), v)| dy[i] = root * v);
    }
}
