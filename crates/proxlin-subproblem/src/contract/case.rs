//! Seeded random subproblems.

use crate::{Norm, Subproblem, TrustBall};
use proxlin_core::form::{Atom, Form, Plq, Polyhedron};
use proxlin_core::kernels::norm2;
use proxlin_core::{DenseMatrix, Error, Jacobian, SparseMatrix, SymmetricMatrix};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::sync::Arc;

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

struct Dice(StdRng);

impl Dice {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())].clone()
    }

    /// Small whole numbers make ties, zeros and degenerate vertices likely.
    fn number(&mut self, whole: bool) -> f64 {
        let number: f64 = self.0.random_range(-2.0..2.0);
        if whole { number.round() } else { number }
    }
}

impl Case {
    /// A small case of any structure. Users test their backends on these, so they must not change.
    pub fn new(seed: u64) -> Result<Self, Error> {
        let dice = &mut Dice(StdRng::seed_from_u64(seed));
        let (m, n) = (
            dice.pick(&[0, 1, 2, 5, 8, 12, 20, 40]),
            dice.pick(&[0, 1, 2, 3, 3, 4, 6, 9]),
        );
        let whole = dice.pick(&[false, false, true]);
        let (spread, size) = (
            dice.pick(&[0.0, 0.0, 2.0]),
            dice.pick(&[1.0, 1.0, 1.0, 1e-4, 1e4]),
        );
        let scale: Vec<f64> = (0..n)
            .map(|_| 10_f64.powf(spread * dice.number(false)))
            .collect();
        let point: Vec<f64> = scale
            .iter()
            .map(|scale| scale * dice.number(whole))
            .collect();
        let mut matrix = |rows, size: f64| {
            let (repeat, thin) = (dice.pick(&[false, false, true]), dice.pick(&[1, 2]));
            let plain = DenseMatrix::from_fn(rows, n, |_, _| {
                dice.number(whole) * dice.pick(&[1.0, 0.0][..thin])
            });
            DenseMatrix::from_fn(rows, n, |i, j| {
                size * plain.column(if repeat { j.max(1) - 1 } else { j })[i] / scale[j]
            })
        };
        let (jacobian, root, normals) = (matrix(m, size), matrix(n / 2 + 1, 1.0), matrix(3, 1.0));
        let gram = DenseMatrix::from_fn(n, n, |i, j| {
            size * proxlin_core::kernels::dot(root.column(i), root.column(j))
        });
        let hessians = [
            SymmetricMatrix::Sparse(sparse(&gram)?),
            SymmetricMatrix::Dense(gram),
        ];
        Ok(Self {
            residuals: (0..m).map(|_| size * dice.number(whole)).collect(),
            jacobian: dice.pick(&[
                Jacobian::Sparse(sparse(&jacobian)?),
                Jacobian::Dense(jacobian.clone()),
                Jacobian::Operator(Arc::new(jacobian)),
            ]),
            loss: loss(dice, m, size)?,
            regularizer: regularizer(dice, &point, &scale, &sparse(&normals)?)?.scaled(size)?,
            hessian: dice
                .pick(&[false, false, true])
                .then(|| dice.pick(&hessians)),
            norm: dice.pick(&[Norm::Infinity, Norm::Infinity, Norm::Two, Norm::One]),
            radius: dice.pick(&[1e-7, 1e-2, 0.5, 1.0, 10.0, 1e3]),
            point,
            scale,
        })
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
}

fn sparse(dense: &DenseMatrix) -> Result<SparseMatrix, Error> {
    let entries = (0..dense.columns())
        .flat_map(|j| (dense.column(j).iter().enumerate()).map(move |(i, &a)| (i, j, a)));
    SparseMatrix::from_triplets(
        dense.rows(),
        dense.columns(),
        entries.filter(|entry| entry.2 != 0.0),
    )
}

fn loss(dice: &mut Dice, rows: usize, size: f64) -> Result<Form, Error> {
    let absolute = Plq::kink(-1.0, 1.0);
    let pieces = [
        absolute,
        Plq::kink(-0.2, 0.8),
        Plq::kink(0.0, 1.0),
        absolute.flat_on(-0.5 * size, size),
        absolute.flat_on(f64::NEG_INFINITY, size),
        absolute.smoothed(2.0 / size),
        Plq::quadratic(1.0 / size),
        Plq::quadratic(1.0 / size).flat_on(-size, 0.0),
    ];
    let split = dice.pick(&[0, 0, rows / 3]);
    let mut form = Form::zero(rows);
    for range in [0..split, split..rows] {
        let atoms = [
            Atom::Uniform(absolute),
            Atom::Uniform(dice.pick(&pieces)),
            Atom::Uniform(dice.pick(&pieces)),
            Atom::Each(range.clone().map(|_| dice.pick(&pieces)).collect()),
            Atom::Linear(0.5),
            Atom::Max {
                weight: 2.0,
                absolute: true,
            },
            Atom::Max {
                weight: 1.0,
                absolute: false,
            },
            Atom::Norm2(1.5),
        ];
        form.push(range, dice.pick(&atoms))?;
    }
    Ok(form)
}

/// Up to two terms, which may overlap. Each set contains `point`, often on its boundary.
fn regularizer(
    dice: &mut Dice,
    point: &[f64],
    scale: &[f64],
    normals: &SparseMatrix,
) -> Result<Form, Error> {
    let n = point.len();
    let mut form = Form::zero(n);
    for _ in 0..dice.pick(&[0, 1, 1, 2]) {
        let mut room = || dice.pick(&[0.0, 0.3, 1.0, f64::INFINITY]);
        let bounds = (point.iter().zip(scale))
            .map(|(x, scale)| Plq::interval(x - scale * room(), x + scale * room()))
            .collect();
        let activities = (0..normals.rows()).map(|row| normals.row_dot(row, point));
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            activities.map(|at| (at - room(), at + room())).unzip();
        let weight = 1.0 / scale.iter().copied().fold(1.0, f64::max);
        let atoms = [
            Atom::Each(bounds),
            Atom::Each(
                scale
                    .iter()
                    .map(|scale| Plq::kink(-1.0 / scale, 1.0 / scale))
                    .collect(),
            ),
            Atom::Uniform(Plq::quadratic(weight * weight)),
            Atom::Polyhedron(Arc::new(Polyhedron::new(normals.clone(), lower, upper)?)),
            Atom::Max {
                weight,
                absolute: true,
            },
            Atom::Norm2(weight),
            Atom::Ball {
                center: vec![0.0; n].into(),
                radius: norm2(point) * dice.pick(&[1.0, 1.2]),
            },
        ];
        form.push(0..n, dice.pick(&atoms))?;
    }
    Ok(form)
}
