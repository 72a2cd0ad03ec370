//! Seeded subproblems.

use proxlin_core::convex::*;
use proxlin_core::form::Form;
use proxlin_core::{DenseMatrix, Error, Jacobian, SparseMatrix, SymmetricMatrix};
use proxlin_prox::Prox;
use proxlin_subproblem::{Accuracy, Backend, Norm, Step, Subproblem, TrustBall};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use std::sync::Arc;

pub type Function = Arc<dyn ConvexFunction>;
pub type Named = Vec<(&'static str, Function)>;
pub const NORMS: [Norm; 3] = [Norm::Infinity, Norm::Two, Norm::One];

/// Hides everything about a function but its value and proximal map.
pub struct Hidden(pub Function);

impl ConvexFunction for Hidden {
    fn value(&self, z: &[f64]) -> f64 {
        self.0.value(z)
    }

    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error> {
        self.0.prox(step, z)
    }
}

pub fn losses(m: usize) -> Named {
    let constraints = Deadzone::new(0.1).unwrap().weight(50.0).unwrap();
    vec![
        ("l1", Arc::new(L1)),
        ("squared", Arc::new(Squared)),
        ("linf", Arc::new(Linf)),
        ("max", Arc::new(Max)),
        ("norm2", Arc::new(Norm2)),
        ("huber", Arc::new(Huber::new(0.1).unwrap())),
        ("quantile", Arc::new(Quantile::new(0.2).unwrap())),
        ("hinge", Arc::new(Hinge)),
        (
            "blocks",
            Arc::new(
                Sum::new()
                    .on(0..1, Linear)
                    .on(1..3, constraints)
                    .on(4..m, Linf),
            ),
        ),
    ]
}

/// Each is finite at the point whose entries are all 1 / n.
pub fn regularizers(n: usize) -> Named {
    let bounds = || Bounds::new(vec![0.0; n], vec![1.1 / n as f64; n]).unwrap();
    vec![
        ("zero", Arc::new(Zero)),
        ("l1", Arc::new(L1)),
        ("bounds", Arc::new(bounds())),
        (
            "elastic net in bounds",
            Arc::new(
                Sum::new()
                    .plus(ElasticNet::new(0.5, 2.0).unwrap())
                    .plus(bounds()),
            ),
        ),
        ("overlapping groups", Arc::new(GroupL2::new([0..2, 1..n]))),
        (
            "ball",
            Arc::new(Ball::new(vec![0.0; n], 1.1 / (n as f64).sqrt()).unwrap()),
        ),
        ("simplex", Arc::new(Simplex)),
        ("linf", Arc::new(Linf)),
    ]
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Dense,
    /// Powers of the abscissa, with columns in very different units.
    Polynomial,
    /// Every other column repeats the one before.
    Deficient,
    Banded,
    Operator,
}

pub struct Case {
    pub point: Vec<f64>,
    pub residuals: Vec<f64>,
    pub jacobian: Jacobian,
    pub loss: Form,
    pub regularizer: Form,
    pub hessian: Option<SymmetricMatrix>,
    pub scale: Vec<f64>,
    pub radius: f64,
    pub norm: Norm,
}

impl Case {
    pub fn new(
        seed: u64,
        shape: Shape,
        (m, n): (usize, usize),
        loss: &Function,
        regularizer: &Function,
    ) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let mut uniform = || random.random_range(-1.0..1.0_f64);
        let spread = if shape == Shape::Polynomial { 4.0 } else { 0.3 };
        let scale: Vec<f64> = (0..n).map(|_| 10_f64.powf(spread * uniform())).collect();
        let band = |i: usize| (0..3).map(move |k| (i, (i * n / m + k) % n));
        let mut dense = |m| DenseMatrix::from_fn(m, n, |_, _| uniform());
        let jacobian = match shape {
            Shape::Dense => Jacobian::Dense(dense(m)),
            Shape::Operator => {
                let scattered = (0..m)
                    .flat_map(|i| (0..8).map(move |k| (i, (i * (2 * k + 1) + 17 * k * k) % n)));
                let entries: Vec<_> = scattered.map(|(i, j)| (i, j, uniform())).collect();
                Jacobian::Operator(Arc::new(
                    SparseMatrix::from_triplets(m, n, entries).unwrap(),
                ))
            }
            Shape::Deficient => {
                let full = dense(m);
                Jacobian::Dense(DenseMatrix::from_fn(m, n, |i, j| full[(i, j / 2)]))
            }
            Shape::Polynomial => {
                let power = |i: usize, j: usize| {
                    1e3 * (0.5 + 0.5 * i as f64 / m as f64).powi(j as i32) / scale[j]
                };
                Jacobian::Dense(DenseMatrix::from_fn(m, n, power))
            }
            Shape::Banded => {
                let entries: Vec<_> = (0..m)
                    .flat_map(band)
                    .map(|(i, j)| (i, j, uniform()))
                    .collect();
                Jacobian::Sparse(SparseMatrix::from_triplets(m, n, entries).unwrap())
            }
        };
        // A singular H: weighted squares of differences of neighbours.
        let links: Vec<_> = (1..n).map(|j| (j - 1, j, uniform().max(0.0))).collect();
        let entries = links
            .iter()
            .flat_map(|&(i, j, w)| [(i, i, w), (j, j, w), (i, j, -w), (j, i, -w)]);
        let hessian = SparseMatrix::from_triplets(
            n,
            n,
            entries.map(|(i, j, w)| (i, j, w / (scale[i] * scale[j]))),
        )
        .unwrap();
        Self {
            point: vec![1.0 / n as f64; n],
            residuals: (0..m).map(|_| uniform().powi(3)).collect(),
            jacobian,
            loss: Form::of(loss, m).unwrap(),
            regularizer: Form::of(regularizer, n).unwrap(),
            hessian: (uniform() > 0.0).then_some(SymmetricMatrix::Sparse(hessian)),
            radius: 10_f64.powf(2.0 * uniform() - 1.0),
            norm: NORMS[seed as usize % 3],
            scale,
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

    pub fn solve(&self, accuracy: Accuracy) -> Step {
        let mut step = Step::zero(&self.subproblem());
        self.resume(accuracy, &mut step);
        step
    }

    pub fn resume(&self, accuracy: Accuracy, step: &mut Step) {
        let mut subproblem = self.subproblem();
        subproblem.accuracy = accuracy;
        Prox::default().solve(&subproblem, step).unwrap();
    }

    /// The size of the terms of the objective.
    pub fn size(&self) -> f64 {
        1.0 + self.loss.value(&self.residuals).abs() + self.regularizer.value(&self.point)
    }
}
