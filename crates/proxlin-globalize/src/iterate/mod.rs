//! The current point and one trial point, with the function values there.

mod maps;
mod rounding;
mod stacking;
mod trial;

use crate::Error;
pub(crate) use maps::Maps;
use proxlin_core::form::{Atom, Form};
use proxlin_core::{Error as Invalid, Jacobian, Problem, Region};
use proxlin_subproblem::{Norm, Subproblem, TrustBall};
pub(crate) use rounding::{Rounding, row_reach};
use trial::Trial;

/// f is unbounded once it has fallen by this many times its first size and slope.
const BOTTOMLESS: f64 = 1.0 / (f64::EPSILON * f64::EPSILON);
/// A change in f can be measured from this multiple of its rounding on.
const VISIBLE: f64 = 10.0;

/// Where the one stored Jacobian was evaluated. A second would double the memory of a tall fit.
#[derive(Clone, Copy, PartialEq)]
enum JacobianAt {
    Current,
    Trial,
    Elsewhere,
}

pub(crate) struct Iterate<'p> {
    pub maps: Maps<'p>,
    /// h, with the penalty on the constraints' rows.
    pub loss: Form,
    /// h without the penalty.
    pub plain_loss: Form,
    pub regularizer: Form,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The unit of each variable.
    pub scale: Vec<f64>,
    pub x: Vec<f64>,
    /// The residuals, then the constraints.
    pub c: Vec<f64>,
    pub jacobian: Jacobian,
    jacobian_at: JacobianAt,
    revision: u64,
    /// The objective, with no penalty.
    pub objective: f64,
    /// The sum of the absolute values of the objective's terms.
    pub size: f64,
    /// Estimated only near the end, where it matters.
    pub rounding: Option<Rounding>,
    /// The rounding of f that was last measured, while the steps since then were lost in it.
    pub measured_noise: f64,
    /// Changes whenever x or h does, and with them all that was proved.
    pub version: u64,
    pub trial: Trial,
    /// A change in f this negative means that f is unbounded.
    pub bottomless: f64,
}

impl<'p> Iterate<'p> {
    pub fn start(
        problem: &'p Problem<'p>,
        start: &[f64],
        scale: Option<&[f64]>,
    ) -> Result<Self, Error> {
        let (mut maps, regularizer) = (Maps::new(problem)?, problem.regularizer_form()?);
        Invalid::check_length("the start", problem.map().inputs(), start.len())?;
        start.iter().try_for_each(|&x| {
            Invalid::check_parameter("an entry of the start", x, true, "finite").map(drop)
        })?;
        let mut loss = Form::zero(maps.rows());
        loss.append(0..problem.map().outputs(), problem.loss_form()?)?;
        let mut x = start.to_vec();
        regularizer.project(&mut x)?;
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            (0..x.len()).map(|j| regularizer.scalar(j).bounds()).unzip();
        let (c, jacobian) =
            maps.at_start(&x, Region::new(&lower, &upper, scale.unwrap_or_default()))?;
        let value = loss.value(&c) + regularizer.value(&x);
        if !value.is_finite() {
            return Err(Error::UndefinedAtStart {
                what: "the objective".into(),
                cause: format!("its value is {value}"),
            });
        }
        let mut iterate = Self {
            scale: scale.map_or_else(|| vec![1.0; x.len()], <[f64]>::to_vec),
            trial: Trial::new(&x, c.len()),
            objective: 0.0,
            size: 0.0,
            rounding: None,
            measured_noise: 0.0,
            version: 0,
            plain_loss: loss.clone(),
            bottomless: f64::NEG_INFINITY,
            jacobian_at: JacobianAt::Current,
            revision: 0,
            maps,
            loss,
            regularizer,
            lower,
            upper,
            x,
            c,
            jacobian,
        };
        iterate.evaluate_objective();
        Ok(iterate)
    }

    fn evaluate_objective(&mut self) {
        let terms = self.plain_loss.terms().iter();
        let values = terms
            .map(|term| term.atom.value(&term.entries.gather(&self.c)))
            .chain([self.regularizer.value(&self.x)]);
        (self.objective, self.size) = values.fold((0.0, 0.0), |(sum, size), value| {
            (sum + value, size + value.abs())
        });
    }

    /// Whether the loss measures residuals, so that zero is the least it can be.
    pub fn is_fit(&self) -> bool {
        self.plain_loss.terms().iter().all(|term| {
            !matches!(
                term.atom,
                Atom::Linear(_)
                    | Atom::Max {
                        absolute: false,
                        ..
                    }
            )
        })
    }

    /// Replaces h, as after a change of the penalty.
    pub fn set_loss(&mut self, loss: Form) {
        (self.loss, self.measured_noise) = (loss, 0.0);
        self.version += 1;
        if let Some(mut rounding) = self.rounding.take() {
            rounding.weigh(self);
            self.rounding = Some(rounding);
        }
    }

    pub fn estimate_rounding(&mut self) -> &Rounding {
        let rounding = self.rounding.take().unwrap_or_else(|| {
            let mut rounding = Rounding::estimate(self, &self.x);
            rounding.value = rounding.value.max(self.measured_noise);
            rounding
        });
        self.rounding.insert(rounding)
    }

    /// The rounding of f, or zero while that is not estimated.
    pub fn noise(&self) -> f64 {
        self.rounding
            .as_ref()
            .map_or(0.0, |rounding| rounding.value)
    }

    /// Whether f is too coarse to show this predicted change.
    pub fn hides(&self, model_value: f64) -> bool {
        self.rounding.is_some() && -model_value <= VISIBLE * self.noise()
    }

    pub fn set_bottom(&mut self, slope: f64) {
        let size = self.loss.value(&self.c).abs() + self.regularizer.value(&self.x).abs() + slope;
        self.bottomless = -BOTTOMLESS * if size > 0.0 { size } else { 1.0 };
    }

    pub fn ball(&self, norm: Norm, radius: f64) -> TrustBall<'_> {
        TrustBall::new(norm, radius, &self.scale)
    }

    /// The subproblem at the current point, with H = 0.
    pub fn subproblem(&self, norm: Norm, radius: f64) -> Subproblem<'_> {
        debug_assert!(self.jacobian_at == JacobianAt::Current);
        let mut subproblem = Subproblem::new(
            (&self.x, &self.regularizer),
            (&self.c, &self.loss),
            &self.jacobian,
            self.ball(norm, radius),
        );
        subproblem.jacobian_revision = Some(self.revision);
        subproblem
    }

    /// Brings the current point's Jacobian back. Fails only if the map has changed its mind.
    pub fn restore_jacobian(&mut self) -> bool {
        if self.jacobian_at != JacobianAt::Current {
            self.revision += 1;
            if self.maps.jacobian(
                &self.x,
                Region::new(&self.lower, &self.upper, &self.scale),
                &mut self.jacobian,
            ) {
                self.jacobian_at = JacobianAt::Current;
            }
        }
        self.jacobian_at == JacobianAt::Current
    }

    /// Moves to the differentiated trial point. The old point becomes the trial point.
    pub fn accept(&mut self) {
        debug_assert!(self.jacobian_at == JacobianAt::Trial);
        std::mem::swap(&mut self.x, &mut self.trial.x);
        std::mem::swap(&mut self.c, &mut self.trial.c);
        self.jacobian_at = JacobianAt::Current;
        self.revision += 1;
        self.version += 1;
        self.rounding = None;
        self.evaluate_objective();
    }

    /// Δf(x; d).
    pub fn delta(&mut self, direction: &[f64]) -> f64 {
        self.jacobian.apply(direction, &mut self.trial.image);
        self.loss.change(&self.c, &self.trial.image) + self.regularizer.change(&self.x, direction)
    }
}
