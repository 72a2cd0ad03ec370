//! The Newton system of a step, with the variables that bounds hold left out.

use super::model::Model;
use super::parts::Part;
use crate::newton::IMMOVABLE;
use proxlin_core::SparseMatrix;
use proxlin_core::kernels::{clamp, dot};
use proxlin_linalg::{Breakdown, NormalEquations, Terms, Weights};
use proxlin_subproblem::Subproblem;

/// The most factorizations that one Newton step spends on bounds that it runs into.
const MOST_PINNINGS: usize = 8;
/// The most halvings of a step whose projection onto the bounds does not descend.
const MOST_HALVINGS: usize = 60;

/// The bounds, as limits on a step. Empty if there are none.
#[derive(Default)]
pub struct Limits(Vec<(f64, f64)>);

impl Limits {
    /// Whether variable `j`, which has moved by `d` and has this `slope`, stays where it is.
    pub fn holds(&self, j: usize, d: f64, slope: f64) -> bool {
        self.0
            .get(j)
            .is_some_and(|&(lower, upper)| d <= lower && slope >= 0.0 || d >= upper && slope <= 0.0)
    }

    pub fn clamp(&self, j: usize, d: f64) -> f64 {
        self.0
            .get(j)
            .map_or(d, |&(lower, upper)| clamp(d, lower, upper))
    }

    /// As much of a `change` of `d` as the limits allow.
    fn allowed(&self, j: usize, d: f64, change: f64) -> f64 {
        self.0.get(j).map_or(change, |&(lower, upper)| {
            clamp(change, lower - d, upper - d)
        })
    }

    pub fn shorten(&self, d: &[f64], change: &mut [f64]) {
        (0..self.0.len()).for_each(|j| change[j] = self.allowed(j, d[j], change[j]));
    }

    /// `d` + `change`, which is exactly the limit if it goes as far as it may.
    pub fn advance(&self, j: usize, d: f64, change: f64) -> f64 {
        match self.0.get(j) {
            Some(&(lower, _)) if change <= lower - d => lower,
            Some(&(_, upper)) if change >= upper - d => upper,
            _ => d + change,
        }
    }
}

pub struct System {
    pub equations: NormalEquations,
    pub limits: Limits,
    /// The terms of the next factorization.
    pub weights: Weights,
    pub diagonal: Vec<f64>,
    /// A share of H that stands for it, once the whole has made this subproblem's matrix indefinite.
    pub weakened: Option<SparseMatrix>,
    /// The diagonal, the loss and H of the last one, if it may serve again.
    factored: Option<(Vec<f64>, Vec<Part>, Option<SparseMatrix>)>,
    /// The variables that are held, and by how much each must move.
    pins: Vec<(usize, f64)>,
    pub factorizations: usize,
}

impl System {
    pub fn new(equations: NormalEquations) -> Self {
        Self {
            equations,
            limits: Limits::default(),
            weights: Weights::default(),
            diagonal: Vec::new(),
            weakened: None,
            factored: None,
            pins: Vec::new(),
            factorizations: 0,
        }
    }

    pub fn prepare(&mut self, model: &Model<'_>, has_new_jacobian: bool) {
        let Subproblem {
            point, regularizer, ..
        } = model.subproblem;
        self.weakened = None;
        self.limits.0.clear();
        if !regularizer.terms().is_empty() {
            self.limits.0.extend(point.iter().enumerate().map(|(j, x)| {
                let (lower, upper) = regularizer.scalar(j).bounds();
                (lower - x, upper - x)
            }));
        }
        if has_new_jacobian {
            self.equations.load(model.jacobian);
            self.factored = None;
        }
    }

    /// Factors, unless the matrix is the last one. Only constant weights are worth a comparison.
    fn factor(&mut self, model: &Model<'_>, has_constant_weights: bool) -> Result<(), Breakdown> {
        let (
            weights,
            Model {
                jacobian, hessian, ..
            },
        ) = (&self.weights, model);
        let mut diagonal = self.diagonal.clone();
        self.pins.iter().for_each(|&(j, _)| diagonal[j] = IMMOVABLE);
        self.factored.take_if(|last| {
            (&last.0, &last.1, last.2.as_ref()) != (&diagonal, &model.parts, *hessian)
                || !has_constant_weights
        });
        if self.factored.is_none() {
            self.factorizations += 1;
            let terms = Terms {
                jacobian,
                weights,
                hessian: self.weakened.as_ref().or(*hessian),
                diagonal: &diagonal,
            };
            match model.true_hessian() {
                Some(_) => self.equations.factor_definite(terms)?,
                None => self.equations.factor(terms)?,
            }
            self.factored =
                has_constant_weights.then(|| (diagonal, model.parts.clone(), hessian.cloned()));
        }
        Ok(())
    }

    /// Solves with the last factorization, for the variables that were free in it.
    pub fn solve(&mut self, model: &Model<'_>, x: &mut [f64]) {
        self.equations.solve(model.jacobian, x);
        self.pins.iter().for_each(|&(j, _)| x[j] = 0.0);
    }

    /// Overwrites `change` with a Newton step from `d` that descends and keeps to the limits.
    /// Returns whether it is the Newton step of the variables that the gradient leaves free.
    pub fn newton_step(
        &mut self,
        model: &Model<'_>,
        (d, gradient): (&[f64], &[f64]),
        has_constant_weights: bool,
        change: &mut [f64],
    ) -> Result<bool, Breakdown> {
        let held = (0..self.limits.0.len()).filter(|&j| self.limits.holds(j, d[j], gradient[j]));
        crate::vector::assign(&mut self.pins, held.map(|j| (j, 0.0)));
        let mut first = Vec::new();
        for _ in 0..MOST_PINNINGS {
            self.factor(model, has_constant_weights)?;
            change
                .iter_mut()
                .zip(gradient)
                .for_each(|(change, slope)| *change = -slope);
            self.pins
                .iter()
                .for_each(|&(j, by)| change[j] = IMMOVABLE * by);
            self.equations.solve(model.jacobian, change);
            self.pins.iter().for_each(|&(j, by)| change[j] = by);
            let known = self.pins.len();
            let allowed =
                (0..self.limits.0.len()).map(|j| (j, self.limits.allowed(j, d[j], change[j])));
            self.pins.extend(allowed.filter(|&(j, by)| by != change[j]));
            if self.pins.len() == known {
                break;
            }
            if first.is_empty() {
                first = change.to_vec();
            }
            self.pins[known..]
                .iter()
                .for_each(|&(j, by)| change[j] = by);
        }
        // A short enough piece of the projected path always descends.
        for halvings in 0..MOST_HALVINGS {
            if first.is_empty() || dot(gradient, change) < 0.0 {
                break;
            }
            let t = 0.5_f64.powi(halvings as i32);
            (0..d.len()).for_each(|j| change[j] = self.limits.allowed(j, d[j], t * first[j]));
        }
        Ok(first.is_empty())
    }
}
