//! The test that every backend must pass, yours too.
//!
//! Call [`Contract::verify`] from a test. It solves seeded random subproblems of every structure,
//! among them empty, degenerate, rank-deficient and badly scaled ones. Weak duality proves each
//! answer, so no second solver is needed. Subproblems that [`Backend::check`] refuses are skipped.

#[allow(missing_docs, reason = "what it exports is hidden")]
mod case;
mod functions;
#[allow(missing_docs, reason = "what it exports is hidden")]
mod recipe;

/// Random subproblems, for the other tests of our backends. Not a stable API.
#[doc(hidden)]
pub mod random {
    pub use super::case::Case;
    pub use super::recipe::{Flaw, Recipe, Shape};
}

use crate::{Accuracy, Backend, BackendError, Norm, Step, Subproblem};
use case::Case;
use proxlin_core::form::{Atom, Form, Plq};
use proxlin_core::kernels::now;
use proxlin_core::{DenseMatrix, Jacobian};

/// Model values within this share of the objective differ only by rounding.
const ROUNDING: f64 = 1e-10;

/// How many subproblems to try, and how well they must be solved.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Contract {
    cases: u64,
    tolerance: f64,
}

/// The ways in which a backend broke the contract, one a line, each with its case.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.join("\n"))]
pub struct Violations(Vec<String>);

impl Default for Contract {
    fn default() -> Self {
        Self {
            cases: 500,
            tolerance: 1e-6,
        }
    }
}

type Verdict = Result<(), String>;

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(complaint()) }
}

impl Contract {
    /// Sets the number of random subproblems; 500 by default.
    pub fn cases(self, cases: u64) -> Self {
        Self { cases, ..self }
    }

    /// Sets the allowed gap between model value and lower bound, as a share of the bound; 1e-6 by
    /// default. A gap of 1e-4 times this share of the problem's size also passes.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Runs all cases on one backend, and returns how many of the random ones it took.
    pub fn verify(&self, backend: &mut dyn Backend) -> Result<usize, Violations> {
        let (mut taken, mut violations) = (0, Vec::new());
        for seed in 0..self.cases {
            match self.random_case(backend, seed) {
                Ok(took) => taken += usize::from(took),
                Err(complaint) => violations.push(format!("case {seed}: {complaint}")),
            }
        }
        violations.extend(self.closed_forms(backend).err());
        if taken == 0 {
            violations.push("the backend solved no subproblem".to_owned());
        }
        if violations.is_empty() {
            Ok(taken)
        } else {
            Err(Violations(violations))
        }
    }

    /// The backend is not reset, so each case also changes the sizes and patterns it last saw.
    fn random_case(&self, backend: &mut dyn Backend, seed: u64) -> Result<bool, String> {
        let mut case = Case::new(seed).map_err(|error| error.to_string())?;
        case.hessian = case.hessian.filter(|_| backend.takes_hessian());
        let mut subproblem = case.subproblem();
        subproblem.jacobian_revision = Some(seed);
        let mut step = Step::zero(&subproblem);
        if backend.check(&subproblem).is_err() {
            let refused = matches!(
                backend.solve(&subproblem, &mut step),
                Err(BackendError::Unsupported { .. })
            );
            return require(refused, || {
                "solve does not refuse what check refuses".to_owned()
            })
            .map(|()| false);
        }
        self.solves(backend, &subproblem, &mut step, "cold")?;
        subproblem.ball.radius *= 0.25;
        self.solves(backend, &subproblem, &mut step, "warm")?;
        subproblem.accuracy = Accuracy::new(0.5, 0.0);
        self.solves(
            backend,
            &subproblem,
            &mut Step::zero(&subproblem),
            "inexact",
        )?;
        subproblem.deadline = Some(now());
        answers(backend, &subproblem, &mut Step::zero(&subproblem))
            .map_err(|complaint| format!("overdue: {complaint}"))?;
        refuses_bad_input(backend, case).map(|()| true)
    }

    fn solves(
        &self,
        backend: &mut dyn Backend,
        subproblem: &Subproblem<'_>,
        step: &mut Step,
        stage: &str,
    ) -> Verdict {
        answers(backend, subproblem, step).map_err(|complaint| format!("{stage}: {complaint}"))?;
        let (value, bound) = (step.model_value, step.lower_bound);
        let allowed = self.tolerance * (bound.abs() + 1e-4 * size(subproblem));
        let tight = bound.is_finite() && value - bound <= allowed;
        require(tight || subproblem.accuracy.is_met(value, bound), || {
            format!("{stage}: the model value is {value:e}, but the lower bound {bound:e}")
        })
    }

    /// The best constant for 1, 2 and 9 is their median, mean or midrange, by loss.
    fn closed_forms(&self, backend: &mut dyn Backend) -> Verdict {
        let absolute = Atom::Uniform(Plq::kink(-1.0, 1.0));
        for (loss, radius, decrease) in [
            (absolute.clone(), 10.0, 4.0),
            (absolute, 0.5, 1.5),
            (Atom::Uniform(Plq::quadratic(1.0)), 10.0, 24.0),
            (
                Atom::Max {
                    weight: 1.0,
                    absolute: true,
                },
                10.0,
                5.0,
            ),
            (Atom::Norm2(1.0), 10.0, 86_f64.sqrt() - 38_f64.sqrt()),
        ] {
            let case = Case {
                point: vec![0.0],
                residuals: vec![-1.0, -2.0, -9.0],
                jacobian: Jacobian::Dense(DenseMatrix::from_fn(3, 1, |_, _| 1.0)),
                loss: Form::single(3, loss).map_err(|error| error.to_string())?,
                regularizer: Form::zero(1),
                hessian: None,
                scale: vec![1.0],
                norm: Norm::Infinity,
                radius,
            };
            let subproblem = case.subproblem();
            if backend.check(&subproblem).is_ok() {
                let mut step = Step::zero(&subproblem);
                backend.reset();
                self.solves(backend, &subproblem, &mut step, "closed form")?;
                let value = step.model_value;
                require(
                    (value + decrease).abs() <= self.tolerance * decrease,
                    || format!("closed form: the model value is {value}, not -{decrease}"),
                )?;
            }
        }
        Ok(())
    }
}

/// The size of the objective, plus what rounding in the multipliers costs across the ball.
fn size(subproblem: &Subproblem<'_>) -> f64 {
    let residuals: f64 = subproblem.residuals.iter().map(|c| c.abs()).sum();
    let (ball, jacobian) = (subproblem.ball, subproblem.jacobian.to_dense());
    let slopes = (ball.scale.iter().enumerate())
        .map(|(j, scale)| scale * Norm::Infinity.of(jacobian.column(j).iter().copied()));
    let curvature = subproblem
        .hessian
        .map_or(0.0, |hessian| hessian.quadratic_form(ball.scale).abs());
    residuals
        + subproblem.regularizer.value(subproblem.point).abs()
        + ball.radius * (slopes.sum::<f64>() + curvature)
}

/// What holds for any answer, however inexact.
fn answers(backend: &mut dyn Backend, subproblem: &Subproblem<'_>, step: &mut Step) -> Verdict {
    backend
        .solve(subproblem, step)
        .map_err(|error| error.to_string())?;
    subproblem
        .check_sizes(step)
        .map_err(|error| error.to_string())?;
    let (claimed, length) = (step.model_value, subproblem.ball.length(&step.direction));
    require(length <= subproblem.ball.radius * (1.0 + 1e-8), || {
        "the step leaves the ball".to_owned()
    })?;
    subproblem.assess(step);
    let value = step.model_value;
    let rounding = ROUNDING * (size(subproblem) + value.abs());
    require((claimed - value).abs() <= rounding, || {
        format!("the model value is {value:e}, not {claimed:e}")
    })?;
    require(value <= rounding, || {
        format!("the step raises the model by {value:e}")
    })
}

fn refuses_bad_input(backend: &mut dyn Backend, mut case: Case) -> Verdict {
    let mut step = Step::zero(&case.subproblem());
    step.direction.push(0.0);
    require(
        backend.solve(&case.subproblem(), &mut step).is_err(),
        || "a step of the wrong size gives no error".to_owned(),
    )?;
    let Some(residual) = case.residuals.first_mut() else {
        return Ok(());
    };
    *residual = f64::NAN;
    let outcome = backend.solve(&case.subproblem(), &mut Step::zero(&case.subproblem()));
    require(outcome.is_err(), || {
        "a NaN residual gives no error".to_owned()
    })
}
