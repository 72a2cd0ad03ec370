use crate::damped::{self, Damped, has_only_bounds};
use crate::direct::Direct;
use crate::screening::{Columns, Rows};
use crate::squares::{Squares, is_least_squares};
use proxlin_core::Jacobian;
use proxlin_core::form::Atom;
use proxlin_subproblem::{Backend, BackendError, Norm, Step, Subproblem};

const NAME: &str = "structured";

/// The backend for piecewise linear-quadratic h and g, with a dense or sparse Jacobian. On large
/// sparse problems it also takes the Euclidean norms of small blocks of rows.
///
/// It picks a method by the shape of each subproblem; the crate's page lists them.
#[derive(Default)]
pub struct Structured {
    squares: Squares,
    damped: Damped,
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
    is_least_squares(subproblem.loss) && has_only_bounds(subproblem)
}

/// Fails unless every method takes the subproblem.
fn check_piecewise(subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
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

impl Backend for Structured {
    fn name(&self) -> &'static str {
        NAME
    }

    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        check_piecewise(subproblem)
            .or_else(|refusal| damped::Model::new(subproblem).map(drop).ok_or(refusal))
    }

    fn prefers_true_hessian(&self, subproblem: &Subproblem<'_>) -> bool {
        subproblem.ball.norm == Norm::Two
            && damped::Model::new(subproblem).is_some_and(|model| model.has_kinks())
    }

    fn preferred_norm(&self, subproblem: &Subproblem<'_>) -> Norm {
        if matches!(subproblem.jacobian, Jacobian::Dense(_)) && is_bounded_least_squares(subproblem)
            || damped::Model::new(subproblem).is_some()
        {
            Norm::Two
        } else {
            Norm::Infinity
        }
    }

    fn preferred_fraction(&self, subproblem: &Subproblem<'_>) -> f64 {
        if subproblem.ball.norm == Norm::Two && damped::Model::new(subproblem).is_some() {
            damped::FRACTION
        } else {
            subproblem.usual_fraction()
        }
    }

    fn outweighs_hessian(&mut self, subproblem: &Subproblem<'_>) -> bool {
        let (Norm::Two, Jacobian::Dense(dense)) = (subproblem.ball.norm, subproblem.jacobian)
        else {
            return false;
        };
        is_least_squares(subproblem.loss)
            && subproblem.regularizer.terms().is_empty()
            && self.squares.outweighs_hessian(subproblem, dense)
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        let (piecewise, model) = (check_piecewise(subproblem), damped::Model::new(subproblem));
        if model.is_none() {
            piecewise.clone()?;
        }
        subproblem.check_sizes(step)?;
        // The methods number their Jacobians, and have already checked them.
        if subproblem.jacobian_revision.is_none() {
            subproblem.check_finite()?;
        }
        if let Some(model) = model
            && (piecewise.is_err() || self.damped.is_preferred(subproblem.ball.norm))
            && self.damped.solve(&model, step)
        {
            return Ok(());
        }
        piecewise?;
        if let (Norm::Two, Jacobian::Dense(dense)) = (subproblem.ball.norm, subproblem.jacobian)
            && is_bounded_least_squares(subproblem)
            && self.squares.solve(subproblem, dense, step)
        {
            return Ok(());
        }
        if crate::wide::solve(subproblem, step) {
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
        self.damped.forget();
        self.direct.forget();
        self.rows.forget();
    }
}
