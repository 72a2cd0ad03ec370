//! Builds and runs the command.

use crate::Result;
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// Short beside the start of a process.
const POLL: Duration = Duration::from_millis(2);

/// Builds the command in release mode, and returns where cargo put it.
pub fn build() -> Result<PathBuf> {
    let output = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args([
            "build",
            "--release",
            "--package",
            "proxlin-cli",
            "--message-format=json-render-diagnostics",
        ])
        .stderr(Stdio::inherit())
        .output()?;
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let binary = (messages.map_while(|message| message.ok()))
        .find_map(|message| message["executable"].as_str().map(PathBuf::from));
    Ok(binary
        .filter(|_| output.status.success())
        .ok_or("the command does not build")?)
}

/// The JSON that the command prints. A refusal, a crash and a timeout are errors.
pub fn result(
    binary: &Path,
    folder: &Path,
    arguments: &[&str],
    timeout: Duration,
) -> Result<Value> {
    // Files, since a full pipe would block the command while it is only polled.
    let (out, errors) = (
        tempfile::NamedTempFile::new()?,
        tempfile::NamedTempFile::new()?,
    );
    let mut child = Command::new(binary)
        .current_dir(folder)
        .args(arguments)
        .stdin(Stdio::null())
        .stdout(out.reopen()?)
        .stderr(errors.reopen()?)
        .spawn()?;
    let start = Instant::now();
    let exit = loop {
        match child.try_wait()? {
            Some(exit) => break exit,
            None if start.elapsed() < timeout => std::thread::sleep(POLL),
            None => {
                child.kill()?;
                child.wait()?;
                return Err(format!("no answer in {} s", timeout.as_secs()).into());
            }
        }
    };
    let Some(code @ (0 | 1)) = exit.code() else {
        let errors = String::from_utf8_lossy(&fs::read(&errors)?).into_owned();
        let cause = errors
            .lines()
            .find(|line| line.starts_with("error"))
            .unwrap_or(errors.trim());
        return Err(format!("{exit}: {cause}").into());
    };
    let result: Value = serde_json::from_slice(&fs::read(&out)?)
        .map_err(|error| format!("the output is not JSON: {error}"))?;
    if (code == 0) != (result["status"] == "converged") {
        return Err(format!("exit code {code} with the status {}", result["status"]).into());
    }
    Ok(result)
}
