//! Builds, tests and lints the Python package.

use crate::tools::{Result, cargo, python_with, root, run};
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const CRATE: &str = "crates/proxlin-python";
/// SciPy's own tests, which are run on our functions, are those of this version.
const TEST_PACKAGES: [&str; 4] = ["numpy", "scipy==1.17.*", "pandas", "pytest"];

fn target() -> PathBuf {
    let chosen = env::var_os("CARGO_TARGET_DIR");
    chosen.map_or_else(|| root().join("target"), |path| root().join(path))
}

/// Builds the native module under cargo's `profile`.
pub fn build(profile: &str) -> Result<()> {
    run(cargo().args(["build", "--package", "proxlin-python", "--profile", profile]))
}

/// Puts the package together from its sources and the module in this folder of `target`. Returns
/// the folder from which Python can import it.
pub fn assemble(built: &str) -> Result<PathBuf> {
    let (built, sources) = (
        target().join(built),
        root().join(CRATE).join("python/proxlin"),
    );
    let package = built.join("python/proxlin");
    if package.exists() {
        fs::remove_dir_all(&package)?;
    }
    fs::create_dir_all(&package)?;
    for entry in sources.read_dir()? {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            fs::copy(entry.path(), package.join(entry.file_name()))?;
        }
    }
    let module = if cfg!(windows) {
        "_native.pyd"
    } else {
        "_native.abi3.so"
    };
    let library = built.join(format!("{DLL_PREFIX}proxlin_native{DLL_SUFFIX}"));
    fs::copy(&library, package.join(module))
        .map_err(|error| format!("{}: {error}", library.display()))?;
    Ok(built.join("python"))
}

/// An interpreter that imports the package from `folder`.
fn interpreter(folder: &Path) -> Result<Command> {
    let mut python = Command::new(python_with(&TEST_PACKAGES)?);
    python.current_dir(root()).env("PYTHONPATH", folder);
    Ok(python)
}

/// Runs the tests and the docstrings' examples on the module of the last development build.
pub fn test(arguments: &[String]) -> Result<()> {
    let folder = assemble("debug")?;
    let mut python = interpreter(&folder)?;
    python.args([
        "-m",
        "pytest",
        "--quiet",
        "--doctest-modules",
        "-p",
        "no:cacheprovider",
    ]);
    if !arguments.iter().any(|argument| argument.contains(".py")) {
        python.arg(folder).arg(Path::new(CRATE).join("tests"));
    }
    run(python.args(arguments))
}

/// Runs the part of those that is SciPy's own, and shows its counts.
pub fn test_scipy(arguments: &[String]) -> Result<()> {
    let suite = Path::new(CRATE).join("tests/scipy_suite.py");
    run(interpreter(&assemble("debug")?)?.arg(suite).args(arguments))
}

pub fn lint() -> Result<()> {
    let python = python_with(&["ruff", "mypy", "numpy"])?;
    let package = format!("{CRATE}/python");
    let checks: [&[&str]; 3] = [
        &["ruff", "check", "--no-cache", "crates"],
        &["ruff", "format", "--check", "--no-cache", "crates"],
        &["mypy", "crates/proxlin-bench/peers", &package],
    ];
    checks.into_iter().try_for_each(|check| {
        run(Command::new(&python)
            .current_dir(root())
            .arg("-m")
            .args(check))
    })
}
