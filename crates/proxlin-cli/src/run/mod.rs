//! Running the solver, with progress, the iteration table and Ctrl-C.

mod arguments;
pub mod interrupt;
mod progress;

pub use arguments::Arguments;
pub use progress::Progress;

use crate::output::{self, figure};
use proxlin::{Error, Iteration, Problem, Solution, Solver};
use std::ops::ControlFlow;

pub fn observed(
    solver: &Solver,
    problem: &Problem,
    start: &[f64],
    names: &[String],
    arguments: &Arguments,
) -> Result<Solution, Error> {
    let constrained = !problem.constraint_blocks()?.is_empty();
    let progress = Progress::start("starting", !arguments.verbose);
    let mut first = true;
    interrupt::remember(start);
    interrupt::listen(names);
    let result = solver.solve_observed(problem, start, |step, x| {
        interrupt::remember(x);
        progress.show(|| progress_line(step, constrained));
        if arguments.verbose {
            log(&table_line(step, constrained, first), arguments);
        }
        first = false;
        if interrupt::requested() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    });
    if arguments.verbose && !first {
        log("\n", arguments);
    }
    result
}

/// JSON has standard output to itself. A failure to write shows when the report is printed.
fn log(text: &str, arguments: &Arguments) {
    if arguments.json {
        output::warn(text);
    } else {
        let _ = output::print(text);
    }
}

fn progress_line(step: &Iteration, constrained: bool) -> String {
    let mut line = format!(
        "iteration {}, objective {}",
        step.iteration,
        figure(step.objective, 8)
    );
    if constrained {
        line += &format!(", violation {}", figure(step.constraint_violation, 2));
    }
    line + "  (Ctrl-C stops with the best point)"
}

/// One row of the iteration table, under the heading if it is the first.
fn table_line(step: &Iteration, constrained: bool, first: bool) -> String {
    let violation = |cell: String| {
        if constrained {
            format!(" {cell:>9}")
        } else {
            String::new()
        }
    };
    let point = format!(
        "{:>5} {:>17.10e}{}",
        step.iteration,
        step.objective,
        violation(format!("{:.2e}", step.constraint_violation))
    );
    if first {
        let [model, ratio, radius, norm, length] = ["model", "ratio", "radius", "step", "length"];
        let point_heading = format!(
            "{:>5} {:>17}{}",
            "iter",
            "objective",
            violation("violation".to_owned())
        );
        return format!(
            "{point_heading} {model:>10} {ratio:>9} {radius:>9} {norm:>9} {length:>8}\n{point}\n"
        );
    }
    let remark = match (step.accepted, step.corrected) {
        (false, _) => "  rejected",
        (true, true) => "  corrected",
        (true, false) => "",
    };
    let ratio = if step.ratio == f64::MIN {
        "-inf".to_owned()
    } else {
        figure(step.ratio, 3)
    };
    format!(
        "{point} {:>10.2e} {ratio:>9} {:>9.2e} {:>9.2e} {:>8}{remark}\n",
        step.model_value,
        step.radius,
        step.step_norm,
        figure(step.step_length, 3)
    )
}
