//! The piecewise linear-quadratic functions that a recipe draws from.

use proxlin_core::form::{Atom, Form, Plq, Polyhedron};
use proxlin_core::{Error, SparseMatrix};
use rand::{RngExt, rngs::StdRng};
use std::sync::Arc;

pub(super) const LOSSES: usize = 9;
pub(super) const REGULARIZERS: usize = 6;

pub(super) fn loss(kind: usize, m: usize, rng: &mut StdRng) -> Result<Form, Error> {
    let (absolute, mut form) = (Plq::kink(-1.0, 1.0), Form::zero(m));
    let atom = match kind {
        0 => Atom::Uniform(Plq::quadratic(1.0)),
        1 => Atom::Uniform(absolute),
        2 => Atom::Max {
            weight: 2.0,
            absolute: true,
        },
        3 => Atom::Uniform(
            absolute
                .scaled(10_f64.powf(rng.random_range(-3.0..0.0)))
                .smoothed(1.0),
        ),
        4 => Atom::Max {
            weight: 1.0,
            absolute: false,
        },
        5 => Atom::Uniform(Plq::kink(-0.1, 0.9)),
        6 => Atom::Uniform(absolute.flat_on(-0.25, 0.25)),
        7 => {
            form.push(0..m / 2, Atom::Uniform(Plq::quadratic(100.0)))?;
            form.push(m / 2..m, Atom::Uniform(absolute))?;
            return Ok(form);
        }
        _ => {
            let penalty = absolute.scaled(10_f64.powf(rng.random_range(0.0..8.0)));
            let pieces = (1..m).map(|i| {
                if i % 7 == 1 {
                    penalty
                } else {
                    penalty.flat_on(f64::NEG_INFINITY, 1.0)
                }
            });
            form.push(0..1, Atom::Linear(1.0))?;
            form.push(1..m, Atom::Each(pieces.collect()))?;
            return Ok(form);
        }
    };
    Form::single(m, atom)
}

/// Also moves most entries of `point` to their kinks and bounds. Later kinds are zero.
pub(super) fn regularizer(kind: usize, point: &mut [f64], rng: &mut StdRng) -> Result<Form, Error> {
    let n = point.len();
    if kind < REGULARIZERS {
        point
            .iter_mut()
            .filter(|_| rng.random_bool(0.6))
            .for_each(|x| *x = 0.0);
    }
    let (lasso, bounds) = (
        Atom::Uniform(Plq::kink(-0.5, 0.5)),
        Atom::Uniform(Plq::interval(0.0, 1.0)),
    );
    let atoms = match kind {
        0 => vec![lasso],
        1 => vec![bounds],
        2 => vec![lasso, Atom::Uniform(Plq::quadratic(0.3))],
        3 => vec![lasso, bounds],
        4 => {
            let total: f64 = point.iter().sum();
            let entries = (0..n)
                .map(|j| (0, j, 1.0))
                .chain((0..n).step_by(2).map(|j| (1, j, 1.0)));
            let matrix = SparseMatrix::from_triplets(2, n, entries)?;
            let set = Polyhedron::new(matrix, [total, 0.0], [total, total])?;
            vec![Atom::Polyhedron(Arc::new(set)), bounds]
        }
        5 => vec![Atom::Max {
            weight: 0.7,
            absolute: true,
        }],
        _ => Vec::new(),
    };
    let mut form = Form::zero(n);
    atoms
        .into_iter()
        .try_for_each(|atom| form.push(0..n, atom))?;
    Ok(form)
}
