//! What the three methods share. A run holds the parts, and passes work between them.

mod ending;

use crate::clock::Clock;
use crate::direction::{Direction, Outcome};
use crate::iterate::Iterate;
use crate::penalty::Penalty;
use crate::recovery::Recovery;
use crate::report::{Observer, Report, describe_step};
use crate::scaling::Scaling;
use crate::subproblems::Subproblems;
use crate::termination::Termination;
use crate::{Error, Iteration, Settings, Status};
use proxlin_core::Problem;
use proxlin_subproblem::{Backend, Step};

/// Rejections at one point, after which a rash step is taken.
const WARY_REJECTIONS: usize = 3;
/// A step that gains this share of its prediction is no accident, however much J has changed.
const FORESEEN: f64 = 0.75;

/// The parts of a run that hold its memory, which the next run on the problem can have.
pub(crate) struct Parts<'p>(Iterate<'p>, Direction);

pub(crate) struct Run<'p, 'r> {
    settings: &'r Settings,
    iterate: Iterate<'p>,
    scaling: Scaling,
    subproblems: Subproblems<'r>,
    direction: Direction,
    penalty: Penalty,
    termination: Termination<'r>,
    recovery: Recovery,
    report: Report<'r>,
}

impl<'p, 'r> Run<'p, 'r> {
    pub fn start<'b: 'r, 'o: 'r>(
        problem: &'p Problem<'p>,
        start: &[f64],
        settings: &'r Settings,
        backend: &'r mut (dyn Backend + 'b),
        observer: Observer<'o>,
        earlier: Option<Parts<'p>>,
    ) -> Result<Self, Error> {
        let clock = Clock::start(settings.time_limit);
        settings.check(problem.map().inputs())?;
        let (mut iterate, earlier) = match earlier {
            Some(Parts(iterate, direction)) => (iterate, Some(direction)),
            None => (Iterate::new(problem)?, None),
        };
        iterate.start(start, settings.scale.as_deref())?;
        let mut penalty = Penalty::new(problem, &iterate, settings.feasibility_tolerance)?;
        let scaling = Scaling::start(&mut iterate, settings.scale.is_none(), |iterate| {
            penalty.distances(&iterate.c)
        });
        iterate.evaluate_objective();
        if !penalty.is_empty() {
            penalty.calibrate(&mut iterate);
        }
        let subproblems = Subproblems::new(backend, &iterate, settings, clock.deadline)?;
        let mut direction = Direction::new(&mut iterate, &subproblems, settings)?;
        direction.start(&iterate, earlier);
        direction.limit.radius =
            (direction.limit.radius * scaling.first_reach(&iterate)).min(f64::MAX);
        Ok(Self {
            direction,
            termination: Termination::new(settings, &penalty),
            recovery: Recovery::default(),
            report: Report::new(clock, observer, settings.history),
            settings,
            iterate,
            scaling,
            subproblems,
            penalty,
        })
    }

    pub fn announce_start(&mut self) -> Result<(), Status> {
        let record = Iteration {
            radius: self.radius(),
            accepted: true,
            ..Iteration::default()
        };
        self.report.observe(record, &self.iterate, &self.penalty)
    }

    pub fn need_descent_directions(&mut self) {
        (
            self.direction.descent_only,
            self.subproblems.needs_semidefinite,
        ) = (true, true);
    }

    /// Whether to take no steps but the paper's.
    pub fn is_plain(&self) -> bool {
        !self.settings.corrections
    }

    pub fn is_constrained(&self) -> bool {
        !self.penalty.is_empty()
    }

    pub fn radius(&self) -> f64 {
        self.direction.limit.radius
    }

    /// The scaled length of the direction.
    pub fn step_norm(&self) -> f64 {
        self.direction.length(&self.iterate)
    }

    /// What a line search needs: the iterate, the direction, and the rounding to allow for.
    pub fn line(&mut self) -> (&mut Iterate<'p>, &Step, f64) {
        let noise = self.direction.noise_allowance(&self.iterate);
        (&mut self.iterate, &self.direction.step, noise)
    }

    /// Finds a direction with a negative model value, or ends the run.
    pub fn find_direction(&mut self) -> Result<(), Status> {
        loop {
            self.restore_jacobian()?;
            if self.report.clock.is_overdue() {
                return Err(Status::TimeLimit);
            }
            self.direction.compute(
                &mut self.iterate,
                &mut self.subproblems,
                |direction, iterate, subproblems| {
                    self.penalty.steer(direction, iterate, subproblems)
                },
            );
            if self.is_worth_trying()? {
                return self.check_iterations();
            }
            self.restart();
        }
    }

    fn restart(&mut self) {
        self.termination.progress.restart();
        self.direction.limit.restart();
    }

    fn check_iterations(&self) -> Result<(), Status> {
        if self.iterate.steps >= self.settings.max_iterations {
            return Err(Status::IterationLimit);
        }
        Ok(())
    }

    /// Evaluates x + d, and returns the actual change in f as a share of the model's.
    pub fn try_direction(&mut self) -> f64 {
        self.direction.try_step(&mut self.iterate)
    }

    /// Lets corrections replace the trial point until the ratio passes `goal`.
    pub fn correct(&mut self, ratio: f64, goal: f64) -> f64 {
        self.direction
            .correct(&mut self.iterate, &mut self.subproblems, ratio, goal)
    }

    pub fn try_newton_step(&mut self, ratio: f64) -> f64 {
        self.direction.try_newton_step(&mut self.iterate, ratio)
    }

    pub fn is_corrected(&self) -> bool {
        self.direction.correction.is_applied()
    }

    pub fn drop_correction(&mut self) -> f64 {
        self.direction.correction.withdraw()
    }

    /// Whether a run can go on from the trial point, which gained this `ratio`. It needs a Jacobian
    /// there, and a few shorter steps are tried before one that may have no way back.
    pub fn differentiate_trial(&mut self, ratio: f64) -> bool {
        let is_wary = !self.is_plain() && self.direction.limit.rejections < WARY_REJECTIONS;
        self.iterate.differentiate_trial() && !(is_wary && self.is_rash(ratio))
    }

    fn is_rash(&self, ratio: f64) -> bool {
        let iterate = &self.iterate;
        // The first radius is a share of own sizes, which a distant origin makes far too long.
        let is_leap = iterate.steps == 0 && !iterate.is_large() && iterate.has_new_slopes();
        // Other objectives than fits are meant to level out.
        is_leap && ratio < FORESEEN || iterate.is_fit() && iterate.has_reached_plateau()
    }

    /// Moves to the differentiated trial point, reached with `t` times the direction.
    pub fn accept(&mut self, t: f64, ratio: f64, next_radius: f64) -> Result<(), Status> {
        self.advance(t, ratio, next_radius)?;
        if self.is_plain() || self.check_iterations().is_err() {
            return Ok(());
        }
        let size = self.iterate.size.movable + self.penalty.value(&self.iterate);
        let limit = self
            .recovery
            .find_limit(&mut self.iterate, &self.direction.step, size);
        limit.map_or(Ok(()), |step| self.jump(step).map(drop))
    }

    fn advance(&mut self, t: f64, ratio: f64, next_radius: f64) -> Result<(), Status> {
        self.keep_if_best_feasible();
        let Self {
            iterate,
            direction,
            penalty,
            ..
        } = self;
        let record = describe_step(iterate, direction, t, ratio);
        let mut outcome = Outcome::before_move(iterate, direction, penalty.value(iterate), t);
        if outcome.is_fresh_ground() {
            iterate.forget_troubles();
            penalty.feasibility.forget_crowding();
            self.subproblems.failure = None;
        }
        outcome.drift = iterate.accept();
        self.termination
            .progress
            .note_step(iterate, &outcome, direction.limit.last_step);
        direction.follow_curvature(iterate, &outcome, penalty.is_empty());
        let rescaling = self
            .scaling
            .update(iterate, |iterate| penalty.distances(&iterate.c));
        outcome.scale_growth = rescaling.growth;
        direction.limit.after_step(&outcome, next_radius);
        direction.limit.change_unit(rescaling.unit);
        penalty.refresh(iterate, &direction.step.multipliers);
        self.report.observe(record, iterate, penalty)
    }

    /// Moves to a trial point that no direction led to. Fails if c has no derivative there.
    fn jump(&mut self, step: Step) -> Result<bool, Status> {
        let ratio = self.iterate.trial.change / step.model_value;
        let last = self.direction.adopt(step, &self.iterate);
        if !self.iterate.differentiate_trial() {
            self.direction.step = last;
            return self.restore_jacobian().map(|()| false);
        }
        let radius = self.radius().min(1.0);
        self.direction.limit.radius = self.step_norm().max(radius);
        self.advance(1.0, ratio, radius)?;
        self.direction.limit.radius = radius;
        self.restart();
        Ok(true)
    }

    pub fn reject(&mut self, ratio: f64, next_radius: f64) -> Result<(), Status> {
        let direction = &mut self.direction;
        let record = describe_step(&self.iterate, direction, 0.0, ratio);
        direction.limit.after_rejection(next_radius);
        direction
            .curvature
            .after_rejection(&direction.step, direction.directional_curvature);
        self.report.observe(record, &self.iterate, &self.penalty)
    }

    /// Follows a line search that found no end. Either the direction is a ray, which is tested
    /// next, or the constraints are too cheap to violate.
    pub fn reject_endless_line(&mut self, ratio: f64) -> Result<(), Status> {
        self.termination.rays.suspect();
        self.restore_jacobian()?;
        self.penalty.raise(&mut self.iterate);
        self.reject(ratio, 0.5 * self.radius())
    }
}
