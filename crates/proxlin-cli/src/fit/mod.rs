//! `proxlin fit`.

mod arguments;
mod model;

pub use arguments::Arguments;

use crate::output::Destination;
use crate::run::{Monitor, Progress, interrupt};
use crate::{Failure, output};
use proxlin::Status;
use proxlin_fit::{Error, Event, Fit, Model, Table};
use std::io::IsTerminal;
use std::path::Path;

pub fn run(arguments: &Arguments) -> Result<Status, Failure> {
    let model = model::model(arguments)?;
    let (plot, residuals) = destinations(arguments)?;
    let fit = fit(&model, &read(arguments)?, arguments)?;
    // A file that cannot be written must not cost the result.
    let written = [
        plot.map(|file| write_plot(&fit, &file, arguments.log_x)),
        residuals.map(|file| file.write(|out| fit.write_residuals(out))),
    ];
    if arguments.run.json {
        output::print(&(fit.json() + "\n"))?
    } else {
        output::print(&fit.to_string())?
    }
    written.into_iter().flatten().collect::<Result<(), _>>()?;
    Ok(fit.status())
}

fn fit(model: &Model, table: &Table, arguments: &Arguments) -> Result<Fit, Failure> {
    let monitor = Monitor::start(&arguments.run, false);
    let fit = model.fit_observed(table, |event| {
        if let Event::Ready {
            names,
            skipped_lines,
            ..
        } = event
        {
            monitor.aside(|| output::print_notes(&table.notes(), skipped_lines));
            interrupt::listen(names);
        }
        monitor.see(event)
    });
    fit.map_err(|error| match error {
        Error::Invalid {
            option, message, ..
        } => Failure::at(format!("--{option}"), message),
        other => Failure::at(arguments.source(), other),
    })
}

fn write_plot(fit: &Fit, file: &Destination, log_x: bool) -> Result<(), Failure> {
    let mut plot = fit.plot();
    if log_x {
        plot = plot.log_x().unwrap_or_else(|| {
            output::warn(
                "note: the horizontal axis is linear, since not all its values are positive\n",
            );
            plot
        });
    }
    file.write(|out| write!(out, "{plot}"))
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
