//! Running the solver under Python: the GIL, Ctrl-C, threads and the user's exceptions.

use crate::function::{Function, quietly};
use crate::source::Source;
use proxlin_core::kernels::with_threads;
use pyo3::prelude::*;
use std::ops::ControlFlow;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

/// Taking the GIL back from a busy thread takes 5 ms, so signals are looked at only this often.
const BETWEEN_POLLS: Duration = Duration::from_millis(100);

static PROCESS: OnceLock<u32> = OnceLock::new();

pub fn remember_process() {
    PROCESS.get_or_init(std::process::id);
}

/// An observer's answer.
pub fn flow(stops: bool) -> ControlFlow<()> {
    match stops {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}

/// Tells a solve when to stop.
pub struct Signals<'a> {
    functions: Vec<&'a Function>,
    threads: usize,
    /// Only the thread that called can see Python's signals.
    caller: ThreadId,
    next_poll: Mutex<Instant>,
    interrupt: OnceLock<PyErr>,
}

impl Signals<'_> {
    /// What an observer returns: `Break` after Ctrl-C or an exception.
    pub fn flow(&self) -> ControlFlow<()> {
        if self.is_due()
            && let Err(error) = Python::attach(|py| py.check_signals())
        {
            self.interrupt.get_or_init(|| error);
        }
        flow(self.interrupt.get().is_some() || self.functions.iter().any(|one| one.has_failed()))
    }

    fn is_due(&self) -> bool {
        if thread::current().id() != self.caller {
            return false;
        }
        let mut next = self
            .next_poll
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        (now >= *next)
            .then(|| *next = now + BETWEEN_POLLS)
            .is_some()
    }

    /// The threads that the work may use; zero for all. Give a solver no more than these.
    pub fn threads(&self) -> usize {
        self.threads
    }
}

/// Does the `work`, which evaluates these `sources`, on up to so many `threads`.
///
/// If all are traced, it runs without the GIL. Else it keeps to this thread, since the user's code
/// may not be ready for another. It fails with any exception that stopped it.
pub fn run<R: Send>(
    py: Python<'_>,
    sources: &[&Source],
    threads: usize,
    work: impl FnOnce(&Signals<'_>) -> R + Send,
) -> PyResult<R> {
    let is_traced = sources.iter().all(|source| source.trace().is_some());
    // A forked process has its parent's pool without its threads, and would wait for ever.
    let is_forked = PROCESS.get() != Some(&std::process::id());
    let mut signals = Signals {
        functions: sources.iter().map(|source| &**source.function()).collect(),
        threads: if is_traced && !is_forked { threads } else { 1 },
        caller: thread::current().id(),
        next_poll: Mutex::new(Instant::now() + BETWEEN_POLLS),
        interrupt: OnceLock::new(),
    };
    let limited = || with_threads(signals.threads(), || work(&signals));
    let result = match is_traced {
        true => py.detach(limited),
        false => quietly(py, limited)?,
    };
    let fatal = signals.functions.iter().find_map(|one| one.take_fatal());
    signals.interrupt.take().or(fatal).map_or(Ok(result), Err)
}
