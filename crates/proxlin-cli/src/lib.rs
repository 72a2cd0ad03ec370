//! The `proxlin` command: files in, reports out. It is a library only so that the Python package
//! can hold it too, and has no stable API.

mod failure;
mod fit;
mod output;
mod run;
mod solve;

use clap::Parser;
use failure::Failure;
use proxlin::Status;
use std::ffi::OsString;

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

/// Runs the command with these arguments, of which the first is its name. Returns its exit code.
#[doc(hidden)]
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let result = match Command::parse_from(arguments) {
        Command::Fit(arguments) => fit::run(&arguments),
        Command::Solve(arguments) => {
            solve::run(&arguments).map(|status| status == Status::Converged)
        }
    };
    match result {
        Ok(true) => 0,
        Ok(false) => 1,
        Err(failure) => {
            output::warn(&format!("error: {failure}\n"));
            2
        }
    }
}
