//! Wide subproblems. A variable that rests on a kink or a bound of g stays there unless the rest
//! of the model pulls harder than the kink holds, so only the others are solved for.

use crate::direct::Direct;
use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::kernels::{axpy, clamp};
use proxlin_core::{DenseMatrix, Error, Jacobian, SparseMatrix, SymmetricMatrix};
use proxlin_subproblem::{Step, Subproblem};

const FEWEST_COLUMNS: usize = 200;
/// The fewest columns that a round may add.
const FIRST_BATCH: usize = 32;

/// The subproblem in some of the variables.
pub struct Columns {
    point: Vec<f64>,
    scale: Vec<f64>,
    jacobian: Jacobian,
    regularizer: Form,
    hessian: Option<SymmetricMatrix>,
}

/// The slopes that g can supply for a variable that stays where it is.
fn hold(subproblem: &Subproblem<'_>, j: usize) -> (f64, f64) {
    subproblem.regularizer.scalar(j).slopes(subproblem.point[j])
}

impl Columns {
    /// Leaves an assessed step, unless too few variables are at rest.
    pub fn solve(
        whole: &Subproblem<'_>,
        direct: &mut Direct,
        step: &mut Step,
    ) -> Result<bool, Error> {
        let (n, regularizer) = (whole.point.len(), whole.regularizer);
        // Along a chain of sparse rows, each round would find only the next few columns.
        let is_chain =
            matches!(whole.jacobian, Jacobian::Sparse(_)) && 2 * whole.residuals.len() > n;
        if n < FEWEST_COLUMNS
            || is_chain
            || regularizer.terms().is_empty()
            || regularizer.coupled_terms().next().is_some()
        {
            return Ok(false);
        }
        let mut moving: Vec<usize> = (0..n)
            .filter(|&j| matches!(hold(whole, j), (left, right) if left == right))
            .collect();
        step.iterations = 0;
        while 2 * moving.len() <= n {
            let columns = Self::new(whole, &moving)?;
            let reduced = columns.subproblem(whole);
            let mut part = Step::zero(&reduced);
            direct.solve(&reduced, &[], &mut part);
            step.direction.fill(0.0);
            moving
                .iter()
                .zip(&part.direction)
                .for_each(|(&j, &d)| step.direction[j] = d);
            step.multipliers = part.multipliers;
            step.iterations += part.iterations;
            let mut slopes = Vec::new();
            whole.assess_direction(step);
            step.lower_bound = whole.lower_bound_from(step, |y, out| {
                whole.jacobian.apply_transpose(y, out);
                slopes = out.to_vec();
            });
            let pulled = pulled(whole, step, slopes, &moving);
            if pulled.is_empty()
                || whole.accuracy.is_met(step.model_value, step.lower_bound)
                || whole.is_overdue()
            {
                return Ok(true);
            }
            moving.extend(pulled.into_iter().take(moving.len().max(FIRST_BATCH)));
            moving.sort_unstable();
        }
        Ok(false)
    }

    fn new(whole: &Subproblem<'_>, moving: &[usize]) -> Result<Self, Error> {
        let (count, pick) = (moving.len(), |values: &[f64]| {
            moving.iter().map(|&j| values[j]).collect()
        });
        let mut places = vec![None; whole.point.len()];
        moving
            .iter()
            .enumerate()
            .for_each(|(k, &j)| places[j] = Some(k));
        let jacobian = match whole.jacobian {
            Jacobian::Dense(dense) => Jacobian::Dense(DenseMatrix::from_columns(
                dense.rows(),
                count,
                moving
                    .iter()
                    .map(|&j| dense.column(j))
                    .collect::<Vec<_>>()
                    .concat(),
            )?),
            Jacobian::Sparse(sparse) => Jacobian::Sparse(SparseMatrix::from_triplets(
                sparse.rows(),
                count,
                sparse
                    .triplets()
                    .filter_map(|(i, j, a)| Some((i, places[j]?, a))),
            )?),
            _ => unreachable!("the backend's check refuses other Jacobians"),
        };
        let mut entries = Vec::new();
        whole.hessian.inspect(|hessian| {
            hessian.for_each_entry(|i, j, entry| {
                entries.extend(places[i].zip(places[j]).map(|(i, j)| (i, j, entry)))
            })
        });
        let hessian = whole
            .hessian
            .map(|_| SparseMatrix::from_triplets(count, count, entries))
            .transpose()?;
        let scalars: Vec<_> = moving
            .iter()
            .map(|&j| whole.regularizer.scalar(j))
            .collect();
        let mut regularizer = Form::zero(count);
        for layer in 0..scalars
            .iter()
            .map(|scalar| scalar.pieces.len())
            .max()
            .unwrap_or(0)
        {
            let pieces = scalars.iter().map(|scalar| {
                scalar
                    .pieces
                    .get(layer)
                    .copied()
                    .unwrap_or(Plq::kink(0.0, 0.0))
            });
            regularizer.push(0..count, Atom::Each(pieces.collect()))?;
        }
        scalars
            .iter()
            .enumerate()
            .try_for_each(|(k, scalar)| regularizer.push(k..k + 1, Atom::Linear(scalar.slope)))?;
        Ok(Self {
            point: pick(whole.point),
            scale: pick(whole.ball.scale),
            jacobian,
            regularizer,
            hessian: hessian.map(SymmetricMatrix::Sparse),
        })
    }

    fn subproblem<'a>(&'a self, whole: &Subproblem<'a>) -> Subproblem<'a> {
        let mut reduced = *whole;
        (reduced.point, reduced.ball.scale, reduced.regularizer) =
            (&self.point, &self.scale, &self.regularizer);
        (reduced.jacobian, reduced.hessian, reduced.jacobian_revision) =
            (&self.jacobian, self.hessian.as_ref(), None);
        reduced
    }
}

/// The resting variables that g cannot hold at this step, those that would gain most first.
/// The `gradient` is Jᵀy.
fn pulled(
    whole: &Subproblem<'_>,
    step: &Step,
    mut gradient: Vec<f64>,
    moving: &[usize],
) -> Vec<usize> {
    let n = whole.point.len();
    let mut bend = vec![0.0; n];
    whole
        .hessian
        .inspect(|hessian| hessian.apply(&step.direction, &mut bend));
    axpy(1.0, &bend, &mut gradient);
    let gain = |j: usize| {
        let (left, right) = hold(whole, j);
        (gradient[j] + clamp(-gradient[j], left, right)).abs() * whole.ball.scale[j]
    };
    let mut gains: Vec<(f64, usize)> = (0..n)
        .map(|j| (gain(j), j))
        .filter(|(gain, j)| *gain > 0.0 && moving.binary_search(j).is_err())
        .collect();
    gains.sort_by(|a, b| b.0.total_cmp(&a.0));
    gains.into_iter().map(|(_, j)| j).collect()
}
