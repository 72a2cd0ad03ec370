//! Seeded synthetic problems: cᵢ(x) = aᵢ·x + sin(bᵢ·x) − tᵢ under every loss and several g.

use proxlin::convex::*;
use proxlin::{DenseMatrix, FnMap, Problem};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

#[derive(Clone)]
pub struct Sample {
    pub seed: u64,
    pub n: usize,
    pub rows: Vec<(Vec<f64>, Vec<f64>, f64)>,
    pub start: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn vector(rng: &mut StdRng, n: usize) -> Vec<f64> {
    (0..n).map(|_| rng.random_range(-1.0..1.0)).collect()
}

impl Sample {
    pub fn new(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let n = rng.random_range(1..6);
        let m = 3 * n + rng.random_range(2..8);
        let rows = (0..m)
            .map(|_| {
                (
                    vector(&mut rng, n),
                    vector(&mut rng, n),
                    rng.random_range(-2.0..2.0),
                )
            })
            .collect();
        Self {
            seed,
            n,
            rows,
            start: vector(&mut rng, n).iter().map(|x| 3.0 * x).collect(),
        }
    }

    /// The map with first derivatives only.
    pub fn map(&self) -> FnMap<'_> {
        FnMap::new(self.n, self.rows.len(), |x, c| {
            self.rows
                .iter()
                .zip(c)
                .for_each(|((a, b, target), c)| *c = dot(a, x) + dot(b, x).sin() - target);
        })
        .with_jacobian(|x, jacobian| {
            *jacobian = DenseMatrix::from_fn(self.rows.len(), self.n, |i, j| {
                let (a, b, _) = &self.rows[i];
                a[j] + b[j] * dot(b, x).cos()
            });
        })
    }

    pub fn map_with_hessian(&self) -> FnMap<'_> {
        self.map().with_hessian(|x, weights, hessian| {
            *hessian = DenseMatrix::from_fn(self.n, self.n, |j, k| {
                self.rows
                    .iter()
                    .zip(weights)
                    .map(|((_, b, _), weight)| -weight * b[j] * b[k] * dot(b, x).sin())
                    .sum()
            });
        })
    }

    pub fn problem<'a>(&self, map: FnMap<'a>) -> Problem<'a> {
        let (m, n) = (self.rows.len(), self.n);
        let problem = match self.seed % 8 {
            0 => Problem::new(map, Squared),
            1 => Problem::new(map, L1),
            2 => Problem::new(map, Linf),
            3 => Problem::new(map, Huber::new(0.3).unwrap()),
            4 => Problem::new(map, Quantile::new(0.8).unwrap()),
            5 => Problem::new(map, Norm2),
            6 => Problem::new(map, Deadzone::new(0.2).unwrap()),
            _ => Problem::new(map, Sum::new().on(0..m / 2, Squared).on(m / 2..m, Linf)),
        };
        match self.seed / 8 % 5 {
            0 => problem,
            1 => problem.bounds(vec![-0.5; n], vec![1.0; n]),
            2 => problem.regularizer(L1.weight(0.5).unwrap()),
            3 => problem
                .regularizer(ElasticNet::new(0.3, 0.2).unwrap())
                .bounds(vec![-2.0; n], vec![0.25; n]),
            _ => problem.regularizer(Ball::new(vec![0.1; n], 0.7).unwrap()),
        }
    }
}
