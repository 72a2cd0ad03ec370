//! `proxlin solve`.

use crate::run::{self, Monitor, interrupt};
use crate::{Failure, output};
use proxlin::{InvalidInput, Method, Solution, Status};
use proxlin_expr::ProblemFile;
use proxlin_fit::internal::solution::{self as report, DIGITS, fact};
use proxlin_fit::internal::text::{columns, figure, shorten};
use proxlin_fit::internal::{Review, Reviewer, Subject, Watch, json};
use proxlin_fit::{Event, Warning};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    /// The problem file (TOML)
    file: PathBuf,

    #[command(flatten)]
    run: run::Arguments,
}

/// Unless `--bootstrap` asks for more, refits are made only up to this many rows times variables
/// squared, which takes a few seconds.
const MOST_REFITTED: usize = 5_000_000;

pub fn run(arguments: &Arguments) -> Result<Status, Failure> {
    let (options, place) = (&arguments.run, arguments.file.display());
    let solver = options.solver(options.time_limit)?;
    let file = {
        let _progress = run::Progress::start("reading", true);
        ProblemFile::read(&arguments.file).map_err(Failure::new)?
    };
    output::print_notes(file.notes(), file.skipped_lines());
    let (solution, review) = {
        let monitor = Monitor::start(options, !file.constraint_names().is_empty());
        let observer = |event: Event<'_>| monitor.see(event);
        interrupt::remember(file.start());
        interrupt::listen(file.names());
        let watch = Watch::start(options.time_limit, &observer);
        let solution = (watch.solve(&solver, file.problem(), file.start()))
            .map_err(|error| Failure::at(&place, error))?;
        let review = review(&file, &solution, options, &watch)?;
        (solution, review)
    };
    let mut warnings = review
        .as_ref()
        .map_or(Vec::new(), |review| review.warnings.clone());
    warnings.extend(file.several_tables().map(Warning::of_tables));
    if options.json {
        let mut json = json::solution(
            &solution,
            file.names(),
            options.method,
            file.skipped_lines(),
        );
        if let Some(review) = &review {
            json::add_statistics(&mut json, file.names(), review, false);
        }
        json["warnings"] = json::warnings(&warnings);
        output::print(&format!("{json:#}\n"))?;
    } else {
        let text = text(&file, &solution, review.as_ref(), options.method);
        let text = text.map_err(|error| Failure::at(&place, error))?;
        output::print(
            &report::warnings(&warnings).fold(text, |text, warning| text + "\n" + &warning),
        )?;
    }
    Ok(solution.status)
}

/// The standard errors and warnings of a problem that `fit` could state: data, and no constraints.
fn review(
    file: &ProblemFile,
    solution: &Solution,
    options: &run::Arguments,
    watch: &Watch<'_>,
) -> Result<Option<Review>, Failure> {
    if !file.fits_data() || !file.constraint_names().is_empty() {
        return Ok(None);
    }
    let (problem, names) = (file.problem(), file.names());
    let is_costly = problem
        .map()
        .outputs()
        .saturating_mul(names.len().saturating_pow(2))
        > MOST_REFITTED;
    let reviewer = Reviewer {
        absolute_sigma: false,
        bootstrap: options.bootstrap.or(is_costly.then_some(0)),
        seed: options.seed,
    };
    let subject = Subject {
        problem,
        names,
        solution,
        solver: &options.solver(None)?,
        shared: None,
        loss_in_map: file.is_reshaped().then_some(None),
        resolution: None,
    };
    Ok(Some(reviewer.review(&subject, watch)))
}

fn text(
    file: &ProblemFile,
    solution: &Solution,
    review: Option<&Review>,
    method: Method,
) -> Result<String, InvalidInput> {
    let regularizer = file.problem().regularizer_form()?;
    let statistics = review.and_then(|review| review.statistics.as_ref().ok());
    let variables = (file.names().iter().zip(&solution.x).enumerate()).map(|(j, (name, &x))| {
        let (lower, upper) = regularizer.scalar(j).bounds();
        let bound = report::bound_remark(x, lower, upper);
        let mut cells = vec![shorten(name, 40), figure(x, DIGITS)];
        match statistics {
            Some(statistics) => {
                cells.extend(report::error_cells(Some(statistics.parameters[j]), bound))
            }
            None => cells.push(bound.to_owned()),
        }
        cells
    });
    let table = match statistics {
        Some(_) => report::table("<>><", &["variable", "value", "std. error"], variables),
        None => report::table("<><", &["variable", "value"], variables),
    };
    let mut parts = vec![report::headline(solution, false), table];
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
    facts.extend(review.map(report::error_fact));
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
