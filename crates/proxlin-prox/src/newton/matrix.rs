use crate::envelope::Coupling;
use crate::scaling::OperatorSizes;
use crate::split::{Block, Split};
use proxlin_core::kernels::{axpy, dot, lane_sum, vectorized};
use proxlin_core::{Error, Jacobian, SparseMatrix};

/// D, the generalized second derivative of all envelopes.
pub(crate) struct Curvature {
    /// W, one entry for each row of K.
    pub diagonal: Vec<f64>,
    /// The vector q of each block, in its rows.
    pub vectors: Vec<f64>,
    pub couplings: Vec<Coupling>,
    /// How many entries of W the last update changed, as a share of those that are not zero.
    pub turnover: f64,
    previous: Vec<f64>,
}

impl Curvature {
    pub fn new(split: &Split<'_>) -> Self {
        Self {
            diagonal: vec![0.0; split.rows()],
            vectors: vec![0.0; split.rows()],
            couplings: vec![Coupling::None; split.blocks.len()],
            turnover: 1.0,
            previous: vec![0.0; split.rows()],
        }
    }

    pub fn update(&mut self, split: &mut Split<'_>, y: &[f64]) -> Result<(), Error> {
        std::mem::swap(&mut self.diagonal, &mut self.previous);
        for (block, coupling) in split.blocks.iter_mut().zip(&mut self.couplings) {
            let rows = block.rows.clone();
            *coupling = block.envelope.curvature(
                &y[rows.clone()],
                &mut self.diagonal[rows.clone()],
                &mut self.vectors[rows],
            )?;
        }
        let changed = |old: f64, new: f64| f64::from((old - new).abs() > 1e-2 * old);
        let curved = lane_sum(&self.diagonal, &self.diagonal, |weight, _| {
            f64::from(weight > 0.0)
        });
        self.turnover = lane_sum(&self.previous, &self.diagonal, changed) / curved.max(1.0);
        Ok(())
    }

    /// Replaces `v` by D·v.
    pub fn bend(&self, split: &Split<'_>, v: &mut [f64]) -> Result<(), Error> {
        for (block, coupling) in split.blocks.iter().zip(&self.couplings) {
            let rows = block.rows.clone();
            let (weights, q, v) = (
                &self.diagonal[rows.clone()],
                &self.vectors[rows.clone()],
                &mut v[rows],
            );
            match coupling {
                Coupling::None => weigh(weights, v),
                Coupling::Flat => {
                    // W is constant where q is not zero.
                    axpy(-dot(q, v) / dot(q, q).max(f64::MIN_POSITIVE), q, v);
                    weigh(weights, v);
                }
                Coupling::Stiff => {
                    let along = dot(q, v);
                    weigh(weights, v);
                    axpy(along, q, v);
                }
                Coupling::Opaque => block.envelope.bend(v)?,
            }
        }
        split.unused_rows.iter().for_each(|&i| v[i] = 0.0);
        Ok(())
    }
}

fn weigh(weights: &[f64], v: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            v.iter_mut()
                .zip(weights)
                .for_each(|(v, weight)| *v *= weight)
        },
    );
}

/// KᵀDK + H + ρ.
pub(crate) struct Matrix<'a> {
    pub split: &'a Split<'a>,
    pub curvature: &'a Curvature,
    /// ρ.
    pub damping: &'a [f64],
    pub operator: Option<&'a OperatorSizes>,
}

impl<'a> Matrix<'a> {
    pub fn blocks(&self) -> impl Iterator<Item = (&'a Block<'a>, Coupling)> {
        self.split
            .blocks
            .iter()
            .zip(self.curvature.couplings.iter().copied())
    }

    /// Overwrites `out` with the product with `v`. `rows` is room for K·v.
    pub fn apply(&self, v: &[f64], rows: &mut [f64], out: &mut [f64]) -> Result<(), Error> {
        self.split.apply(v, rows);
        self.curvature.bend(self.split, rows)?;
        self.split.apply_transpose(rows, out);
        self.split.add_hessian_product(v, out);
        out.iter_mut()
            .zip(v)
            .zip(self.damping)
            .for_each(|((out, v), damping)| *out += damping * v);
        Ok(())
    }

    /// The diagonal of KᵀWK + H + ρ; an estimate for an operator.
    pub fn diagonal(&self) -> Vec<f64> {
        let (upper, lower) = self.curvature.diagonal.split_at(self.split.residuals());
        let mut diagonal = self.damping.to_vec();
        add_column_squares(&self.split.lower_rows, lower, &mut diagonal);
        match (self.split.jacobian, self.operator) {
            (_, Some(sizes)) => axpy(dot(&sizes.rows, upper), &sizes.columns, &mut diagonal),
            (Jacobian::Sparse(matrix), _) => add_column_squares(matrix, upper, &mut diagonal),
            (Jacobian::Dense(matrix), _) => {
                for (j, entry) in diagonal.iter_mut().enumerate() {
                    *entry += lane_sum(matrix.column(j), upper, |a, weight| a * weight * a);
                }
            }
            _ => {}
        }
        if let Some(hessian) = self.split.subproblem.hessian {
            hessian.for_each_entry(|i, j, entry| {
                diagonal[i] += if i == j { entry.abs() } else { 0.0 }
            });
        }
        diagonal
    }
}

fn add_column_squares(matrix: &SparseMatrix, weights: &[f64], sums: &mut [f64]) {
    for (i, weight) in weights
        .iter()
        .enumerate()
        .filter(|(_, weight)| **weight > 0.0)
    {
        let (columns, values) = matrix.row(i);
        columns
            .iter()
            .zip(values)
            .for_each(|(&j, a)| sums[j] += a * weight * a);
    }
}
