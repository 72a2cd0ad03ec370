//! The current point and one trial point, with the function values there.

mod drift;
mod inner;
mod maps;
mod noise;
mod reach;
mod rounding;
mod size;
mod stacking;
mod trial;

use crate::Error;
use drift::Drift;
pub(crate) use inner::InnerRounding;
pub(crate) use maps::Maps;
use proxlin_core::form::{Atom, Form};
pub(crate) use proxlin_core::kernels::UNIT;
use proxlin_core::kernels::zeros;
use proxlin_core::{Error as Invalid, Jacobian, Problem, Region};
use proxlin_subproblem::{Norm, Subproblem, TrustBall};
pub(crate) use reach::{column_reach, row_reach};
pub(crate) use rounding::Rounding;
pub(crate) use size::{Size, holds_for_a_quarter, lower_quartile};
pub(crate) use stacking::for_each_entry;
use trial::Trial;

/// Past this size, products of variables and slopes overflow.
pub(crate) const OUT_OF_RANGE: f64 = 1e150;
/// A change in f can be measured from this multiple of its rounding on.
const VISIBLE: f64 = 10.0;
/// Finite differences of an affine map change by less than this.
const AFFINE_DRIFT: f64 = 1e-4;
/// A user's function may hide a set, so it is kept, with this weight that is too little to matter.
const DOMAIN_WEIGHT: f64 = 1e-12;

/// With more variables, a sparse problem is scaled by its Jacobian, and H is not estimated.
const LARGE: usize = 300;
/// With constraints, dense algebra on the active set loses to sparse algebra much sooner.
const LARGE_WITH_CONSTRAINTS: usize = 60;

/// Whether the atom's value has no natural zero, so that any constant may be in it.
pub(crate) fn is_signed(atom: &Atom) -> bool {
    matches!(
        atom,
        Atom::Linear(_)
            | Atom::Max {
                absolute: false,
                ..
            }
    )
}

/// Where the one stored Jacobian was evaluated. A second would double the memory of a tall fit.
#[derive(Clone, Copy, PartialEq)]
enum JacobianAt {
    Current,
    Trial,
    Elsewhere,
}

pub(crate) struct Iterate<'p> {
    pub maps: Maps<'p>,
    /// The h that is minimized, with the penalty on the constraints' rows.
    pub loss: Form,
    /// The g that is minimized.
    pub regularizer: Form,
    /// h as the problem states it.
    pub stated_loss: Form,
    /// g as the problem states it, while the objective is set aside to seek a feasible point.
    stated_regularizer: Option<Form>,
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
    drift: Drift,
    /// The objective, with no penalty.
    pub objective: f64,
    pub size: Size,
    /// Estimated only near the end, where it matters.
    pub rounding: Option<Rounding>,
    /// The noise in each row of c that was last measured, while the steps since then were lost in
    /// it; or empty.
    pub measured_noise: Vec<f64>,
    /// Changes whenever x or h does, and with them all that was proved.
    pub version: u64,
    /// Accepted steps.
    pub steps: usize,
    /// Whether J has stayed the same over every step so far.
    pub seems_affine: bool,
    pub trial: Trial,
}

impl<'p> Iterate<'p> {
    /// Room for the points of a problem. It holds none until [`Self::start`].
    pub fn new(problem: &'p Problem<'p>) -> Result<Self, Error> {
        let (mut maps, regularizer) = (Maps::new(problem)?, problem.regularizer_form()?);
        let (n, m) = (problem.map().inputs(), maps.rows());
        let mut loss = Form::zero(m);
        loss.append(0..problem.map().outputs(), problem.loss_form()?)?;
        let (lower, upper) = (0..n).map(|j| regularizer.scalar(j).bounds()).unzip();
        Ok(Self {
            drift: Drift::default(),
            scale: vec![1.0; n],
            x: vec![0.0; n],
            c: zeros(m),
            trial: Trial::new(n, m),
            objective: 0.0,
            size: Size::default(),
            rounding: None,
            measured_noise: Vec::new(),
            version: 0,
            steps: 0,
            seems_affine: true,
            stated_loss: loss.clone(),
            stated_regularizer: None,
            jacobian: maps.new_jacobian(),
            jacobian_at: JacobianAt::Elsewhere,
            revision: 0,
            maps,
            loss,
            regularizer,
            lower,
            upper,
        })
    }

    /// Moves to the start of a run, and forgets any run before it.
    pub fn start(&mut self, start: &[f64], scale: Option<&[f64]>) -> Result<(), Error> {
        Invalid::check_length("the start", self.x.len(), start.len())?;
        start.iter().try_for_each(|&x| {
            Invalid::check_parameter("an entry of the start", x, true, "finite").map(drop)
        })?;
        if let Some(stated) = self.stated_regularizer.take() {
            self.regularizer = stated;
        }
        self.loss.clone_from(&self.stated_loss);
        self.x.copy_from_slice(start);
        self.regularizer.project(&mut self.x)?;
        let region = Region::new(&self.lower, &self.upper, scale.unwrap_or_default());
        (self.maps).at_start(&self.x, region, (&mut self.c, &mut self.jacobian))?;
        let value = self.loss.value(&self.c) + self.regularizer.value(&self.x);
        if !value.is_finite() {
            return Err(Error::UndefinedAtStart {
                what: "the objective".into(),
                cause: format!("its value is {value}"),
            });
        }
        match scale {
            Some(scale) => self.scale.copy_from_slice(scale),
            None => self.scale.fill(1.0),
        }
        self.drift.start(&self.jacobian);
        self.trial.x.copy_from_slice(&self.x);
        self.trial.change = f64::INFINITY;
        self.measured_noise.clear();
        (self.objective, self.size, self.rounding) = (0.0, Size::default(), None);
        (self.version, self.revision, self.steps) = (0, 0, 0);
        (self.jacobian_at, self.seems_affine) = (JacobianAt::Current, true);
        Ok(())
    }

    pub fn is_large(&self) -> bool {
        self.x.len() > LARGE
    }

    pub fn is_large_and_sparse(&self) -> bool {
        let is_constrained = self.maps.residual_rows() < self.c.len();
        (self.is_large() || is_constrained && self.x.len() > LARGE_WITH_CONSTRAINTS)
            && matches!(self.jacobian, Jacobian::Sparse(_))
    }

    pub fn is_seeking_feasibility(&self) -> bool {
        self.stated_regularizer.is_some()
    }

    /// Keeps only the domain of g, or with `false` all of it again.
    pub fn set_objective_aside(&mut self, is_aside: bool) {
        if let Some(stated) = self.stated_regularizer.take() {
            self.regularizer = stated;
        }
        if is_aside {
            let domain = self.domain();
            self.stated_regularizer = Some(std::mem::replace(&mut self.regularizer, domain));
        }
        self.evaluate_objective();
    }

    /// The sets in g.
    pub fn domain(&self) -> Form {
        let mut terms = self.regularizer.terms().iter();
        let is_opaque = terms.any(|term| matches!(term.atom, Atom::Custom { .. }));
        let weight = if is_opaque { DOMAIN_WEIGHT } else { 0.0 };
        self.regularizer
            .scaled(weight)
            .unwrap_or_else(|_| self.regularizer.clone())
    }

    /// Whether the loss measures residuals, so that zero is the least it can be.
    pub fn is_fit(&self) -> bool {
        !self
            .stated_loss
            .terms()
            .iter()
            .any(|term| is_signed(&term.atom))
    }

    /// Whether what is minimized is known never to be negative.
    pub fn is_nonnegative(&self) -> bool {
        let mut terms = self.loss.terms().iter().chain(self.regularizer.terms());
        !terms.any(|term| is_signed(&term.atom) || matches!(term.atom, Atom::Custom { .. }))
    }

    /// Whether that is zero to its rounding, so that no point can be better.
    pub fn is_least(&self) -> bool {
        let noise = self
            .rounding
            .as_ref()
            .map_or(0.0, |rounding| rounding.objective);
        self.size.whole <= noise && self.is_nonnegative()
    }

    /// Drops what was learnt of noise and refusals, once the run has moved on.
    pub fn forget_troubles(&mut self) {
        self.measured_noise.clear();
        self.maps.refusal = None;
    }

    /// Replaces h, as after a change of the penalty.
    pub fn set_loss(&mut self, loss: Form) {
        self.loss = loss;
        self.version += 1;
        if let Some(mut rounding) = self.rounding.take() {
            rounding.weigh(self);
            self.rounding = Some(rounding);
        }
    }

    pub fn estimate_rounding(&mut self) -> &Rounding {
        let rounding = self
            .rounding
            .take()
            .unwrap_or_else(|| Rounding::estimate(self));
        self.rounding.insert(rounding)
    }

    /// The rounding of f, or zero while that is not estimated.
    pub fn noise(&self) -> f64 {
        self.rounding
            .as_ref()
            .map_or(0.0, |rounding| rounding.objective + rounding.penalty)
    }

    /// Whether f is too coarse to show this predicted change.
    pub fn hides(&self, model_value: f64) -> bool {
        self.rounding.is_some() && -model_value <= VISIBLE * self.noise()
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

    /// Has a Jacobian by finite differences made afresh before its next use.
    pub fn doubt_jacobian(&mut self) {
        if self.maps.forget_steps() {
            self.jacobian_at = JacobianAt::Elsewhere;
            self.version += 1;
        }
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

    /// Moves to the differentiated trial point. The old point becomes the trial point. Returns the
    /// largest change of a column of J, as a share of that column.
    pub fn accept(&mut self) -> f64 {
        debug_assert!(self.jacobian_at == JacobianAt::Trial);
        std::mem::swap(&mut self.x, &mut self.trial.x);
        std::mem::swap(&mut self.c, &mut self.trial.c);
        self.jacobian_at = JacobianAt::Current;
        self.revision += 1;
        self.version += 1;
        self.rounding = None;
        self.steps += 1;
        self.evaluate_objective();
        self.drift.accept();
        let drift = self.drift.share;
        self.seems_affine &= drift <= AFFINE_DRIFT;
        drift
    }

    /// Δf(x; d), given the `image` J·d.
    pub fn delta(&self, direction: &[f64], image: &[f64]) -> f64 {
        self.loss.change(&self.c, image) + self.regularizer.change(&self.x, direction)
    }
}
