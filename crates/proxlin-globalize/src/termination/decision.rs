//! The one place where a status is decided.

use crate::Status;

/// What is known about the iterate and its direction. The default is a run far from its end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Evidence {
    /// The objective is set aside, so that "f" is the violation of the constraints.
    pub is_seeking: bool,
    pub is_feasible: bool,
    /// The run has stood on a point that is feasible, and not just too far out to tell.
    pub was_feasible: bool,
    /// The objective falls without end along a ray that violates no constraint further.
    pub is_endless: bool,
    /// A variable is too large to compute with.
    pub is_out_of_range: bool,
    /// A dual bound proves that f is stationary, to the tolerance or to its rounding.
    pub is_stationary: bool,
    /// The constraints' rounding hides so much that the bound says nothing.
    pub is_masked: bool,
    /// The step is worth taking even from a stationary point.
    pub is_refinable: bool,
    /// No step makes progress worth having.
    pub is_stuck: bool,
    /// An earlier point, no worse than this one, was proved stationary.
    pub was_certified: bool,
    pub can_recalibrate: bool,
    pub can_revive: bool,
    /// How an attempt to refute the claim went; `None` before it is made.
    pub challenge: Option<Challenge>,
}

impl Evidence {
    /// Whether this point would be the answer, if the claim survived.
    pub fn is_certified(&self) -> bool {
        self.is_stationary && self.is_feasible && !self.is_masked && !self.is_seeking
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Challenge {
    /// No better point was found, near or far.
    Survived,
    /// There is a better point that the method may not jump to, or the search itself failed.
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    TryStep,
    /// Try the step, from a point that is already certified.
    Refine,
    /// Choose the penalty's weights afresh.
    Recalibrate,
    /// Start afresh from this point.
    Revive,
    SeekFeasibility,
    ResumeObjective,
    /// Look for a better point, and go on from it or fill in [`Evidence::challenge`].
    Challenge,
    Stop(Status),
}

pub(crate) fn decide(evidence: &Evidence) -> Action {
    let &Evidence {
        is_seeking,
        is_feasible,
        is_stuck,
        challenge,
        ..
    } = evidence;
    let after_challenge = |action| challenge.map_or(Action::Challenge, |_| action);
    if is_seeking && is_feasible {
        return after_challenge(Action::ResumeObjective);
    }
    if evidence.is_endless {
        return match is_feasible && evidence.was_feasible {
            true => Action::Stop(Status::Unbounded),
            false => Action::SeekFeasibility,
        };
    }
    if evidence.is_out_of_range {
        return Action::Stop(Status::Stalled);
    }
    if evidence.is_stationary && evidence.is_masked && evidence.can_recalibrate {
        return Action::Recalibrate;
    }
    let is_proved = evidence.is_stationary && !evidence.is_masked;
    match (is_proved, is_stuck) {
        (false, false) => return Action::TryStep,
        (true, false) if evidence.is_refinable => return Action::Refine,
        (false, true) if evidence.can_revive && !evidence.was_certified => return Action::Revive,
        _ if !is_feasible && !is_seeking && !evidence.was_certified => {
            return Action::SeekFeasibility;
        }
        _ => {}
    }
    match challenge {
        None => Action::Challenge,
        Some(Challenge::Survived) if is_seeking && is_proved && !evidence.was_feasible => {
            Action::Stop(Status::Infeasible)
        }
        Some(Challenge::Survived) if !is_seeking && (is_proved || evidence.was_certified) => {
            Action::Stop(Status::Converged)
        }
        Some(Challenge::Failed) if !is_stuck => Action::TryStep,
        Some(_) => Action::Stop(Status::Stalled),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Action::{Recalibrate, Refine, ResumeObjective, Revive, SeekFeasibility, Stop, TryStep};

    const FACTS: [&str; 12] = [
        "seeking",
        "feasible",
        "was-feasible",
        "endless",
        "out-of-range",
        "stationary",
        "masked",
        "refinable",
        "stuck",
        "was-certified",
        "can-recalibrate",
        "can-revive",
    ];

    fn evidence(holds: impl Fn(usize) -> bool, challenge: Option<Challenge>) -> Evidence {
        Evidence {
            is_seeking: holds(0),
            is_feasible: holds(1),
            was_feasible: holds(2),
            is_endless: holds(3),
            is_out_of_range: holds(4),
            is_stationary: holds(5),
            is_masked: holds(6),
            is_refinable: holds(7),
            is_stuck: holds(8),
            was_certified: holds(9),
            can_recalibrate: holds(10),
            can_revive: holds(11),
            challenge,
        }
    }

    #[test]
    fn the_table() {
        let (survived, failed) = (Some(Challenge::Survived), Some(Challenge::Failed));
        for (facts, challenge, action) in [
            ("", None, TryStep),
            ("feasible stationary refinable", None, Refine),
            ("feasible stationary", None, Action::Challenge),
            ("feasible stationary", survived, Stop(Status::Converged)),
            ("feasible stationary", failed, TryStep),
            ("feasible stationary stuck", failed, Stop(Status::Stalled)),
            (
                "feasible stationary masked can-recalibrate",
                None,
                Recalibrate,
            ),
            (
                "feasible stationary masked stuck",
                survived,
                Stop(Status::Stalled),
            ),
            ("feasible stuck can-revive", None, Revive),
            ("feasible stuck", survived, Stop(Status::Stalled)),
            ("stuck was-certified", survived, Stop(Status::Converged)),
            ("stationary", None, SeekFeasibility),
            ("seeking stationary", survived, Stop(Status::Infeasible)),
            (
                "seeking stationary was-feasible",
                survived,
                Stop(Status::Stalled),
            ),
            ("seeking stuck", survived, Stop(Status::Stalled)),
            ("seeking feasible", survived, ResumeObjective),
            ("endless feasible", None, SeekFeasibility),
            (
                "endless feasible was-feasible",
                None,
                Stop(Status::Unbounded),
            ),
            (
                "out-of-range feasible stationary",
                None,
                Stop(Status::Stalled),
            ),
        ] {
            assert!(facts.split_whitespace().all(|fact| FACTS.contains(&fact)));
            let holds = |k: usize| facts.split_whitespace().any(|fact| fact == FACTS[k]);
            assert_eq!(
                decide(&evidence(holds, challenge)),
                action,
                "{facts}, {challenge:?}"
            );
        }
    }

    #[test]
    fn no_evidence_gives_a_claim_without_its_grounds() {
        for challenge in [None, Some(Challenge::Survived), Some(Challenge::Failed)] {
            for known in
                (0..1 << FACTS.len()).map(|bits| evidence(|k| bits >> k & 1 == 1, challenge))
            {
                let has_survived = challenge == Some(Challenge::Survived);
                let is_grounded = match decide(&known) {
                    Stop(Status::Converged) => {
                        has_survived && (known.is_certified() || known.was_certified)
                    }
                    Stop(Status::Infeasible) => {
                        has_survived
                            && known.is_seeking
                            && known.is_stationary
                            && !known.is_feasible
                    }
                    Stop(Status::Unbounded) => {
                        known.is_endless && known.is_feasible && known.was_feasible
                    }
                    Action::Challenge => challenge.is_none(),
                    _ => true,
                };
                assert!(is_grounded, "{known:?}");
            }
        }
    }
}
