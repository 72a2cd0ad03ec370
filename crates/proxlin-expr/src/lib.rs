#![doc = include_str!("../README.md")]

mod condition;
mod error;
mod file;
mod formulas;
#[allow(missing_docs, reason = "only the hidden module `internal` shows it")]
mod graph;
#[doc(hidden)]
pub mod internal;
mod map;
mod syntax;
pub mod table;
mod tape;
mod trace;

pub use error::{Error, FormulaError};
pub use file::ProblemFile;
pub use formulas::{Compiler, Formula, Formulas};
pub use map::FormulaMap;
