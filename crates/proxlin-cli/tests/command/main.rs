//! The command, run as a user runs it.

mod fit;
mod solve;

use serde_json::Value;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

struct Outcome {
    code: i32,
    out: String,
    errors: String,
}

/// Runs in `folder`. The `line` is split at spaces.
fn run_in(folder: &Path, line: &str, input: &[u8]) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_proxlin"));
    command
        .current_dir(folder)
        .args(line.split(' '))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    // The command may refuse its arguments without reading.
    let _ = child.stdin.take().unwrap().write_all(input);
    let output = child.wait_with_output().unwrap();
    Outcome {
        code: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        errors: String::from_utf8(output.stderr).unwrap(),
    }
}

fn run(line: &str, input: impl AsRef<[u8]>) -> Outcome {
    run_in(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("samples"),
        line,
        input.as_ref(),
    )
}

impl Outcome {
    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(&self.out)
            .unwrap_or_else(|_| panic!("no JSON: {}{}", self.out, self.errors))
    }

    /// The report with single spaces, three digits of each number, and nothing that depends on the
    /// clock or on rounding.
    fn steady_report(&self) -> String {
        let word = |word: &str| {
            word.parse::<f64>()
                .ok()
                .filter(|_| word.contains('.'))
                .map_or(word.to_owned(), |value| format!("{value:.2e}"))
        };
        let line = |line: &str| {
            let words: Vec<String> = line.split_whitespace().map(word).collect();
            let varies = words.first().is_some_and(|first| {
                ["converged", "stationarity", "evaluations", "violation"].contains(&first.as_str())
            });
            if varies {
                format!("{} …\n", words[0])
            } else {
                words.join(" ") + "\n"
            }
        };
        self.out.lines().map(line).collect()
    }
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!(
        found
            .as_f64()
            .is_some_and(|found| (found - expected).abs() <= tolerance * expected.abs()),
        "{found} is not {expected}"
    );
}
