//! `proxlin fit`.

mod arguments;
mod files;
mod model;
mod objective;
mod outliers;
mod parameters;
mod summary;

pub use arguments::Arguments;

use crate::output::Destination;
use crate::report::{self, json};
use crate::run::{self, Progress, interrupt};
use crate::{Failure, output};
use model::{Model, Rows};
use outliers::Outliers;
use parameters::Parameters;
use proxlin::statistics::{Estimator, Statistics};
use proxlin::{Problem, Solution, Solver, Status};
use proxlin_expr::table::Table;
use std::io::IsTerminal;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// A finished fit, as the report and the files see it.
struct Fit<'a> {
    arguments: &'a Arguments,
    parameters: &'a Parameters,
    table: &'a Table,
    model: &'a Model,
    solution: &'a Solution,
    rows: Rows,
    outliers: Outliers,
    /// Or why there are none.
    statistics: Result<Statistics, String>,
}

pub fn run(arguments: &Arguments) -> Result<Status, Failure> {
    let solver = arguments.run.solver()?;
    let parameters = Parameters::parse(&arguments.start, &arguments.fix, &arguments.bounds)?;
    let (loss, regularizer) = (
        objective::loss(arguments)?,
        objective::regularizer(&arguments.regularizer, &parameters)?,
    );
    let (plot, residuals) = destinations(arguments)?;
    let progress = Progress::start(
        "reading",
        !(arguments.reads_standard_input() && std::io::stdin().is_terminal()),
    );
    let table = read(arguments)?;
    let (model, map) = Model::compile(arguments, &parameters, &table)?;
    drop(progress);
    report::print_notes(&table.notes(), model.skipped_lines());

    let problem = Problem::new(map, loss)
        .bounds(&parameters.lower, &parameters.upper)
        .regularizer(regularizer);
    let solution = run::observed(
        &solver,
        &problem,
        &parameters.start,
        &parameters.names,
        &arguments.run,
    )
    .map_err(|error| Failure::at(arguments.source(), error))?;
    let rows = model.rows(&solution.x)?;
    let fit = Fit {
        outliers: Outliers::find(&rows.residuals, parameters.free(), rows.rounding()),
        statistics: statistics(arguments, &solver, problem, &solution),
        arguments,
        parameters: &parameters,
        table: &table,
        model: &model,
        solution: &solution,
        rows,
    };
    // A file that cannot be written must not cost the result.
    let written = [
        plot.map(|file| fit.write_plot(&file)),
        residuals.map(|file| fit.write_residuals(&file)),
    ];
    if arguments.run.json {
        json::print(&fit.json())?
    } else {
        output::print(&fit.text())?
    }
    written.into_iter().flatten().collect::<Result<(), _>>()?;
    Ok(solution.status)
}

fn read(arguments: &Arguments) -> Result<Table, Failure> {
    let options = arguments.reading.options()?;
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
    let open = |option: &str, path: &Path, other: Option<&Path>| match Destination::new(path)? {
        file if file.is_same_file(&arguments.data) => {
            Err(Failure::at(option, "this would overwrite the data"))
        }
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

/// Runs beside this thread, so that Ctrl-C during a long bootstrap still prints the fit.
fn statistics(
    arguments: &Arguments,
    solver: &Solver,
    problem: Problem<'static>,
    solution: &Solution,
) -> Result<Statistics, String> {
    let estimator = match (Estimator::for_problem(&problem), arguments.bootstrap) {
        _ if solution.status != Status::Converged => {
            return Err("the fit has not converged".to_owned());
        }
        (Estimator::LeastSquares, None | Some(0)) if arguments.absolute_sigma => {
            Estimator::KnownErrors
        }
        (Estimator::Bootstrap { .. }, Some(0)) => {
            return Err("the bootstrap is turned off".to_owned());
        }
        (_, Some(samples @ 1..)) | (Estimator::Bootstrap { samples, .. }, None) => {
            Estimator::Bootstrap {
                samples,
                seed: arguments.seed,
            }
        }
        (other, _) => other,
    };
    let _progress = Progress::start(
        "standard errors  (Ctrl-C or --bootstrap 0 skips them)",
        true,
    );
    let ((sender, receiver), solver, x) = (mpsc::channel(), solver.clone(), solution.x.clone());
    std::thread::spawn(move || {
        sender
            .send(Statistics::with_solver(&solver, &problem, &x, estimator))
            .is_ok()
    });
    loop {
        match receiver.recv_timeout(Duration::from_millis(50)) {
            Ok(statistics) => return statistics.map_err(|error| error.to_string()),
            Err(RecvTimeoutError::Timeout) if !interrupt::requested() => {}
            Err(_) => return Err("their estimation was interrupted".to_owned()),
        }
    }
}
