//! Carrying out what [`decide`] says, up to the result.

use super::{Parts, Run};
use crate::refutation::{Finding, Refutation};
use crate::report::Snapshot;
use crate::termination::{Action, Challenge, Evidence, decide};
use crate::{Evaluations, Solution, Stall, Status};

impl<'p> Run<'p, '_> {
    /// Acts on the evidence. Returns false if that has changed the problem or the point.
    pub(super) fn is_worth_trying(&mut self) -> Result<bool, Status> {
        let Self {
            iterate,
            direction,
            subproblems,
            penalty,
            termination,
            ..
        } = self;
        let Some(mut evidence) = termination.gather(iterate, direction, subproblems, penalty)
        else {
            termination.progress.note_far_from_end();
            self.report.withdraw_certificate();
            return Ok(true);
        };
        if evidence.is_certified() {
            // With constraints, a lower objective may come from a larger violation.
            let share = if self.penalty.is_empty() {
                self.settings.tolerance
            } else {
                f64::INFINITY
            };
            self.report
                .keep_certified(self.snapshot(), share * self.iterate.size.whole);
        }
        let margin = self
            .termination
            .proof
            .levels(&self.iterate, &self.penalty, true)
            .threshold;
        evidence.was_certified &= self.report.has_certified(self.iterate.objective + margin);
        evidence.can_revive &= self.recovery.can_revive() && !self.is_plain();
        loop {
            match decide(&evidence) {
                Action::TryStep => return Ok(true),
                Action::Refine => {
                    self.termination.progress.note_refinement();
                    return Ok(true);
                }
                Action::Challenge => {
                    evidence.challenge = self.challenge(&evidence)?;
                    if evidence.challenge.is_some() {
                        continue;
                    }
                }
                Action::Recalibrate => self.penalty.recalibrate(&mut self.iterate),
                Action::Revive => self.recovery.revive(&mut self.iterate, &mut self.direction),
                Action::SeekFeasibility => {
                    self.penalty
                        .set_objective_aside(&mut self.iterate, evidence.is_endless);
                    self.direction.curvature.forget();
                }
                Action::ResumeObjective => {
                    self.termination.was_feasible = true;
                    self.direction.curvature.forget();
                    if !self.penalty.resume_objective(&mut self.iterate) {
                        return Err(self.report.stall(Stall::Penalty));
                    }
                }
                Action::Stop(Status::Stalled) => return Err(self.stall(&evidence)),
                Action::Stop(status) => return Err(status),
            }
            return Ok(false);
        }
    }

    /// Moves to a better point, or else says how the claim has fared.
    fn challenge(&mut self, evidence: &Evidence) -> Result<Option<Challenge>, Status> {
        let (may_jump, is_feasible) = (!self.is_plain(), evidence.is_feasible);

        let Self {
            iterate,
            direction,
            subproblems,
            penalty,
            termination,
            ..
        } = self;
        termination
            .proof
            .prove(iterate, direction, None, penalty, is_feasible);
        let mut levels = termination.proof.levels(iterate, penalty, is_feasible);
        if !(evidence.is_stationary || evidence.was_certified) {
            // With no claim at stake, a jump must beat creeping, or it would only prolong that.
            levels.raise_to(termination.progress.creep.pace());
        }
        let Some(certificate) = termination.proof.certificate(iterate) else {
            return Ok(Some(Challenge::Failed));
        };
        let refutation = Refutation {
            iterate,
            subproblems,
            penalty,
            levels,
            is_feasible,
            inner: Default::default(),
        };
        let (step, is_nearer) = match refutation.attempt(certificate, direction, may_jump) {
            // A backend that ran out of time has not looked.
            Finding::Nothing | Finding::Misled | Finding::Unsolved
                if self.report.clock.is_overdue() =>
            {
                return Err(Status::TimeLimit);
            }
            Finding::Nothing | Finding::Misled => return Ok(Some(Challenge::Survived)),
            Finding::Better(step) if may_jump => (step, false),
            Finding::Nearer(step) if self.recovery.allow_recentring() => (step, true),
            _ => return Ok(Some(Challenge::Failed)),
        };
        self.check_iterations()?;
        if !self.jump(step)? {
            return Ok(Some(Challenge::Failed));
        }
        if is_nearer {
            self.scaling.start_afresh(&mut self.iterate, |iterate| {
                self.penalty.distances(&iterate.c)
            });
        }
        self.report.withdraw_certificate();
        Ok(None)
    }

    fn stall(&mut self, evidence: &Evidence) -> Status {
        let cause =
            self.termination
                .explain(evidence, &self.iterate, &self.direction, &self.subproblems);
        self.report.stall(cause)
    }

    /// Fails only if the map has changed its mind.
    pub(super) fn restore_jacobian(&mut self) -> Result<(), Status> {
        if self.iterate.restore_jacobian() {
            return Ok(());
        }
        let reason = self.iterate.maps.refusal.clone().unwrap_or_default();
        Err(self.report.stall(Stall::Undefined(reason)))
    }

    fn snapshot(&self) -> Snapshot {
        let certificate = self.termination.proof.certificate(&self.iterate);
        let bound = certificate.map(|certificate| certificate.measure(&self.iterate));
        Snapshot::new(&self.iterate, &self.direction, &self.penalty, bound)
    }

    /// With constraints the newest point need not be the best.
    pub(super) fn keep_if_best_feasible(&mut self) {
        if !self.penalty.is_empty()
            && self.penalty.largest_miss(&self.iterate.c) <= self.settings.feasibility_tolerance
            && self.report.is_best(self.iterate.objective)
        {
            self.report.keep(self.snapshot());
        }
    }

    /// The result is built in the memory of an `earlier` one.
    pub fn finish(mut self, status: Status, earlier: Option<Solution>) -> (Solution, Parts<'p>) {
        let mut is_feasible = false;
        if status != Status::Converged && self.iterate.restore_jacobian() {
            is_feasible = self.penalty.is_feasible(&mut self.iterate);
            self.termination.proof.prove(
                &self.iterate,
                &mut self.direction,
                None,
                &self.penalty,
                is_feasible,
            );
        }
        let point = self.report.best(status, self.snapshot(), is_feasible);
        let evaluations = Evaluations {
            subproblems: self.subproblems.solved,
            ..self.iterate.maps.evaluations
        };
        let backend = self.subproblems.backend_name();
        let counts = (self.iterate.steps, evaluations);
        let solution = (self.report).into_solution(status, point, counts, backend, earlier);
        (solution, Parts(self.iterate, self.direction))
    }
}
