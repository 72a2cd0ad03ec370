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
    // This declines if Ctrl-C is ignored, as in a script's background job, which must survive one
    // that is meant for another. Without a handler the command still works.
    let _ = ctrlc::try_set_handler(move || {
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

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::process::Command;

    const IN_CHILD: &str = "PROXLIN_TEST_IGNORES_INTERRUPTS";

    fn is_ignored() -> bool {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
        // SIGINT is the second signal.
        u64::from_str_radix(mask.unwrap().trim(), 16).unwrap() & 0b10 != 0
    }

    /// Runs itself again, from a shell that ignores Ctrl-C.
    #[test]
    fn an_ignored_interrupt_stays_ignored() {
        if std::env::var_os(IN_CHILD).is_some() {
            assert!(is_ignored());
            super::listen(&[]);
            return assert!(is_ignored());
        }
        let child = Command::new("sh")
            .args(["-c", "trap '' INT; exec \"$0\" an_ignored_interrupt"])
            .arg(std::env::current_exe().unwrap())
            .env(IN_CHILD, "1")
            .output()
            .unwrap();
        let report = String::from_utf8_lossy(&child.stdout);
        assert!(report.contains("ok. 1 passed"), "{report}");
    }
}
