//! First penalties that do not depend on the units of the variables, the rows or the objective.
//!
//! A penalty is a typical slope over a typical movement. A row can move by its *reach* within the
//! ball; it is expected to move by a share of that, which is the same for all rows.

mod loss;
mod regularizer;
mod slopes;

use crate::probe;
use crate::split::{Source, Split};
use loss::{column_slopes, loss_scales, median_share, row_reach};
use proxlin_core::Jacobian;
use proxlin_core::kernels::{clamp, dot};
use regularizer::{add_regularizer, lower_penalties};
use slopes::usable;

const SMALLEST_SHARE: f64 = 1e-10;

pub(crate) struct Scaling {
    /// The first penalty of each row of K.
    pub penalties: Vec<f64>,
    /// For each variable, a typical slope over its longest step.
    pub damping: Vec<f64>,
    /// Whether the loss or H depends on each variable.
    pub is_used: Vec<bool>,
    /// For an operator, how the diagonal of JᵀWJ follows from W.
    pub operator: Option<OperatorSizes>,
}

/// The diagonal of JᵀWJ is about `columns` times the product of `rows` with the diagonal of W.
pub(crate) struct OperatorSizes {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl OperatorSizes {
    fn new(jacobian: &Jacobian, slopes: &[f64], moves: &[f64]) -> Self {
        let weights: Vec<f64> = slopes
            .iter()
            .zip(moves)
            .map(|(slope, size)| usable(slope / size, 0.0))
            .collect();
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let total = usable(dot(slopes, moves), 1.0);
        Self {
            rows: moves.iter().map(|size| size * size / total).collect(),
            columns: probe::column_squares(jacobian, &roots),
        }
    }
}

impl Scaling {
    /// `decrease` is a bound on what a step can gain.
    pub fn new(split: &Split<'_>, decrease: f64) -> Self {
        let mut moves = row_reach(split.jacobian, &split.limits);
        let mut share = clamp(median_share(split, &moves), SMALLEST_SHARE, 1.0);
        if share < 1.0 {
            // Rows that sit on their kinks, as constraints do, say nothing about the step.
            let (slopes, _) = loss_scales(split, &moves);
            share = share.max(usable(decrease / dot(&slopes, &moves), 0.0).min(1.0));
        }
        moves.iter_mut().for_each(|size| *size *= share);
        let steps: Vec<f64> = split.limits.iter().map(|limit| share * limit).collect();
        let (slopes, mut penalties) = loss_scales(split, &moves);

        let operator = split
            .jacobian
            .values()
            .is_none()
            .then(|| OperatorSizes::new(split.jacobian, &slopes, &moves));
        let mut stiffness = match &operator {
            Some(sizes) => sizes.columns.clone(),
            None => column_slopes(split.jacobian, &slopes)
                .iter()
                .zip(&steps)
                .map(|(slope, step)| slope / step)
                .collect(),
        };
        if let Some(hessian) = split.subproblem.hessian {
            hessian.for_each_entry(|i, j, entry| {
                stiffness[i] += if i == j { entry.abs() } else { 0.0 }
            });
        }
        let is_used = stiffness.iter().map(|stiffness| *stiffness > 0.0).collect();
        add_regularizer(split, &steps, &mut stiffness);
        for block in split
            .blocks
            .iter()
            .filter(|block| !matches!(block.source, Source::Loss(_)))
        {
            penalties.extend(lower_penalties(split, block, &steps, &stiffness));
        }
        let damping = stiffness
            .iter()
            .map(|stiffness| share * stiffness)
            .collect();
        Self {
            penalties,
            damping,
            is_used,
            operator,
        }
    }
}
