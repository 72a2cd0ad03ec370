//! Ctrl-C for work on several threads.

use crate::run::Signals;
use proxlin_core::kernels::with_threads;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

/// How often the calling thread wakes to see whether signals are due to be looked at.
const NAP: Duration = Duration::from_millis(25);
/// As much as the main thread has, for deeply nested formulas.
const STACK: usize = 8 << 20;

/// Does parallel `work` on another thread. Only the one that called sees Python's signals, and it
/// would sleep through them while it waits for the pool.
pub fn attended<R: Send>(signals: &Signals<'_>, work: impl Fn() -> R + Sync) -> R {
    if signals.threads() == 1 {
        return work();
    }
    std::thread::scope(|scope| {
        let ((sender, receiver), work) = (channel::<()>(), &work);
        let builder = std::thread::Builder::new().stack_size(STACK);
        let Ok(worker) = builder.spawn_scoped(scope, move || {
            let _until_done = sender;
            with_threads(signals.threads(), work)
        }) else {
            return work();
        };
        while receiver.recv_timeout(NAP) == Err(RecvTimeoutError::Timeout) {
            // The work's own observer acts on what this finds.
            let _ = signals.flow();
        }
        worker
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
