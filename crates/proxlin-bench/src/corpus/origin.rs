//! The same problem in variables with another origin.

use crate::case::Case;
use proxlin::form::{Atom, Form, Plq};
use proxlin::{InvalidInput, Jacobian, Problem, Refusal, SmoothMap, SymmetricMatrix};
use std::sync::Arc;

/// Where the origin of each variable is put.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Origin {
    /// As in the file.
    Own,
    /// At the start.
    Start,
    /// 100 times the start's size away, or 100 for a start of zero.
    Far,
}

impl Origin {
    pub(super) fn apply(self, case: Case) -> Result<Case, InvalidInput> {
        let offset = |&x: &f64| match self {
            Self::Far => 100.0 * if x == 0.0 { 1.0 } else { x.abs() },
            _ => -x,
        };
        if self == Self::Own {
            return Ok(case);
        }
        let offsets: Vec<f64> = case.start.iter().map(offset).collect();
        Ok(Case {
            problem: moved(&case.problem, &offsets)?,
            start: case
                .start
                .iter()
                .zip(&offsets)
                .map(|(x, offset)| x + offset)
                .collect(),
            ..case
        })
    }
}

/// A map of x, as one of x + `offset`.
struct Moved {
    problem: Problem<'static>,
    /// The block of constraints, or none for the residuals.
    constraints: Option<Arc<dyn SmoothMap>>,
    offset: Arc<[f64]>,
}

impl Moved {
    fn map(&self) -> &dyn SmoothMap {
        self.constraints.as_deref().unwrap_or(self.problem.map())
    }

    fn original(&self, x: &[f64]) -> Vec<f64> {
        x.iter().zip(&*self.offset).map(|(x, o)| x - o).collect()
    }
}

impl SmoothMap for Moved {
    fn inputs(&self) -> usize {
        self.map().inputs()
    }

    fn outputs(&self) -> usize {
        self.map().outputs()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.map().value(&self.original(x), out)
    }

    fn new_jacobian(&self) -> Jacobian {
        self.map().new_jacobian()
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.map().jacobian(&self.original(x), out)
    }

    fn new_hessian(&self) -> Option<SymmetricMatrix> {
        self.map().new_hessian()
    }

    fn hessian(&self, x: &[f64], y: &[f64], out: &mut SymmetricMatrix) -> Result<(), Refusal> {
        self.map().hessian(&self.original(x), y, out)
    }
}

fn moved_regularizer(form: &Form, offset: &[f64]) -> Result<Form, InvalidInput> {
    let mut moved = Form::zero(form.dimension());
    for term in form.terms() {
        let pieces = term.entries.iter().enumerate().map(|(k, j)| {
            let piece = term.atom.piece(k)?;
            Some(piece.flat_on(piece.lower + offset[j], piece.upper + offset[j]))
        });
        let pieces: Option<Arc<[Plq]>> = pieces.collect();
        let pieces = pieces.ok_or(InvalidInput::Structure(
            "only a separable regularizer can be moved",
        ))?;
        moved.push(term.entries.clone(), Atom::Each(pieces))?;
    }
    Ok(moved)
}

/// The problem in the variables x + `offset`.
fn moved(problem: &Problem<'static>, offset: &[f64]) -> Result<Problem<'static>, InvalidInput> {
    let map = |constraints| Moved {
        problem: problem.clone(),
        constraints,
        offset: offset.into(),
    };
    let regularizer = moved_regularizer(&problem.regularizer_form()?, offset)?;
    let mut moved = Problem::new(map(None), problem.loss_form()?).regularizer(regularizer);
    for block in problem.constraint_blocks()? {
        moved = moved.constraints(map(Some(block.map.clone())), &block.lower, &block.upper);
    }
    Ok(moved)
}
