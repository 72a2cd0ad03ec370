//! Proximal maps and projections.

use super::atom::offset;
use super::{Atom, Form, Plq, Polyhedron};
use crate::Error;
use crate::kernels::{clamp, dot, for_each_chunk, max_abs, norm2, sum_abs, vectorized};

const MAX_SWEEPS: usize = 20_000;
const SWEEP_TOLERANCE: f64 = 1e-14;

/// The level at which the parts of `values` above it add up to `total` > 0.
fn water_level(values: impl Iterator<Item = f64> + Clone, total: f64) -> f64 {
    let (mut level, mut count) = (f64::NEG_INFINITY, usize::MAX);
    loop {
        let (sum, above) = values
            .clone()
            .filter(|&v| v > level)
            .fold((0.0, 0), |(sum, n), v| (sum + v, n + 1));
        if above == 0 || above >= count {
            return level;
        }
        (level, count) = ((sum - total) / above as f64, above);
    }
}

/// One pass of exact dual ascent over the rows; `shifts` are their multipliers.
fn sweep_rows(polyhedron: &Polyhedron, shifts: &mut [f64], z: &mut [f64]) {
    for (row, shift) in shifts.iter_mut().enumerate() {
        let (columns, values) = polyhedron.matrix.row(row);
        let length = dot(values, values);
        if length > 0.0 {
            let free = polyhedron.matrix.row_dot(row, z) + *shift * length;
            let next = (free - clamp(free, polyhedron.lower[row], polyhedron.upper[row])) / length;
            columns
                .iter()
                .zip(values)
                .for_each(|(&j, a)| z[j] -= (next - *shift) * a);
            *shift = next;
        }
    }
}

impl Atom {
    /// Replaces `z` by the minimizer over s of `step`·φ(s) + ½‖s − z‖², for a positive `step`.
    pub fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error> {
        match self {
            &Self::Uniform(piece) => for_each_chunk(z, |_, z| {
                vectorized(
                    #[inline(always)]
                    || z.iter_mut().for_each(|z| *z = piece.prox(step, *z)),
                );
            }),
            Self::Each(pieces) => z
                .iter_mut()
                .zip(pieces.iter())
                .for_each(|(z, piece)| *z = piece.prox(step, *z)),
            Self::Linear(slope) => z.iter_mut().for_each(|z| *z -= step * slope),
            Self::Max {
                weight,
                absolute: false,
            } => {
                let level = water_level(z.iter().copied(), step * weight);
                z.iter_mut().for_each(|z| *z = z.min(level));
            }
            Self::Max { weight, .. } if sum_abs(z) <= step * weight => z.fill(0.0),
            Self::Max { weight, .. } => {
                let level = water_level(z.iter().map(|z| z.abs()), step * weight);
                z.iter_mut().for_each(|z| *z = clamp(*z, -level, level));
            }
            Self::Norm2(weight) => {
                let kept = (1.0 - step * weight / norm2(z)).max(0.0);
                z.iter_mut().for_each(|z| *z *= kept);
            }
            Self::HuberNorm { weight, delta } => {
                let pull = step * weight;
                let kept = (1.0 - pull * delta / norm2(z)).max(1.0 / (1.0 + pull));
                z.iter_mut().for_each(|z| *z *= kept);
            }
            Self::Ball { center, radius } => {
                let kept = radius / norm2(&offset(z, -1.0, center));
                if kept < 1.0 {
                    z.iter_mut()
                        .zip(center.iter())
                        .for_each(|(z, center)| *z = center + kept * (*z - center));
                }
            }
            Self::Polyhedron(_) => return Form::single(z.len(), self.clone())?.split_prox(step, z),
            Self::Custom { function, weight } => return function.prox(step * weight, z),
        }
        Ok(())
    }

    /// As the step vanishes, the proximal map becomes the projection onto the domain.
    pub(super) fn project(&self, z: &mut [f64]) -> Result<(), Error> {
        let size = max_abs(z);
        self.prox(
            f64::EPSILON.powi(2) * if size > 0.0 { size } else { 1.0 },
            z,
        )
    }
}

impl Form {
    /// Replaces `z` by the minimizer over s of `step`·φ(s) + ½‖s − z‖².
    ///
    /// Overlapping coupled terms and linear constraints have no closed form, and are iterated.
    pub fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error> {
        Error::check_length("the point", self.dimension, z.len())?;
        Error::check_positive("the proximal step", step)?;
        if self.overlaps() {
            return self.split_prox(step, z);
        }
        self.terms()
            .iter()
            .try_for_each(|term| term.entries.update(z, |z| term.atom.prox(step, z)))
    }

    /// Moves `z` to the nearest point of the domain.
    pub fn project(&self, z: &mut [f64]) -> Result<(), Error> {
        Error::check_length("the point", self.dimension, z.len())?;
        let inside = |z: &[f64]| {
            self.coupled_terms()
                .all(|term| term.atom.value(&term.entries.gather(z)) < f64::INFINITY)
        };
        let given = self.coupled_terms().next().map(|_| z.to_vec());
        if !self.terms().is_empty() {
            for (index, z) in z.iter_mut().enumerate() {
                let (lower, upper) = self.scalar(index).bounds();
                if lower > upper {
                    return Err(Error::EmptyBounds {
                        index,
                        lower,
                        upper,
                    });
                }
                *z = clamp(*z, lower, upper);
            }
        }
        if let Some(given) = given.filter(|_| !inside(z)) {
            z.copy_from_slice(&given);
            self.domain()?.prox(
                f64::EPSILON.powi(2) * max_abs(z).max(f64::MIN_POSITIVE.sqrt()),
                z,
            )?;
        }
        if inside(z) {
            Ok(())
        } else {
            Err(Error::EmptyDomain)
        }
    }

    /// The terms that can be +∞.
    fn domain(&self) -> Result<Self, Error> {
        let bounds = (0..self.dimension).map(|i| self.scalar(i).bounds());
        let mut domain = Self::single(
            self.dimension,
            Atom::Each(bounds.map(|(l, u)| Plq::interval(l, u)).collect()),
        )?;
        let sets = self
            .coupled_terms()
            .filter(|term| term.atom.restricts() || matches!(term.atom, Atom::Custom { .. }));
        domain.terms_mut().extend(sets.cloned());
        Ok(domain)
    }

    /// Dykstra's method, where no exact one applies. The separable part comes last, so that its
    /// bounds and zeros are exact.
    fn split_prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error> {
        if let Some(outcome) = self.polyhedral_prox(step, z) {
            return outcome;
        }
        let mut shifts: Vec<Vec<f64>> = self
            .coupled_terms()
            .map(|term| vec![0.0; term.multipliers()])
            .collect();
        let mut separable_shift = vec![0.0; z.len()];
        for _ in 0..MAX_SWEEPS {
            let mut moved = 0.0_f64;
            for (term, shift) in self.coupled_terms().zip(&mut shifts) {
                term.entries.update(z, |z| {
                    let before = z.to_vec();
                    if let Atom::Polyhedron(polyhedron) = &term.atom {
                        sweep_rows(polyhedron, shift, z);
                    } else {
                        let free = offset(z, 1.0, shift);
                        z.copy_from_slice(&free);
                        term.atom.prox(step, z)?;
                        *shift = offset(&free, -1.0, z);
                    }
                    moved = moved.max(max_abs(&offset(z, -1.0, &before)));
                    Ok::<(), Error>(())
                })?;
            }
            for (i, (z, shift)) in z.iter_mut().zip(&mut separable_shift).enumerate() {
                let free = *z + *shift;
                let next = self.scalar(i).prox(step, free);
                moved = moved.max((next - *z).abs());
                (*z, *shift) = (next, free - next);
            }
            if shifts.is_empty() || moved <= SWEEP_TOLERANCE * max_abs(z) {
                break;
            }
        }
        if self.value(z) < f64::INFINITY {
            Ok(())
        } else {
            Err(Error::EmptyDomain)
        }
    }
}
