//! NIST's files of certified nonlinear regressions, as formulas with their data.

use super::synthetic::Question;
use crate::Result;
use std::fs;
use std::path::Path;

/// Each `.dat` file of the folder, with its certified values as the truth.
pub fn questions(folder: &Path) -> Result<Vec<Question>> {
    let entries = fs::read_dir(folder)
        .map_err(|error| format!("cannot read {}: {error}", folder.display()))?;
    let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|end| end == "dat"));
    paths.sort();
    let question = |path: &std::path::PathBuf| {
        let name = path.file_stem().unwrap_or_default().display().to_string();
        read(name, &fs::read_to_string(path)?)
            .ok_or_else(|| format!("{} is not in NIST's format", path.display()).into())
    };
    paths.iter().map(question).collect()
}

fn read(name: String, text: &str) -> Option<Question> {
    let lines = text.lines().map(str::trim);
    let model = lines.clone().skip_while(|line| !line.starts_with("Model:"));
    let model = model.skip_while(|line| {
        !(line.contains('=')
            && line
                .split('=')
                .next()
                .is_some_and(|left| left.contains('y')))
    });
    let model: String = model.take_while(|line| !line.is_empty()).collect();
    // The last term is the error.
    let (model, _) = model.rsplit_once('+')?;
    let certified = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [name, "=", _, _, value, _] => Some((name.to_owned(), value.parse().ok()?)),
        _ => None,
    };
    let mut data = text.rsplit("Data:").next()?.lines();
    let mut columns: Vec<_> = data
        .next()?
        .split_whitespace()
        .map(|name| (name.to_owned(), Vec::new()))
        .collect();
    for row in data {
        for ((_, column), cell) in columns.iter_mut().zip(row.split_whitespace()) {
            column.push(cell.parse().ok()?);
        }
    }
    Some(Question {
        name,
        formula: (model.replace('=', "~").replace("arctan", "atan"))
            .replace('[', "(")
            .replace(']', ")"),
        columns,
        truth: lines.filter_map(certified).collect(),
    })
}
