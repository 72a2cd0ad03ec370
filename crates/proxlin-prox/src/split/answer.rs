//! Between the rows of K and a [`Step`].

use super::{Source, Split, is_polyhedron};
use proxlin_subproblem::{Norm, Step};

impl Split<'_> {
    fn coupled_rows(&self) -> impl Iterator<Item = usize> {
        self.blocks
            .iter()
            .filter(|block| block.is_coupled())
            .flat_map(|block| block.rows.clone())
    }

    /// The multipliers of `step`, one for each row of K; zero where it has none.
    pub fn read_multipliers(&self, step: &Step) -> Vec<f64> {
        let mut y = step.multipliers.clone();
        y.resize(self.rows(), 0.0);
        self.coupled_rows()
            .zip(&step.coupled_multipliers)
            .for_each(|(row, value)| y[row] = *value);
        y
    }

    /// Writes the step `d` and the multipliers `y` to `step`.
    pub fn write(&self, d: &[f64], y: &[f64], step: &mut Step) {
        step.direction.copy_from_slice(d);
        self.land(&mut step.direction);
        step.multipliers.copy_from_slice(&y[..self.residuals()]);
        self.coupled_rows()
            .zip(&mut step.coupled_multipliers)
            .for_each(|(row, value)| *value = y[row]);
    }

    /// Puts the entries of `d` exactly on the bounds and kinks that hold them, and brings it into
    /// the trust ball by shortening only the others.
    fn land(&self, d: &mut [f64]) {
        let mut landed = vec![false; d.len()];
        for block in &self.blocks {
            let mut land = |j: usize, value: f64| (d[j], landed[j]) = (value, true);
            match block.source {
                Source::Regularizer(term) if !is_polyhedron(term) => {
                    block.envelope.landings(&mut |k, value| {
                        let j = term.entries.get(k);
                        land(j, value - self.subproblem.point[j]);
                    })
                }
                Source::TrustBall | Source::Bounds => block.envelope.landings(&mut land),
                _ => {}
            }
        }
        let norm = self.subproblem.ball.norm;
        let length = |kind| {
            norm.of((0..d.len())
                .filter(|&j| landed[j] == kind)
                .map(|j| d[j] / self.limits[j]))
        };
        let kept = match norm {
            Norm::Two => (1.0 - length(true).powi(2)).sqrt() / length(false),
            Norm::One => (1.0 - length(true)) / length(false),
            _ => 1.0,
        };
        if (0.0..1.0).contains(&kept) {
            d.iter_mut()
                .zip(landed)
                .filter(|(_, landed)| !landed)
                .for_each(|(d, _)| *d *= kept);
        }
    }
}
