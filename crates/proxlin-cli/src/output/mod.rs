//! Writing to the terminal and to files.

mod file;

pub use file::Destination;

use crate::Failure;
use proxlin_fit::internal::text::{counted, listed};
use std::io::{self, Write};

/// Writes to standard output. A reader that has left, as `head` does, is no failure.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Failure::new(format!(
            "cannot write to standard output: {cause}"
        ))),
        _ => Ok(()),
    }
}

/// Writes to standard error; if that fails there is nowhere left to say so.
pub fn warn(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Tells the user what the reader of a data file assumed and left out.
pub fn print_notes(notes: &[String], skipped: &[usize]) {
    for note in notes {
        warn(&format!("note: {note}\n"));
    }
    if !skipped.is_empty() {
        let lines = if skipped.len() == 1 { "line" } else { "lines" };
        let rows = counted(skipped.len(), "row");
        warn(&format!(
            "note: left out {rows} with missing values: {lines} {}\n",
            listed(skipped, 10)
        ));
    }
}
