//! A problem with its start and the objective that counts as solving it.

use crate::Result;
use crate::sets::Entry;
use proxlin::Problem;
use std::path::Path;

/// The largest violation of a constraint at a point that counts.
pub(crate) const FEASIBLE: f64 = 1e-6;

/// A test problem.
#[derive(Clone)]
pub struct Case {
    /// The set that it belongs to.
    pub set: String,
    /// Its name within the set.
    pub name: String,
    /// The problem.
    pub problem: Problem<'static>,
    /// The standard start.
    pub start: Vec<f64>,
    pub(crate) reference: Option<Reference>,
}

/// A known objective, and by how much a point may exceed it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reference {
    pub objective: f64,
    pub tolerance: f64,
}

impl Reference {
    /// For problems with no known optimum: the best objective of the run, to a relative 1e-6.
    pub fn best_of(objectives: impl IntoIterator<Item = f64>) -> Option<Self> {
        let objective = objectives.into_iter().reduce(f64::min)?;
        Some(Self {
            objective,
            tolerance: 1e-6 * objective.abs() + 1e-10,
        })
    }

    pub fn is_reached_by(&self, objective: f64) -> bool {
        objective <= self.objective + self.tolerance
    }
}

impl Case {
    pub(crate) fn application(name: String, problem: Problem<'static>, start: Vec<f64>) -> Self {
        Self {
            set: "applications".into(),
            name,
            problem,
            start,
            reference: None,
        }
    }

    pub(crate) fn load(set: &str, name: &str, path: &Path) -> Result<Self> {
        let file = proxlin_expr::ProblemFile::read(path)?;
        Ok(Self {
            set: set.into(),
            ..Self::application(name.into(), file.problem().clone(), file.start().to_vec())
        })
    }

    pub(crate) fn compile(set: &str, name: &str, entry: &Entry) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let path = folder.path().join(format!("{name}.toml"));
        entry.write(&path)?;
        Self::load(set, name, &path)
    }

    pub(crate) fn label(&self) -> String {
        format!("{}/{}", self.set, self.name)
    }

    /// The objective at `x`, evaluated afresh, if it is finite and `x` is feasible.
    pub(crate) fn judge(&self, x: &[f64]) -> Option<f64> {
        let feasible = self.problem.constraint_violation(x).ok()? <= FEASIBLE;
        self.problem
            .objective(x)
            .ok()
            .filter(|objective| feasible && objective.is_finite())
    }
}
