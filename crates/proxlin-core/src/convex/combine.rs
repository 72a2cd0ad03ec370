use crate::form::{Atom, Entries, Form};
use crate::{ConvexFunction, Error};
use std::sync::Arc;

/// A sum of convex functions, each of all entries or of some.
///
/// As a loss, its parts must act on separate ranges of rows.
///
/// ```
/// use proxlin_core::ConvexFunction;
/// use proxlin_core::convex::{L1, Squared, Sum};
///
/// let loss = Sum::new().on(0..2, Squared).on(2..3, L1);
/// assert_eq!(loss.value(&[1.0, 3.0, -2.0]), 7.0);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Sum {
    parts: Vec<(Option<Entries>, Arc<dyn ConvexFunction>)>,
}

impl Sum {
    /// The empty sum.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a function of the whole vector.
    #[must_use]
    pub fn plus(mut self, function: impl ConvexFunction) -> Self {
        self.parts.push((None, Arc::new(function)));
        self
    }

    /// Adds a function of some entries: a range or a list of indices.
    #[must_use]
    pub fn on(mut self, entries: impl Into<Entries>, function: impl ConvexFunction) -> Self {
        self.parts.push((Some(entries.into()), Arc::new(function)));
        self
    }

    pub(crate) fn flatten(&self, len: usize) -> Result<Form, Error> {
        let mut form = Form::zero(len);
        for (entries, function) in &self.parts {
            let entries = entries.clone().unwrap_or_else(|| (0..len).into());
            entries.check(len)?;
            let part = Form::of(function, entries.len())?;
            form.append(entries, part)?;
        }
        Ok(form)
    }
}

from_form!(Sum, |this, len| this.flatten(len));

/// A function with weights, from [`ConvexFunction::weight`] or [`ConvexFunction::weights`].
#[derive(Clone, Debug)]
pub struct Weighted {
    function: Arc<dyn ConvexFunction>,
    weight: f64,
}

impl Weighted {
    pub(super) fn uniform(function: impl ConvexFunction, weight: f64) -> Result<Self, Error> {
        Ok(Self {
            function: Arc::new(function),
            weight: Error::check_nonnegative("the weight", weight)?,
        })
    }

    pub(super) fn each(function: impl ConvexFunction, weights: &[f64]) -> Result<Self, Error> {
        const NOT_A_SUM: Error = Error::Structure(
            "one weight per entry needs a function that is a sum over entries; scale the residuals instead",
        );
        weights
            .iter()
            .try_for_each(|&weight| Error::check_nonnegative("a weight", weight).map(drop))?;
        let plain = function.form(weights.len())?.ok_or(NOT_A_SUM)?;
        Error::check_length("the list of weights", plain.dimension(), weights.len())?;
        let mut form = Form::zero(weights.len());
        for term in plain.terms() {
            if let Atom::Linear(slope) = term.atom {
                term.entries
                    .iter()
                    .try_for_each(|i| form.push(i..i + 1, Atom::Linear(slope * weights[i])))?;
                continue;
            }
            let pieces = term
                .entries
                .iter()
                .enumerate()
                .map(|(k, i)| Some(term.atom.piece(k)?.scaled(weights[i])));
            form.push(
                term.entries.clone(),
                Atom::Each(pieces.collect::<Option<_>>().ok_or(NOT_A_SUM)?),
            )?;
        }
        Self::uniform(form, 1.0)
    }
}

from_form!(Weighted, |this, len| Form::of(&this.function, len)?
    .scaled(this.weight));
