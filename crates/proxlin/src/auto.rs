//! The backend that picks another by the structure of the subproblem.

use crate::BackendChoice;
use proxlin_subproblem::{Backend, BackendError, Norm, Step, Subproblem};

/// The fastest first.
const PREFERENCE: [BackendChoice; 3] = [
    BackendChoice::Structured,
    BackendChoice::Prox,
    BackendChoice::Clarabel,
];

pub(crate) struct Auto {
    candidates: Vec<Box<dyn Backend>>,
    /// The candidate that took the run's first subproblem.
    chosen: Option<usize>,
}

impl Default for Auto {
    fn default() -> Self {
        Self {
            candidates: PREFERENCE
                .into_iter()
                .filter_map(|choice| choice.create().ok())
                .collect(),
            chosen: None,
        }
    }
}

impl Auto {
    fn pick(&self, subproblem: &Subproblem<'_>) -> Result<usize, BackendError> {
        let mut refusal = None;
        for (index, candidate) in self.candidates.iter().enumerate() {
            match candidate.check(subproblem) {
                Ok(()) => return Ok(index),
                Err(error) => refusal = Some(error),
            }
        }
        Err(refusal.unwrap_or_else(|| BackendError::Failed("no backend is compiled in".into())))
    }
}

impl Backend for Auto {
    fn name(&self) -> &'static str {
        self.chosen
            .map_or("auto", |index| self.candidates[index].name())
    }

    fn check(&self, subproblem: &Subproblem<'_>) -> Result<(), BackendError> {
        self.pick(subproblem).map(drop)
    }

    fn prefers_true_hessian(&self, subproblem: &Subproblem<'_>) -> bool {
        self.pick(subproblem)
            .is_ok_and(|index| self.candidates[index].prefers_true_hessian(subproblem))
    }

    fn preferred_norm(&self, subproblem: &Subproblem<'_>) -> Norm {
        self.pick(subproblem).map_or(Norm::Infinity, |index| {
            self.candidates[index].preferred_norm(subproblem)
        })
    }

    fn preferred_fraction(&self, subproblem: &Subproblem<'_>) -> f64 {
        self.pick(subproblem).map_or(1.0, |index| {
            self.candidates[index].preferred_fraction(subproblem)
        })
    }

    fn outweighs_hessian(&mut self, subproblem: &Subproblem<'_>) -> bool {
        self.pick(subproblem)
            .is_ok_and(|index| self.candidates[index].outweighs_hessian(subproblem))
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        // Each candidate checks a subproblem before it starts on it.
        for (index, candidate) in self.candidates.iter_mut().enumerate() {
            match candidate.solve(subproblem, step) {
                Err(BackendError::Unsupported { .. }) => {}
                outcome => {
                    self.chosen.get_or_insert(index);
                    return outcome;
                }
            }
        }
        self.check(subproblem)
    }

    fn reset(&mut self) {
        self.chosen = None;
        self.candidates
            .iter_mut()
            .for_each(|candidate| candidate.reset());
    }
}
