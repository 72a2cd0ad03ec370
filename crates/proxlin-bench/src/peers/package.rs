//! The Python package against SciPy's `curve_fit`. Both run in one interpreter, on one thread.

use super::program::{output, python};
use crate::Result;
use crate::command::Bench;
use crate::table::{Table, duration, row};

/// A row's name, the seconds of SciPy and of proxlin, and a remark.
type Race = (String, f64, f64, String);

fn races(options: &Bench) -> Result<Vec<Race>> {
    let (folder, script) = (
        tempfile::tempdir()?,
        include_str!("../../peers/package_peer.py"),
    );
    let mut command = python(folder.path(), script, ["scipy, proxlin", "scipy ."])?.command();
    command
        .env("RAYON_NUM_THREADS", "1")
        .arg(options.shrink.to_string());
    let lines = output(command.args(options.filter.split(',')))?;
    lines
        .lines()
        .map(|line| Ok(serde_json::from_str(line)?))
        .collect()
}

/// The table of the rows that pass the filter, if there are any. Their names begin with `python/`.
pub(super) fn table(options: &Bench) -> Option<Table> {
    let is_chosen = |part: &str| part.is_empty() || part.starts_with("python");
    if !options.filter.split(',').any(is_chosen) {
        return None;
    }
    let mut table = Table(vec![row![
        "fit",
        "SciPy's time",
        "proxlin's time",
        "speed-up",
        "note"
    ]]);
    match races(options) {
        Ok(races) => table
            .0
            .extend(races.into_iter().map(|(name, theirs, ours, note)| {
                row![
                    name,
                    duration(theirs),
                    duration(ours),
                    format!("{:.2}×", theirs / ours),
                    note
                ]
            })),
        Err(error) => table.0.push(row!["python", "-", "-", "-", error]),
    }
    Some(table)
}
