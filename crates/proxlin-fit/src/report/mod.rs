//! A result as text, as JSON and as a table of rows.

pub mod json;
pub mod solution;
mod summary;
mod table;
pub mod text;
