//! `cargo xtask bench --peers`: proxlin and other tools on the same data, start and objective.

mod defaults;
#[cfg(feature = "peers")]
mod marquardt;
#[cfg(feature = "peers")]
mod models;
mod package;
mod program;
pub(crate) mod scenes;

use crate::Result;
use crate::case::{Case, Reference};
use crate::command::Bench;
use crate::corpus::Folder;
use crate::sets::{Entry, Pendulum, peaks};
use crate::table::{Table, duration, median, row};
use crate::trial::progress;
use defaults::{control_files, lasso, to_peers_objective};
use program::{Peer, Program};
use proxlin::{Settings, Solver};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// Each solver is timed at the first of these that reaches the objective, so that none does
/// needless work.
const TOLERANCES: [f64; 5] = [1e-4, 1e-6, 1e-8, 1e-10, 1e-13];

/// The default of the `levenberg-marquardt` crate.
const MARQUARDT_TOLERANCE: f64 = 30.0 * f64::EPSILON;

/// The seconds of proxlin at the peer's accuracy, and with its defaults.
type Ours = [f64; 2];

/// The seconds of both sides, the peer's over each of ours, and a remark.
struct Race {
    ours: Ours,
    theirs: f64,
    ratios: [f64; 2],
    note: String,
}

impl Race {
    /// The medians over the problems that both reach.
    fn over(times: &[(Option<Ours>, Option<f64>)]) -> Self {
        let both = || times.iter().filter_map(|(ours, theirs)| ours.zip(*theirs));
        let note = format!(
            "of {}, proxlin reaches {}, the peer {} and both {}; proxlin is slower on {}",
            times.len(),
            times.iter().filter(|pair| pair.0.is_some()).count(),
            times.iter().filter(|pair| pair.1.is_some()).count(),
            both().count(),
            both().filter(|(ours, theirs)| ours[0] > *theirs).count(),
        );
        Self {
            ours: [0, 1].map(|k| median(both().map(|pair| pair.0[k]).collect())),
            theirs: median(both().map(|pair| pair.1).collect()),
            ratios: [0, 1].map(|k| median(both().map(|(ours, theirs)| theirs / ours[k]).collect())),
            note,
        }
    }
}

/// The result and least time of up to three runs; no run starts after a second. The programs of
/// the peers follow the same rule.
fn fastest<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let (first, mut least, mut runs) = (Instant::now(), f64::INFINITY, 0);
    loop {
        let began = Instant::now();
        let result = work();
        least = least.min(began.elapsed().as_secs_f64());
        runs += 1;
        if runs == 3 || first.elapsed().as_secs() >= 1 {
            return (result, least);
        }
    }
}

/// The objective and time of proxlin.
fn ours(case: &Case, settings: Settings, limit: u64) -> Result<(f64, f64)> {
    let solver = Solver::new()
        .threads(1)
        .settings(settings.time_limit(Duration::from_secs(limit)));
    let (solution, seconds) = fastest(|| solver.solve(&case.problem, &case.start));
    Ok((
        case.judge(&solution?.x)
            .ok_or("proxlin found no feasible point")?,
        seconds,
    ))
}

/// Our times, if the defaults reach the case's reference.
fn ours_to_reference(case: &Case, limit: u64) -> Option<Ours> {
    let reaching = |settings: Settings| {
        let (objective, seconds) = ours(case, settings, limit).ok()?;
        case.reference?.is_reached_by(objective).then_some(seconds)
    };
    let defaults = reaching(Settings::default())?;
    let matched = TOLERANCES.into_iter().find_map(|tolerance| {
        reaching(
            Settings::default()
                .tolerance(tolerance)
                .step_tolerance(tolerance.sqrt()),
        )
    });
    Some([matched.unwrap_or(defaults), defaults])
}

/// For each case, the peer's objective and time at the loosest tolerance that reaches its reference.
fn theirs(program: &Program, cases: &[(Case, &Path)]) -> Result<Vec<Option<(f64, f64)>>> {
    let mut results = vec![None; cases.len()];
    for tolerance in TOLERANCES {
        let open: Vec<usize> = (0..cases.len()).filter(|&k| results[k].is_none()).collect();
        for batch in open.chunks(100) {
            let answers = program.solve(
                tolerance,
                &batch.iter().map(|&k| cases[k].1).collect::<Vec<_>>(),
            )?;
            for (&k, answer) in batch.iter().zip(answers) {
                let case = &cases[k].0;
                let result =
                    answer.and_then(|answer| Some((case.judge(&answer.x)?, answer.seconds)));
                results[k] = result.filter(|result| {
                    case.reference
                        .is_some_and(|reference| reference.is_reached_by(result.0))
                });
            }
        }
    }
    Ok(results)
}

fn single(peer: Peer, entry: &Entry) -> Result<Race> {
    let folder = tempfile::tempdir()?;
    let (program, path) = (
        peer.prepare(folder.path())?,
        folder.path().join("problem.toml"),
    );
    entry.write(&path)?;
    let case = Case::load("", "", &path)?;
    let (objective, _) = ours(&case, Settings::default(), 300)?;
    let case = Case {
        reference: Reference::best_of([objective]),
        ..case
    };
    let ours = ours_to_reference(&case, 300).ok_or("proxlin did not repeat its result")?;
    let (rival, theirs) = theirs(&program, &[(case, &path)])?[0].ok_or_else(|| {
        format!(
            "the peer did not reach {objective:.9e}, which took proxlin {}",
            duration(ours[1])
        )
    })?;
    if Reference::best_of([rival]).is_some_and(|best| !best.is_reached_by(objective)) {
        return Err(
            format!("proxlin stopped at {objective:.9e}, above the peer's {rival:.9e}").into(),
        );
    }
    Ok(Race {
        ours,
        theirs,
        ratios: ours.map(|ours| theirs / ours),
        note: format!("objective {objective:.7e}"),
    })
}

fn corpus_folder(options: &Bench) -> Result<(&Path, Folder)> {
    let dir = options
        .corpus
        .as_deref()
        .ok_or("skipped; it needs --corpus DIR")?;
    Ok((dir, Folder::read(dir)?))
}

fn corpus(options: &Bench) -> Result<Race> {
    let (files, scratch) = (corpus_folder(options)?.1.files, tempfile::tempdir()?);
    let program = Peer::Ipopt.prepare(scratch.path())?;
    let sample = files
        .iter()
        .filter(|file| file.reference.is_some())
        .step_by(options.shrink.get());
    let cases = sample
        .map(|file| Ok((file.load()?, file.path.as_path())))
        .collect::<Result<Vec<_>>>()?;
    let pairs = cases.iter().zip(theirs(&program, &cases)?);
    Ok(Race::over(
        &pairs
            .map(|((case, _), theirs)| (ours_to_reference(case, 5), theirs.map(|result| result.1)))
            .collect::<Vec<_>>(),
    ))
}

#[cfg(feature = "peers")]
use marquardt::race as nist;

#[cfg(not(feature = "peers"))]
fn nist(_: &Bench, _: &[f64]) -> Result<Race> {
    Err("missing; build with `--features peers`, as `cargo xtask bench --peers` does".into())
}

/// Whether a row's name holds one of the filter's parts.
fn is_chosen(options: &Bench, name: &str) -> bool {
    options.filter.split(',').any(|part| name.contains(part))
}

/// The files of `folder` with one of these extensions, by name.
fn files_in(folder: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let entries = folder
        .read_dir()
        .map_err(|error| format!("cannot read {}: {error}", folder.display()))?;
    let mut files = entries
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    files.retain(|file| {
        extensions
            .iter()
            .any(|wanted| file.extension() == Some(wanted.as_ref()))
    });
    files.sort();
    Ok(files)
}

pub(crate) fn run(options: &Bench, out: &mut dyn Write) -> Result<()> {
    let tables = [
        table(options)?,
        scenes::table(options)?,
        package::table(options),
    ];
    if tables.iter().all(Option::is_none) && !options.scale {
        return Err(
            "no row passes the filter; choose from peaks, smoother, corpus, nist, lasso, control, scene, python".into(),
        );
    }
    tables
        .iter()
        .flatten()
        .try_for_each(|table| Ok(writeln!(out, "{table}")?))
}

/// The table of the rows that pass the filter, if there are any.
fn table(options: &Bench) -> Result<Option<Table>> {
    type Row<'a> = (String, &'static str, Box<dyn Fn() -> Result<Race> + 'a>);
    let size = |full: usize| (full / options.shrink).max(50);
    let fit = |loss: &'static str, rows: usize, peer: Peer| -> Row<'_> {
        (
            format!("peaks-{loss}, {rows} rows"),
            peer.name(),
            Box::new(move || single(peer, &peaks(loss, rows, 1))),
        )
    };
    let smoother = || single(Peer::Ipopt, &Pendulum::simulate(size(10_000), 1).entry());
    let mut rows = vec![
        fit("l1", size(20_000), Peer::Ipopt),
        fit("linf", size(20_000), Peer::Ipopt),
        fit("squared", size(1_000_000), Peer::Ceres),
        fit("huber", size(100_000), Peer::Scipy),
        (
            format!("smoother, {} states", size(10_000)),
            Peer::Ipopt.name(),
            Box::new(smoother),
        ),
        (
            "corpus, median".into(),
            Peer::Ipopt.name(),
            Box::new(|| corpus(options)),
        ),
        (
            "nist, median".into(),
            "levenberg-marquardt",
            Box::new(|| nist(options, &TOLERANCES)),
        ),
        (
            "nist, median, the peer at its own tolerance".into(),
            "levenberg-marquardt",
            Box::new(|| nist(options, &[MARQUARDT_TOLERANCE])),
        ),
    ];
    for (name, share) in [("few", 0.1), ("many", 0.003)] {
        let race = move || lasso(size(5000), share);
        rows.push((
            format!("lasso, {name} nonzeros"),
            Peer::Sklearn.name(),
            Box::new(race),
        ));
    }
    let scratch = tempfile::tempdir()?;
    for path in control_files(options, scratch.path())? {
        let name = format!("control/{}", path.file_stem().unwrap_or_default().display());
        let race = move || to_peers_objective(Peer::Ipopt, &Case::load("", "", &path)?, &path);
        rows.push((name, Peer::Ipopt.name(), Box::new(race)));
    }
    rows.retain(|row| is_chosen(options, &row.0));
    if rows.is_empty() {
        return Ok(None);
    }
    let mut table = Table(vec![row![
        "problem",
        "peer",
        "peer's time",
        "proxlin's time",
        "speed-up",
        "with defaults",
        "note"
    ]]);
    let bar = progress(rows.len());
    for (name, peer, race) in bar.wrap_iter(rows.iter()) {
        bar.set_message(name.clone());
        table.0.push(match race() {
            Ok(race) => row![
                name,
                peer,
                duration(race.theirs),
                duration(race.ours[0]),
                format!("{:.2}×", race.ratios[0]),
                format!("{}, {:.2}×", duration(race.ours[1]), race.ratios[1]),
                race.note
            ],
            Err(error) => row![name, peer, "-", "-", "-", "-", error],
        });
    }
    bar.finish_and_clear();
    Ok(Some(table))
}
