//! The structure of a convex function, as backends read it.
//!
//! A [`Form`] is a sum of [`Term`]s, each an [`Atom`] on some entries of the argument. You need
//! this module only to write a backend, or a convex function that every backend can take.

mod atom;
mod duality;
mod length;
mod plq;
mod polyhedron;
mod projection;
mod prox;
mod separable;
mod term;

use crate::{ConvexFunction, Error};
pub use atom::Atom;
pub use plq::Plq;
pub use polyhedron::Polyhedron;
pub use separable::Scalar;
use separable::Separable;
use std::sync::{Arc, OnceLock};
pub use term::{Entries, Term};

/// A convex function of a vector of fixed length, as a sum of terms.
///
/// Every slice passed to its methods must have that length.
#[derive(Clone, Debug)]
pub struct Form {
    dimension: usize,
    /// Clones share them: a loss with a term for each block can be half as large as J.
    terms: Option<Arc<Vec<Term>>>,
    separable: OnceLock<Separable>,
}

impl Form {
    /// The zero function.
    pub fn zero(dimension: usize) -> Self {
        Self {
            dimension,
            terms: None,
            separable: OnceLock::new(),
        }
    }

    /// One atom on all entries.
    pub fn single(dimension: usize, atom: Atom) -> Result<Self, Error> {
        let mut form = Self::zero(dimension);
        form.push(0..dimension, atom)?;
        Ok(form)
    }

    /// The form that `function` offers, or else one [`Atom::Custom`] term.
    pub fn of(function: &Arc<dyn ConvexFunction>, dimension: usize) -> Result<Self, Error> {
        match function.form(dimension)? {
            Some(form) => {
                Error::check_length("the convex function", dimension, form.dimension).map(|()| form)
            }
            None => Self::single(
                dimension,
                Atom::Custom {
                    function: function.clone(),
                    weight: 1.0,
                },
            ),
        }
    }

    /// Adds a term, after checking it. One that is zero everywhere is left out.
    pub fn push(&mut self, entries: impl Into<Entries>, atom: Atom) -> Result<(), Error> {
        let entries = entries.into();
        entries.check(self.dimension)?;
        atom.check(entries.len())?;
        if !entries.is_empty() && !atom.is_zero() {
            self.terms_mut().push(Term { entries, atom });
        }
        Ok(())
    }

    /// Adds the terms of `other`, whose argument is the given entries of this form's.
    pub fn append(&mut self, entries: impl Into<Entries>, other: Self) -> Result<(), Error> {
        let entries = entries.into();
        entries.check(self.dimension)?;
        Error::check_length("the convex function", entries.len(), other.dimension)?;
        if self.terms.is_none() && entries.as_range() == Some(0..self.dimension) {
            *self = other;
            return Ok(());
        }
        let terms = other.terms.map(Arc::unwrap_or_clone).unwrap_or_default();
        terms
            .into_iter()
            .try_for_each(|term| self.push(entries.select(&term.entries), term.atom))
    }

    /// The function times `weight`. Sets stay as they are.
    pub fn scaled(&self, weight: f64) -> Result<Self, Error> {
        Error::check_nonnegative("the weight", weight)?;
        let mut form = Self::zero(self.dimension);
        for term in self.terms() {
            form.push(term.entries.clone(), term.atom.scaled(weight))?;
        }
        Ok(form)
    }

    /// The length of the argument.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// All terms.
    pub fn terms(&self) -> &[Term] {
        self.terms.as_deref().map_or(&[], Vec::as_slice)
    }

    fn terms_mut(&mut self) -> &mut Vec<Term> {
        self.separable.take();
        Arc::make_mut(self.terms.get_or_insert_default())
    }

    /// The terms that are not a sum of functions of one entry each.
    pub fn coupled_terms(&self) -> impl Iterator<Item = &Term> {
        self.terms().iter().filter(|term| !term.atom.is_separable())
    }

    /// What the separable terms together do to one entry.
    pub fn scalar(&self, entry: usize) -> Scalar<'_> {
        if self.terms().is_empty() {
            return Scalar::default();
        }
        self.separable
            .get_or_init(|| Separable::new(self))
            .scalar(entry)
    }

    /// Whether some entry belongs to two terms.
    pub fn overlaps(&self) -> bool {
        let mut seen = vec![
            false;
            if self.terms().len() > 1 {
                self.dimension
            } else {
                return false;
            }
        ];
        self.terms()
            .iter()
            .flat_map(|term| term.entries.iter())
            .any(|i| std::mem::replace(&mut seen[i], true))
    }

    /// The value at `z`: +∞ outside the domain.
    pub fn value(&self, z: &[f64]) -> f64 {
        self.terms().iter().fold(0.0, |total, term| {
            total + term.atom.value(&term.entries.gather(z))
        })
    }

    /// The value at `z + step` less that at `z`, without the cancellation of subtracting the two.
    ///
    /// `z` is in the domain. A step that leaves it only by rounding counts as inside.
    pub fn change(&self, z: &[f64], step: &[f64]) -> f64 {
        let change = |term: &Term| {
            term.atom
                .change(&term.entries.gather(z), &term.entries.gather(step))
        };
        self.terms()
            .iter()
            .fold(0.0, |total, term| total + change(term))
    }

    /// The one-sided derivative at `z` along `direction`: +∞ if that leaves the domain at once.
    pub fn directional_derivative(&self, z: &[f64], direction: &[f64]) -> f64 {
        let slope = |term: &Term| {
            term.atom
                .derivative(&term.entries.gather(z), &term.entries.gather(direction))
        };
        self.terms()
            .iter()
            .fold(0.0, |total, term| total + slope(term))
    }

    /// Overwrites `out` with `z + step`. An entry within rounding of a bound or a kink lands on it.
    pub fn advance(&self, z: &[f64], step: &[f64], out: &mut [f64]) {
        for ((out, z), step) in out.iter_mut().zip(z).zip(step) {
            *out = z + step;
        }
        for term in self.terms() {
            for (k, i) in term.entries.iter().enumerate() {
                let Some(piece) = term.atom.piece(k) else {
                    break;
                };
                out[i] = piece.snap(z[i], out[i]);
            }
        }
    }
}

impl ConvexFunction for Form {
    fn value(&self, z: &[f64]) -> f64 {
        if z.len() == self.dimension {
            self.value(z)
        } else {
            f64::NAN
        }
    }

    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), Error> {
        self.prox(step, z)
    }

    fn form(&self, _: usize) -> Result<Option<Form>, Error> {
        Ok(Some(self.clone()))
    }
}
