//! `cargo xtask cases`: runs folders of cases through the `proxlin` command.

mod expected;
mod run;

use clap::Parser;
use expected::Case;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Runs the cases of each expected.toml through the proxlin command, and fails if any is wrong.
#[derive(Parser)]
#[command(bin_name = "cargo xtask cases")]
struct Options {
    /// A folder with an expected.toml, or with subfolders that have one
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// Run each case under each of these methods [default: the command's own]
    #[arg(long, value_delimiter = ',', value_parser = ["trust-region", "backtracking", "weak-wolfe"])]
    method: Vec<String>,
    /// Only the cases whose names contain one of these
    #[arg(long, value_delimiter = ',')]
    filter: Vec<String>,
    /// A proxlin that is already built [default: build it in release mode]
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
    /// End a case that takes longer, and count it as wrong
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    timeout: u64,
}

const EXPECTED: &str = "expected.toml";

/// The folder itself if it has cases, and else its subfolders that have.
fn with_cases(folder: &Path) -> Result<Vec<PathBuf>> {
    if folder.join(EXPECTED).is_file() {
        return Ok(vec![folder.to_owned()]);
    }
    let entries = folder
        .read_dir()
        .map_err(|error| format!("{}: {error}", folder.display()))?;
    let mut found: Vec<_> = (entries.flatten().map(|entry| entry.path()))
        .filter(|inner| inner.join(EXPECTED).is_file())
        .collect();
    found.sort();
    if found.is_empty() {
        return Err(format!("{} has no {EXPECTED}", folder.display()).into());
    }
    Ok(found)
}

fn selected_cases(options: &Options) -> Result<Vec<(PathBuf, String, Case)>> {
    let is_selected = |name: &str| {
        options.filter.is_empty() || options.filter.iter().any(|part| name.contains(part))
    };
    let mut cases = Vec::new();
    for given in &options.folders {
        for folder in with_cases(given)? {
            let path = folder.join(EXPECTED);
            let listed =
                expected::read(&path).map_err(|error| format!("{}: {error}", path.display()))?;
            cases.extend(
                (listed.into_iter().filter(|(name, _)| is_selected(name)))
                    .map(|(name, case)| (folder.clone(), name, case)),
            );
        }
    }
    if cases.is_empty() {
        return Err("no case is selected".into());
    }
    Ok(cases)
}

/// Prints a line for each run, and returns the number of wrong ones.
fn run_all(options: &Options) -> Result<usize> {
    let cases = selected_cases(options)?;
    let binary = match &options.binary {
        Some(binary) => binary
            .canonicalize()
            .map_err(|error| format!("{}: {error}", binary.display()))?,
        None => run::build()?,
    };
    let mut methods: Vec<Option<&str>> = options
        .method
        .iter()
        .map(|name| Some(name.as_str()))
        .collect();
    if methods.is_empty() {
        methods.push(None);
    }
    let mut failed = 0;
    for (folder, name, case) in &cases {
        for &method in &methods {
            let timeout = Duration::from_secs(options.timeout);
            let faults = match run::result(&binary, folder, &case.arguments(method), timeout) {
                Ok(result) => case.faults(&result),
                Err(error) => vec![error.to_string()],
            };
            let group = folder.file_name().unwrap_or(folder.as_os_str()).display();
            let method = method.map_or_else(String::new, |method| format!(" ({method})"));
            if faults.is_empty() {
                println!("ok    {group}/{name}{method}");
            } else {
                println!("WRONG {group}/{name}{method}: {}", faults.join("; "));
                failed += 1;
            }
        }
    }
    println!(
        "{} passed, {failed} failed",
        cases.len() * methods.len() - failed
    );
    Ok(failed)
}

fn main() -> ExitCode {
    match run_all(&Options::parse()) {
        Ok(0) => ExitCode::SUCCESS,
        Ok(_) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
