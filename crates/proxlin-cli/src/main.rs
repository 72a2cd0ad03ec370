//! The `proxlin` command: files in, reports out.

mod failure;
mod fit;
mod output;
mod run;
mod solve;

use clap::Parser;
use failure::Failure;
use proxlin::Status;
use std::process::ExitCode;

/// Fit models under robust losses, and solve nonsmooth and constrained problems.
#[derive(Parser)]
#[command(name = "proxlin", version, propagate_version = true)]
#[command(after_help = "Exit code: 0 if converged, 1 for any other status, 2 for bad input.")]
enum Command {
    /// Fit a formula to a data file
    Fit(Box<fit::Arguments>),
    /// Solve a problem file
    Solve(solve::Arguments),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Fit(arguments) => fit::run(&arguments),
        Command::Solve(arguments) => {
            solve::run(&arguments).map(|status| status == Status::Converged)
        }
    };
    match result {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        Err(failure) => {
            output::warn(&format!("error: {failure}\n"));
            ExitCode::from(2)
        }
    }
}
