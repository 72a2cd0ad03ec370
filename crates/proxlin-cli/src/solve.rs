//! `proxlin solve`.

use crate::output::{self, columns, figure, shorten};
use crate::report::{self, DIGITS, fact, json};
use crate::{Failure, run};
use proxlin::{InvalidInput, Method, Solution, Status};
use proxlin_expr::ProblemFile;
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
    report::print_notes(file.notes(), file.skipped_lines());
    let solution = run::observed(
        &solver,
        file.problem(),
        file.start(),
        file.names(),
        &arguments.run,
    )
    .map_err(|error| Failure::at(&place, error))?;
    if arguments.run.json {
        json::print(&json::solution(
            &solution,
            file.names(),
            method,
            file.skipped_lines(),
        ))?;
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
