//! `cargo xtask bench --scale`: large problems, each in a process of its own for its peak memory.

mod cases;

use crate::Result;
use crate::command::Bench;
use crate::table::{Table, duration, row};
use crate::trial::progress;
use cases::CASES;
use serde::{Deserialize, Serialize};
use std::io::Write;
use std::process::Command;

#[derive(Default, Serialize, Deserialize)]
struct Figures {
    size: String,
    status: String,
    iterations: usize,
    objective: f64,
    seconds: f64,
    megabytes: Option<f64>,
    /// The answer, where it is short enough to compare between cases.
    x: Vec<f64>,
    note: String,
}

/// Pairs of cases whose times are compared.
const RATIOS: [(&str, &str); 6] = [
    ("tall-large", "tall-small"),
    ("tall-clarabel", "tall-small"),
    ("tall-large", "tall-threads"),
    ("sparse-large", "sparse-small"),
    ("sparse-bordered", "sparse-small"),
    ("many-serial", "many-threads"),
];

/// The most memory that this process has held, data included. Only Linux tells.
pub(crate) fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024e-6)
}

fn unknown(name: &str) -> String {
    format!(
        "there is no scale case `{name}`; choose from {}",
        CASES.map(|case| case.0).join(", ")
    )
}

pub(crate) fn measure(name: &str, shrink: usize, out: &mut dyn Write) -> Result<()> {
    let (_, size, run) = CASES
        .iter()
        .find(|case| case.0 == name)
        .ok_or_else(|| unknown(name))?;
    let figures = run((size / shrink).max(16))?;
    let megabytes = figures.megabytes.or_else(peak_megabytes);
    Ok(writeln!(
        out,
        "{}",
        serde_json::to_string(&Figures {
            megabytes,
            ..figures
        })?
    )?)
}

fn in_child(name: &str, options: &Bench) -> Result<Figures> {
    let output = Command::new(std::env::current_exe()?)
        .args(["measure", name, "--shrink", &options.shrink.to_string()])
        .output()?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr).replace('\n', " ");
        return Err(format!("{} ({})", message.trim(), output.status).into());
    }
    Ok(serde_json::from_slice(&output.stdout)?)
}

fn ratios(measured: &[(&str, Figures)]) -> Table {
    let find = |name| {
        measured
            .iter()
            .find(|case| case.0 == name)
            .map(|case| &case.1)
    };
    let mut table = Table(vec![row!["cases", "ratio of times", "answers"]]);
    for (over, under) in RATIOS {
        if let Some((a, b)) = find(over).zip(find(under)) {
            let answers = match (a.size == b.size, !a.x.is_empty() && a.x == b.x) {
                (false, _) => String::new(),
                (true, true) => "identical".into(),
                (true, false) => format!(
                    "objectives differ by a relative {:.0e}",
                    (a.objective / b.objective - 1.0).abs()
                ),
            };
            table.0.push(row![
                format!("{over} / {under}"),
                format!("{:.2}", a.seconds / b.seconds),
                answers
            ]);
        }
    }
    table
}

pub(crate) fn run(options: &Bench, out: &mut dyn Write) -> Result<()> {
    let names: Vec<_> = CASES
        .iter()
        .map(|case| case.0)
        .filter(|name| name.contains(&options.filter))
        .collect();
    if names.is_empty() {
        return Err(unknown(&options.filter).into());
    }
    let mut table = Table(vec![row![
        "case",
        "size",
        "status",
        "iterations",
        "time",
        "peak memory",
        "note"
    ]]);
    let (bar, mut measured) = (progress(names.len()), Vec::new());
    for name in bar.wrap_iter(names.into_iter()) {
        bar.set_message(name);
        match in_child(name, options) {
            Ok(case) => {
                let memory = case
                    .megabytes
                    .map_or("-".into(), |megabytes| format!("{megabytes:.0} MB"));
                table.0.push(row![
                    name,
                    case.size,
                    case.status,
                    case.iterations,
                    duration(case.seconds),
                    memory,
                    case.note
                ]);
                measured.push((name, case));
            }
            Err(error) => table.0.push(row![name, "", "failed", "", "", "", error]),
        }
    }
    bar.finish_and_clear();
    Ok(writeln!(out, "{table}\n{}", ratios(&measured))?)
}
