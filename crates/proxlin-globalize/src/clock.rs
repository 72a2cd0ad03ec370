//! The time that a run has taken.

use proxlin_core::kernels::{Instant, now};
use std::time::Duration;

#[derive(Clone, Copy)]
pub(crate) struct Clock {
    started: Instant,
    pub deadline: Option<Instant>,
}

impl Clock {
    pub fn start(limit: Option<Duration>) -> Self {
        let started = now();
        Self {
            started,
            deadline: limit.and_then(|limit| started.checked_add(limit)),
        }
    }

    pub fn seconds(&self) -> f64 {
        (now() - self.started).as_secs_f64()
    }

    pub fn is_overdue(&self) -> bool {
        self.deadline.is_some_and(|deadline| now() >= deadline)
    }
}
