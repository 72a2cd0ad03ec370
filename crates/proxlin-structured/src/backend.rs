use crate::direct::Direct;
use crate::screening::{Columns, Rows};
use crate::squares::{Squares, is_least_squares};
use proxlin_core::Jacobian;
use proxlin_core::form::{Atom, Plq};
use proxlin_subproblem::{Backend, BackendError, Norm, Step, Subproblem};

const NAME: &str = "structured";

/// The backend for piecewise linear-quadratic h and g, with a dense or sparse Jacobian.
///
/// It picks a method by the shape of each subproblem; the crate's page lists them.
#[derive(Default)]
pub struct Structured {
    squares: Squares,
    rows: Rows,
    direct: Direct,
}

impl std::fmt::Debug for Structured {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Structured").finish_non_exhaustive()
    }
}

fn unsupported(what: &'static str, alternative: &'static str) -> Result<(), BackendError> {
    Err(BackendError::Unsupported {
        backend: NAME,
        what,
        alternative,
    })
}

/// Whether h is a sum of squares and g has at most bounds.
fn is_bounded_least_squares(subproblem: &Subproblem<'_>) -> bool {
    let is_bound = |piece: &Plq| piece.is_interval() || piece.is_zero();
    is_least_squares(subproblem.loss)
        && subproblem
            .regularizer
            .terms()
            .iter()
            .all(|term| match &term.atom {
                Atom::Uniform(piece) => is_bound(piece),
                Atom::Each(pieces) => pieces.iter().all(is_bound),
                _ => false,
            })
}

impl Backend for Structured {
    fn name(&self) -> &'static str {
        NAME
    }

    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        if !matches!(
            subproblem.jacobian,
            Jacobian::Dense(_) | Jacobian::Sparse(_)
        ) {
            return unsupported("a Jacobian given only by its products", "prox");
        }
        let losses = subproblem
            .loss
            .terms()
            .iter()
            .map(|term| (&term.atom, true));
        for (atom, in_loss) in losses.chain(
            subproblem
                .regularizer
                .terms()
                .iter()
                .map(|term| (&term.atom, false)),
        ) {
            match atom {
                Atom::Uniform(_) | Atom::Each(_) | Atom::Linear(_) | Atom::Max { .. } => {}
                Atom::Polyhedron(_) if !in_loss => {}

                _ => return unsupported(atom.description(), "prox"),
            }
        }
        Ok(())
    }

    fn preferred_norm(&self, subproblem: &Subproblem<'_>) -> Norm {
        if matches!(subproblem.jacobian, Jacobian::Dense(_)) && is_bounded_least_squares(subproblem)
        {
            Norm::Two
        } else {
            Norm::Infinity
        }
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        self.check(subproblem)?;
        subproblem.check_sizes(step)?;
        // The methods number their Jacobians, and have already checked them.
        if subproblem.jacobian_revision.is_none() {
            subproblem.check_finite()?;
        }
        if let (Norm::Two, Jacobian::Dense(dense)) = (subproblem.ball.norm, subproblem.jacobian)
            && is_bounded_least_squares(subproblem)
            && self.squares.solve(subproblem, dense, step)
        {
            return Ok(());
        }
        if Rows::suited(subproblem).is_some() {
            self.rows.solve(
                subproblem,
                &vec![0.0; subproblem.point.len()],
                &mut self.direct,
                step,
            )?;
        } else if !Columns::solve(subproblem, &mut self.direct, step)? {
            self.direct.solve(subproblem, &[], step);
            subproblem.assess(step);
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.squares.forget();
        self.direct.forget();
        self.rows.forget();
    }
}
