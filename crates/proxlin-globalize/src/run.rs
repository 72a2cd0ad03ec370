//! What the three methods share. A run holds the parts, and passes work between them.

use crate::clock::Clock;
use crate::direction::Direction;
use crate::iterate::{Iterate, row_reach};
use crate::penalty::Penalty;
use crate::recovery::{Escape, Recovery};
use crate::report::{Observer, Report, Snapshot, describe_step};
use crate::scaling::Scaling;
use crate::subproblems::Subproblems;
use crate::termination::{Action, Termination, decide};
use crate::{Error, Evaluations, Iteration, Settings, Solution, Status};
use proxlin_core::Problem;
use proxlin_core::kernels::norm2;
use proxlin_subproblem::{Backend, Step};

/// A longer step can carry a variable across zero, and so across a pole. The radius passes this
/// only after the model has predicted what is left of f, and not just most of the decrease.
const CAUTIOUS_RADIUS: f64 = 0.8;
/// A fit whose objective falls to this share in one step does well without H.
const FAST_FIT: f64 = 0.8;

pub(crate) struct Run<'p> {
    settings: &'p Settings,
    iterate: Iterate<'p>,
    scaling: Scaling,
    subproblems: Subproblems<'p>,
    direction: Direction,
    penalty: Penalty,
    termination: Termination<'p>,
    recovery: Recovery,
    report: Report<'p>,
}

impl<'p> Run<'p> {
    pub fn start<'b: 'p, 'o: 'p>(
        problem: &'p Problem<'p>,
        start: &[f64],
        settings: &'p Settings,
        backend: &'p mut (dyn Backend + 'b),
        observer: Observer<'o>,
    ) -> Result<Self, Error> {
        let clock = Clock::start(settings.time_limit);
        settings.check(problem.map().inputs())?;
        let mut iterate = Iterate::start(problem, start, settings.scale.as_deref())?;
        let mut penalty = Penalty::new(problem, &iterate)?;
        let scaling = Scaling::start(&mut iterate, settings.scale.is_none(), |iterate| {
            penalty.distances(&iterate.c)
        });
        if !penalty.is_empty() {
            penalty.calibrate(&mut iterate);
        }
        let subproblems = Subproblems::new(backend, &iterate, settings, clock.deadline)?;
        let direction = Direction::new(&mut iterate, subproblems.norm, settings)?;
        // Only an objective that can be negative can be unbounded.
        let slope = if iterate.is_fit() {
            0.0
        } else {
            norm2(&row_reach(&iterate.jacobian, &iterate.scale)[..penalty.rows.start])
        };
        iterate.set_bottom(slope);
        Ok(Self {
            termination: Termination::new(settings, &iterate, &penalty),
            recovery: Recovery::default(),
            report: Report::new(clock, observer, settings.history),
            settings,
            iterate,
            scaling,
            subproblems,
            direction,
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
        self.direction.descent_only = true;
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
            if !self.iterate.restore_jacobian() {
                return Err(Status::Stalled);
            }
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
            self.termination.restart();
            self.direction.limit.restart();
        }
    }

    /// Acts on the evidence. Returns false if that has changed the problem or the point.
    fn is_worth_trying(&mut self) -> Result<bool, Status> {
        let mut evidence = self.termination.gather(
            &mut self.iterate,
            &mut self.direction,
            &mut self.subproblems,
            &self.penalty,
            &self.scaling,
        );
        evidence.can_revive = self.recovery.can_revive();
        if evidence.is_stationary
            && evidence.is_feasible
            && !evidence.is_masked
            && !evidence.is_swamped
        {
            self.report.keep_certified(self.snapshot());
        }
        loop {
            match decide(&evidence) {
                Action::TryStep => return Ok(true),
                Action::Refine => {
                    self.termination.note_refinement();
                    return Ok(true);
                }
                Action::LowerPenalty => {
                    break self.penalty.lower(&mut self.iterate, &self.direction.step);
                }
                Action::RaisePenalty => break self.raise_penalty()?,
                Action::Revive => break self.recovery.revive(&mut self.direction),
                Action::MeasureViolation => {
                    evidence.is_violation_reducible =
                        Some(self.termination.is_violation_reducible(
                            &mut self.iterate,
                            &mut self.subproblems,
                            &self.penalty,
                        ));
                }
                Action::OutweighObjective => {
                    self.direction.curvature.forget();
                    if self.penalty.outweigh_objective(&mut self.iterate) {
                        break;
                    }
                    evidence.has_tried_outweighing = true;
                }
                Action::Escape if self.escape()? => break,
                Action::Escape => evidence.has_tried_escaping = true,
                Action::Stop(status) => return Err(status),
            }
        }
        Ok(false)
    }

    /// Takes a step that lowers f by clearly more than the threshold, if it finds one.
    fn escape(&mut self) -> Result<bool, Status> {
        let threshold = self.termination.threshold;
        let at_least_value =
            self.iterate.is_fit() && self.iterate.size <= threshold && self.is_feasible();
        if !self.settings.corrections || at_least_value {
            return Ok(false);
        }
        self.check_iterations()?;
        let escape = Escape {
            iterate: &mut self.iterate,
            direction: &mut self.direction,
            subproblems: &mut self.subproblems,
            gain: 10.0 * threshold,
        };
        match escape.find(
            &self.penalty,
            self.report.iterations == 0,
            self.scaling.is_automatic(),
        ) {
            Some(ratio) => self
                .accept(1.0, ratio, self.radius().min(1.0))
                .map(|()| true),
            None => Ok(false),
        }
    }

    fn check_iterations(&self) -> Result<(), Status> {
        if self.report.iterations >= self.settings.max_iterations {
            return Err(Status::IterationLimit);
        }
        Ok(())
    }

    fn is_feasible(&mut self) -> bool {
        self.penalty
            .is_feasible(&mut self.iterate, self.settings.feasibility_tolerance)
    }

    fn raise_penalty(&mut self) -> Result<(), Status> {
        self.penalty
            .raise(&mut self.iterate)
            .then_some(())
            .ok_or(Status::Stalled)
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

    pub fn differentiate_trial(&mut self) -> bool {
        self.iterate.differentiate_trial()
    }

    /// Moves to the differentiated trial point, reached with `t` times the direction.
    pub fn accept(&mut self, t: f64, ratio: f64, next_radius: f64) -> Result<(), Status> {
        let Self {
            iterate,
            direction,
            penalty,
            termination,
            report,
            ..
        } = self;
        let record = describe_step(iterate, direction, t, ratio);
        let (in_noise, before) = (direction.is_in_noise(iterate), iterate.objective);
        let shortfall = iterate.trial.change - direction.step.model_value;
        let is_faithful = shortfall <= 0.1 * (iterate.size + direction.step.model_value).abs();
        let next_radius = if is_faithful {
            next_radius
        } else {
            next_radius.min(direction.limit.radius.max(CAUTIOUS_RADIUS))
        };
        if !penalty.is_empty()
            && penalty.largest_miss(&iterate.c) <= self.settings.feasibility_tolerance
        {
            let bound = termination.certificate.bound(iterate);
            report.keep_if_best(before, || Snapshot::new(iterate, direction, penalty, bound));
        }
        termination.note_step(t * record.step_norm, direction.limit.last_step, in_noise);
        iterate.accept();
        if report.iterations == 0 {
            termination.note_first_step(iterate.trial.change);
        }
        if !in_noise {
            iterate.measured_noise = 0.0;
        }
        report.iterations += 1;
        let fast_fit =
            iterate.is_fit() && penalty.is_empty() && iterate.objective < FAST_FIT * before;
        let met = (!in_noise).then_some(direction.directional_curvature);
        direction
            .curvature
            .after_step(iterate, &direction.step, met, fast_fit);
        self.scaling
            .update(iterate, |iterate| penalty.distances(&iterate.c));
        direction
            .limit
            .after_step(t * record.step_norm, next_radius);
        report.observe(record, iterate, penalty)?;
        match termination.divergence(iterate, &self.scaling, before) {
            (true, _) if self.is_feasible() => Err(Status::Unbounded),
            (true, _) => self.raise_penalty(),
            (false, true) => Err(Status::Stalled),
            (false, false) => Ok(()),
        }
    }

    /// Moves to a trial point where f has fallen past any meaning.
    pub fn accept_divergence(&mut self, ratio: f64) -> Result<(), Status> {
        if self.penalty.violation(&self.iterate.trial.c, None)
            > self.penalty.violation(&self.iterate.c, None)
        {
            // Only the penalty function is unbounded, which says that the penalty is too weak.
            self.raise_penalty()?;
            return self.reject(ratio, 0.5 * self.step_norm());
        }
        self.accept(1.0, ratio, self.radius())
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

    fn snapshot(&self) -> Snapshot {
        let bound = self.termination.certificate.bound(&self.iterate);
        Snapshot::new(&self.iterate, &self.direction, &self.penalty, bound)
    }

    pub fn finish(mut self, status: Status) -> Solution {
        let (status, point) = if status == Status::Converged {
            (status, self.snapshot())
        } else if self.iterate.restore_jacobian() {
            self.termination
                .certificate
                .prove(&self.iterate, &mut self.direction, None, 0.0);
            let is_feasible = self.is_feasible();
            let margin = self
                .termination
                .current_threshold(&self.iterate, &self.penalty);
            self.report
                .best(status, self.snapshot(), is_feasible, margin)
        } else {
            self.report.best(status, self.snapshot(), false, 0.0)
        };
        let evaluations = Evaluations {
            subproblems: self.subproblems.solved,
            ..self.iterate.maps.evaluations
        };
        self.report
            .into_solution(status, point, evaluations, self.subproblems.backend_name())
    }
}
