//! The losses of all blocks as one form.

use crate::form::{Atom, Entries, Form};
use crate::{ConvexFunction, InvalidInput};
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Losses {
    rows: usize,
    terms: Vec<(Entries, Atom)>,
}

impl Losses {
    /// Adds the loss of the next `rows` rows.
    pub fn push(&mut self, rows: usize, loss: impl ConvexFunction) -> Result<(), InvalidInput> {
        let loss: Arc<dyn ConvexFunction> = Arc::new(loss);
        for term in Form::of(&loss, rows)?.terms() {
            let entries = match term.entries.as_range() {
                Some(range) => (self.rows + range.start..self.rows + range.end).into(),
                None => Vec::from_iter(term.entries.iter().map(|i| self.rows + i)).into(),
            };
            self.push_term(entries, &term.atom);
        }
        self.rows += rows;
        Ok(())
    }

    /// Neighbours with one loss on each row become one term, which is evaluated in vector loops.
    fn push_term(&mut self, entries: Entries, atom: &Atom) {
        if let Some((earlier, Atom::Uniform(piece))) = self.terms.last_mut()
            && matches!(atom, Atom::Uniform(next) if next == piece)
            && let (Some(before), Some(after)) = (earlier.as_range(), entries.as_range())
            && before.end == after.start
        {
            *earlier = (before.start..after.end).into();
        } else {
            self.terms.push((entries, atom.clone()));
        }
    }

    pub fn into_form(self) -> Result<Form, InvalidInput> {
        let mut form = Form::zero(self.rows);
        (self.terms.into_iter()).try_for_each(|(entries, atom)| form.push(entries, atom))?;
        Ok(form)
    }
}
