//! Weighted least squares on a sample, with the linear parameters solved for at each value of the
//! others: the variable projection of Golub and Pereyra, with Kaufman's Jacobian.

use crate::model::{Basis, Map};
use crate::parameters::Parameters;
use proxlin::{Jacobian, Refusal, Region, SmoothMap};
use proxlin_core::kernels::{all_finite, axpy, dot, norm2};
use std::sync::{Mutex, PoisonError};

/// A column counts as dependent if no more than this share of it is new.
const DEPENDENT: f64 = 1e-11;

/// The free parameters in which the residuals are affine, all at once, and the other free ones.
#[derive(Clone, Debug, Default)]
pub struct Split {
    pub linear: Vec<usize>,
    pub nonlinear: Vec<usize>,
}

pub struct Projection<'a> {
    pub parameters: &'a Parameters,
    pub split: &'a Split,
    pub basis: &'a Basis,
    pub residuals: Map,
    pub weights: Vec<f64>,
}

/// Room for one evaluation after another.
#[derive(Default)]
pub struct Workspace {
    /// The weighted residuals, then a column for each linear parameter.
    given: Vec<f64>,
    /// The same after the solve: what is left of the residuals, then orthonormal or zero columns.
    solved: Vec<f64>,
    triangle: Vec<f64>,
    steps: Vec<f64>,
}

impl Projection<'_> {
    /// Sets the linear parameters of `x`, and returns the sum of squares: infinite if undefined.
    pub fn cost(&self, x: &mut [f64], work: &mut Workspace) -> f64 {
        self.cost_against(&[], x, work)
    }

    /// The same for the distance from the residuals `target`.
    pub fn cost_against(&self, target: &[f64], x: &mut [f64], work: &mut Workspace) -> f64 {
        let (m, linear, Parameters { lower, upper, .. }) =
            (self.weights.len(), &self.split.linear, self.parameters);
        (linear.iter()).for_each(|&j| x[j] = 0_f64.clamp(lower[j], upper[j]));
        work.given.resize(m * (linear.len() + 1), 0.0);
        (self.basis)(x, &mut work.given);
        axpy(-1.0, target, &mut work.given[..target.len()]);
        for column in work.given.chunks_mut(m) {
            (column.iter_mut().zip(&self.weights)).for_each(|(entry, weight)| *entry *= weight);
        }
        if !all_finite(&work.given) {
            return f64::INFINITY;
        }
        // A parameter that would leave its bounds is put on them, and the others are solved again.
        loop {
            work.solve(m);
            let mut moved = linear.iter().zip(&work.steps).enumerate();
            let is_outside = |j: usize, value: f64| value < lower[j] || value > upper[j];
            let Some((k, (&j, step))) = moved.find(|&(_, (&j, step))| is_outside(j, x[j] + step))
            else {
                break;
            };
            let bound = (x[j] + step).clamp(lower[j], upper[j]);
            let (residuals, columns) = work.given.split_at_mut(m);
            axpy(bound - x[j], &columns[k * m..][..m], residuals);
            columns[k * m..][..m].fill(0.0);
            x[j] = bound;
        }
        (linear.iter().zip(&work.steps)).for_each(|(&j, step)| x[j] += step);
        let cost = dot(&work.solved[..m], &work.solved[..m]);
        if cost.is_nan() || !all_finite(x) {
            f64::INFINITY
        } else {
            cost
        }
    }
}

impl Workspace {
    /// The weighted residuals of the last evaluation, on `rows` rows.
    pub fn residuals(&self, rows: usize) -> &[f64] {
        &self.solved[..rows]
    }

    /// Modified Gram-Schmidt, which leaves the residuals accurate however close the columns are.
    fn solve(&mut self, m: usize) {
        self.solved.clone_from(&self.given);
        let (residuals, columns) = self.solved.split_at_mut(m);
        let n = columns.len() / m;
        self.triangle.resize(n * n, 0.0);
        self.steps.resize(n, 0.0);
        for k in 0..n {
            let (earlier, rest) = columns.split_at_mut(k * m);
            let (column, entries) = (&mut rest[..m], &mut self.triangle[k * n..][..=k]);
            for (other, entry) in earlier.chunks(m).zip(&mut *entries) {
                *entry = remove(other, column);
            }
            entries[k] = norm2(column);
            let is_new = entries[k] > DEPENDENT * norm2(entries) && entries[k].is_normal();
            let scale = if is_new { entries[k].recip() } else { 0.0 };
            column.iter_mut().for_each(|entry| *entry *= scale);
            entries[k] = scale;
            self.steps[k] = -remove(column, residuals);
        }
        for k in (0..n).rev() {
            self.steps[k] *= self.triangle[k * n + k];
            axpy(
                -self.steps[k],
                &self.triangle[k * n..][..k],
                &mut self.steps[..k],
            );
        }
    }
}

/// Takes the part along `unit` out of `vector`, and returns its length.
fn remove(unit: &[f64], vector: &mut [f64]) -> f64 {
    let length = dot(unit, vector);
    axpy(-length, unit, vector);
    length
}

/// The projected residuals as a map of the nonlinear parameters.
pub struct Reduced<'a> {
    projection: &'a Projection<'a>,
    state: Mutex<State>,
}

struct State {
    /// All parameters at the last evaluation.
    x: Vec<f64>,
    cost: Option<f64>,
    work: Workspace,
    jacobian: Jacobian,
}

impl<'a> Reduced<'a> {
    /// `x` has the values of the fixed parameters.
    pub fn new(projection: &'a Projection<'a>, x: Vec<f64>) -> Self {
        let state = State {
            x,
            cost: None,
            work: Workspace::default(),
            jacobian: projection.residuals.new_jacobian(),
        };
        Self {
            projection,
            state: Mutex::new(state),
        }
    }

    fn at<R>(
        &self,
        nonlinear: &[f64],
        read: impl FnOnce(&mut State) -> Result<R, Refusal>,
    ) -> Result<R, Refusal> {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        for (&j, &value) in self.projection.split.nonlinear.iter().zip(nonlinear) {
            if std::mem::replace(&mut state.x[j], value) != value {
                state.cost = None;
            }
        }
        let cost = || self.projection.cost(&mut state.x, &mut state.work);
        if state.cost.get_or_insert_with(cost).is_finite() {
            read(state)
        } else {
            Err(Refusal::new("the model is not finite"))
        }
    }
}

impl SmoothMap for Reduced<'_> {
    fn inputs(&self) -> usize {
        self.projection.split.nonlinear.len()
    }

    fn outputs(&self) -> usize {
        self.projection.weights.len()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.at(x, |state| {
            out.copy_from_slice(state.work.residuals(out.len()));
            Ok(())
        })
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        let (
            Projection {
                parameters,
                split,
                residuals,
                weights,
                ..
            },
            m,
        ) = (self.projection, self.outputs());
        let Jacobian::Dense(out) = out else {
            return Err(Refusal::new("the projected Jacobian is dense"));
        };
        self.at(x, |state| {
            let region = Region::new(&parameters.lower, &parameters.upper, &[]);
            residuals.jacobian_within(&state.x, region, &mut state.jacobian)?;
            for (k, &j) in split.nonlinear.iter().enumerate() {
                let column = out.column_mut(k);
                crate::model::copy_column(&state.jacobian, j, column);
                (column.iter_mut().zip(weights)).for_each(|(entry, weight)| *entry *= weight);
                for unit in state.work.solved[m..].chunks(m) {
                    remove(unit, column);
                }
            }
            Ok(())
        })
    }

    fn jacobian_accuracy(&self) -> f64 {
        self.projection.residuals.jacobian_accuracy()
    }
}
