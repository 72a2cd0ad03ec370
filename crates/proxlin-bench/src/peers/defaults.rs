//! The lasso against scikit-learn, and optimal control against Ipopt.

use super::program::Peer;
use super::{Race, fastest, files_in, scenes};
use crate::Result;
use crate::case::{Case, FEASIBLE};
use crate::command::Bench;
use crate::sets::{Lasso, oscillator, swing_up};
use proxlin::{Settings, Solver};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A race in which both sides keep their default settings, but for the peer's tolerance of 1e-8.
/// proxlin is timed to the peer's objective, and to its own end.
pub(super) fn to_peers_objective(peer: Peer, case: &Case, path: &Path) -> Result<Race> {
    let folder = tempfile::tempdir()?;
    let answer = peer
        .prepare(folder.path())?
        .solve(1e-8, &[path])?
        .pop()
        .flatten();
    let answer = answer.ok_or("the peer found no point")?;
    let rival = case
        .judge(&answer.x)
        .ok_or("the peer found no feasible point")?;
    let goal = rival + scenes::TOLERANCE * rival.abs();
    let solver = Solver::new().threads(1).settings(
        Settings::default()
            .history(true)
            .time_limit(Duration::from_secs(30)),
    );
    let mut to_goal = f64::INFINITY;
    let (solution, seconds) = fastest(|| {
        let solution = solver.solve(&case.problem, &case.start);
        let trials = solution.iter().flat_map(|solution| &solution.history);
        let reached = trials
            .filter(|trial| trial.objective <= goal && trial.constraint_violation <= FEASIBLE);
        to_goal = reached.map(|trial| trial.seconds).fold(to_goal, f64::min);
        solution
    });
    let solution = solution?;
    let nonzeros = solution.x.iter().filter(|x| **x != 0.0).count();
    let note = format!(
        "{} at {:.7e} with {nonzeros} nonzeros, the peer at {rival:.7e}",
        solution.status, solution.objective
    );
    if to_goal.is_infinite() {
        return Err(note.into());
    }
    let ours = [to_goal, seconds];
    Ok(Race {
        ours,
        theirs: answer.seconds,
        ratios: ours.map(|ours| answer.seconds / ours),
        note,
    })
}

pub(super) fn lasso(columns: usize, share: f64) -> Result<Race> {
    let (lasso, file) = (
        Lasso::simulate(columns / 5, columns, share, 1),
        tempfile::NamedTempFile::new()?,
    );
    std::fs::write(&file, lasso.to_bytes())?;
    to_peers_objective(Peer::Sklearn, &lasso.case()?, file.path())
}

/// The problem files of `--large`, or else synthetic ones, which are written to `scratch`.
pub(super) fn control_files(options: &Bench, scratch: &Path) -> Result<Vec<PathBuf>> {
    if options.large.is_none() {
        let steps = (2000 / options.shrink).max(50);
        oscillator(steps).write(&scratch.join("synthetic-oscillator.toml"))?;
        swing_up(steps).write(&scratch.join("synthetic-swing-up.toml"))?;
    }
    files_in(options.large.as_deref().unwrap_or(scratch), &["toml"])
}
