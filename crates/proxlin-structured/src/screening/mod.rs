//! Smaller subproblems with the same answer. Rows or columns are left out on a guess, which is
//! checked afterwards; what was guessed wrong comes back in.

mod columns;
mod fold;
mod reduced;
mod rows;

pub use columns::Columns;
pub use rows::Rows;
