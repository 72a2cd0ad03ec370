//! `cargo xtask bench`: every backend under every method.

mod chart;
mod page;

use crate::case::{Case, Reference};
use crate::command::{Bench, passes};
use crate::corpus::Folder;
use crate::table::{Table, distinct, duration, median, row, save, save_csv};
use crate::trial::{Record, Setup, Trial, Verdict, progress};
use crate::{Result, built_in};
use proxlin::{BackendChoice, Method, Settings};
use std::io::Write;

/// The trials of one problem, one for each setup.
struct Contest {
    label: String,
    /// Whether the reference is the best point of these trials.
    unpublished: bool,
    trials: Vec<Trial>,
}

struct Results {
    setups: Vec<Setup>,
    contests: Vec<Contest>,
}

fn setups(options: &Bench, out: &mut dyn Write) -> Result<Vec<Setup>> {
    let mut backends = options.backend.clone();
    backends
        .iter()
        .try_for_each(|backend| backend.create().map(drop))?;
    if backends.is_empty() {
        for backend in BackendChoice::all() {
            match backend.create() {
                Ok(_) => backends.push(backend),
                Err(error) => writeln!(out, "Left out: {error}\n")?,
            }
        }
    }
    let methods = if options.method.is_empty() {
        Method::all().collect()
    } else {
        options.method.clone()
    };
    let limit = options.time_limit;
    Ok(methods
        .iter()
        .flat_map(|&method| {
            backends.iter().map(move |&backend| Setup {
                backend,
                method,
                limit,
            })
        })
        .collect())
}

fn cases(options: &Bench) -> Result<Vec<Case>> {
    let wanted =
        |set: &str, label: String| passes(&options.set, set) && label.contains(&options.filter);
    let mut cases = built_in()?;
    cases.retain(|case| wanted(&case.set, case.label()));
    if let Some(dir) = &options.corpus {
        for file in Folder::read(dir)?
            .files
            .iter()
            .filter(|file| wanted(&file.family, file.label()))
        {
            cases.push(file.load()?);
        }
    }
    if cases.is_empty() {
        Err("no problem passes the filters".into())
    } else {
        Ok(cases)
    }
}

/// A short run is timed three times, since one reading of it is mostly noise.
fn timed(setup: &Setup, case: &Case) -> Trial {
    let run = || setup.run(case, Settings::default().history(true));
    let mut trial = run();
    if trial.record.seconds < 0.01 {
        trial.record.seconds = (0..2)
            .map(|_| run().record.seconds)
            .fold(trial.record.seconds, f64::min);
    }
    trial
}

fn contest(case: &Case, setups: &[Setup]) -> Contest {
    let mut trials: Vec<_> = setups.iter().map(|setup| timed(setup, case)).collect();
    if case.reference.is_none() {
        let best = Reference::best_of(trials.iter().filter_map(|trial| trial.record.objective));
        trials.iter_mut().for_each(|trial| trial.grade(best));
    }
    Contest {
        label: case.label(),
        unpublished: case.reference.is_none(),
        trials,
    }
}

impl Results {
    fn records(&self) -> impl Iterator<Item = &Record> {
        self.contests
            .iter()
            .flat_map(|contest| &contest.trials)
            .map(|trial| &trial.record)
    }

    fn column(&self, setup: usize) -> impl Iterator<Item = &Record> {
        self.contests
            .iter()
            .map(move |contest| &contest.trials[setup].record)
    }

    fn verdicts(&self) -> Table {
        use Verdict::{Failed, Missed, Solved, TimedOut, Unsupported};
        let header = row![
            "method",
            "backend",
            "solved",
            "missed",
            "timed out",
            "failed",
            "unsupported",
            "median time",
            "median iterations"
        ];
        let mut table = Table(vec![header]);
        for (k, setup) in self.setups.iter().enumerate() {
            let with = |verdict| {
                self.column(k)
                    .filter(move |record| record.verdict == verdict)
            };
            let mut cells = row![setup.method, setup.backend];
            cells.extend(
                [Solved, Missed, TimedOut, Failed, Unsupported]
                    .map(|verdict| with(verdict).count().to_string()),
            );
            if with(Solved).next().is_some() {
                let seconds = median(with(Solved).map(|record| record.seconds).collect());
                cells.extend(row![
                    duration(seconds),
                    median(
                        with(Solved)
                            .map(|record| record.iterations as f64)
                            .collect()
                    )
                ]);
            }
            table.0.push(cells);
        }
        table
    }

    /// Solved out of supported, in each set.
    fn by_set(&self) -> Table {
        let sets = distinct(self.records().map(|record| record.set.clone()));
        let mut table = Table(vec![[row!["method", "backend"], sets.clone()].concat()]);
        for (k, setup) in self.setups.iter().enumerate() {
            let mut cells = row![setup.method, setup.backend];
            cells.extend(sets.iter().map(|set| {
                let taken = || {
                    self.column(k).filter(|record| {
                        &record.set == set && record.verdict != Verdict::Unsupported
                    })
                };
                format!(
                    "{}/{}",
                    taken()
                        .filter(|record| record.verdict == Verdict::Solved)
                        .count(),
                    taken().count()
                )
            }));
            table.0.push(cells);
        }
        table
    }

    fn method_note(&self) -> String {
        format!(
            "{} problems, on one thread. A run is solved if its point is feasible and reaches the reference objective, \
             whatever its status. {} problems have no published optimum and are judged against the best point of this run. \
             Medians are over the solved runs.",
            self.contests.len(),
            self.contests
                .iter()
                .filter(|contest| contest.unpublished)
                .count(),
        )
    }
}

pub(crate) fn run(options: &Bench, out: &mut dyn Write) -> Result<()> {
    let (setups, cases) = (setups(options, out)?, cases(options)?);
    std::fs::create_dir_all(&options.out)
        .map_err(|error| format!("cannot make {}: {error}", options.out.display()))?;
    let bar = progress(cases.len());
    let announced = bar
        .wrap_iter(cases.iter())
        .inspect(|case| bar.set_message(case.label()));
    let results = Results {
        contests: announced.map(|case| contest(case, &setups)).collect(),
        setups,
    };
    bar.finish_and_clear();

    writeln!(out, "{}\n\n{}", results.method_note(), results.verdicts())?;
    writeln!(out, "Solved out of supported:\n\n{}", results.by_set())?;
    save_csv(&options.out.join("results.csv"), results.records())?;
    save(
        &options.out.join("results.json"),
        &serde_json::to_vec_pretty(&results.records().collect::<Vec<_>>())?,
    )?;
    save(
        &options.out.join("report.html"),
        page::render(&results).as_bytes(),
    )?;
    Ok(writeln!(
        out,
        "Wrote report.html, results.csv and results.json to {}",
        options.out.display()
    )?)
}
