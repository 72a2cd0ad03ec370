//! Derivatives of several maps, joined into one matrix.

use proxlin_core::kernels::axpy;
use proxlin_core::{DenseMatrix, Error, Jacobian, LinearOperator, SparseMatrix, SymmetricMatrix};
use std::sync::Arc;

struct Stacked(Vec<Jacobian>);

impl LinearOperator for Stacked {
    fn rows(&self) -> usize {
        self.0.iter().map(Jacobian::rows).sum()
    }

    fn columns(&self) -> usize {
        self.0[0].columns()
    }

    fn apply(&self, v: &[f64], mut out: &mut [f64]) {
        for part in &self.0 {
            let (own, rest) = out.split_at_mut(part.rows());
            part.apply(v, own);
            out = rest;
        }
    }

    fn apply_transpose(&self, mut y: &[f64], out: &mut [f64]) {
        let mut product = vec![0.0; out.len()];
        out.fill(0.0);
        for part in &self.0 {
            let (own, rest) = y.split_at(part.rows());
            part.apply_transpose(own, &mut product);
            axpy(1.0, &product, out);
            y = rest;
        }
    }
}

/// Calls `visit(row, column, value)` for the stored entries of the stack, row by row.
pub(crate) fn for_each_entry(parts: &[Jacobian], mut visit: impl FnMut(usize, usize, f64)) {
    let mut first = 0;
    for part in parts {
        match part {
            Jacobian::Dense(matrix) => {
                (0..matrix.rows()).for_each(|i| {
                    (0..matrix.columns()).for_each(|j| visit(first + i, j, matrix[(i, j)]))
                });
            }
            Jacobian::Sparse(matrix) => matrix
                .triplets()
                .for_each(|(i, j, value)| visit(first + i, j, value)),
            _ => {}
        }
        first += part.rows();
    }
}

/// Writes the parts below each other to `out`, which is empty or holds an earlier stack.
pub(super) fn stack(parts: &[Jacobian], out: &mut Jacobian) -> Result<(), Error> {
    let (rows, columns) = (
        parts.iter().map(Jacobian::rows).sum::<usize>(),
        parts[0].columns(),
    );
    let Some(stored) = parts
        .iter()
        .map(|part| part.values().map(<[f64]>::len))
        .sum::<Option<usize>>()
    else {
        *out = Jacobian::Operator(Arc::new(Stacked(parts.to_vec())));
        return Ok(());
    };
    match out {
        Jacobian::Dense(matrix) if (matrix.rows(), matrix.columns()) == (rows, columns) => {
            for_each_entry(parts, |i, j, value| matrix[(i, j)] = value);
        }
        Jacobian::Sparse(matrix) if matrix.values().len() == stored => {
            let mut slots = matrix.values_mut().iter_mut();
            for_each_entry(parts, |_, _, value| {
                slots.next().map_or((), |slot| *slot = value)
            });
        }
        _ if 2 * stored >= rows * columns => {
            *out = Jacobian::Dense(DenseMatrix::zeros(rows, columns));
            return stack(parts, out);
        }
        _ => {
            let mut triplets = Vec::with_capacity(stored);
            for_each_entry(parts, |i, j, value| triplets.push((i, j, value)));
            *out = Jacobian::Sparse(SparseMatrix::from_triplets(rows, columns, triplets)?);
        }
    }
    Ok(())
}

/// Writes the sum of the parts to `out`, which is empty or holds an earlier sum.
pub(super) fn add_up(parts: &[SymmetricMatrix], out: &mut SymmetricMatrix) -> Result<(), Error> {
    let n = parts[0].shape().0;
    if out.shape() != (n, n) {
        *out = match parts
            .iter()
            .find(|part| matches!(part, SymmetricMatrix::Dense(_)) || parts.len() == 1)
        {
            Some(widest) => widest.clone(),
            None => {
                let mut pattern = Vec::new();
                parts
                    .iter()
                    .for_each(|part| part.for_each_entry(|i, j, _| pattern.push((i, j, 0.0))));
                SymmetricMatrix::Sparse(SparseMatrix::from_triplets(n, n, pattern)?)
            }
        };
    }
    out.values_mut().fill(0.0);
    for part in parts {
        match &mut *out {
            whole if whole.values().len() == part.values().len() => {
                axpy(1.0, part.values(), whole.values_mut())
            }
            SymmetricMatrix::Dense(sum) => part.for_each_entry(|i, j, value| sum[(i, j)] += value),
            SymmetricMatrix::Sparse(sum) => part.for_each_entry(|i, j, value| {
                if let Ok(place) = sum.row(i).0.binary_search(&j) {
                    let slot = sum.row_starts()[i] + place;
                    sum.values_mut()[slot] += value;
                }
            }),
            _ => return Err(Error::Structure("the Hessian is neither dense nor sparse")),
        }
    }
    Ok(())
}
