//! Fenchel gaps: how far a multiplier is from being a subgradient at a point.

use super::atom::{largest, offset};
use super::{Atom, Plq, Term, length};
use crate::kernels::{CHUNK, chunks, clamp, dot, for_each, lane_sum, norm2, sum_abs, vectorized};

/// A long proximal step moves a nearly right multiplier little, at a small cost in rounding.
const REPAIR_STEP: f64 = 100.0;

fn scale(y: &mut [f64], factor: f64) {
    y.iter_mut().for_each(|y| *y *= factor);
}

fn piece_gap(piece: &Plq, z: f64, y: &mut f64) -> f64 {
    *y = clamp(*y, piece.left_slope, piece.right_slope);
    piece.fenchel_gap(z, *y, 0.5 / piece.curvature)
}

fn uniform_gap(piece: Plq, z: &[f64], y: &mut [f64]) -> f64 {
    let (softness, mut total) = (0.5 / piece.curvature, 0.0);
    let gap = |(rows, y): (std::ops::Range<usize>, &mut [f64])| {
        vectorized(
            #[inline(always)]
            || {
                y.iter_mut()
                    .for_each(|y| *y = clamp(*y, piece.left_slope, piece.right_slope))
            },
        );
        lane_sum(&z[rows], y, move |z, y| piece.fenchel_gap(z, y, softness))
    };
    for_each(
        z.len(),
        chunks(z.len()).zip(y.chunks_mut(CHUNK)),
        gap,
        |part| total += part,
    );
    total
}

fn max_gap(weight: f64, absolute: bool, z: &[f64], y: &mut [f64]) -> f64 {
    let top = largest(z, absolute);
    if !absolute {
        y.iter_mut().for_each(|y| *y = y.max(0.0));
    }
    let total = sum_abs(y);
    // Weight that is unused only by rounding would cost more than a tiny step can gain.
    let uses_all = !absolute || total >= (1.0 - 16.0 * f64::EPSILON) * weight;
    if !absolute && total == 0.0 {
        y[z.iter().position(|&z| z == top).unwrap_or(0)] = weight;
    } else if uses_all {
        scale(y, weight / total);
    }
    let unused = if uses_all {
        0.0
    } else {
        (weight - total) * top
    };
    unused + lane_sum(z, y, |z, y| y.abs() * (top - if y < 0.0 { -z } else { z }))
}

impl Term {
    /// The number of multipliers: one per row for a polyhedron, else one per entry.
    pub fn multipliers(&self) -> usize {
        match &self.atom {
            Atom::Polyhedron(polyhedron) => polyhedron.matrix.rows(),
            _ => self.entries.len(),
        }
    }

    /// Adds the slope that the multipliers `y` stand for to the full-length `gradient`.
    pub fn add_slope(&self, y: &[f64], gradient: &mut [f64]) {
        match &self.atom {
            Atom::Polyhedron(polyhedron) => {
                polyhedron
                    .matrix
                    .triplets()
                    .for_each(|(row, k, a)| gradient[self.entries.get(k)] += a * y[row]);
            }
            _ => self
                .entries
                .iter()
                .zip(y)
                .for_each(|(i, y)| gradient[i] += y),
        }
    }

    /// Moves the multipliers `y` into the domain of the conjugate φ*, and returns
    /// φ(z) + φ*(y) − y·z ≥ 0 for the full-length `z` in the domain.
    ///
    /// Then φ(z + u) − φ(z) ≥ y·u − gap for every u, whatever solver produced `y`.
    /// `y` should be near a subgradient at `z + step`; only [`Atom::Custom`] needs to know that.
    pub fn fenchel_gap(&self, z: &[f64], step: &[f64], y: &mut [f64]) -> f64 {
        let z = &*self.entries.gather(z);
        let gap = match &self.atom {
            Atom::Uniform(piece) => uniform_gap(*piece, z, y),
            Atom::Each(pieces) => pieces
                .iter()
                .zip(z)
                .zip(y)
                .map(|((piece, &z), y)| piece_gap(piece, z, y))
                .sum(),
            Atom::Linear(slope) => {
                y.fill(*slope);
                0.0
            }
            Atom::Max { weight, absolute } => max_gap(*weight, *absolute, z, y),
            Atom::Norm2(weight) => {
                scale(y, (weight / norm2(y)).min(1.0));
                weight * norm2(z) - dot(y, z)
            }
            &Atom::HuberNorm { weight, delta } => {
                scale(y, (weight * delta / norm2(y)).min(1.0));
                length::huber_gap(weight, delta, z, y)
            }
            Atom::Ball { center, radius } => radius * norm2(y) - dot(y, &offset(z, -1.0, center)),
            Atom::Polyhedron(polyhedron) => (y.iter_mut().enumerate())
                .map(|(row, y)| {
                    let piece = Plq::interval(polyhedron.lower[row], polyhedron.upper[row]);
                    piece_gap(
                        &piece,
                        piece.prox(1.0, polyhedron.matrix.row_dot(row, z)),
                        y,
                    )
                })
                .sum(),
            Atom::Custom { .. } => {
                self.custom_gap(z, &offset(z, 1.0, &self.entries.gather(step)), y)
            }
        };
        if gap.is_nan() {
            f64::INFINITY
        } else {
            gap.max(0.0)
        }
    }

    /// With p the proximal point of s + t·y, the vector y + (s − p)/t is a subgradient at p,
    /// which gives the conjugate there.
    fn custom_gap(&self, z: &[f64], near: &[f64], y: &mut [f64]) -> f64 {
        // With no multiplier to go by, the function's own slope gives the step its unit.
        let size = norm2(z).max(norm2(near));
        let ratios = [size / norm2(y), size / self.atom.value(z).abs() * size];
        let step = REPAIR_STEP
            * ratios
                .into_iter()
                .find(|ratio| ratio.is_normal())
                .unwrap_or(1.0);
        let mut point = offset(near, step, y);
        if self.atom.prox(step, &mut point).is_err() {
            return f64::INFINITY;
        }
        for ((y, near), point) in y.iter_mut().zip(near).zip(&point) {
            *y += (near - point) / step;
        }
        match self.atom.value(&point) {
            value if value.is_finite() => {
                self.atom.value(z) - value - dot(y, &offset(z, -1.0, &point))
            }
            _ => f64::INFINITY,
        }
    }
}
