//! Finds the programs that the commands need, or installs them under `target/`.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub fn root() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

pub fn cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

pub fn run(command: &mut Command) -> Result<()> {
    let program = command.get_program().display().to_string();
    let status = command
        .status()
        .map_err(|error| format!("cannot run {program}: {error}"))?;
    if status.success() {
        Ok(())
    } else {
        Err(format!("{program} failed ({status})").into())
    }
}

fn works(command: &mut Command) -> bool {
    command.output().is_ok_and(|output| output.status.success())
}

fn system_python() -> Result<&'static str> {
    let found = ["python3", "python"]
        .into_iter()
        .find(|name| works(Command::new(name).arg("--version")));
    Ok(found.ok_or("Python 3 is not on the PATH")?)
}

/// Fails unless each argument, such as `numpy` or `scipy==1.17.*`, is installed.
const ARE_INSTALLED: &str = "
import fnmatch, importlib.metadata, sys
for name, _, version in (wanted.partition('==') for wanted in sys.argv[1:]):
    assert fnmatch.fnmatch(importlib.metadata.version(name), version or '*')
";

/// The interpreter of the virtual environment in `target/venv`, with these packages installed.
/// `PROXLIN_PYTHON` names one to use in its place, as it is.
pub fn python_with(packages: &[&str]) -> Result<PathBuf> {
    if let Some(chosen) = env::var_os("PROXLIN_PYTHON") {
        return Ok(chosen.into());
    }
    let home = root().join("target/venv");
    let python = home.join(if cfg!(windows) {
        "Scripts/python.exe"
    } else {
        "bin/python"
    });
    if works(
        Command::new(&python)
            .args(["-c", ARE_INSTALLED])
            .args(packages),
    ) {
        return Ok(python);
    }
    eprintln!("installing {} under target/venv", packages.join(", "));
    let system = system_python()?;
    let has_pip = || works(Command::new(&python).args(["-m", "pip", "--version"]));
    let mut pip = Command::new(&python);
    pip.args(["-m", "pip"]);
    if !has_pip() && !works(Command::new(system).args(["-m", "venv"]).arg(&home)) {
        // Debian ships venv without ensurepip; the system's pip can still fill the environment.
        run(Command::new(system)
            .args(["-m", "venv", "--without-pip"])
            .arg(&home))?;
        pip = Command::new(system);
        pip.args(["-m", "pip", "--python"]).arg(&python);
    }
    run(pip.args(["install", "--quiet"]).args(packages))?;
    Ok(python)
}

/// PyPI's cmake, in the virtual environment or, where Python cannot make one, in a plain folder.
fn install_cmake() -> Result<PathBuf> {
    let plain = root().join("target/cmake");
    let program = plain
        .join("cmake/data/bin")
        .join(format!("cmake{}", env::consts::EXE_SUFFIX));
    if !works(Command::new(&program).arg("--version")) {
        if let Ok(python) = python_with(&["cmake"]) {
            return Ok(python.with_file_name(format!("cmake{}", env::consts::EXE_SUFFIX)));
        }
        let install = [
            "-m",
            "pip",
            "install",
            "--quiet",
            "--upgrade",
            "cmake",
            "--target",
        ];
        run(Command::new(system_python()?).args(install).arg(plain))?;
    }
    Ok(program)
}

/// Lets `command` build OSQP.
pub fn provide_cmake(command: &mut Command) -> Result<()> {
    // cmake 4 refuses the old minimum version that OSQP 0.6 declares.
    command.env("CMAKE_POLICY_VERSION_MINIMUM", "3.5");
    if !works(Command::new("cmake").arg("--version")) {
        let cmake = install_cmake().map_err(|error| {
            format!("OSQP needs cmake, or Python with pip to install it: {error}")
        })?;
        let path = env::var_os("PATH").unwrap_or_default();
        let folders = env::split_paths(&path).chain(cmake.parent().map(Path::to_owned));
        command.env("PATH", env::join_paths(folders)?);
    }
    Ok(())
}
