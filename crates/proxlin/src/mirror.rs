//! A convex function of the negated argument.

use crate::form::{Atom, Form, Plq};
use crate::{ConvexFunction, InvalidInput};
use std::sync::Arc;

/// φ(−z).
pub(crate) struct Mirrored<F>(pub F);

fn negated(z: &[f64]) -> Vec<f64> {
    z.iter().map(|z| -z).collect()
}

fn mirrored_piece(piece: &Plq) -> Plq {
    Plq::kink(-piece.right_slope, -piece.left_slope)
        .flat_on(-piece.upper, -piece.lower)
        .smoothed(piece.curvature)
}

fn mirrored_atom(atom: &Atom, len: usize) -> Result<Atom, InvalidInput> {
    Ok(match atom {
        Atom::Uniform(piece) => Atom::Uniform(mirrored_piece(piece)),
        Atom::Each(pieces) => Atom::Each(pieces.iter().map(mirrored_piece).collect()),
        Atom::Linear(slope) => Atom::Linear(-slope),
        Atom::Max { absolute: true, .. } | Atom::Norm2(_) | Atom::HuberNorm { .. } => atom.clone(),
        _ => Atom::Custom {
            function: Arc::new(Mirrored(Form::single(len, atom.clone())?)),
            weight: 1.0,
        },
    })
}

impl<F: ConvexFunction> ConvexFunction for Mirrored<F> {
    fn value(&self, z: &[f64]) -> f64 {
        self.0.value(&negated(z))
    }

    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), InvalidInput> {
        let mut image = negated(z);
        self.0.prox(step, &mut image)?;
        z.iter_mut().zip(image).for_each(|(z, image)| *z = -image);
        Ok(())
    }

    fn form(&self, len: usize) -> Result<Option<Form>, InvalidInput> {
        let Some(plain) = self.0.form(len)? else {
            return Ok(None);
        };
        let mut form = Form::zero(plain.dimension());
        for term in plain.terms() {
            form.push(
                term.entries.clone(),
                mirrored_atom(&term.atom, term.entries.len())?,
            )?;
        }
        Ok(Some(form))
    }

    fn directional_derivative(&self, z: &[f64], direction: &[f64]) -> f64 {
        (self.0).directional_derivative(&negated(z), &negated(direction))
    }
}
