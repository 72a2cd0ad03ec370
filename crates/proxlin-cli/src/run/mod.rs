//! Showing a run: progress, the iteration table and Ctrl-C.

mod arguments;
pub mod interrupt;
mod progress;

pub use arguments::Arguments;
pub use progress::Progress;

use crate::output;
use proxlin::Iteration;
use proxlin_fit::Event;
use proxlin_fit::internal::text::figure;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

/// Shows a run at work, until it is dropped.
pub struct Monitor<'a> {
    arguments: &'a Arguments,
    constrained: bool,
    progress: Progress,
    has_stepped: AtomicBool,
}

impl<'a> Monitor<'a> {
    pub fn start(arguments: &'a Arguments, constrained: bool) -> Self {
        Self {
            arguments,
            constrained,
            progress: Progress::start("starting", !arguments.verbose),
            has_stepped: AtomicBool::new(false),
        }
    }

    /// Runs `print` with the line of progress out of its way.
    pub fn aside(&self, print: impl FnOnce()) {
        self.progress.aside(print);
    }

    fn show(&self, message: &str) {
        self.progress.show(|| message.to_owned());
    }

    /// Breaks after Ctrl-C.
    pub fn see(&self, event: Event<'_>) -> ControlFlow<()> {
        match event {
            Event::Step(step, x) => {
                interrupt::remember(x);
                self.progress.show(|| progress_line(step, self.constrained));
                let first = !self.has_stepped.swap(true, Ordering::Relaxed);
                if self.arguments.verbose {
                    log(&table_line(step, self.constrained, first), self.arguments);
                }
            }
            Event::Searching => self.show("searching  (Ctrl-C stops with the best point)"),
            Event::Checking => self.show("checking the fit  (Ctrl-C skips this)"),
            Event::Estimating => self.show("standard errors  (Ctrl-C or --bootstrap 0 skips them)"),
            _ => {}
        }
        if interrupt::requested() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }
}

impl Drop for Monitor<'_> {
    fn drop(&mut self) {
        if self.arguments.verbose && *self.has_stepped.get_mut() {
            log("\n", self.arguments);
        }
    }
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
