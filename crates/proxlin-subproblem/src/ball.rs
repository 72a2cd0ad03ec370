//! The ball that limits a step.

use proxlin_core::kernels::clamp;

/// The norm that limits a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Norm {
    /// The largest absolute value: the ball is a box.
    Infinity,
    /// The Euclidean norm.
    Two,
    /// The sum of absolute values.
    One,
}

impl Norm {
    /// The norm of a vector.
    pub fn of(self, entries: impl Iterator<Item = f64>) -> f64 {
        match self {
            Self::Infinity => entries.fold(0.0, |largest, entry| largest.max(entry.abs())),
            Self::Two => entries.map(|entry| entry * entry).sum::<f64>().sqrt(),
            Self::One => entries.map(f64::abs).sum(),
        }
    }
}

/// The steps d with ‖d / `scale`‖ ≤ `radius`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TrustBall<'a> {
    /// The norm.
    pub norm: Norm,
    /// Finite and positive.
    pub radius: f64,
    /// The unit of each variable: finite and positive.
    pub scale: &'a [f64],
}

impl<'a> TrustBall<'a> {
    /// The ball of this norm, radius and scale.
    pub fn new(norm: Norm, radius: f64, scale: &'a [f64]) -> Self {
        Self {
            norm,
            radius,
            scale,
        }
    }

    /// ‖d / `scale`‖.
    pub fn length(&self, d: &[f64]) -> f64 {
        self.radius
            * self.norm.of(d
                .iter()
                .zip(self.scale)
                .map(|(d, scale)| d / (scale * self.radius)))
    }

    /// Shortens `d` to the radius. A slight excess is taken from the entries that are `free`, so
    /// that the others stay on their bounds and zeros.
    pub(crate) fn pull_inside(&self, d: &mut [f64], free: impl Fn(usize, f64) -> bool) {
        if self.norm == Norm::Infinity {
            return d
                .iter_mut()
                .zip(self.scale)
                .for_each(|(d, s)| *d = clamp(*d, -self.radius * s, self.radius * s));
        }
        let length = self.length(d) / self.radius;
        if length <= 1.0 + 1e-14 {
            return;
        }
        let power = if self.norm == Norm::Two { 2 } else { 1 };
        let shares = d
            .iter()
            .zip(self.scale)
            .enumerate()
            .filter(|(j, (d, _))| free(*j, **d));
        let share: f64 = shares
            .map(|(_, (d, scale))| (d / (scale * self.radius)).abs().powi(power))
            .sum();
        let excess = (length.powi(power) - 1.0) / share;
        let (kept, is_slight) = (
            1.0 - excess / f64::from(power),
            (0.0..1e-8).contains(&excess),
        );
        for (j, d) in d.iter_mut().enumerate() {
            *d *= if !is_slight {
                1.0 / length
            } else if free(j, *d) {
                kept
            } else {
                1.0
            };
        }
    }
}
