//! A subproblem with some of the rows, in which the others are a gradient and a curvature.

use proxlin_core::form::{Atom, Form};
use proxlin_core::kernels::for_each;
use proxlin_core::{DenseMatrix, Error, Jacobian, SymmetricMatrix};
use proxlin_subproblem::Subproblem;

/// The rows that were left out, as `gradient`·d + ½·dᵀ·`gram`·d.
#[derive(Default)]
pub struct Folded {
    pub gradient: Vec<f64>,
    /// The lower triangle by columns; empty for zero.
    pub gram: Vec<f64>,
}

pub struct Reduced {
    pub residuals: Vec<f64>,
    pub jacobian: Jacobian,
    pub loss: Form,
    hessian: Option<SymmetricMatrix>,
}

impl Reduced {
    /// Takes the rising `rows`, and adds a last row for a gradient. A separable term that has
    /// only a sample of its rows here stands for all if `is_sample` is set.
    pub fn new(
        whole: &Subproblem<'_>,
        jacobian: &DenseMatrix,
        rows: &[usize],
        is_sample: bool,
    ) -> Result<Self, Error> {
        let (n, count) = (jacobian.columns(), rows.len());
        let mut loss = Form::zero(count + 1);
        for term in whole.loss.terms() {
            let range = term.entries.as_range().unwrap_or_default();
            let own = rows.partition_point(|&i| i < range.start)
                ..rows.partition_point(|&i| i < range.end);
            let weight = if is_sample {
                range.len() as f64 / own.len().max(1) as f64
            } else {
                1.0
            };
            let atom = match &term.atom {
                Atom::Uniform(piece) => Atom::Uniform(piece.scaled(weight)),
                Atom::Each(pieces) => Atom::Each(
                    rows[own.clone()]
                        .iter()
                        .map(|i| pieces[i - range.start].scaled(weight))
                        .collect(),
                ),
                other => other.clone(),
            };
            loss.push(own, atom)?;
        }
        loss.push(count..count + 1, Atom::Linear(1.0))?;
        let mut matrix = DenseMatrix::zeros(count + 1, n);
        let gather = |(j, column): (usize, &mut [f64])| {
            let source = jacobian.column(j);
            column
                .iter_mut()
                .zip(rows)
                .for_each(|(out, &i)| *out = source[i]);
        };
        for_each(
            count * n,
            matrix.values_mut().chunks_mut(count + 1).enumerate(),
            gather,
            drop,
        );
        let residuals = rows
            .iter()
            .map(|&i| whole.residuals[i])
            .chain([0.0])
            .collect();
        Ok(Self {
            residuals,
            jacobian: Jacobian::Dense(matrix),
            loss,
            hessian: None,
        })
    }

    pub fn add(&mut self, whole: &Subproblem<'_>, folded: &Folded) {
        let n = folded.gradient.len();
        if let Jacobian::Dense(matrix) = &mut self.jacobian {
            matrix.set_row(self.residuals.len() - 1, &folded.gradient);
        }
        if !folded.gram.is_empty() {
            let mut sum = DenseMatrix::from_fn(n, n, |i, j| folded.gram[i.min(j) * n + i.max(j)]);
            whole
                .hessian
                .inspect(|hessian| hessian.for_each_entry(|i, j, entry| sum[(i, j)] += entry));
            self.hessian = Some(SymmetricMatrix::Dense(sum));
        }
    }

    /// Jᵀy for all rows at the step `d`, from the multipliers `y` of the rows here.
    pub fn slope(&self, folded: &Folded, d: &[f64], y: &[f64]) -> Vec<f64> {
        let (n, mut slope) = (d.len(), vec![0.0; d.len()]);
        self.jacobian.apply_transpose(y, &mut slope);
        for at in 0..folded.gram.len() {
            let (i, j) = (at % n, at / n);
            slope[i] += folded.gram[i.min(j) * n + i.max(j)] * d[j];
        }
        slope
    }

    pub fn subproblem<'a>(&'a self, whole: &Subproblem<'a>) -> Subproblem<'a> {
        let mut reduced = *whole;
        (reduced.residuals, reduced.jacobian, reduced.loss) =
            (&self.residuals, &self.jacobian, &self.loss);
        (reduced.hessian, reduced.jacobian_revision) =
            (self.hessian.as_ref().or(whole.hessian), None);
        reduced
    }
}
