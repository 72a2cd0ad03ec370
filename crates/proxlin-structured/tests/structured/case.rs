//! Seeded synthetic subproblems.

use proxlin_core::form::{Atom, Form, Plq, Polyhedron};
use proxlin_core::{DenseMatrix, Jacobian, SparseMatrix, SymmetricMatrix};
use proxlin_subproblem::{Backend, Norm, Step, Subproblem, TrustBall};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::sync::Arc;

pub const LOSSES: usize = 9;
pub const REGULARIZERS: usize = 6;

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub rows: usize,
    pub columns: usize,
    /// Entries in a row of a sparse Jacobian; `None` is dense.
    pub band: Option<usize>,
    pub loss: usize,
    pub regularizer: usize,
    pub norm: Norm,
    pub curved: bool,
    /// 0 is plain; then come repeated columns, whole numbers, a consistent system, bad scales.
    pub flaw: usize,
}

pub struct Case {
    pub point: Vec<f64>,
    pub residuals: Vec<f64>,
    pub jacobian: Jacobian,
    pub loss: Form,
    pub regularizer: Form,
    pub hessian: Option<SymmetricMatrix>,
    pub scale: Vec<f64>,
    pub norm: Norm,
    pub radius: f64,
}

impl Shape {
    /// Cycles through the kinds of terms, norms and flaws.
    pub fn varied(seed: u64, rows: usize, columns: usize, band: Option<usize>) -> Self {
        let mut rng = StdRng::seed_from_u64(!seed);
        Self {
            rows: rng.random_range(rows.div_ceil(8)..=rows),
            columns: rng.random_range(columns.div_ceil(8)..=columns),
            band,
            loss: seed as usize % LOSSES,
            regularizer: rng.random_range(0..REGULARIZERS + 3),
            norm: [
                Norm::Infinity,
                Norm::Infinity,
                Norm::Infinity,
                Norm::Two,
                Norm::Two,
                Norm::One,
            ][rng.random_range(0..6)],
            curved: rng.random_bool(0.4),
            flaw: rng.random_range(0..5),
        }
    }
}

fn loss(kind: usize, m: usize, rng: &mut StdRng) -> Form {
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
            form.push(0..m / 2, Atom::Uniform(Plq::quadratic(100.0)))
                .unwrap();
            form.push(m / 2..m, Atom::Uniform(absolute)).unwrap();
            return form;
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
            form.push(0..1, Atom::Linear(1.0)).unwrap();
            form.push(1..m, Atom::Each(pieces.collect())).unwrap();
            return form;
        }
    };
    Form::single(m, atom).unwrap()
}

fn regularizer(kind: usize, point: &mut [f64], rng: &mut StdRng) -> Form {
    let n = point.len();
    let mut form = Form::zero(n);
    let mut push = |atom| form.push(0..n, atom).unwrap();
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
    match kind {
        0 => push(lasso),
        1 => push(bounds),
        2 => [lasso, Atom::Uniform(Plq::quadratic(0.3))]
            .into_iter()
            .for_each(push),
        3 => [lasso, bounds].into_iter().for_each(push),
        4 => {
            let total: f64 = point.iter().sum();
            let entries = (0..n)
                .map(|j| (0, j, 1.0))
                .chain((0..n).step_by(2).map(|j| (1, j, 1.0)));
            let matrix = SparseMatrix::from_triplets(2, n, entries).unwrap();
            push(Atom::Polyhedron(Arc::new(
                Polyhedron::new(matrix, [total, 0.0], [total, total]).unwrap(),
            )));
            push(bounds);
        }
        5 => push(Atom::Max {
            weight: 0.7,
            absolute: true,
        }),
        _ => {}
    }
    form
}

impl Case {
    pub fn new(seed: u64, shape: Shape) -> Self {
        let (
            Shape {
                rows: m,
                columns: n,
                flaw,
                ..
            },
            mut rng,
        ) = (shape, StdRng::seed_from_u64(seed));
        let mut draw = |len: usize| -> Vec<f64> {
            let value = |x: f64| if flaw == 2 { (2.0 * x).round() } else { x };
            (0..len)
                .map(|_| value(rng.random_range(-1.0..1.0)))
                .collect()
        };
        let width = shape.band.unwrap_or(n).min(n);
        let (values, mut residuals, truth, factor) =
            (draw(m * width), draw(m), draw(n), draw(2 * n));
        let sizes: Vec<f64> = draw(n)
            .iter()
            .map(|e| if flaw == 4 { 10_f64.powf(6.0 * e) } else { 1.0 })
            .collect();
        let entries = (0..m * width).map(|at| {
            let (i, k) = (at / width, at % width);
            let j = shape.band.map_or(k, |_| (i * n / m + k) % n);
            (
                i,
                j,
                sizes[j] * values[if flaw == 1 { at - k % 2 } else { at }],
            )
        });
        let matrix = SparseMatrix::from_triplets(m, n, entries).unwrap();
        if flaw == 3 {
            residuals = (0..m).map(|i| 0.1 * matrix.row_dot(i, &truth)).collect();
        }
        let hessian = shape
            .curved
            .then(|| hessian(&factor, &sizes, shape.band.is_some() || n > 200));
        let mut point: Vec<f64> = (0..n).map(|_| rng.random_range(0.0..1.0)).collect();
        Self {
            regularizer: regularizer(shape.regularizer, &mut point, &mut rng),
            loss: loss(shape.loss, m, &mut rng),
            jacobian: if shape.band.is_some() {
                Jacobian::Sparse(matrix)
            } else {
                Jacobian::Dense(matrix.to_dense())
            },
            scale: (0..n).map(|_| rng.random_range(0.5..2.0)).collect(),
            radius: 10_f64.powf(if rng.random_bool(0.2) {
                rng.random_range(-12.0..6.0)
            } else {
                rng.random_range(-2.0..1.0)
            }),
            norm: shape.norm,
            point,
            residuals,
            hessian,
        }
    }

    pub fn subproblem(&self) -> Subproblem<'_> {
        let ball = TrustBall::new(self.norm, self.radius, &self.scale);
        let mut subproblem = Subproblem::new(
            (&self.point, &self.regularizer),
            (&self.residuals, &self.loss),
            &self.jacobian,
            ball,
        );
        subproblem.hessian = self.hessian.as_ref();
        subproblem
    }

    /// The duality gap as a share of the decrease and of the terms in the dual bound.
    pub fn solve(&self, backend: &mut dyn Backend, step: &mut Step) -> f64 {
        backend.solve(&self.subproblem(), step).unwrap();
        let limit = |j: usize| self.radius * self.scale[j];
        let mut size = step.model_value.abs()
            + 1e-3
                * self
                    .loss
                    .value(&self.residuals)
                    .abs()
                    .min(-step.lower_bound * 1e12);
        let mut add = |i: usize, j: usize, a: f64| {
            size += (a * limit(j)).abs() * (step.multipliers[i].abs() + 1e-3)
        };
        match &self.jacobian {
            Jacobian::Sparse(sparse) => sparse.triplets().for_each(|(i, j, a)| add(i, j, a)),
            dense => dense
                .values()
                .unwrap()
                .iter()
                .enumerate()
                .for_each(|(at, &a)| add(at % self.residuals.len(), at / self.residuals.len(), a)),
        }
        size += (0..self.point.len()).map(|j| 1e-3 * limit(j)).sum::<f64>();
        if let Some(hessian) = &self.hessian {
            hessian.for_each_entry(|i, j, h| size += (h * limit(i) * step.direction[j]).abs());
        }
        (step.model_value - step.lower_bound) / size
    }
}

/// A sum of outer products, so it is semidefinite and singular.
fn hessian(factor: &[f64], sizes: &[f64], is_sparse: bool) -> SymmetricMatrix {
    let n = sizes.len();
    let entry = |k: usize, j: usize| factor[k * n + j] * sizes[j];
    if !is_sparse {
        return SymmetricMatrix::Dense(DenseMatrix::from_fn(n, n, |i, j| {
            (0..2).map(|k| entry(k, i) * entry(k, j)).sum()
        }));
    }
    let pairs = (1..n).flat_map(|j| {
        let vector = [(j - 1, entry(0, j - 1)), (j, entry(1, j))];
        vector
            .into_iter()
            .flat_map(move |(i, a)| vector.map(|(j, b)| (i, j, a * b)))
    });
    SymmetricMatrix::Sparse(SparseMatrix::from_triplets(n, n, pairs).unwrap())
}
