//! The current point and one trial point, with the function values there.

mod maps;
mod stacking;

use crate::Error;
pub(crate) use maps::Maps;
use proxlin_core::form::Form;
use proxlin_core::kernels::{all_finite, for_each_chunk, zeros};
use proxlin_core::{Error as Invalid, Jacobian, Problem, Region};
use proxlin_subproblem::{Norm, Subproblem, TrustBall};

/// f is unbounded once it has fallen by this many times its first size and slope.
const BOTTOMLESS: f64 = 1.0 / (f64::EPSILON * f64::EPSILON);

/// Where the one stored Jacobian was evaluated. A second would double the memory of a tall fit.
#[derive(Clone, Copy, PartialEq)]
enum JacobianAt {
    Current,
    Trial,
    Elsewhere,
}

pub(crate) struct Walk<'p> {
    pub maps: Maps<'p>,
    /// h, with the penalty on the constraints' rows.
    pub loss: Form,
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
    pub trial_x: Vec<f64>,
    pub trial_c: Vec<f64>,
    /// f at the trial point less f at the current one; +∞ if it is not defined there.
    pub trial_change: f64,
    /// A change in f this negative means that f is unbounded.
    pub bottomless: f64,
    step: Vec<f64>,
    image: Vec<f64>,
}

impl<'p> Walk<'p> {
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
        Ok(Self {
            scale: scale.map_or_else(|| vec![1.0; x.len()], <[f64]>::to_vec),
            trial_x: x.clone(),
            trial_c: zeros(c.len()),
            trial_change: f64::INFINITY,
            bottomless: f64::NEG_INFINITY,
            step: vec![0.0; x.len()],
            image: zeros(c.len()),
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
        })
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

    /// Makes x + t·d the trial point, and returns the change in f.
    pub fn try_step(&mut self, direction: &[f64], t: f64) -> f64 {
        if self.jacobian_at == JacobianAt::Trial {
            self.jacobian_at = JacobianAt::Elsewhere;
        }
        self.trial_change = self
            .change_at(direction, t)
            .filter(|change| change.is_finite())
            .unwrap_or(f64::INFINITY);
        self.trial_change
    }

    /// Makes x + d the trial point unless that is worse than the present one by `margin` or more.
    /// Returns whether it did.
    pub fn try_rival(&mut self, direction: &[f64], margin: f64) -> bool {
        let (x, c, change) = (
            self.trial_x.clone(),
            self.trial_c.clone(),
            self.trial_change,
        );
        if self.try_step(direction, 1.0) - margin >= change {
            (self.trial_x, self.trial_c, self.trial_change) = (x, c, change);
            return false;
        }
        true
    }

    /// The change in c, right after a trial step that was defined.
    pub fn trial_image(&self) -> &[f64] {
        &self.image
    }

    fn change_at(&mut self, direction: &[f64], t: f64) -> Option<f64> {
        self.step
            .iter_mut()
            .zip(direction)
            .for_each(|(step, d)| *step = t * d);
        let regularizer_change = self.regularizer.change(&self.x, &self.step);
        self.regularizer
            .advance(&self.x, &self.step, &mut self.trial_x);
        // The projection only mends rounding, since the step is known to stay in the domain.
        let inside = regularizer_change < f64::INFINITY
            && all_finite(&self.trial_x)
            && self.regularizer.project(&mut self.trial_x).is_ok();
        if !inside || !self.maps.value(&self.trial_x, &mut self.trial_c) {
            return None;
        }
        self.step
            .iter_mut()
            .zip(self.trial_x.iter().zip(&self.x))
            .for_each(|(step, (to, from))| *step = to - from);
        let (to, from) = (&self.trial_c, &self.c);
        for_each_chunk(&mut self.image, |rows, image| {
            image
                .iter_mut()
                .zip(to[rows.clone()].iter().zip(&from[rows]))
                .for_each(|(change, (to, from))| *change = to - from);
        });
        Some(self.loss.change(&self.c, &self.image) + self.regularizer.change(&self.x, &self.step))
    }

    /// Evaluates the Jacobian at the trial point, in place of the current one.
    pub fn differentiate_trial(&mut self) -> bool {
        if self.jacobian_at != JacobianAt::Trial {
            let region = Region::new(&self.lower, &self.upper, &self.scale);
            let defined = self
                .maps
                .jacobian(&self.trial_x, region, &mut self.jacobian);
            self.jacobian_at = if defined {
                JacobianAt::Trial
            } else {
                JacobianAt::Elsewhere
            };
        }
        self.jacobian_at == JacobianAt::Trial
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
        std::mem::swap(&mut self.x, &mut self.trial_x);
        std::mem::swap(&mut self.c, &mut self.trial_c);
        self.jacobian_at = JacobianAt::Current;
        self.revision += 1;
    }

    /// Δf(x; d).
    pub fn delta(&mut self, direction: &[f64]) -> f64 {
        self.jacobian.apply(direction, &mut self.image);
        self.loss.change(&self.c, &self.image) + self.regularizer.change(&self.x, direction)
    }

    /// Δf(x′; μ·d) at the differentiated trial point x′.
    pub fn delta_at_trial(&mut self, direction: &[f64], mu: f64) -> f64 {
        self.step
            .iter_mut()
            .zip(direction)
            .for_each(|(step, d)| *step = mu * d);
        self.jacobian.apply(&self.step, &mut self.image);
        self.loss.change(&self.trial_c, &self.image)
            + self.regularizer.change(&self.trial_x, &self.step)
    }
}
