//! One fit for each label of a column.

use crate::model::indices::{column, labelled};
use crate::report::json;
use crate::report::solution::{table, warnings};
use crate::report::text::{counted, figure, listed, paragraph, shorten};
use crate::task::Task;
use crate::watch::{Watch, in_parallel};
use crate::{Error, Event, Fit, Model, Table, Warning, WarningCode, many};
use proxlin::Status;
use proxlin_core::kernels::with_threads;
use serde_json::{Value, json};
use std::ops::ControlFlow;
use std::{fmt, io};

/// The result of [`Model::fit_by`]. It prints as one table.
#[derive(Debug)]
pub struct Fits {
    column: String,
    fits: Vec<(String, Result<Fit, Error>)>,
    skipped_lines: Vec<usize>,
    several_tables: Option<Warning>,
}

impl Model {
    /// Fits the rows of each label of a column on their own, in parallel. One that cannot be fitted
    /// spoils no other, but if none can, this fails as the first does.
    pub fn fit_by(&self, table: &Table, column: &str) -> Result<Fits, Error> {
        self.fit_by_observed(table, column, |_| ControlFlow::Continue(()))
    }

    /// Like [`Self::fit_by`]. `observer` sees the events of all the fits but their steps, in no
    /// order, and the time limit is for all together.
    pub fn fit_by_observed(
        &self,
        table: &Table,
        by: &str,
        observer: impl Fn(Event<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Fits, Error> {
        let (table, _) = self.rows_of(table)?;
        let by = column(&table, "by", by)?;
        let table = labelled(&table, "by", by)?;
        let labels = table.labels(by);
        let mut groups = vec![Vec::new(); labels.texts.len()];
        (labels.of_rows.iter().enumerate()).for_each(|(row, &label)| groups[label].push(row));
        let observer = |event: Event<'_>| {
            observer(if let Event::Step(..) = event {
                Event::Checking
            } else {
                event
            })
        };
        let watch = Watch::start(self.time_limit, &observer);
        let task = |rows: &Vec<usize>| {
            let mut task = Task::new(self, &table.subset(rows, Vec::new()), None)?;
            task.data.several_tables = None;
            Ok(task)
        };
        let mut fits = with_threads(self.threads, || {
            let tasks: Vec<Result<Task, Error>> = in_parallel(&groups, task);
            let head_starts = many::head_starts(self, &tasks, &watch);
            in_parallel(tasks.into_iter().zip(head_starts), |(task, head_start)| {
                Fit::run(
                    self,
                    task?,
                    head_start.as_ref(),
                    &watch.with_observer(&observer),
                )
            })
        });
        if fits.iter().all(Result::is_err) {
            fits.swap_remove(0)?;
        }
        let skipped = fits
            .iter()
            .flatten()
            .flat_map(|fit| &fit.task.data.skipped_lines);
        let mut skipped_lines: Vec<usize> = skipped.chain(table.skipped_lines()).copied().collect();
        skipped_lines.sort_unstable();
        Ok(Fits {
            column: table.label(by).to_owned(),
            fits: labels.texts.into_iter().zip(fits).collect(),
            skipped_lines,
            several_tables: table.several_tables().as_deref().map(Warning::of_tables),
        })
    }
}

impl Fits {
    /// Each label with its fit, in the order in which the labels first appear.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Result<&Fit, &Error>)> {
        self.fits
            .iter()
            .map(|(label, fit)| (label.as_str(), fit.as_ref()))
    }

    /// Those that have a fit. There is at least one.
    pub(crate) fn fitted(&self) -> impl Iterator<Item = (&str, &Fit)> {
        self.iter()
            .filter_map(|(label, fit)| Some((label, fit.ok()?)))
    }

    /// Whether every label has a fit that converged.
    #[doc(hidden)]
    pub fn have_converged(&self) -> bool {
        self.iter()
            .all(|(_, fit)| fit.is_ok_and(|fit| fit.status() == Status::Converged))
    }

    /// The lines that were left out for a missing value.
    #[doc(hidden)]
    pub fn skipped_lines(&self) -> &[usize] {
        &self.skipped_lines
    }

    /// For each kind of warning, one that names the fits that have it and quotes the first.
    fn warnings(&self) -> Vec<Warning> {
        let mut kinds: std::collections::BTreeMap<WarningCode, (Vec<&str>, &str)> =
            Default::default();
        for (label, fit) in self.fitted() {
            for warning in fit.warnings() {
                let (labels, _) = kinds
                    .entry(warning.code)
                    .or_insert((Vec::new(), &warning.message));
                labels.extend((labels.last() != Some(&label)).then_some(label));
            }
        }
        let summary = |(code, (labels, message)): (WarningCode, (Vec<&str>, &str))| {
            let others = (labels.len() > 1).then(|| {
                format!(
                    " The same kind of warning is on {}.",
                    listed(&labels[1..], 10)
                )
            });
            code.says(format!(
                "For {}: {message}{}",
                labels[0],
                others.unwrap_or_default()
            ))
        };
        kinds
            .into_iter()
            .map(summary)
            .chain(self.several_tables.clone())
            .collect()
    }

    /// The JSON object that `proxlin fit --by` prints.
    pub fn json(&self) -> String {
        let status = |fit: Result<&Fit, &Error>| {
            fit.map_or("failed".to_owned(), |fit| fit.status().to_string())
        };
        let worst = self
            .iter()
            .map(|(_, fit)| status(fit))
            .find(|status| status != "converged");
        let entry = |fit: Result<&Fit, &Error>| {
            fit.map_or_else(
                |error| json!({ "status": status(fit), "error": error.to_string() }),
                Fit::json_value,
            )
        };
        let value = json!({
            "status": worst.as_deref().unwrap_or("converged"),
            "by": self.column,
            "fits": Value::Object(self.iter().map(|(label, fit)| (label.to_owned(), entry(fit))).collect()),
            "skipped_lines": self.skipped_lines,
            "warnings": json::warnings(&self.warnings()),
        });
        format!("{value:#}")
    }

    /// Writes the rows of one fit after another as [`Fit::write_residuals`] does, with their labels.
    pub fn write_residuals(&self, out: impl io::Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(out);
        for (place, (label, fit)) in self.fitted().enumerate() {
            if place == 0 {
                fit.write_header(&mut writer, Some(&self.column))?;
            }
            fit.write_rows(&mut writer, Some(label))?;
        }
        writer.flush()
    }
}

impl fmt::Display for Fits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names: Vec<&str> = Vec::new();
        for (_, fit) in self.fitted() {
            let own = fit
                .names()
                .iter()
                .chain(fit.derived().iter().map(|derived| &derived.name));
            own.for_each(|name| {
                names.extend((!names.contains(&name.as_str())).then_some(name.as_str()))
            });
        }
        let row = |(label, fit): (&str, &Fit)| {
            let cells = |name: &&str| {
                let error = |j: usize| fit.statistics().ok()?.parameters[j].standard_error();
                let parameter = fit
                    .task
                    .parameters
                    .find(name)
                    .map(|j| (Some(fit.values()[j]), error(j)));
                let derived = fit.derived().iter().find(|derived| derived.name == *name);
                let (value, error) = parameter
                    .or(derived.map(|derived| (Some(derived.value), derived.standard_error)))
                    .unwrap_or_default();
                [(value, 6), (error, 3)].map(|(number, digits)| {
                    number.map_or("-".to_owned(), |number| figure(number, digits))
                })
            };
            let status = (fit.status() != Status::Converged).then(|| fit.status().to_string());
            let remarks: Vec<String> = status
                .into_iter()
                .chain(
                    fit.warnings()
                        .iter()
                        .map(|warning| warning.code.to_string()),
                )
                .collect();
            let ending = [figure(fit.solution().objective, 6), remarks.join(", ")];
            [shorten(label, 40), fit.lines().len().to_string()]
                .into_iter()
                .chain(names.iter().flat_map(cells))
                .chain(ending)
                .collect::<Vec<String>>()
        };
        let heading: Vec<&str> = [self.column.as_str(), "rows"]
            .into_iter()
            .chain(names.iter().flat_map(|&name| [name, "±"]))
            .chain(["objective"])
            .collect();
        let rows: Vec<_> = self.fitted().map(row).collect();
        let converged = self
            .fitted()
            .filter(|(_, fit)| fit.status() == Status::Converged)
            .count();
        writeln!(
            f,
            "{converged} of {} converged; ± is a standard error\n",
            counted(self.fits.len(), "fit")
        )?;
        f.write_str(&table(
            &format!("<{}<", ">".repeat(heading.len() - 1)),
            &heading,
            rows.into_iter(),
        ))?;
        let failures = self.iter().filter_map(|(label, fit)| {
            Some(paragraph(
                &format!("{label} has no fit: {}", fit.err()?),
                "  ",
            ))
        });
        failures
            .chain(warnings(&self.warnings()))
            .try_for_each(|text| write!(f, "\n{text}"))
    }
}
