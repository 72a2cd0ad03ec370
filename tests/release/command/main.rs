//! A script written against the command of commit 5c76e6c. It is the test `release` of
//! proxlin-cli, since only that package can name the binary.

// These lines cannot be changed to suit later lints.
#![allow(warnings, clippy::all)]

#[path = "../whole.rs"]
mod whole;

use serde_json::Value;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// These keep their type, but their values depend on the way to the answer.
const INCIDENTAL: [&str; 6] = [
    "iterations",
    "evaluations",
    "seconds",
    "stationarity",
    "backend",
    "standard_error_method",
];
/// So do these where they come from random refits, or from a loss with kinks.
const ESTIMATED: [&str; 3] = ["standard_errors", "covariance", "correlation"];

fn guard() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/release")
}

/// Runs among the saved files, with `decay.csv` on standard input. `line` is split at spaces.
fn run(line: &str, more: &[&Path]) -> Output {
    let files = guard().join("files");
    let input = File::open(files.join("decay.csv")).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_proxlin"));
    command
        .current_dir(files)
        .args(line.split(' '))
        .args(more)
        .stdin(input)
        .output()
        .unwrap()
}

fn same_answer(saved: &Value, now: &Value) -> bool {
    match (saved.as_f64(), now.as_f64()) {
        (Some(expected), Some(found)) if saved.is_f64() => {
            (found - expected).abs() <= 1e-3 * expected.abs() + 1e-7
        }
        _ => saved == now,
    }
}

fn same_type(saved: &Value, now: &Value) -> bool {
    saved.is_null() || std::mem::discriminant(saved) == std::mem::discriminant(now)
}

/// Each line of `commands.txt` has the name of a saved output, and the arguments that printed it.
#[test]
fn commands_give_their_saved_answers() {
    for line in fs::read_to_string(guard().join("command/commands.txt"))
        .unwrap()
        .lines()
    {
        let (name, arguments) = line.split_once(' ').unwrap();
        let saved: Value =
            serde_json::from_slice(&fs::read(guard().join(format!("saved/{name}.json"))).unwrap())
                .unwrap();
        let output = run(&format!("{arguments} --json"), &[]);
        let now: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{name}: {}", String::from_utf8_lossy(&output.stderr)));
        let converged = saved["status"] == "converged";
        assert_eq!(
            output.status.code(),
            Some(if converged { 0 } else { 1 }),
            "{name}"
        );
        let has_formula = saved["standard_error_method"]
            .as_str()
            .is_some_and(|method| method.starts_with("least squares"));
        for (key, saved) in saved.as_object().unwrap() {
            let place = format!("{name}: {key}");
            let now = now.get(key).unwrap_or_else(|| panic!("{place} is gone"));
            if key == "outlier_lines" {
                // The one gross outlier of the data stays listed.
                let lists = |lines: &Value| lines.as_array().unwrap().contains(&Value::from(9));
                assert!(lists(now) || !lists(saved), "{place}");
            } else if INCIDENTAL.contains(&key.as_str())
                || (ESTIMATED.contains(&key.as_str()) && !has_formula)
                || (!converged && key != "status")
            {
                whole::assert_whole(&place, saved, now, &same_type);
            } else {
                whole::assert_whole(&place, saved, now, &same_answer);
            }
        }
    }
}

#[test]
fn output_files() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("release-output");
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    let (plot, residuals) = (folder.join("fit.svg"), folder.join("fit.csv"));
    let line = "fit decay.csv -m y~a*exp(-k*t)+b -s a=4,k=1,b=0.5 -l huber --delta 0.1 --verbose --log-x --plot";
    let output = run(line, &[&plot, Path::new("--residuals"), &residuals]);
    assert!(
        output.status.success() && String::from_utf8_lossy(&output.stdout).contains("converged")
    );
    assert!(fs::read_to_string(plot).unwrap().contains("<svg"));

    let (saved, now) = (
        fs::read_to_string(guard().join("saved/residuals.csv")).unwrap(),
        fs::read_to_string(residuals).unwrap(),
    );
    assert_eq!(saved.lines().count(), now.lines().count());
    for (saved, now) in saved.lines().zip(now.lines()) {
        let mut cells = now.split(',');
        for saved in saved.split(',') {
            let now = cells.next().unwrap();
            let near = matches!((saved.parse::<f64>(), now.parse::<f64>()), (Ok(saved), Ok(now)) if (saved - now).abs() < 1e-3);
            assert!(near || saved == now, "{saved} became {now}");
        }
    }
}

#[test]
fn exit_codes() {
    for line in [
        "--version",
        "--help",
        "fit --help",
        "solve --help",
        "solve program.toml -v",
    ] {
        assert_eq!(run(line, &[]).status.code(), Some(0), "{line}");
    }
    for (line, cause) in [
        ("solve absent.toml --json", "absent.toml"),
        (
            "fit decay.csv --model y~a*t --start a=1 --loss absent --json",
            "absent",
        ),
    ] {
        let output = run(line, &[]);
        assert_eq!(
            (output.status.code(), output.stdout.len()),
            (Some(2), 0),
            "{line}"
        );
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(cause),
            "{line}"
        );
    }
}
