//! The one place where a status is decided.

use crate::Status;

/// What is known about the iterate and its direction. A field that is `None` costs work, and is
/// filled in when [`decide`] asks for it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evidence {
    /// No step makes progress.
    pub is_stuck: bool,
    /// The penalty function is proved stationary.
    pub is_stationary: bool,
    pub is_feasible: bool,
    /// The penalty's rounding could hide the objective.
    pub is_masked: bool,
    /// Rounding hides a good part of f.
    pub is_swamped: bool,
    /// The step is worth taking even from a stationary point.
    pub is_refinable: bool,
    pub can_revive: bool,
    pub is_violation_reducible: Option<bool>,
    pub has_tried_outweighing: bool,
    pub has_tried_escaping: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    TryStep,
    Refine,
    LowerPenalty,
    RaisePenalty,
    Revive,
    MeasureViolation,
    OutweighObjective,
    Escape,
    Stop(Status),
}

pub(crate) fn decide(evidence: &Evidence) -> Action {
    let stop = |status| {
        if evidence.has_tried_escaping {
            Action::Stop(status)
        } else {
            Action::Escape
        }
    };
    let infeasible = || match evidence.is_violation_reducible {
        None => Action::MeasureViolation,
        Some(true) => Action::RaisePenalty,
        // The violation may be at a maximum or saddle, which shows once the objective is out of the way.
        Some(false) if !evidence.has_tried_outweighing => Action::OutweighObjective,
        Some(false) => stop(Status::Infeasible),
    };
    match *evidence {
        Evidence {
            is_stationary: true,
            is_masked: true,
            ..
        } => Action::LowerPenalty,
        Evidence {
            is_stationary: true,
            is_swamped: false,
            is_refinable: true,
            ..
        } => Action::Refine,
        Evidence {
            is_stationary: true,
            is_feasible: false,
            ..
        } => infeasible(),
        Evidence {
            is_stationary: true,
            is_swamped: false,
            ..
        } => stop(Status::Converged),
        Evidence {
            is_stuck: false, ..
        } => Action::TryStep,
        Evidence {
            can_revive: true, ..
        } => Action::Revive,
        Evidence {
            is_feasible: false, ..
        } => infeasible(),
        _ => stop(Status::Stalled),
    }
}
