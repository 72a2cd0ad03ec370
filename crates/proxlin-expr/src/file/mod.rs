//! Problem files.

mod document;
mod functions;
mod sections;

use crate::{Compiler, Error, Formula, Formulas};
use document::{Item, Source};
use functions::TermLoss;
use proxlin_core::Problem;
use proxlin_core::convex::Sum;
use proxlin_core::nonconvex::Reshaped;
use proxlin_data::{TableError, decode_text};
use sections::Variables;
use std::io::Read;
use std::iter::repeat_n;
use std::path::Path;

const SECTIONS: [&str; 7] = [
    "source",
    "variables",
    "data",
    "define",
    "term",
    "regularizer",
    "constraint",
];

/// A problem, its start and its names, as a TOML file states them.
#[derive(Clone)]
pub struct ProblemFile {
    problem: Problem<'static>,
    names: Vec<String>,
    start: Vec<f64>,
    constraint_names: Vec<String>,
    notes: Vec<String>,
    skipped: Vec<usize>,
    fits_data: bool,
    is_reshaped: bool,
    several_tables: Option<String>,
}

impl ProblemFile {
    /// The size of the largest problem file.
    pub const MAX_BYTES: usize = 128 << 20;

    /// Reads a problem file, and the data file that it names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| {
            file.take(Self::MAX_BYTES as u64 + 1)
                .read_to_end(&mut bytes)
        });
        Self::check_size(path, bytes.len())?;
        let text = read
            .map_err(TableError::from)
            .and_then(|_| decode_text(bytes));
        // TOML has no line end of a carriage return alone.
        let text = text.map(|text| text.replace("\r\n", "\n").replace('\r', "\n"));
        Self::from_source(Source {
            path,
            text: &text.map_err(|cause| Error::Unreadable {
                path: path.to_owned(),
                cause,
            })?,
        })
    }

    /// Reads the text of a problem file. A data file is looked for in the current folder.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let path = Path::new("problem");
        Self::check_size(path, text.len())?;
        Self::from_source(Source { path, text })
    }

    fn check_size(path: &Path, bytes: usize) -> Result<(), Error> {
        if bytes <= Self::MAX_BYTES {
            return Ok(());
        }
        let message = format!(
            "the file is larger than the limit of {} MiB",
            Self::MAX_BYTES >> 20
        );
        Err(Error::File {
            path: path.to_owned(),
            line: 1,
            column: 1,
            message,
        })
    }

    fn from_source(source: Source<'_>) -> Result<Self, Error> {
        let document = source.parse()?;
        let root = Item {
            source,
            key: "the problem",
            value: &document,
        }
        .with_keys(&SECTIONS)?;
        let tables = |key: &str| root.get(key).map(Item::list).unwrap_or_default();
        root.get("source").map(Item::text).transpose()?;
        let declared = root
            .get("variables")
            .ok_or_else(|| root.error("the file has no [variables]"))?;
        let variables = sections::variables(declared)?;
        let (data_path, table) = root
            .get("data")
            .map(|section| {
                sections::data(section, &sections::undeclared_names(root, &variables.names))
            })
            .transpose()?
            .unzip();
        let mut formulas = Formulas::new(&variables.names, table.as_ref())
            .map_err(|error| declared.error(error))?;
        root.get("define").map_or(Ok(()), |section| {
            sections::definitions(section, &mut formulas)
        })?;

        let (mut terms, mut constraints) = (Vec::new(), Vec::new());
        for term in tables("term") {
            terms.push((
                TermLoss::read(term, &mut formulas)?,
                sections::term_expressions(term, &mut formulas)?,
            ));
        }
        if terms.is_empty() {
            return Err(root.error("the file has no [[term]]"));
        }
        for constraint in tables("constraint") {
            constraints.push((
                sections::constraint_bounds(constraint)?,
                sections::expressions(constraint, &mut formulas)?,
            ));
        }
        let mut compiler = formulas.finish().map_err(|error| match error {
            Error::Table(cause) => Error::Unreadable {
                path: data_path.unwrap_or_default(),
                cause,
            },
            other => other,
        })?;
        let fits_data = (terms.iter()).any(|(_, formulas)| formulas.iter().any(Formula::has_rows));
        let (problem, is_reshaped) = objective(&mut compiler, terms, root)?;
        let problem = regularized(problem, &variables, &tables("regularizer"))?;
        let (problem, constraint_names) =
            constrained(problem, &mut compiler, constraints).map_err(|error| root.error(error))?;
        let several_tables = table.as_ref().and_then(|table| table.several_tables());
        let notes = table.map(|table| table.notes()).unwrap_or_default();
        Ok(Self {
            problem,
            names: variables.names,
            start: variables.start,
            constraint_names,
            notes,
            fits_data,
            is_reshaped,
            several_tables,
            skipped: compiler.skipped_lines().to_vec(),
        })
    }

    /// The problem.
    pub fn problem(&self) -> &Problem<'static> {
        &self.problem
    }

    /// The names of the variables, in the order of the file.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The start, moved within the bounds.
    pub fn start(&self) -> &[f64] {
        &self.start
    }

    /// For each constraint, its formula and any line of the data.
    pub fn constraint_names(&self) -> &[String] {
        &self.constraint_names
    }

    /// Whether a term has an entry for each row of the data, as a fit has.
    #[doc(hidden)]
    pub fn fits_data(&self) -> bool {
        self.fits_data
    }

    /// Whether a term's loss is in the map, so that its convex loss says nothing of its errors.
    #[doc(hidden)]
    pub fn is_reshaped(&self) -> bool {
        self.is_reshaped
    }

    /// A sentence on the other tables that the data file seems to hold, unless one was chosen.
    pub fn several_tables(&self) -> Option<&str> {
        self.several_tables.as_deref()
    }

    /// What the reader of the data assumed or left out, in sentences for the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The lines of the data that were left out for a missing value.
    pub fn skipped_lines(&self) -> &[usize] {
        &self.skipped
    }
}

impl std::fmt::Debug for ProblemFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ProblemFile")
            .field("names", &self.names)
            .field("start", &self.start)
            .finish_non_exhaustive()
    }
}

/// The problem of the terms, and whether any is reshaped.
fn objective(
    compiler: &mut Compiler,
    terms: Vec<(TermLoss<'_>, Vec<Formula>)>,
    root: Item<'_>,
) -> Result<(Problem<'static>, bool), Error> {
    let (mut loss, mut all, mut first, mut shapes) = (Sum::new(), Vec::new(), 0, Vec::new());
    for (term, formulas) in terms {
        let entries: usize = formulas
            .iter()
            .map(|formula| compiler.entries(formula))
            .sum();
        let (function, shape) = term.finish(compiler, entries)?;
        shapes.extend(shape.map(|shape| (first..first + entries, shape)));
        (loss, first) = (loss.on(first..first + entries, function), first + entries);
        all.extend(formulas);
    }
    let map = compiler.compile(&all).map_err(|error| root.error(error))?;
    Ok(match shapes.is_empty() {
        true => (Problem::new(map, loss), false),
        false => (Problem::new(Reshaped::new(map, shapes), loss), true),
    })
}

fn regularized(
    mut problem: Problem<'static>,
    variables: &Variables,
    tables: &[Item<'_>],
) -> Result<Problem<'static>, Error> {
    if variables
        .lower
        .iter()
        .chain(&variables.upper)
        .any(|bound| bound.is_finite())
    {
        problem = problem.bounds(&variables.lower, &variables.upper);
    }
    let positions = variables
        .names
        .iter()
        .map(String::as_str)
        .zip(0..)
        .collect();
    tables.iter().try_fold(problem, |problem, &table| {
        let (entries, function) = functions::regularizer(table, &variables.names, &positions)?;
        Ok(problem.regularizer(Sum::new().on(entries, function)))
    })
}

type Constraint = ((f64, f64), Vec<Formula>);

fn constrained(
    problem: Problem<'static>,
    compiler: &mut Compiler,
    constraints: Vec<Constraint>,
) -> Result<(Problem<'static>, Vec<String>), Error> {
    let (mut all, mut bounds, mut names) = (Vec::new(), Vec::new(), Vec::new());
    for (range, formulas) in constraints {
        for formula in &formulas {
            bounds.extend(repeat_n(range, compiler.entries(formula)));
            match formula.has_rows() {
                true => names.extend(
                    compiler
                        .lines()
                        .iter()
                        .map(|line| format!("{}, line {line}", formula.text())),
                ),
                false => names.push(formula.text().to_owned()),
            }
        }
        all.extend(formulas);
    }
    if all.is_empty() {
        return Ok((problem, names));
    }
    let (lower, upper): (Vec<f64>, Vec<f64>) = bounds.into_iter().unzip();
    Ok((
        problem.constraints(compiler.compile(&all)?, lower, upper),
        names,
    ))
}
