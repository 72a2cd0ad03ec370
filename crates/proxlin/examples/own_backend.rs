//! A backend of your own. This one takes smooth objectives, whose linear model is least at a
//! corner of the trust box. To test a backend, see the `contract` feature of proxlin-subproblem.

use proxlin::backend::{Backend, BackendError, Step, Subproblem};
use proxlin::{Minimizer, Norm, form::Atom, prelude::*};

struct Corner;

impl Backend for Corner {
    fn name(&self) -> &'static str {
        "corner"
    }

    fn takes_hessian(&self) -> bool {
        false
    }

    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        let linear =
            (subproblem.loss.terms().iter()).all(|term| matches!(term.atom, Atom::Linear(_)));
        if linear
            && subproblem.regularizer.terms().is_empty()
            && subproblem.ball.norm == Norm::Infinity
        {
            return Ok(());
        }
        Err(BackendError::Unsupported {
            backend: self.name(),
            what: "anything but a linear loss in a box",
            alternative: "prox",
        })
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        self.check(subproblem)?;
        subproblem.check_sizes(step)?;
        subproblem.check_finite()?;
        step.multipliers.fill(0.0);
        for term in subproblem.loss.terms() {
            if let Atom::Linear(slope) = term.atom {
                term.entries
                    .iter()
                    .for_each(|i| step.multipliers[i] = slope);
            }
        }
        subproblem
            .jacobian
            .apply_transpose(&step.multipliers, &mut step.direction);
        for (entry, scale) in step.direction.iter_mut().zip(subproblem.ball.scale) {
            *entry = -entry.signum() * subproblem.ball.radius * scale;
        }
        subproblem.assess(step);
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let objective = FnMap::new(1, 1, |x, c| c[0] = x[0].exp() - 2.0 * x[0]);
    let problem = Problem::new(objective, Linear);
    let solution = Minimizer::new(TrustRegion::default()).solve(&problem, &[3.0], &mut Corner)?;

    println!(
        "{}: x = {:.6}, by {}",
        solution.status, solution.x[0], solution.backend
    );
    assert!((solution.x[0] - 2_f64.ln()).abs() < 1e-5);
    Ok(())
}
