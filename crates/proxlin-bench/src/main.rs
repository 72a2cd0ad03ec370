//! The program behind `cargo xtask bench` and `cargo xtask corpus`.

use std::process::ExitCode;

fn main() -> ExitCode {
    match proxlin_bench::run_command(&mut std::io::stdout()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
