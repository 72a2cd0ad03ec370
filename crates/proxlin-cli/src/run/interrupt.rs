//! Ctrl-C: the first ends the run after its current step, the second at once.

use crate::output;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

/// What shells expect of a process that Ctrl-C ended.
const EXIT_CODE: i32 = 130;

static REQUESTED: AtomicBool = AtomicBool::new(false);
static LATEST: Mutex<Vec<f64>> = Mutex::new(Vec::new());

/// Until this is called, Ctrl-C ends the process as usual: there is no point to lose yet.
pub fn listen(names: &[String]) {
    let names = names.to_vec();
    // Without a handler the command still works, and Ctrl-C merely ends it.
    let _ = ctrlc::set_handler(move || {
        if REQUESTED.swap(true, Ordering::Relaxed) {
            let latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
            let pairs: Vec<String> = names
                .iter()
                .zip(&*latest)
                .map(|(name, value)| format!("{name}={value:?}"))
                .collect();
            output::warn(&format!("\ninterrupted at {}\n", pairs.join(",")));
            std::process::exit(EXIT_CODE);
        }
    });
}

pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// Keeps the point that a second Ctrl-C prints.
pub fn remember(x: &[f64]) {
    x.clone_into(&mut LATEST.lock().unwrap_or_else(PoisonError::into_inner));
}
