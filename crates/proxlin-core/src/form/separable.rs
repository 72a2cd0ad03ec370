//! The separable terms of a form, regrouped by entry.

use super::{Atom, Form, Plq};
use crate::kernels::clamp;

#[derive(Clone, Debug)]
pub(super) struct Separable {
    starts: Vec<usize>,
    pieces: Vec<Plq>,
    slopes: Vec<f64>,
}

impl Separable {
    pub(super) fn new(form: &Form) -> Self {
        let mut slopes = vec![0.0; form.dimension];
        let mut placed = Vec::new();
        for term in form.terms().iter().filter(|term| term.atom.is_separable()) {
            for (k, i) in term.entries.iter().enumerate() {
                match (&term.atom, term.atom.piece(k)) {
                    (Atom::Linear(slope), _) => slopes[i] += slope,
                    (_, Some(piece)) if !piece.is_zero() => placed.push((i, piece)),
                    _ => {}
                }
            }
        }
        placed.sort_by_key(|&(i, _)| i);
        let mut starts = vec![0; form.dimension + 1];
        placed.iter().for_each(|&(i, _)| starts[i + 1] += 1);
        (0..form.dimension).for_each(|i| starts[i + 1] += starts[i]);
        Self {
            starts,
            pieces: placed.into_iter().map(|(_, piece)| *piece).collect(),
            slopes,
        }
    }

    pub(super) fn scalar(&self, entry: usize) -> Scalar<'_> {
        Scalar {
            pieces: &self.pieces[self.starts[entry]..self.starts[entry + 1]],
            slope: self.slopes[entry],
        }
    }
}

/// A convex function of one number: φ(t) = `slope`·t plus the sum of `pieces`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Scalar<'a> {
    /// The pieces, intervals among them.
    pub pieces: &'a [Plq],
    /// The linear part.
    pub slope: f64,
}

impl Scalar<'_> {
    /// The ends of the domain.
    pub fn bounds(&self) -> (f64, f64) {
        (self.pieces.iter().filter(|piece| piece.is_interval())).fold(
            (f64::NEG_INFINITY, f64::INFINITY),
            |(lower, upper), piece| (lower.max(piece.lower), upper.min(piece.upper)),
        )
    }

    /// The derivatives from the left and from the right at a point of the domain.
    pub fn slopes(&self, t: f64) -> (f64, f64) {
        let slopes = self.pieces.iter().map(|piece| piece.slopes(t));
        slopes.fold((self.slope, self.slope), |(left, right), piece| {
            (left + piece.0, right + piece.1)
        })
    }

    /// φ(t + step) − φ(t).
    pub fn change(&self, t: f64, step: f64) -> f64 {
        self.pieces.iter().fold(self.slope * step, |total, piece| {
            total + piece.change(t, step)
        })
    }

    /// The minimizer over s of `step`·φ(s) + ½(s − t)², for a positive `step`.
    pub fn prox(&self, step: f64, t: f64) -> f64 {
        match self.pieces {
            [] => t - step * self.slope,
            [piece] => piece.prox(step, t - step * self.slope),
            _ => self.minimize(
                0.0,
                Parabola {
                    slope: 0.0,
                    curvature: 1.0 / step,
                    center: t,
                },
                f64::INFINITY,
            ),
        }
    }

    /// The d with |d| ≤ `limit` that minimizes φ(t + d) + `slope`·d + ½·`curvature`·d²; the
    /// shortest if there are several.
    pub fn best_step(&self, t: f64, slope: f64, curvature: f64, limit: f64) -> f64 {
        self.minimize(
            t,
            Parabola {
                slope,
                curvature,
                center: 0.0,
            },
            limit,
        )
    }

    /// Narrows the interval at each breakpoint; what is left is one parabola.
    fn minimize(&self, origin: f64, added: Parabola, limit: f64) -> f64 {
        let (lower, upper) = self.bounds();
        let (mut low, mut high) = ((lower - origin).max(-limit), (upper - origin).min(limit));
        // Shifting the pieces rather than the step keeps tiny steps exact.
        let pieces = (self.pieces.iter().filter(|piece| !piece.is_interval()))
            .map(|piece| piece.flat_on(piece.lower - origin, piece.upper - origin));
        let slopes = |d: f64| {
            let smooth = self.slope + added.slope + added.curvature * (d - added.center);
            pieces
                .clone()
                .map(|piece| piece.slopes(d))
                .fold((smooth, smooth), |sum, one| (sum.0 + one.0, sum.1 + one.1))
        };
        let start = clamp(added.center, low, high);
        let breakpoints = pieces.clone().flat_map(
            |Plq {
                 lower,
                 upper,
                 left_slope,
                 right_slope,
                 curvature,
             }| {
                [
                    lower,
                    upper,
                    lower + left_slope / curvature,
                    upper + right_slope / curvature,
                ]
            },
        );
        for point in std::iter::once(start).chain(breakpoints) {
            if low < point && point < high {
                match slopes(point) {
                    (left, _) if left > 0.0 => high = point,
                    (_, right) if right < 0.0 => low = point,
                    _ => return point,
                }
            }
        }
        let end = clamp(added.center, low, high);
        let (slope, inward) = if end < high {
            (slopes(end).1, high - end)
        } else {
            (slopes(end).0, low - end)
        };
        let inside = end
            + if inward.is_finite() {
                0.5 * inward
            } else {
                inward.signum() * (1.0 + end.abs())
            };
        let curvature = pieces.clone().fold(added.curvature, |sum, piece| {
            sum + piece.second_derivative(inside)
        });
        if slope == 0.0 {
            end
        } else {
            clamp(end - slope / curvature, low, high)
        }
    }
}

/// `slope`·d + ½·`curvature`·(d − `center`)².
#[derive(Clone, Copy)]
struct Parabola {
    slope: f64,
    curvature: f64,
    center: f64,
}
