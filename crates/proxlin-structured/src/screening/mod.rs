//! Smaller subproblems with the same answer. Rows or columns are left out on a guess, which is
//! checked afterwards; what was guessed wrong comes back in.

mod columns;
mod fold;
mod forecast;
mod reduced;
mod rows;
mod task;

pub use columns::Columns;
pub use rows::Rows;
