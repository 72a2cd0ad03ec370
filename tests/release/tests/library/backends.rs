//! The backends by name and by crate, and backends of a user's own.

use crate::{Checked, assert_near, assert_solved, distance, location};
use proxlin::BackendChoice;
use proxlin_core::convex::{L1, Linear, Squared};
use proxlin_core::{FnMap, Problem};
use proxlin_globalize::{Error, Minimizer, Settings, TrustRegion};
use proxlin_subproblem::contract::{Contract, Violations};
use proxlin_subproblem::{Accuracy, Backend, BackendError, Norm, Step, Subproblem, TrustBall};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

fn median() -> Problem<'static> {
    Problem::new(location(&[1.0, 2.0, 9.0]), L1)
}

#[test]
fn by_crate_and_by_name() -> Checked {
    let backends: Vec<(Box<dyn Backend>, BackendChoice, &str)> = vec![
        (
            Box::new(proxlin_structured::Structured::default()),
            BackendChoice::Structured,
            "structured",
        ),
        (
            Box::new(proxlin_prox::Prox::default()),
            BackendChoice::Prox,
            "prox",
        ),
        (
            Box::new(proxlin_clarabel::Clarabel::default().clone()),
            BackendChoice::Clarabel,
            "clarabel",
        ),
        (
            Box::new(proxlin_microlp::Microlp::default().clone()),
            BackendChoice::Microlp,
            "microlp",
        ),
        #[cfg(feature = "osqp")]
        (
            Box::new(proxlin_osqp::Osqp::default()),
            BackendChoice::Osqp,
            "osqp",
        ),
    ];
    for (mut backend, choice, name) in backends {
        assert_eq!(
            [
                backend.name(),
                choice.name(),
                choice.create()?.name(),
                &choice.to_string()
            ],
            [name; 4]
        );
        assert_eq!(name.parse::<BackendChoice>()?, choice);
        assert!(BackendChoice::all().any(|known| known == choice));
        let solution = Minimizer::default().solve(&median(), &[5.0], backend.as_mut())?;
        assert_solved(&solution, &[2.0]);
        assert_eq!(solution.backend, name);
        assert_solved(
            &proxlin::Solver::new()
                .backend(choice)
                .solve(&median(), &[5.0])?,
            &[2.0],
        );
    }
    assert_eq!(BackendChoice::default(), BackendChoice::Auto);
    let simplex = proxlin::Solver::new().backend(BackendChoice::Microlp);
    assert!(matches!(
        simplex.solve(&Problem::new(distance(&[1.0]), Squared), &[5.0]),
        Err(Error::Backend(BackendError::Unsupported {
            backend: "microlp",
            what: _,
            alternative: _
        }))
    ));
    Ok(())
}

/// Has only the required methods.
struct Least(proxlin_clarabel::Clarabel);

impl proxlin::backend::Backend for Least {
    fn name(&self) -> &'static str {
        "least"
    }
    fn solve(
        &mut self,
        subproblem: &proxlin::backend::Subproblem<'_>,
        step: &mut proxlin::backend::Step,
    ) -> Result<(), proxlin::backend::BackendError> {
        self.0.solve(subproblem, step)
    }
}

/// Has every method. A linear model is least at a corner of the box.
struct Corner {
    resets: usize,
}

impl Backend for Corner {
    fn name(&self) -> &'static str {
        "corner"
    }
    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        let is_linear = |term: &proxlin_core::form::Term| {
            matches!(term.atom, proxlin_core::form::Atom::Linear(1.0))
        };
        if subproblem.loss.terms().iter().all(is_linear) && subproblem.ball.norm == Norm::Infinity {
            return Ok(());
        }
        Err(BackendError::Unsupported {
            backend: "corner",
            what: "this loss",
            alternative: "prox",
        })
    }
    fn takes_hessian(&self) -> bool {
        false
    }
    fn preferred_norm(&self, _: &Subproblem<'_>) -> Norm {
        Norm::Infinity
    }
    fn preferred_fraction(&self, _: &Subproblem<'_>) -> f64 {
        1.0
    }
    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        self.check(subproblem)?;
        subproblem.check_sizes(step)?;
        subproblem.check_finite()?;
        if subproblem.hessian.is_some() || subproblem.is_overdue() {
            return Err(BackendError::Failed("unexpected".to_owned()));
        }
        step.multipliers.fill(1.0);
        subproblem
            .jacobian
            .apply_transpose(&step.multipliers, &mut step.direction);
        for (entry, scale) in step.direction.iter_mut().zip(subproblem.ball.scale) {
            *entry = -entry.signum() * subproblem.ball.radius * scale;
        }
        step.iterations = 1;
        subproblem.assess(step);
        Ok(())
    }
    fn reset(&mut self) {
        self.resets += 1;
    }
}

#[test]
fn own_backends() -> Checked {
    let minimizer = Minimizer::new(TrustRegion::default()).settings(Settings::default());
    assert_solved(
        &minimizer.solve(&median(), &[5.0], &mut Least(Default::default()))?,
        &[2.0],
    );

    let smooth = Problem::new(
        FnMap::new(1, 1, |x, c| c[0] = x[0].exp() - 2.0 * x[0]),
        Linear,
    );
    let mut corner = Corner { resets: 0 };
    let solution = minimizer.solve_observed(&smooth, &[3.0], &mut corner, |_, _| {
        ControlFlow::Continue(())
    })?;
    assert_near(&solution.x, &[2_f64.ln()]);
    assert!(solution.backend == "corner" && corner.resets > 0);

    let verdict: Result<usize, Violations> = Contract::default()
        .cases(10)
        .tolerance(1e-4)
        .verify(&mut Least(Default::default()));
    assert!(verdict? > 0);
    Ok(())
}

#[test]
fn a_subproblem_alone() -> Checked {
    let model = median().linearize(&[5.0])?;
    let ball: proxlin::backend::TrustBall<'_> = TrustBall::new(Norm::Infinity, 0.5, &[2.0]);
    assert_eq!(
        (
            ball.length(&[4.0]),
            Norm::One.of([3.0, -4.0].into_iter()),
            Norm::Two.of([3.0, -4.0].into_iter())
        ),
        (2.0, 7.0, 5.0)
    );
    let by_parts = Subproblem::new(
        (&model.point, &model.regularizer),
        (&model.residuals, &model.loss),
        &model.jacobian,
        ball,
    );
    let mut subproblem = Subproblem::from_model(&model, ball);
    assert_eq!(
        (subproblem.point, subproblem.residuals, subproblem.accuracy),
        (by_parts.point, by_parts.residuals, Accuracy::EXACT)
    );
    subproblem.accuracy = proxlin::backend::Accuracy::new(0.9999, 1e-9);
    subproblem.deadline = Some(Instant::now() + Duration::from_secs(600));
    subproblem.jacobian_revision = Some(1_u64);
    let Accuracy { fraction, gap, .. } = subproblem.accuracy;
    assert_eq!(
        (fraction, gap, subproblem.regularizer.dimension()),
        (0.9999, 1e-9, 1)
    );

    let mut step = Step::zero(&subproblem);
    proxlin_structured::Structured::default().solve(&subproblem, &mut step)?;
    subproblem.assess_direction(&mut step);
    assert!(
        subproblem.assess(&mut step)
            && subproblem
                .accuracy
                .is_met(step.model_value, step.lower_bound)
    );
    assert_near(
        &[
            step.direction[0],
            step.image[0],
            step.delta,
            step.model_value,
            step.lower_bound,
        ],
        &[-1.0, 1.0, -1.0, -1.0, -1.0],
    );
    assert_near(&step.multipliers, &[-1.0, -1.0, 1.0]);
    assert!(step.coupled_multipliers.is_empty());
    Ok(())
}
