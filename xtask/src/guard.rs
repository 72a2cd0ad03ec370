//! Keeps every line of `tests/release` as it was written.
//!
//! Each line of the list of seals has the digest and the length of the beginning of one file. So
//! a file can grow at its end, and nothing else can change.

use crate::tools::{Result, root};
use std::fs;
use std::path::Path;
use std::process::Command;

const FOLDER: &str = "tests/release";
const SEALS: &str = "seals.txt";

/// FNV-1a, which spares xtask a dependency. It has to catch edits, not forgeries.
fn digest(bytes: &[u8]) -> u64 {
    (bytes.iter()).fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

fn seal(name: &str, bytes: &[u8]) -> String {
    format!("{:016x} {} {name}", digest(bytes), bytes.len())
}

/// The files below `folder`, each named by `prefix` and its path from there.
fn files(folder: &Path, prefix: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.file_type()?.is_dir() {
            names.extend(files(&entry.path(), &format!("{name}/"))?);
        } else if name != SEALS {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}

/// Fails unless each seal holds for the file that `read` gives.
fn check_seals(seals: &str, read: impl Fn(&str) -> Option<Vec<u8>>) -> Result<()> {
    for line in seals.lines() {
        let [_, length, name] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            return Err(format!("`{line}` in {SEALS} is not a seal").into());
        };
        let bytes = read(name).ok_or_else(|| format!("{FOLDER}/{name} is gone"))?;
        if bytes
            .get(..length.parse()?)
            .is_none_or(|start| seal(name, start) != line)
        {
            return Err(format!(
                "{FOLDER}/{name} has changed: restore it, and mend the code that it guards"
            )
            .into());
        }
    }
    Ok(())
}

/// Fails if a seal that was ever committed is no longer listed.
fn check_history(seals: &str) -> Result<()> {
    let log = Command::new("git")
        .current_dir(root().join(FOLDER))
        .args([
            "log",
            "--patch",
            "--format=",
            "--no-color",
            "--no-ext-diff",
            "--",
            SEALS,
        ])
        .output();
    let Some(log) = log.ok().filter(|log| log.status.success()) else {
        eprintln!("there is no git history here, so {SEALS} itself is not checked");
        return Ok(());
    };
    match lost_seal(&String::from_utf8(log.stdout)?, seals) {
        Some(lost) => Err(format!("{FOLDER}/{SEALS} has lost the line `{lost}`").into()),
        None => Ok(()),
    }
}

fn lost_seal<'a>(patches: &'a str, seals: &str) -> Option<&'a str> {
    (patches.lines().filter_map(|line| line.strip_prefix('+')))
        .find(|added| !added.starts_with('+') && !seals.lines().any(|line| line == *added))
}

/// Checks the folder. What is new in it is sealed if `seal_new`, and is else an error.
pub fn check(seal_new: bool) -> Result<()> {
    let folder = root().join(FOLDER);
    let mut seals = fs::read_to_string(folder.join(SEALS))
        .map_err(|error| format!("{FOLDER}/{SEALS}: {error}"))?;
    check_history(&seals)?;
    check_seals(&seals, |name| fs::read(folder.join(name)).ok())?;
    let names = files(&folder, "")?;
    for name in &names {
        let whole = seal(name, &fs::read(folder.join(name))?);
        if seals.lines().any(|line| line == whole) {
            continue;
        }
        if !seal_new {
            return Err(format!(
                "{FOLDER}/{name} has new lines: once they pass, run `cargo xtask guard --seal`"
            )
            .into());
        }
        seals += &format!("{whole}\n");
    }
    if seal_new {
        fs::write(folder.join(SEALS), seals)?;
    }
    println!("the {} files of {FOLDER} are as sealed", names.len());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{check_seals, lost_seal, seal};

    #[test]
    fn a_file_may_only_grow_at_its_end() {
        let seals = seal("a b.rs", b"one\ntwo\n");
        let holds = |text: &str| check_seals(&seals, |_| Some(text.into())).is_ok();
        assert!(holds("one\ntwo\n") && holds("one\ntwo\nthree\n"));
        assert!(!holds("one\n") && !holds("one\ntoo\n") && !holds("one\n#[ignore]\ntwo\n"));
        assert!(check_seals(&seals, |_| None).is_err());
    }

    #[test]
    fn a_seal_cannot_be_replaced() {
        let patches = "+++ b/seals.txt\n@@ -1 +1 @@\n-old\n+new\n+++ b/seals.txt\n+old\n";
        assert_eq!(lost_seal(patches, "new\n"), Some("old"));
        assert_eq!(lost_seal(patches, "old\nnew\n"), None);
    }
}
