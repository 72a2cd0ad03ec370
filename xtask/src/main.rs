//! The project's commands: `cargo xtask help` lists them.

mod guard;
mod tools;

use std::process::{Command, ExitCode};
use tools::{Result, cargo, provide_cmake, python_with, root, run};

const USAGE: &str = "\
usage: cargo xtask COMMAND
  test [ARGS]    run every test with every backend
  bench [ARGS]   compare the backends and methods; with --peers or --scale, the large problems
  corpus DIR     solve a folder of problem files and compare with its reference.csv
  cases DIR      run a folder of cases through the command and compare with its expected.toml
  guard [--seal] check that no line of tests/release has changed; --seal freezes new ones
  cargo ARGS     run any cargo command with cmake provided
  lint-python    check the peers' script with ruff and mypy
Add --help to bench, corpus or cases for their options.";

const PEER_PACKAGES: [&str; 3] = ["casadi", "scipy", "scikit-learn"];

fn with_cmake(fixed: &[&str], rest: &[String]) -> Result<()> {
    let mut command = cargo();
    provide_cmake(&mut command)?;
    run(command.args(fixed).args(rest))
}

/// Runs the harness. Without cmake or Python it goes on, and says what it leaves out.
fn harness(name: &str, rest: &[String]) -> Result<()> {
    let mut command = cargo();
    command.args(["run", "--release", "--package", "proxlin-bench"]);
    match provide_cmake(&mut command) {
        Ok(()) => drop(command.args(["--features", "osqp"])),
        Err(error) => eprintln!("leaving out OSQP: {error}"),
    }
    if rest.iter().any(|argument| argument == "--peers") {
        command.args(["--features", "peers"]);
        match python_with(&PEER_PACKAGES) {
            Ok(python) => drop(command.env("PROXLIN_PYTHON", python)),
            Err(error) => eprintln!("cannot install the Python peers: {error}"),
        }
    }
    run(command.args(["--", name]).args(rest))
}

fn lint_python() -> Result<()> {
    let python = python_with(&["ruff", "mypy", "numpy"])?;
    let checks: [&[&str]; 3] = [
        &["ruff", "check", "--no-cache"],
        &["ruff", "format", "--check", "--no-cache"],
        &[
            "mypy",
            "--strict",
            "--ignore-missing-imports",
            "--cache-dir",
            "target/mypy",
        ],
    ];
    checks.into_iter().try_for_each(|check| {
        run(Command::new(&python)
            .current_dir(root())
            .arg("-m")
            .args(check)
            .arg("crates/proxlin-bench/peers"))
    })
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let rest = arguments.get(1..).unwrap_or_default();
    let outcome = match arguments.first().map_or("help", String::as_str) {
        "test" => with_cmake(&["test", "--workspace", "--all-features"], rest),
        "cargo" => with_cmake(&[], rest),
        name @ ("bench" | "corpus") => harness(name, rest),
        "cases" => run(cargo()
            .args(["run", "--quiet", "--package", "proxlin-cases", "--"])
            .args(rest)),
        "guard" => guard::check(rest == ["--seal"]),
        "lint-python" => lint_python(),
        "help" | "--help" | "-h" => {
            println!("{USAGE}");
            Ok(())
        }
        other => Err(format!("there is no command `{other}`\n{USAGE}").into()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
