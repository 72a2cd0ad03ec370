//! A folder of problem files, with the reference objectives and peers' results if it has them.

use crate::Result;
use crate::case::{Case, Reference};
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

pub(crate) struct File {
    pub family: String,
    pub name: String,
    pub path: PathBuf,
    pub reference: Option<Reference>,
    /// Whether each peer reached the reference, if it was run.
    pub peers: Vec<Option<bool>>,
}

pub(crate) struct Folder {
    pub files: Vec<File>,
    pub peers: Vec<String>,
}

impl File {
    pub fn label(&self) -> String {
        format!("{}/{}", self.family, self.name)
    }

    pub fn load(&self) -> Result<Case> {
        Ok(Case {
            reference: self.reference,
            ..Case::load(&self.family, &self.name, &self.path)?
        })
    }
}

fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder)
        .map_err(|error| format!("cannot read {}: {error}", folder.display()))?;
    let mut paths = entries
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

impl Folder {
    /// Lists the problem files in `dir` and in the folders directly under it.
    pub fn read(dir: &Path) -> Result<Self> {
        let mut paths = Vec::new();
        for child in children(dir)? {
            if child.is_dir() {
                paths.extend(children(&child)?)
            } else {
                paths.push(child)
            }
        }
        paths.retain(|path| {
            path.extension()
                .is_some_and(|extension| extension == "toml")
        });
        if paths.is_empty() {
            return Err(format!("{} holds no problem files (*.toml)", dir.display()).into());
        }
        let stem = |path: &Path| {
            path.file_stem()
                .unwrap_or(".".as_ref())
                .display()
                .to_string()
        };
        let file = |path: PathBuf| File {
            family: stem(path.parent().unwrap_or(dir)),
            name: stem(&path),
            path,
            reference: None,
            peers: Vec::new(),
        };
        let mut folder = Self {
            files: paths.into_iter().map(file).collect(),
            peers: Vec::new(),
        };
        let references = dir.join("reference.csv");
        if references.exists() {
            folder
                .read_references(&references)
                .map_err(|error| format!("{}: {error}", references.display()))?;
        }
        Ok(folder)
    }

    fn read_references(&mut self, path: &Path) -> Result<()> {
        let mut reader = csv::Reader::from_path(path)?;
        if !reader
            .headers()?
            .iter()
            .take(3)
            .eq(["problem", "objective", "tolerance"])
        {
            return Err("the header must start with problem,objective,tolerance".into());
        }
        self.peers = reader
            .headers()?
            .iter()
            .skip(3)
            .map(str::to_owned)
            .collect();
        let mut files: HashMap<_, _> = self
            .files
            .iter_mut()
            .map(|file| (file.label(), file))
            .collect();
        for line in reader.records() {
            let line = line?;
            let number = |j: usize| {
                line[j]
                    .parse()
                    .map_err(|_| format!("{}: `{}` is no number", &line[0], &line[j]))
            };
            if let Some(file) = files.get_mut(&line[0]) {
                file.reference = Some(Reference {
                    objective: number(1)?,
                    tolerance: number(2)?,
                });
                file.peers = line
                    .iter()
                    .skip(3)
                    .map(|cell| (!cell.is_empty()).then_some(cell == "1"))
                    .collect();
            }
        }
        Ok(())
    }
}
