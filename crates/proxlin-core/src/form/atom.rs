use super::{Plq, Polyhedron, length};
use crate::kernels::{dot, lane_max, lane_sum, max_abs, norm2, sum_chunks};
use crate::{ConvexFunction, Error};
use std::sync::Arc;

/// A point is in a set if it misses by at most this share of its size.
const SET_TOLERANCE: f64 = 1e-12;

/// A basic convex function of a vector z.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Atom {
    /// Σ φ(zᵢ).
    Uniform(Plq),
    /// Σ φᵢ(zᵢ), with one function per entry.
    Each(Arc<[Plq]>),
    /// This slope times Σ zᵢ.
    Linear(f64),
    /// `weight`·max zᵢ, or `weight`·max |zᵢ|.
    Max {
        /// Positive.
        weight: f64,
        /// Whether the entries count by absolute value.
        absolute: bool,
    },
    /// This weight times ‖z‖₂.
    Norm2(f64),
    /// `weight` times ½‖z‖₂² where ‖z‖₂ ≤ `delta`, and times `delta`·(‖z‖₂ − `delta`/2) elsewhere.
    HuberNorm {
        /// Positive.
        weight: f64,
        /// Positive.
        delta: f64,
    },
    /// Zero where ‖z − `center`‖₂ ≤ `radius`, +∞ elsewhere.
    Ball {
        /// One coordinate per entry.
        center: Arc<[f64]>,
        /// Not negative.
        radius: f64,
    },
    /// Zero inside the polyhedron, +∞ elsewhere.
    Polyhedron(Arc<Polyhedron>),
    /// `weight` times a function that offers only its value and proximal map.
    Custom {
        /// The function.
        function: Arc<dyn ConvexFunction>,
        /// Positive.
        weight: f64,
    },
}

fn indicator(inside: bool) -> f64 {
    if inside { 0.0 } else { f64::INFINITY }
}

pub(super) fn offset(z: &[f64], factor: f64, step: &[f64]) -> Vec<f64> {
    z.iter()
        .zip(step)
        .map(|(z, step)| z + factor * step)
        .collect()
}

pub(super) fn largest(z: &[f64], absolute: bool) -> f64 {
    if absolute {
        max_abs(z)
    } else {
        lane_max(z, z, |z, _| z)
    }
}

impl Atom {
    /// What messages call this kind of function.
    pub fn description(&self) -> &'static str {
        match self {
            Self::Uniform(_) | Self::Each(_) => "a piecewise linear-quadratic function",
            Self::Linear(_) => "a linear function",
            Self::Max { .. } => "a maximum",
            Self::Norm2(_) => "a Euclidean norm",
            Self::HuberNorm { .. } => "the Huber loss of a Euclidean norm",
            Self::Ball { .. } => "a Euclidean ball",
            Self::Polyhedron(_) => "linear constraints",
            Self::Custom { .. } => "a function given only by its value and proximal map",
        }
    }

    /// Whether it is a sum of functions of one entry each.
    pub fn is_separable(&self) -> bool {
        matches!(self, Self::Uniform(_) | Self::Each(_) | Self::Linear(_))
    }

    /// The function of the `k`th entry, for [`Self::Uniform`] and [`Self::Each`].
    #[inline]
    pub fn piece(&self, k: usize) -> Option<&Plq> {
        match self {
            Self::Uniform(piece) => Some(piece),
            Self::Each(pieces) => pieces.get(k),
            _ => None,
        }
    }

    /// The value at `z`.
    pub fn value(&self, z: &[f64]) -> f64 {
        match self {
            &Self::Uniform(piece) if !piece.is_interval() => {
                let softness = 0.5 / piece.curvature;
                sum_chunks(z.len(), |rows| {
                    lane_sum(&z[rows.clone()], &z[rows], move |z, _| {
                        piece.finite_value(z, softness)
                    })
                })
            }
            Self::Uniform(piece) => z.iter().map(|&z| piece.value(z)).sum(),
            Self::Each(pieces) => pieces.iter().zip(z).map(|(piece, &z)| piece.value(z)).sum(),
            Self::Linear(slope) => slope * lane_sum(z, z, |z, _| z),
            Self::Max { weight, absolute } => weight * largest(z, *absolute),
            Self::Norm2(weight) => weight * norm2(z),
            &Self::HuberNorm { weight, delta } => weight * length::huber(delta).value(norm2(z)),
            Self::Ball { center, radius } => indicator(
                norm2(&offset(z, -1.0, center))
                    <= radius + SET_TOLERANCE * (radius + norm2(center)),
            ),
            Self::Polyhedron(polyhedron) => indicator(polyhedron.contains(z)),
            Self::Custom { function, weight } => weight * function.value(z),
        }
    }

    #[doc(hidden)]
    pub fn change(&self, z: &[f64], step: &[f64]) -> f64 {
        match self {
            &Self::Uniform(piece) if piece.is_quadratic() => {
                let change = move |z: f64, step: f64| {
                    piece.curvature * step * (z - piece.lower + 0.5 * step)
                };
                sum_chunks(z.len(), |rows| {
                    lane_sum(&z[rows.clone()], &step[rows], change)
                })
            }
            &Self::Uniform(piece) if !piece.is_interval() => {
                let softness = 0.5 / piece.curvature;
                let change = move |z, step| piece.finite_change(z, step, softness);
                sum_chunks(z.len(), |rows| {
                    lane_sum(&z[rows.clone()], &step[rows], change)
                })
            }
            Self::Uniform(piece) => z
                .iter()
                .zip(step)
                .map(|(&z, &step)| piece.change(z, step))
                .sum(),
            Self::Each(pieces) => pieces
                .iter()
                .zip(z)
                .zip(step)
                .map(|((piece, &z), &step)| piece.change(z, step))
                .sum(),
            Self::Linear(_) => self.value(step),
            &Self::Max { weight, absolute } => {
                let top = largest(z, absolute);
                let above = lane_max(z, step, |z, step| (z - top) + step);
                weight
                    * if absolute {
                        above.max(lane_max(z, step, |z, step| (-z - top) - step))
                    } else {
                        above
                    }
            }
            Self::Norm2(weight) => weight * length::and_change(z, step).1,
            &Self::HuberNorm { weight, delta } => {
                let (length, change) = length::and_change(z, step);
                weight * length::huber(delta).change(length, change)
            }
            Self::Ball { .. } | Self::Polyhedron(_) => self.value(&offset(z, 1.0, step)),
            Self::Custom { .. } => self.value_within_rounding(offset(z, 1.0, step)) - self.value(z),
        }
    }

    /// A user's set need not allow for the rounding of a step that ends on its boundary.
    fn value_within_rounding(&self, z: Vec<f64>) -> f64 {
        let value = self.value(&z);
        if value < f64::INFINITY {
            return value;
        }
        let mut inside = z.clone();
        let near = self.project(&mut inside).is_ok()
            && norm2(&offset(&z, -1.0, &inside)) <= SET_TOLERANCE * norm2(&z);
        if near { self.value(&inside) } else { value }
    }

    pub(super) fn derivative(&self, z: &[f64], direction: &[f64]) -> f64 {
        let pairs = z.iter().copied().zip(direction.iter().copied());
        match self {
            Self::Uniform(_) | Self::Each(_) => (pairs.enumerate().filter(|(_, (_, d))| *d != 0.0))
                .filter_map(|(k, (z, d))| self.piece(k).map(|piece| (piece.slopes(z), d)))
                .map(|((left, right), d)| d * if d > 0.0 { right } else { left })
                .sum(),
            Self::Linear(_) => self.value(direction),
            &Self::Max { weight, absolute } => {
                let top = largest(z, absolute);
                let mirrored = pairs.clone().filter(|_| absolute).map(|(z, d)| (-z, -d));
                weight
                    * pairs
                        .chain(mirrored)
                        .filter(|&(z, _)| z == top)
                        .fold(f64::NEG_INFINITY, |best, (_, d)| best.max(d))
            }
            Self::Norm2(_) if norm2(z) == 0.0 => self.value(direction),
            Self::Norm2(weight) => weight * dot(z, direction) / norm2(z),
            Self::HuberNorm { weight, delta } => {
                weight * (delta / norm2(z)).min(1.0) * dot(z, direction)
            }
            Self::Ball { center, radius } => {
                let outward = offset(z, -1.0, center);
                let interior = norm2(&outward) < radius * (1.0 - SET_TOLERANCE);
                indicator(interior || dot(&outward, direction) < 0.0 || max_abs(direction) == 0.0)
            }
            Self::Polyhedron(polyhedron) => indicator(polyhedron.admits(z, direction)),
            Self::Custom { function, weight } => {
                weight * function.directional_derivative(z, direction)
            }
        }
    }

    pub(super) fn scaled(&self, factor: f64) -> Self {
        match self {
            Self::Uniform(piece) => Self::Uniform(piece.scaled(factor)),
            Self::Each(pieces) => {
                Self::Each(pieces.iter().map(|piece| piece.scaled(factor)).collect())
            }
            Self::Linear(slope) => Self::Linear(factor * slope),
            &Self::Max { weight, absolute } => Self::Max {
                weight: factor * weight,
                absolute,
            },
            Self::Norm2(weight) => Self::Norm2(factor * weight),
            &Self::HuberNorm { weight, delta } => Self::HuberNorm {
                weight: factor * weight,
                delta,
            },
            Self::Ball { .. } | Self::Polyhedron(_) => self.clone(),
            Self::Custom { function, weight } => Self::Custom {
                function: function.clone(),
                weight: factor * weight,
            },
        }
    }

    pub(super) fn is_zero(&self) -> bool {
        match self {
            Self::Uniform(piece) => piece.is_zero(),
            Self::Each(pieces) => pieces.iter().all(Plq::is_zero),
            Self::Linear(weight)
            | Self::Norm2(weight)
            | Self::HuberNorm { weight, .. }
            | Self::Max { weight, .. }
            | Self::Custom { weight, .. } => *weight == 0.0,
            Self::Ball { .. } => false,
            Self::Polyhedron(polyhedron) => polyhedron.lower.is_empty(),
        }
    }

    /// Whether it is known to be +∞ somewhere.
    pub(crate) fn restricts(&self) -> bool {
        match self {
            Self::Uniform(piece) => piece.is_interval(),
            Self::Each(pieces) => pieces.iter().any(Plq::is_interval),
            Self::Ball { .. } | Self::Polyhedron(_) => true,
            _ => false,
        }
    }

    pub(super) fn check(&self, len: usize) -> Result<(), Error> {
        let finite = |name, value| Error::check_parameter(name, value, true, "finite").map(drop);
        match self {
            Self::Uniform(piece) => piece.check(0),
            Self::Each(pieces) => {
                Error::check_length("the list of bounds or weights", len, pieces.len())?;
                pieces
                    .iter()
                    .enumerate()
                    .try_for_each(|(index, piece)| piece.check(index))
            }
            Self::Linear(slope) => finite("the slope", *slope),
            Self::Norm2(weight) | Self::Max { weight, .. } | Self::Custom { weight, .. } => {
                Error::check_nonnegative("the weight", *weight).map(drop)
            }
            Self::HuberNorm { weight, delta } => {
                Error::check_nonnegative("the weight", *weight)?;
                Error::check_positive("delta", *delta).map(drop)
            }
            Self::Ball { center, radius } => {
                Error::check_length("the center of the ball", len, center.len())?;
                Error::check_nonnegative("the radius", *radius)?;
                center
                    .iter()
                    .try_for_each(|&entry| finite("an entry of the center", entry))
            }
            Self::Polyhedron(polyhedron) => polyhedron.check(len),
        }
    }
}
