//! `cargo xtask corpus`.

mod claims;
mod folder;
pub(crate) mod nist;
mod origin;

use crate::Result;
use crate::command::{Corpus, passes};
use crate::table::{Table, distinct, duration, median, row, save_csv};
use crate::trial::{Setup, Trial, progress};
use claims::Claim;
pub(crate) use folder::{File, Folder};
pub(crate) use origin::Origin;
use proxlin::Settings;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::io::Write;

struct Run<'a> {
    file: &'a File,
    trial: Trial,
    claim: Option<Claim>,
}

fn solve<'a>(file: &'a File, options: &Corpus) -> Run<'a> {
    let setup = Setup {
        backend: options.backend,
        method: options.method,
        limit: options.time_limit,
    };
    let load = || -> Result<_> { Ok(options.origin.apply(file.load()?)?) };
    let case = match std::panic::catch_unwind(load)
        .unwrap_or_else(|_| Err("a panic while loading".into()))
    {
        Ok(case) => case,
        Err(error) => {
            return Run {
                file,
                trial: setup.failed(&file.family, &file.name, &error.to_string()),
                claim: None,
            };
        }
    };
    let mut trial = setup.run(&case, Settings::default());
    let claimed = trial
        .solution
        .as_ref()
        .filter(|_| trial.is_converged() && !options.no_check);
    let claim = claimed.map(|solution| claims::check(&case, solution));
    if let Some(Claim::False(evidence)) = &claim {
        trial.record.note = format!("false claim: {evidence}");
    }
    Run { file, trial, claim }
}

fn summary(family: &str, runs: &[&Run<'_>], peers: usize) -> Vec<String> {
    let records = || runs.iter().map(|run| &run.trial.record);
    let mut statuses = BTreeMap::new();
    records().for_each(|record| *statuses.entry(&record.status).or_insert(0) += 1);
    let mut cells = row![
        family,
        runs.len(),
        runs.iter().filter(|run| run.trial.is_solved()).count()
    ];
    cells.extend((0..peers).map(|peer| {
        let results = runs.iter().filter_map(|run| *run.file.peers.get(peer)?);
        results
            .map(usize::from)
            .reduce(|a, b| a + b)
            .map_or("-".into(), |count| count.to_string())
    }));
    cells.extend(row![
        median(records().map(|record| record.iterations as f64).collect()),
        duration(median(records().map(|record| record.seconds).collect())),
        duration(records().map(|record| record.seconds).sum()),
        statuses
            .iter()
            .map(|(status, count)| format!("{count} {status}"))
            .collect::<Vec<_>>()
            .join(", "),
    ]);
    cells
}

fn families(runs: &[Run<'_>], peers: &[String]) -> Table {
    let header = [
        row!["family", "files", "reached"],
        peers.to_vec(),
        row!["median iterations", "median time", "total time", "statuses"],
    ];
    let mut table = Table(vec![header.concat()]);
    for family in distinct(runs.iter().map(|run| &run.file.family)) {
        let members: Vec<_> = runs
            .iter()
            .filter(|run| &run.file.family == family)
            .collect();
        table.0.push(summary(family, &members, peers.len()));
    }
    table.0.push(summary(
        "all",
        &runs.iter().collect::<Vec<_>>(),
        peers.len(),
    ));
    table
}

fn list(
    out: &mut dyn Write,
    title: &str,
    runs: &[Run<'_>],
    belongs: impl Fn(&Run<'_>) -> bool,
) -> Result<()> {
    let number = |value: Option<f64>| value.map_or("-".into(), |value| format!("{value:.8e}"));
    let mut table = Table(vec![row![
        "file",
        "status",
        "objective",
        "reference",
        "iterations",
        "time",
        "note"
    ]]);
    table
        .0
        .extend(runs.iter().filter(|run| belongs(run)).map(|run| {
            let record = &run.trial.record;
            let (objective, reference) = (number(record.objective), number(record.reference));
            let note = record.note.lines().next().unwrap_or_default();
            row![
                run.file.label(),
                record.status,
                objective,
                reference,
                record.iterations,
                duration(record.seconds),
                note
            ]
        }));
    writeln!(out, "{title}: {}\n", table.0.len() - 1)?;
    if table.0.len() > 1 {
        writeln!(out, "{table}")?;
    }
    Ok(())
}

fn nist_digits(runs: &[Run<'_>], options: &Corpus) -> String {
    let digits = |run: &Run<'_>| {
        let source =
            nist::source(&options.dir, run.file).filter(|_| options.origin == Origin::Own)?;
        run.trial.solution.as_ref().map_or(Some(0.0), |solution| {
            nist::correct_digits(&source, &solution.x)
        })
    };
    let digits: Vec<f64> = runs.iter().filter_map(digits).collect();
    match digits.len() {
        0 => "skipped; it needs nist-squared files at their own origin and a folder nist beside the corpus".into(),
        fits => format!(
            "{:.2} on average over {fits} fits",
            digits.iter().sum::<f64>() / fits as f64
        ),
    }
}

pub(crate) fn run(options: &Corpus, out: &mut dyn Write) -> Result<()> {
    options.backend.create()?;
    let mut folder = Folder::read(&options.dir)?;
    folder
        .files
        .retain(|file| passes(&options.filter, &file.label()));
    if folder.files.is_empty() {
        return Err("no file passes the filter".into());
    }
    let bar = progress(folder.files.len());
    let runs: Vec<_> = folder
        .files
        .par_iter()
        .with_max_len(1)
        .map(|file| solve(file, options))
        .inspect(|_| bar.inc(1))
        .collect();
    bar.finish_and_clear();

    list(out, "Not reached", &runs, |run| !run.trial.is_solved())?;
    list(out, "Reached but not converged", &runs, |run| {
        run.trial.is_solved() && !run.trial.is_converged()
    })?;
    if options.no_check {
        writeln!(out, "False claims: not checked\n")?;
    } else {
        list(out, "False claims", &runs, |run| {
            matches!(run.claim, Some(Claim::False(_)))
        })?;
        list(
            out,
            "Claims that no other backend could check",
            &runs,
            |run| matches!(run.claim, Some(Claim::Unchecked)),
        )?;
    }
    let unreferenced = folder
        .files
        .iter()
        .filter(|file| file.reference.is_none())
        .count();
    if unreferenced > 0 {
        writeln!(
            out,
            "{unreferenced} files have no line in reference.csv, and cannot count as reached.\n"
        )?;
    }
    writeln!(
        out,
        "Correct digits of the worst NIST parameter: {}\n",
        nist_digits(&runs, options)
    )?;
    write!(out, "{}", families(&runs, &folder.peers))?;
    options.csv.as_ref().map_or(Ok(()), |path| {
        save_csv(path, runs.iter().map(|run| &run.trial.record))
    })
}
