//! The one place where the libraries read the time.
//!
//! The standard clock panics on wasm32-unknown-unknown. There this `Instant` asks JavaScript, and
//! everywhere else it is the standard one.

pub use web_time::Instant;

/// The present moment.
#[allow(
    clippy::disallowed_methods,
    reason = "this clock works on every target"
)]
pub fn now() -> Instant {
    Instant::now()
}
