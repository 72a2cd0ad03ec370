//! `proxlin solve`.

use crate::run::{self, Monitor, interrupt};
use crate::{Failure, output};
use proxlin::{InvalidInput, Method, Solution, Status};
use proxlin_expr::ProblemFile;
use proxlin_fit::Event;
use proxlin_fit::internal::json;
use proxlin_fit::internal::solution::{self as report, DIGITS, fact};
use proxlin_fit::internal::text::{columns, figure, shorten};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The problem file (TOML)
    file: PathBuf,

    #[command(flatten)]
    run: run::Arguments,
}

pub fn run(arguments: &Arguments) -> Result<Status, Failure> {
    let (solver, place, method) = (
        arguments.run.solver()?,
        arguments.file.display(),
        arguments.run.method,
    );
    let file = {
        let _progress = run::Progress::start("reading", true);
        ProblemFile::read(&arguments.file).map_err(Failure::new)?
    };
    output::print_notes(file.notes(), file.skipped_lines());
    let monitor = Monitor::start(&arguments.run, !file.constraint_names().is_empty());
    interrupt::remember(file.start());
    interrupt::listen(file.names());
    let solution = solver
        .solve_observed(file.problem(), file.start(), |step, x| {
            monitor.see(Event::Step(step, x))
        })
        .map_err(|error| Failure::at(&place, error))?;
    drop(monitor);
    if arguments.run.json {
        let json = json::solution(&solution, file.names(), method, file.skipped_lines());
        output::print(&format!("{json:#}\n"))?;
    } else {
        output::print(
            &text(&file, &solution, method).map_err(|error| Failure::at(&place, error))?,
        )?;
    }
    Ok(solution.status)
}

fn text(file: &ProblemFile, solution: &Solution, method: Method) -> Result<String, InvalidInput> {
    let regularizer = file.problem().regularizer_form()?;
    let variables = file
        .names()
        .iter()
        .zip(&solution.x)
        .enumerate()
        .map(|(j, (name, &x))| {
            let (lower, upper) = regularizer.scalar(j).bounds();
            vec![
                shorten(name, 40),
                figure(x, DIGITS),
                report::bound_remark(x, lower, upper).to_owned(),
            ]
        });
    let mut parts = vec![
        report::headline(solution),
        report::table("<><", &["variable", "value"], variables),
    ];
    let mut facts = vec![fact("objective", figure(solution.objective, 10))];
    for block in file.problem().constraint_blocks()? {
        let mut values = vec![0.0; block.lower.len()];
        block.map.value(&solution.x, &mut values)?;
        let constraints = file.constraint_names().iter().enumerate().map(|(k, name)| {
            let multiplier = solution.constraint_multipliers[k];
            vec![
                shorten(name, 50),
                figure(values[k], DIGITS),
                allowed(block.lower[k], block.upper[k]),
                figure(multiplier, 6),
            ]
        });
        parts.push(report::table(
            "<><>",
            &["constraint", "value", "must be", "multiplier"],
            constraints,
        ));
        facts.push(fact("violation", figure(solution.constraint_violation, 2)));
    }
    facts.extend(report::solver_facts(solution, method));
    parts.push(columns("<<", &facts));
    Ok(parts.join("\n"))
}

fn allowed(lower: f64, upper: f64) -> String {
    match (figure(lower, DIGITS), figure(upper, DIGITS)) {
        (value, _) if lower == upper => format!("= {value}"),
        (_, most) if lower.is_infinite() => format!("<= {most}"),
        (least, _) if upper.is_infinite() => format!(">= {least}"),
        (least, most) => format!("{least} to {most}"),
    }
}
