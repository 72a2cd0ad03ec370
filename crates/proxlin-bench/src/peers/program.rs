//! Peers that run as programs. Each takes a tolerance and problem files, and prints a line of
//! JSON for each file.

use crate::Result;
use serde::Deserialize;
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

#[derive(Clone, Copy)]
pub(super) enum Peer {
    Ipopt,
    Scipy,
    Sklearn,
    Ceres,
    CeresScene,
}

/// A peer's point, and the time of its solve alone.
#[derive(Deserialize)]
pub(super) struct Answer {
    pub x: Vec<f64>,
    pub seconds: f64,
}

/// A peer that is ready to run: a program and its first arguments.
pub(super) struct Program(Vec<OsString>);

pub(super) fn output(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    if !output.status.success() {
        let messages = String::from_utf8_lossy(&output.stderr);
        let cause = messages
            .lines()
            .find(|line| line.contains("error:"))
            .or(messages.lines().last());
        return Err(cause
            .map_or(output.status.to_string(), str::to_owned)
            .into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

pub(super) fn python(folder: &Path, text: &str, [module, package]: [&str; 2]) -> Result<Program> {
    let python = std::env::var_os("PROXLIN_PYTHON").unwrap_or_else(|| "python3".into());
    output(
        Command::new(&python)
            .arg("-c")
            .arg(format!("import tomllib, {module}")),
    )
    .map_err(|_| {
        format!(
            "missing; with Python 3.11 or later, run `{} -m pip install {package}`",
            python.display()
        )
    })?;
    let script = folder.join("peer.py");
    fs::write(&script, text)?;
    Ok(Program(vec![python, script.into()]))
}

fn ceres(folder: &Path, text: &str) -> Result<Program> {
    let (source, program) = (folder.join("ceres_peer.cc"), folder.join("ceres_peer"));
    fs::write(&source, text)?;
    let mut compile = Command::new("c++");
    compile
        .args(["-std=c++17", "-O3", "-DNDEBUG", "-I/usr/include/eigen3"])
        .arg(source)
        .arg("-o")
        .arg(&program);
    output(compile.args(["-lceres", "-lglog", "-pthread"])).map_err(|error| {
        format!("missing ({error}); run `sudo apt-get install g++ libceres-dev`")
    })?;
    Ok(Program(vec![program.into()]))
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ipopt => "Ipopt",
            Self::Scipy => "SciPy least_squares",
            Self::Sklearn => "scikit-learn",
            Self::Ceres | Self::CeresScene => "Ceres",
        }
    }

    /// Sets the peer up in `folder`, or says how to install it.
    pub fn prepare(self, folder: &Path) -> Result<Program> {
        match self {
            Self::Ipopt => python(
                folder,
                include_str!("../../peers/ipopt_peer.py"),
                ["casadi"; 2],
            ),
            Self::Scipy => python(
                folder,
                include_str!("../../peers/scipy_peer.py"),
                ["scipy"; 2],
            ),
            Self::Sklearn => python(
                folder,
                include_str!("../../peers/sklearn_peer.py"),
                ["sklearn", "scikit-learn"],
            ),
            Self::Ceres => ceres(folder, include_str!("../../peers/ceres_peer.cc")),
            Self::CeresScene => ceres(folder, include_str!("../../peers/ceres_scene.cc")),
        }
    }
}

impl Program {
    /// The command that runs it on one thread.
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.0[0]);
        command
            .args(&self.0[1..])
            .env("OMP_NUM_THREADS", "1")
            .env("OPENBLAS_NUM_THREADS", "1");
        command
    }

    /// An answer for each file; none where the peer found no finite point.
    pub fn solve(&self, tolerance: f64, files: &[&Path]) -> Result<Vec<Option<Answer>>> {
        let text = output(self.command().arg(format!("{tolerance:e}")).args(files))?;
        let answers: Vec<_> = text
            .lines()
            .filter(|line| line.starts_with('{'))
            .map(|line| serde_json::from_str(line).ok())
            .collect();
        if answers.len() == files.len() {
            Ok(answers)
        } else {
            Err("the peer did not answer every file".into())
        }
    }
}
