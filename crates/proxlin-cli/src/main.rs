//! The proxlin command: fit data files and solve problem files.

fn main() {}
