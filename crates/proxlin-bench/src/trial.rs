//! One solve, with panics caught, judged from the point that it returns.

use crate::case::{Case, Reference};
use indicatif::{ProgressBar, ProgressStyle};
use proxlin::backend::BackendError;
use proxlin::{BackendChoice, Error, Method, Settings, Solution, Solver, Status};
use serde::Serialize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Verdict {
    Solved,
    /// The solve ended at a worse point, such as another local minimum.
    Missed,
    TimedOut,
    /// An error or a panic.
    #[default]
    Failed,
    Unsupported,
}

/// A line of the CSV and JSON reports.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Record {
    pub set: String,
    pub problem: String,
    pub backend: String,
    pub method: String,
    pub verdict: Verdict,
    pub status: String,
    /// Absent unless the point is feasible.
    pub objective: Option<f64>,
    pub reference: Option<f64>,
    pub iterations: usize,
    pub values: usize,
    pub jacobians: usize,
    pub seconds: f64,
    pub note: String,
}

pub(crate) struct Trial {
    pub record: Record,
    pub solution: Option<Solution>,
}

/// How to solve. Every trial runs on one thread.
#[derive(Clone, Copy)]
pub(crate) struct Setup {
    pub backend: BackendChoice,
    pub method: Method,
    pub limit: Duration,
}

impl Setup {
    pub fn run(&self, case: &Case, settings: Settings) -> Trial {
        let solver = Solver::new()
            .backend(self.backend)
            .method(self.method)
            .threads(1);
        let solver = solver.settings(settings.time_limit(self.limit));
        let began = Instant::now();
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            solver.solve(&case.problem, &case.start)
        }));
        let seconds = began.elapsed().as_secs_f64();
        let mut trial = self.failed(&case.set, &case.name, "");
        let record = &mut trial.record;
        record.seconds = seconds;
        match outcome {
            Ok(Ok(solution)) => {
                record.verdict = if solution.status == Status::TimeLimit {
                    Verdict::TimedOut
                } else {
                    Verdict::Missed
                };
                record.status = solution.status.to_string();
                record.objective = case.judge(&solution.x);
                record.iterations = solution.iterations;
                (record.values, record.jacobians) =
                    (solution.evaluations.values, solution.evaluations.jacobians);
                trial.solution = Some(solution);
            }
            Ok(Err(error)) => {
                if matches!(error, Error::Backend(BackendError::Unsupported { .. })) {
                    (record.verdict, record.status) = (Verdict::Unsupported, "unsupported".into());
                }
                record.note = error.to_string();
            }
            Err(_) => record.status = "panic".into(),
        }
        trial.grade(case.reference);
        trial
    }

    pub fn failed(&self, set: &str, name: &str, cause: &str) -> Trial {
        let record = Record {
            set: set.into(),
            problem: name.into(),
            backend: self.backend.to_string(),
            method: self.method.to_string(),
            status: "error".into(),
            note: cause.into(),
            ..Record::default()
        };
        Trial {
            record,
            solution: None,
        }
    }
}

impl Trial {
    pub fn grade(&mut self, reference: Option<Reference>) {
        let Some(reference) = reference else { return };
        self.record.reference = Some(reference.objective);
        if self
            .record
            .objective
            .is_some_and(|objective| reference.is_reached_by(objective))
        {
            self.record.verdict = Verdict::Solved;
        }
    }

    pub fn is_solved(&self) -> bool {
        self.record.verdict == Verdict::Solved
    }

    pub fn is_converged(&self) -> bool {
        self.solution
            .as_ref()
            .is_some_and(|solution| solution.status == Status::Converged)
    }
}

/// Shown only on a terminal.
pub(crate) fn progress(length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}");
    ProgressBar::new(length as u64)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proxlin::{FnMap, Problem, convex::L1};

    fn verdict(map: FnMap<'static>, objective: f64) -> (Verdict, String) {
        let mut case = Case::application(String::new(), Problem::new(map, L1), vec![3.0]);
        case.reference = Reference::best_of([objective]);
        let setup = Setup {
            backend: BackendChoice::Auto,
            method: Method::default(),
            limit: Duration::from_secs(60),
        };
        let record = setup.run(&case, Settings::default()).record;
        (record.verdict, record.status)
    }

    #[test]
    fn the_point_decides_and_not_the_status() {
        let map = || FnMap::new(1, 2, |x, c| c.copy_from_slice(&[x[0] - 1.0, 2.0]));
        assert_eq!(verdict(map(), 2.0).0, Verdict::Solved);
        assert_eq!(verdict(map(), 1.0), (Verdict::Missed, "converged".into()));
    }

    #[test]
    fn a_panic_is_a_failed_run() {
        let map = FnMap::new(1, 1, |x, c| c[0] = x[1]);
        assert_eq!(verdict(map, 0.0), (Verdict::Failed, "panic".into()));
    }
}
