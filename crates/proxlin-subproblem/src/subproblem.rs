use crate::{Backend, BackendError, Step, TrustBall};
use proxlin_core::form::{Form, Term};
use proxlin_core::kernels::{Instant, all_finite, now};
use proxlin_core::{Error, Jacobian, Linearization, SymmetricMatrix};

/// When a backend may stop.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The paper's β in (0, 1]: stop once the model value is at most β times the lower bound.
    pub fraction: f64,
    /// Stop also once the two differ by no more than this.
    pub gap: f64,
}

impl Accuracy {
    /// As accurate as the backend can be.
    pub const EXACT: Self = Self::new(1.0, 0.0);

    /// The accuracy with this fraction and gap.
    pub const fn new(fraction: f64, gap: f64) -> Self {
        Self { fraction, gap }
    }

    /// Whether a step with this model value and lower bound is good enough.
    pub fn is_met(&self, model_value: f64, lower_bound: f64) -> bool {
        model_value <= self.fraction * lower_bound || model_value - lower_bound <= self.gap
    }
}

/// Minimize h(c + J·d) + g(x + d) − h(c) − g(x) + ½·dᵀHd over the d in a ball.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Subproblem<'a> {
    /// x, in the domain of g.
    pub point: &'a [f64],
    /// c.
    pub residuals: &'a [f64],
    /// J.
    pub jacobian: &'a Jacobian,
    /// h: finite terms on separate ranges of rows. A row in no term does not count.
    pub loss: &'a Form,
    /// g.
    pub regularizer: &'a Form,
    /// H, positive semidefinite up to rounding; `None` is zero.
    pub hessian: Option<&'a SymmetricMatrix>,
    /// The ball.
    pub ball: TrustBall<'a>,
    /// When to stop.
    pub accuracy: Accuracy,
    /// When to give up and return the best step so far. On `wasm32-unknown-unknown`, the type is
    /// that of the crate `web-time`.
    pub deadline: Option<Instant>,
    /// Between two resets of a backend, subproblems with the same revision have the same J, so
    /// its factorization can be kept. Anything else may differ.
    pub jacobian_revision: Option<u64>,
}

impl<'a> Subproblem<'a> {
    /// The subproblem with H = 0, to be solved exactly. Assign to the fields for anything else.
    pub fn new(
        (point, regularizer): (&'a [f64], &'a Form),
        (residuals, loss): (&'a [f64], &'a Form),
        jacobian: &'a Jacobian,
        ball: TrustBall<'a>,
    ) -> Self {
        let (hessian, deadline, jacobian_revision) = (None, None, None);
        Self {
            point,
            residuals,
            jacobian,
            loss,
            regularizer,
            hessian,
            ball,
            accuracy: Accuracy::EXACT,
            deadline,
            jacobian_revision,
        }
    }

    /// [`Self::new`] for the model of a problem at a point.
    pub fn from_model(model: &'a Linearization, ball: TrustBall<'a>) -> Self {
        Self::new(
            (&model.point, &model.regularizer),
            (&model.residuals, &model.loss),
            &model.jacobian,
            ball,
        )
    }

    pub(crate) fn coupled_multipliers(&self) -> usize {
        self.regularizer
            .coupled_terms()
            .map(Term::multipliers)
            .sum()
    }

    /// Checks that the sizes agree, those of `step` too, and that the ball is proper.
    pub fn check_sizes(&self, step: &Step) -> Result<(), Error> {
        let (n, m) = (self.point.len(), self.residuals.len());
        let (hessian_rows, hessian_columns) = self.hessian.map_or((n, n), SymmetricMatrix::shape);
        for (what, expected, found) in [
            ("a row of the Jacobian", n, self.jacobian.columns()),
            ("a column of the Jacobian", m, self.jacobian.rows()),
            ("the argument of the loss", m, self.loss.dimension()),
            (
                "the argument of the regularizer",
                n,
                self.regularizer.dimension(),
            ),
            ("a row of the Hessian", n, hessian_columns),
            ("a column of the Hessian", n, hessian_rows),
            ("the scale", n, self.ball.scale.len()),
            ("the direction", n, step.direction.len()),
            ("the list of multipliers", m, step.multipliers.len()),
            (
                "the list of coupled multipliers",
                self.coupled_multipliers(),
                step.coupled_multipliers.len(),
            ),
        ] {
            Error::check_length(what, expected, found)?;
        }
        if self
            .loss
            .terms()
            .iter()
            .any(|term| term.entries.as_range().is_none())
        {
            return Err(Error::Structure(
                "the terms of the loss must act on ranges of rows",
            ));
        }
        Error::check_positive("the radius", self.ball.radius)?;
        self.ball
            .scale
            .iter()
            .try_for_each(|&scale| Error::check_positive("a scale", scale).map(drop))
    }

    /// Checks that all data are finite. This reads the whole Jacobian.
    pub fn check_finite(&self) -> Result<(), Error> {
        let data = [
            Some(self.point),
            Some(self.residuals),
            self.jacobian.values(),
            self.hessian.map(SymmetricMatrix::values),
        ];
        if data.into_iter().flatten().all(all_finite) {
            return Ok(());
        }
        Err(Error::Structure(
            "the subproblem has an entry that is infinite or NaN",
        ))
    }

    /// Whether the deadline has passed.
    pub fn is_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| now() >= deadline)
    }

    /// Makes the direction and the multipliers of `step` feasible, and computes its other fields
    /// from them. Returns whether the step meets the accuracy.
    pub fn assess(&self, step: &mut Step) -> bool {
        self.assess_direction(step);
        step.lower_bound = self.lower_bound(step);
        self.accuracy.is_met(step.model_value, step.lower_bound)
    }

    /// The first half of [`Self::assess`]: all but the multipliers and the lower bound.
    pub fn assess_direction(&self, step: &mut Step) {
        if !(all_finite(&step.direction) && self.restore_feasibility(step).is_ok()) {
            step.direction.fill(0.0);
        }
        step.image.resize(self.residuals.len(), 0.0);
        self.jacobian.apply(&step.direction, &mut step.image);
        step.delta = self.loss.change(self.residuals, &step.image)
            + self.regularizer.change(self.point, &step.direction);
        step.model_value = step.delta
            + self
                .hessian
                .map_or(0.0, |hessian| 0.5 * hessian.quadratic_form(&step.direction));
        step.assessed.marks = self.marks(step);
        step.assessed.direction.clone_from(&step.direction);
    }

    fn marks(&self, step: &Step) -> [u64; 10] {
        fn address<T: ?Sized>(data: &T) -> u64 {
            std::ptr::from_ref(data).addr() as u64
        }
        [
            address(self.point),
            address(self.residuals),
            address(self.jacobian),
            address(self.loss),
            address(self.regularizer),
            self.hessian.map_or(0, address),
            address(self.ball.scale),
            self.ball.radius.to_bits(),
            step.delta.to_bits(),
            step.model_value.to_bits(),
        ]
    }

    /// Solves with `backend`, and trusts none of its numbers: the model value is computed from
    /// the direction, unless the backend has just had that done.
    #[doc(hidden)]
    pub fn solve_with(
        &self,
        backend: &mut dyn Backend,
        step: &mut Step,
    ) -> Result<(), BackendError> {
        step.assessed.marks = Default::default();
        backend.solve(self, step)?;
        if step.assessed.marks != self.marks(step)
            || step.assessed.direction != step.direction
            || [
                step.image.len(),
                step.multipliers.len(),
                step.coupled_multipliers.len(),
            ] != [
                self.residuals.len(),
                self.residuals.len(),
                self.coupled_multipliers(),
            ]
        {
            self.check_sizes(step)?;
            self.assess_direction(step);
        }
        Ok(())
    }

    fn restore_feasibility(&self, step: &mut Step) -> Result<(), Error> {
        let is_coupled = self.regularizer.coupled_terms().next().is_some();
        let is_free = |j: usize, d: f64| {
            let is_end = |end: f64| {
                (self.point[j] + d - end).abs() <= 8.0 * f64::EPSILON * d.abs().max(end.abs())
                    && end.is_finite()
            };
            is_coupled
                || !self
                    .regularizer
                    .scalar(j)
                    .pieces
                    .iter()
                    .any(|piece| is_end(piece.lower) || is_end(piece.upper))
        };
        self.ball.pull_inside(&mut step.direction, is_free);
        if self.regularizer.change(self.point, &step.direction) < f64::INFINITY {
            return Ok(());
        }
        step.scratch.resize(self.point.len(), 0.0);
        self.regularizer
            .advance(self.point, &step.direction, &mut step.scratch);
        self.regularizer.project(&mut step.scratch)?;
        for ((d, to), from) in step.direction.iter_mut().zip(&step.scratch).zip(self.point) {
            if *to != from + *d {
                *d = to - from;
            }
        }
        // Shrinking towards x stays in the convex domain; clipping single entries might not.
        let kept = self.ball.radius / self.ball.length(&step.direction);
        if kept < 1.0 - 1e-9 {
            step.direction.iter_mut().for_each(|d| *d *= kept);
        }
        Ok(())
    }
}
