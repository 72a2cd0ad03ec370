//! The minimum of bᵀv + ½·vᵀAv over ‖v‖₂ ≤ radius, for any symmetric A (Moré and Sorensen, 1983).

use proxlin_core::kernels::{Scratch, axpy, dot, max_abs, norm2};
use proxlin_linalg::{Cholesky, Eigen, Shifted, solve_secular};

/// The share of the radius by which a point may be outside the ball.
const SLACK: f64 = 1e-3;

/// There are two minimizers where a saddle has no slope along its way down.
pub(super) type Points = [Option<Scratch>; 2];

#[derive(Default)]
pub(super) struct BallSolver {
    cholesky: Cholesky,
    eigen: Eigen,
}

impl BallSolver {
    /// One minimizer, or two where b has no part along the most negative curvature.
    pub fn minimizers(&mut self, a: &[f64], b: &[f64], radius: f64, is_bold: bool) -> Points {
        match self.if_definite(a, b, radius) {
            Some(point) => [Some(point), None],
            None if is_bold => self.by_eigenvalues(a, b, radius),
            None => Points::default(),
        }
    }

    fn if_definite(&mut self, a: &[f64], b: &[f64], radius: f64) -> Option<Scratch> {
        let mut point = Scratch::default();
        solve_secular((0.0, f64::MAX), SLACK, |shift| {
            self.cholesky.factor_shifted(b.len(), a, &|_| shift).ok()?;
            point = b.iter().map(|b| -b).collect();
            self.cholesky.solve(&mut point);
            let (length, mut half) = (norm2(&point), point.clone());
            self.cholesky.solve_lower(&mut half);
            Some(Shifted {
                length: length / radius,
                rate: (norm2(&half) / length).powi(2),
            })
        })?;
        Some(point)
    }

    fn by_eigenvalues(&mut self, a: &[f64], b: &[f64], radius: f64) -> Points {
        let n = b.len();
        if self.eigen.factor(n, a).is_err() {
            return Points::default();
        }
        let (values, vectors) = (self.eigen.values(), self.eigen.vectors());
        let slopes: Scratch = vectors.chunks(n).map(|vector| dot(vector, b)).collect();
        let noise = (1e-14 * max_abs(values))
            .max(1e-14 * norm2(b) / radius)
            .max(f64::MIN_POSITIVE);
        // Counting the shift from the least eigenvalue keeps its digits next to the pole.
        let gaps: Scratch = values
            .iter()
            .map(|value| value - values[0].min(0.0))
            .collect();
        let at = |shift: f64| -> Scratch {
            slopes
                .iter()
                .zip(&gaps)
                .map(|(slope, gap)| -slope / (gap + shift))
                .collect()
        };
        let (mut shift, mut coordinates) = (noise, Scratch::default());
        solve_secular((noise, f64::MAX), SLACK, |next| {
            (shift, coordinates) = (next, at(next));
            let length = norm2(&coordinates);
            let rates = coordinates
                .iter()
                .zip(&gaps)
                .map(|(c, gap)| (c / length).powi(2) / (gap + shift));
            Some(Shifted {
                length: length / radius,
                rate: rates.sum(),
            })
        });
        let point = |first: f64| {
            let mut point = Scratch::zeros(n);
            std::iter::once(&first)
                .chain(&coordinates[1..])
                .zip(vectors.chunks(n))
                .for_each(|(&c, vector)| axpy(c, vector, &mut point));
            point
        };
        if shift > noise || values[0] >= -noise {
            return [Some(point(coordinates[0])), None];
        }
        let room = (radius * radius - dot(&coordinates[1..], &coordinates[1..]))
            .max(0.0)
            .sqrt();
        [Some(point(room)), Some(point(-room))]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saddle_has_a_minimizer_on_either_side() {
        let points =
            BallSolver::default().minimizers(&[-1.0, 0.0, 0.0, 1.0], &[0.0, -1.2], 1.0, true);
        assert!(
            points
                .map(Option::unwrap)
                .iter()
                .all(|v| (v[0].abs() - 0.8).abs() < 1e-9 && (v[1] - 0.6).abs() < 1e-9)
        );
    }
}
