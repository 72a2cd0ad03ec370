//! The project's commands: `cargo xtask help` lists them.

mod guard;
mod python;
mod tools;

use std::process::ExitCode;
use tools::{Result, cargo, provide_cmake, python_with, run};

const USAGE: &str = "\
usage: cargo xtask COMMAND
  test [ARGS]    run every test with every backend; without ARGS, those of the Python package too
  test-python    run only those; further arguments go to pytest
  test-scipy     run SciPy's own tests on the Python package, and explain each that fails
  bench [ARGS]   compare the backends and methods; with --peers or --scale, the large problems
  corpus DIR     solve a folder of problem files and compare with its reference.csv
  cases DIR      run a folder of cases through the command and compare with its expected.toml
  guard [--seal] check that no line of tests/release has changed; --seal freezes new ones
  cargo ARGS     run any cargo command with cmake provided
  lint-python    check the Python code with ruff and mypy
Add --help to bench, corpus or cases for their options.";

const PEER_PACKAGES: [&str; 3] = ["casadi", "scipy", "scikit-learn"];

fn with_cmake(fixed: &[&str], rest: &[String]) -> Result<()> {
    let mut command = cargo();
    provide_cmake(&mut command)?;
    run(command.args(fixed).args(rest))
}

/// Whether these options of `bench --peers` choose any row of the Python package.
fn races_the_package(options: &[String]) -> bool {
    let has = |part: &str| options.iter().any(|option| option.contains(part));
    !has("--fits") && (!has("--filter") || has("python"))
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
        if races_the_package(rest) {
            match python::build("release").and_then(|()| python::assemble("release")) {
                Ok(folder) => drop(command.env("PYTHONPATH", folder)),
                Err(error) => eprintln!("cannot build the Python package: {error}"),
            }
        }
    }
    run(command.args(["--", name]).args(rest))
}

/// With arguments, only the Rust tests that they choose are run.
fn test(rest: &[String]) -> Result<()> {
    with_cmake(&["test", "--workspace", "--all-features"], rest)?;
    if !rest.is_empty() {
        return Ok(());
    }
    // With the tests among the targets, the features are the same and no crate is compiled twice.
    with_cmake(
        &["build", "--workspace", "--all-features", "--lib", "--tests"],
        &[],
    )?;
    python::test(&[])
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let rest = arguments.get(1..).unwrap_or_default();
    let outcome = match arguments.first().map_or("help", String::as_str) {
        "test" => test(rest),
        "test-python" => python::build("dev").and_then(|()| python::test(rest)),
        "test-scipy" => python::build("dev").and_then(|()| python::test_scipy(rest)),
        "cargo" => with_cmake(&[], rest),
        name @ ("bench" | "corpus") => harness(name, rest),
        "cases" => run(cargo()
            .args(["run", "--quiet", "--package", "proxlin-cases", "--"])
            .args(rest)),
        "guard" => guard::check(rest == ["--seal"]),
        "lint-python" => python::lint(),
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
