//! `proxlin fit`.

mod arguments;
mod model;

pub use arguments::Arguments;

use crate::output::Destination;
use crate::run::{Monitor, Progress, interrupt};
use crate::{Failure, output};
use proxlin::Status;
use proxlin_fit::{Error, Event, Plot, Table};
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Once;

/// Returns whether every fit converged.
pub fn run(arguments: &Arguments) -> Result<bool, Failure> {
    let model = model::model(arguments)?;
    let files = destinations(arguments)?;
    let table = read(arguments)?;
    let (monitor, ready) = (Monitor::start(&arguments.run, false), Once::new());
    let observer = |event: Event<'_>| {
        if let Event::Ready {
            names,
            skipped_lines,
            ..
        } = event
        {
            ready.call_once(|| {
                let skipped = if arguments.by.is_some() {
                    &[]
                } else {
                    skipped_lines
                };
                monitor.aside(|| output::print_notes(&table.notes(), skipped));
                interrupt::listen(names);
            });
        }
        monitor.see(event)
    };
    let explain = |error| match error {
        Error::Invalid {
            option, message, ..
        } => Failure::at(format!("--{option}"), message),
        other => Failure::at(arguments.source(), other),
    };
    if let Some(column) = &arguments.by {
        let fits = model
            .fit_by_observed(&table, column, observer)
            .map_err(explain)?;
        drop(monitor);
        output::print_notes(&[], fits.skipped_lines());
        let report = if arguments.run.json {
            fits.json() + "\n"
        } else {
            fits.to_string()
        };
        deliver(arguments, files, &report, fits.plot(), |out| {
            fits.write_residuals(out)
        })?;
        return Ok(fits.have_converged());
    }
    let fit = model.fit_observed(&table, observer).map_err(explain)?;
    drop(monitor);
    let report = if arguments.run.json {
        fit.json() + "\n"
    } else {
        fit.to_string()
    };
    deliver(arguments, files, &report, fit.plot(), |out| {
        fit.write_residuals(out)
    })?;
    Ok(fit.status() == Status::Converged)
}

/// Writes the files and prints the report. A file that cannot be written must not cost the result.
fn deliver(
    arguments: &Arguments,
    (plot_file, residuals_file): (Option<Destination>, Option<Destination>),
    report: &str,
    mut plot: Plot<'_>,
    residuals: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    match arguments.log_x.then(|| plot.log_x()) {
        Some(Some(logarithmic)) => plot = logarithmic,
        Some(None) => output::warn(
            "note: the horizontal axis is linear, since not all its values are positive\n",
        ),
        None => {}
    }
    let written = [
        plot_file.map(|file| file.write(|out| write!(out, "{plot}"))),
        residuals_file.map(|file| file.write(residuals)),
    ];
    output::print(report)?;
    written.into_iter().flatten().collect()
}

fn read(arguments: &Arguments) -> Result<Table, Failure> {
    let options = arguments.reading.options()?;
    let is_typed = arguments.reads_standard_input() && std::io::stdin().is_terminal();
    let _progress = Progress::start("reading", !is_typed);
    let table = match arguments.reads_standard_input() {
        true => Table::from_reader(std::io::stdin().lock(), &options),
        false => Table::read(&arguments.data, &options),
    };
    table.map_err(|error| Failure::at(arguments.source(), error))
}

/// Where the plot and the residuals go.
fn destinations(
    arguments: &Arguments,
) -> Result<(Option<Destination>, Option<Destination>), Failure> {
    let is_data = |file: &Destination| match arguments.reads_standard_input() {
        true => file.is_standard_input(),
        false => file.is_same_file(&arguments.data),
    };
    let open = |option: &str, path: &Path, other: Option<&Path>| match Destination::new(path)? {
        file if is_data(&file) => Err(Failure::at(option, "this would overwrite the data")),
        file if other.is_some_and(|other| file.is_same_file(other)) => {
            Err(Failure::at(option, "the plot goes to the same file"))
        }
        file => Ok(file),
    };
    let plot = arguments.plot.as_deref();
    let other_format = |extension: &std::ffi::OsStr| {
        ["png", "pdf", "jpg", "jpeg", "eps"]
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
    };
    if plot.and_then(Path::extension).is_some_and(other_format) {
        return Err(Failure::at(
            "--plot",
            "the plot is an SVG picture; name the file .svg",
        ));
    }
    let residuals = arguments
        .residuals
        .as_deref()
        .map(|path| open("--residuals", path, plot));
    Ok((
        plot.map(|path| open("--plot", path, None)).transpose()?,
        residuals.transpose()?,
    ))
}
