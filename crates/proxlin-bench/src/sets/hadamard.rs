//! Robust phase retrieval from synthetic Hadamard measurements: minimize Σ |(A·x)ᵢ² − bᵢ|.

use super::normal;
use crate::case::Case;
use proxlin::convex::L1;
use proxlin::{FnMap, LinearOperator, Problem};
use proxlin_core::kernels::norm2;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::sync::Arc;

const MASKS: usize = 8;

/// The Walsh-Hadamard transform, not normalized. The length is a power of two.
fn transform(values: &mut [f64]) {
    for level in 0..values.len().ilog2() {
        for block in values.chunks_exact_mut(2 << level) {
            let (low, high) = block.split_at_mut(1 << level);
            low.iter_mut()
                .zip(high)
                .for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }
}

/// diag(`weights`)·A, where A stacks orthogonal transforms of the signal under random signs.
struct Measurements {
    masks: Arc<[f64]>,
    weights: Vec<f64>,
}

impl LinearOperator for Measurements {
    fn rows(&self) -> usize {
        self.masks.len()
    }

    fn columns(&self) -> usize {
        self.masks.len() / MASKS
    }

    fn apply(&self, v: &[f64], out: &mut [f64]) {
        for (block, mask) in out.chunks_mut(v.len()).zip(self.masks.chunks(v.len())) {
            block
                .iter_mut()
                .zip(mask.iter().zip(v))
                .for_each(|(out, (sign, v))| *out = sign * v);
            transform(block);
        }
        out.iter_mut()
            .zip(&self.weights)
            .for_each(|(out, weight)| *out *= weight);
    }

    fn apply_transpose(&self, y: &[f64], out: &mut [f64]) {
        let mut weighted: Vec<f64> = y
            .iter()
            .zip(&self.weights)
            .map(|(y, weight)| y * weight)
            .collect();
        out.fill(0.0);
        for (block, mask) in weighted
            .chunks_mut(out.len())
            .zip(self.masks.chunks(out.len()))
        {
            transform(block);
            out.iter_mut()
                .zip(mask.iter().zip(block))
                .for_each(|(out, (sign, v))| *out += sign * *v);
        }
    }
}

impl Measurements {
    fn of(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows()];
        self.apply(x, &mut out);
        out
    }

    fn weighted(&self, weights: impl Iterator<Item = f64>) -> Self {
        Self {
            masks: Arc::clone(&self.masks),
            weights: weights.collect(),
        }
    }

    /// A start from the readings alone: the direction that the larger half of them sees best.
    fn spectral_start(&self, readings: &[f64], mut x: Vec<f64>) -> Vec<f64> {
        let median = crate::table::median(readings.to_vec());
        let large = self.weighted(readings.iter().map(|&b| f64::from(b > median)));
        // The median of a squared standard normal is 0.455.
        let length = (x.len() as f64 * median / 0.455).sqrt();
        for _ in 0..150 {
            large.apply_transpose(&large.of(&x), &mut x);
            let factor = length / norm2(&x);
            x.iter_mut().for_each(|x| *x *= factor);
        }
        x
    }
}

/// The problem, in which a tenth of the readings are outliers, and the true signal.
pub(crate) fn phase_retrieval(size: usize, seed: u64, dense: bool) -> (Case, Vec<f64>) {
    let mut random = StdRng::seed_from_u64(seed);
    let (rows, unit) = (MASKS * size, (size as f64).sqrt().recip());
    let masks = (0..rows)
        .map(|_| if random.random() { unit } else { -unit })
        .collect();
    let plain = Arc::new(Measurements {
        masks,
        weights: vec![1.0; rows],
    });
    let signal: Vec<f64> = (0..size).map(|_| normal(&mut random)).collect();
    let mut reading = |z: f64| {
        if random.random_bool(0.1) {
            10.0 * normal(&mut random).abs()
        } else {
            z * z
        }
    };
    let readings: Vec<f64> = plain.of(&signal).into_iter().map(&mut reading).collect();
    let start = plain.spectral_start(&readings, (0..size).map(|_| normal(&mut random)).collect());

    let for_values = Arc::clone(&plain);
    let map = FnMap::new(size, rows, move |x, c| {
        for_values.apply(x, c);
        c.iter_mut()
            .zip(&readings)
            .for_each(|(c, b)| *c = *c * *c - b);
    });
    let derivative = move |x: &[f64]| plain.weighted(plain.of(x).into_iter().map(|z| 2.0 * z));
    let map = if dense {
        map.with_jacobian(move |x, out| {
            *out = proxlin::Jacobian::Operator(Arc::new(derivative(x))).to_dense()
        })
    } else {
        map.with_operator(derivative)
    };
    (
        Case::application(
            format!("phase-retrieval-{size}"),
            Problem::new(map, L1),
            start,
        ),
        signal,
    )
}
