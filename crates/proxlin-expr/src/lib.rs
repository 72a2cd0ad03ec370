#![doc = include_str!("../README.md")]

mod error;
mod file;
mod formulas;
mod graph;
mod map;
mod syntax;
pub mod table;
mod tape;

pub use error::{Error, FormulaError};
pub use file::ProblemFile;
pub use formulas::{Compiler, Formula, Formulas};
pub use map::FormulaMap;
