//! Pose graphs and bundle adjustments against Ceres. Both sides have their default settings, and
//! proxlin is timed to the objective of the point at which Ceres stops.

mod blocks;
pub(crate) mod ours;
mod scene;

use super::program::{Peer, Program, output};
use super::{files_in, is_chosen};
use crate::Result;
use crate::command::Bench;
use crate::sets::{Bundle, PoseGraph};
use crate::table::{Table, duration, row};
use crate::trial::progress;
use clap::ValueEnum;
use ours::Figures;
use scene::{Scene, Variant};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The share by which our objective may exceed the peer's.
pub(super) const TOLERANCE: f64 = 1e-5;

#[derive(Deserialize)]
struct Answer {
    x: Vec<f64>,
    seconds: f64,
    megabytes: f64,
    finished: bool,
}

struct Entrant {
    name: String,
    file: PathBuf,
    variant: Variant,
    threads: usize,
}

/// The files of `--large`, or else synthetic ones, which are written to `scratch`.
fn files(options: &Bench, scratch: &Path) -> Result<Vec<PathBuf>> {
    if let Some(folder) = &options.large {
        return files_in(folder, &["g2o", "txt"]);
    }
    let size = |full: usize| (full / options.shrink).max(200);
    let scenes = [
        (
            "synthetic-graph.g2o",
            Scene::Graph(PoseGraph::simulate(size(5000), 1)),
        ),
        (
            "synthetic-bundle.txt",
            Scene::Bundle(Bundle::simulate(30, size(8000), 1)),
        ),
    ];
    let write = |(name, scene): (&str, Scene)| {
        scene
            .write(&scratch.join(name))
            .map(|()| scratch.join(name))
    };
    scenes.into_iter().map(write).collect()
}

fn entrants(files: &[PathBuf]) -> Vec<Entrant> {
    let mut entrants = Vec::new();
    let on_one_thread = Variant::value_variants()
        .iter()
        .map(|&variant| (variant, variant.name(), 1));
    for (variant, label, threads) in on_one_thread.chain([(Variant::Plain, "threads".into(), 2)]) {
        // A bundle has nothing fixed in any variant.
        let differs =
            |file: &&PathBuf| variant != Variant::Free || file.extension() == Some("g2o".as_ref());
        entrants.extend(files.iter().filter(differs).map(|file| Entrant {
            name: format!(
                "scene/{}/{label}",
                file.file_stem().unwrap_or_default().display()
            ),
            file: file.clone(),
            variant,
            threads,
        }));
    }
    entrants
}

impl Entrant {
    /// The peer's answer, and our objective there.
    fn theirs(&self, ceres: &Program, scratch: &Path) -> Result<(Answer, f64)> {
        let (scene, copy) = (
            Scene::read(&self.file, self.variant)?,
            scratch.join("scene"),
        );
        scene.write(&copy)?;
        let gauge = if scene.fixes_a_pose(self.variant) {
            "fixed"
        } else {
            "free"
        };
        let text = output(
            ceres
                .command()
                .arg(copy)
                .args(self.variant.for_ceres())
                .arg(gauge),
        )?;
        let answer: Answer = serde_json::from_str(&text)?;
        let objective = scene.problem(self.variant)?.0.objective(&answer.x)?;
        Ok((answer, objective))
    }

    fn ours(&self, goal: f64, variant: Variant, threads: usize) -> Result<Figures> {
        let mut command = Command::new(std::env::current_exe()?);
        command
            .arg("scene")
            .arg(&self.file)
            .args(["--variant", &variant.name()]);
        command.args([format!("--goal={goal:e}"), format!("--threads={threads}")]);
        Ok(serde_json::from_str(&output(&mut command)?)?)
    }

    /// The cells of its row, and the speed-up if proxlin reached the peer's objective.
    fn race(&self, ceres: &Program, scratch: &Path) -> Result<(Vec<String>, Option<f64>)> {
        let (answer, objective) = self.theirs(ceres, scratch)?;
        let goal = objective * (1.0 + TOLERANCE);
        let ours = self.ours(goal, self.variant, self.threads)?;
        let mut note = String::from(if answer.finished {
            ""
        } else {
            "Ceres was stopped"
        });
        if self.threads > 1 {
            let alone = self.ours(goal, self.variant, 1)?;
            let same = if alone.objective == ours.objective {
                "the same"
            } else {
                "another"
            };
            note = format!(
                "{:.2}× one thread, to {same} objective",
                alone.seconds / ours.seconds
            );
        }
        if self.variant == Variant::Blocks {
            let written = self.ours(goal, Variant::Plain, 1)?;
            note = format!(
                "{:.2} times as long as a written-out Jacobian",
                ours.seconds / written.seconds
            );
        }
        let speed_up = ours.seconds_to_goal.map(|seconds| answer.seconds / seconds);
        let cells = row![
            self.name,
            duration(answer.seconds),
            ours.seconds_to_goal.map_or("not reached".into(), duration),
            speed_up.map_or("-".into(), |ratio| format!("{ratio:.2}×")),
            format!("{}, {}", ours.status, duration(ours.seconds)),
            format!("{:.6e} / {objective:.6e}", ours.objective),
            ours.megabytes.map_or("-".into(), |ours| format!(
                "{ours:.0} / {:.0} MB",
                answer.megabytes
            )),
            note,
        ];
        Ok((cells, speed_up))
    }
}

/// The table of the rows that pass the filter, if there are any.
pub(super) fn table(options: &Bench) -> Result<Option<Table>> {
    let scratch = tempfile::tempdir()?;
    let mut entrants = entrants(&files(options, scratch.path())?);
    entrants.retain(|entrant| is_chosen(options, &entrant.name));
    if entrants.is_empty() {
        return Ok(None);
    }
    let mut table = Table(vec![row![
        "problem",
        "Ceres's time",
        "ours to its objective",
        "speed-up",
        "our end",
        "objective, ours / Ceres's",
        "peak memory",
        "note"
    ]]);
    let ceres = match Peer::CeresScene.prepare(scratch.path()) {
        Ok(ceres) => ceres,
        Err(error) => {
            table
                .0
                .push(row!["scene", "-", "-", "-", "-", "-", "-", error]);
            return Ok(Some(table));
        }
    };
    let bar = progress(entrants.len());
    for group in entrants.chunk_by(|a, b| (a.variant, a.threads) == (b.variant, b.threads)) {
        let mut speed_ups = Vec::new();
        for entrant in bar.wrap_iter(group.iter()) {
            bar.set_message(entrant.name.clone());
            let failed = |error: Box<dyn std::error::Error + Send + Sync>| {
                (
                    row![entrant.name, "-", "-", "-", "-", "-", "-", error],
                    None,
                )
            };
            let (cells, speed_up) = entrant.race(&ceres, scratch.path()).unwrap_or_else(failed);
            table.0.push(cells);
            speed_ups.push(speed_up);
        }
        if let Some(product) = speed_ups
            .into_iter()
            .product::<Option<f64>>()
            .filter(|_| group.len() > 1)
        {
            let mean = product.powf(1.0 / group.len() as f64);
            table
                .0
                .push(row!["  geometric mean", "", "", format!("{mean:.2}×")]);
        }
    }
    bar.finish_and_clear();
    Ok(Some(table))
}
