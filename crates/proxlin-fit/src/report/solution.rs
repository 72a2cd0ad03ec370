//! The parts of a result that `fit` and `solve` share.

use super::text::{columns, counted, duration, figure, paragraph};
use crate::Warning;
use crate::review::Review;
use proxlin::statistics::Uncertainty;
use proxlin::{Method, Solution, Status};

/// The significant digits of a value in a report. JSON has them all.
pub const DIGITS: usize = 8;
/// The longest table in a report.
const MOST_ROWS: usize = 200;

/// The status, and what to do about it if it is not `converged`.
pub fn headline(solution: &Solution, is_searched: bool) -> String {
    let advice = match solution.status {
        Status::Converged => "",
        Status::Stalled => {
            "No step helps, but this point could not be proved stationary. Try another start or --method.\n"
        }
        Status::IterationLimit => {
            "This is the best point so far. Raise --max-iterations, or start again from here.\n"
        }
        Status::TimeLimit => {
            "This is the best point so far. Raise --time-limit, or start again from here.\n"
        }
        Status::Unbounded => {
            "The objective falls without end. Look for a wrong sign or a missing bound.\n"
        }
        Status::Infeasible => {
            "The violation was minimized, and stays above zero. The constraints may conflict; if not, try another start.\n"
        }
        _ => "This is the best point so far.\n",
    };
    let cause = (solution.stall.as_ref()).map_or(String::new(), |stall| {
        paragraph(&format!("The cause: {stall}."), "")
    });
    let work = match (is_searched, counted(solution.iterations, "iteration")) {
        (true, _) if solution.iterations == 0 => "a search".to_owned(),
        (true, iterations) => format!("a search and {iterations}"),
        (false, iterations) => iterations,
    };
    format!(
        "{} after {work} in {}\n{advice}{cause}",
        solution.status,
        duration(solution.seconds)
    )
}

/// A row of the table of facts.
pub fn fact(label: &str, value: impl ToString) -> Vec<String> {
    vec![label.to_owned(), value.to_string()]
}

/// How well the status is proved, and the work behind it.
pub fn solver_facts(solution: &Solution, method: Method) -> [Vec<String>; 3] {
    let work = &solution.evaluations;
    let counts = [
        (work.values, "value"),
        (work.jacobians, "Jacobian"),
        (work.hessians, "Hessian"),
    ];
    let known = solution.stationarity < f64::MAX;
    [
        fact(
            "stationarity",
            if known {
                figure(solution.stationarity, 2)
            } else {
                "unknown".to_owned()
            },
        ),
        fact("solver", format!("{method}, {} backend", solution.backend)),
        fact(
            "evaluations",
            counts.map(|(count, noun)| counted(count, noun)).join(", "),
        ),
    ]
}

/// A table under its heading, cut short if nobody would read it all.
pub fn table(
    alignment: &str,
    heading: &[&str],
    rows: impl ExactSizeIterator<Item = Vec<String>>,
) -> String {
    let hidden = rows.len().saturating_sub(MOST_ROWS);
    let heading = heading.iter().map(|&cell| cell.to_owned()).collect();
    let shown: Vec<_> = std::iter::once(heading)
        .chain(rows.take(MOST_ROWS))
        .collect();
    let more = if hidden > 0 {
        format!("  and {hidden} more; --json has them all\n")
    } else {
        String::new()
    };
    columns(alignment, &shown) + &more
}

/// Says if a variable is fixed or rests on a bound.
pub fn bound_remark(value: f64, lower: f64, upper: f64) -> &'static str {
    if lower == upper {
        "fixed"
    } else if value <= lower {
        "at its lower bound"
    } else if value >= upper {
        "at its upper bound"
    } else {
        ""
    }
}

/// The cell for a variable's standard error, and the remark that it has none or is on a `bound`.
pub fn error_cells(uncertainty: Option<Uncertainty>, bound: &str) -> [String; 2] {
    match uncertainty {
        Some(Uncertainty::StandardError(error)) => [figure(error, 4), String::new()],
        Some(why) if bound.is_empty() => ["-".to_owned(), why.to_string()],
        _ => ["-".to_owned(), bound.to_owned()],
    }
}

/// How the standard errors were found, or why they were not.
pub fn error_fact(review: &Review) -> Vec<String> {
    match review.method() {
        Ok(method) => fact("std. errors", method),
        Err(why) => fact("std. errors", format!("none: {why}")),
    }
}

/// A paragraph for each warning.
pub fn warnings(warnings: &[Warning]) -> impl Iterator<Item = String> {
    let text = |warning: &Warning| format!("warning ({}): {}", warning.code, warning.message);
    warnings
        .iter()
        .map(move |warning| paragraph(&text(warning), "  "))
}
