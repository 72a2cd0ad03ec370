//! Moreau envelopes of the terms, with their first and generalized second derivatives.
//!
//! With penalty σ, the envelope of φ has the gradient y = σ·(w − prox(w)) at w. Computed that way,
//! y would carry σ times the rounding error of w. So each envelope keeps its distance to the kinks
//! and updates that by increments: rounding then perturbs the data once, and y stays smooth.

mod cross;
mod custom;
mod maximum;
mod pieces;
mod round;

pub(crate) use cross::CrossPolytope;
pub(crate) use pieces::Pieces;
use proxlin_core::Error;
use proxlin_core::form::{Atom, Plq};
use proxlin_core::kernels::{axpy, dot};
pub(crate) use round::Ball;

/// What a second derivative has besides its diagonal W, in terms of a vector q.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Coupling {
    None,
    /// W − W·q·qᵀ·W / qᵀWq: no curvature along q.
    Flat,
    /// W + q·qᵀ.
    Stiff,
    /// Known only through [`Envelope::bend`]; W is a rough guess.
    Opaque,
}

/// The envelope of one term, at a point w that it keeps.
pub(crate) trait Envelope {
    /// Takes new penalties near the multipliers `y`, after lowering those that it cannot bear.
    fn stiffen(&mut self, penalties: &mut [f64], y: &[f64]);

    /// Adds `length`·`step` to w.
    fn advance(&mut self, length: f64, step: &[f64]);

    /// Writes the gradient at w + `length`·`step` to `y`.
    fn gradient(&self, length: f64, step: &[f64], y: &mut [f64]) -> Result<(), Error>;

    /// How much the slope along `step` grows from w, where the gradient is `y`, over `length`.
    fn slope_growth(
        &self,
        length: f64,
        step: &[f64],
        y: &[f64],
        room: &mut [f64],
    ) -> Result<f64, Error> {
        self.gradient(length, step, room)?;
        axpy(-1.0, y, room);
        Ok(dot(room, step))
    }

    /// Writes W and q at w, where the gradient is `y`.
    fn curvature(
        &mut self,
        y: &[f64],
        diagonal: &mut [f64],
        q: &mut [f64],
    ) -> Result<Coupling, Error>;

    /// Replaces `v` by its product with an opaque second derivative.
    fn bend(&self, _v: &mut [f64]) -> Result<(), Error> {
        Ok(())
    }

    /// Calls `land(entry, value)` for the entries that the proximal point fixes exactly.
    fn landings(&self, _land: &mut dyn FnMut(usize, f64)) {}
}

/// The envelope of `atom` at `z`. That of a polyhedron acts on its rows.
pub(crate) fn of(atom: &Atom, z: &[f64]) -> Box<dyn Envelope> {
    match atom {
        Atom::Uniform(piece) => Box::new(Pieces::new([*piece].into(), z)),
        Atom::Each(pieces) => Box::new(Pieces::new(pieces.clone(), z)),
        &Atom::Linear(slope) => Box::new(Pieces::new([Plq::kink(slope, slope)].into(), z)),
        &Atom::Max { weight, absolute } => Box::new(maximum::Maximum::new(weight, absolute, z)),
        &Atom::Norm2(weight) => Box::new(round::Length::new(weight, 0.0, z)),
        &Atom::HuberNorm { weight, delta } => {
            Box::new(round::Length::new(weight * delta, 1.0 / weight, z))
        }
        Atom::Ball { center, radius } => {
            let outward = z.iter().zip(center.iter()).map(|(z, center)| z - center);
            Box::new(Ball::new(outward.collect(), *radius))
        }
        Atom::Polyhedron(set) => {
            let rows = 0..set.matrix.rows();
            let sides = rows.map(|row| Plq::interval(set.lower[row], set.upper[row]));
            // The point may miss the set by its tolerance, and the zero step must stay feasible.
            let inside = |(row, side): (usize, Plq)| side.prox(1.0, set.matrix.row_dot(row, z));
            let activities: Vec<f64> = sides.clone().enumerate().map(inside).collect();
            Box::new(Pieces::new(sides.collect(), &activities))
        }
        _ => Box::new(custom::Custom::new(atom.clone(), z)),
    }
}

/// Writes w + `length`·`step` to `out`.
fn shifted(w: &[f64], length: f64, step: &[f64], out: &mut [f64]) {
    for ((out, w), step) in out.iter_mut().zip(w).zip(step) {
        *out = w + length * step;
    }
}

/// ‖w + `length`·`step`‖² − ‖w‖², without cancellation.
fn growth_of_square(w: &[f64], length: f64, step: &[f64]) -> f64 {
    length * (2.0 * dot(w, step) + length * dot(step, step))
}
