//! Vector loops, threading and the clock for the proxlin crates. Internal: not part of the stable API.

mod clock;
mod columns;
mod crew;
pub mod inline;
mod levels;
mod memory;
mod parallel;
mod scratch;
mod vector;

pub use clock::{Instant, now};
pub use columns::{apply_rows, apply_transposed_rows};
pub use levels::{SPREAD, UNIT};
pub use memory::zeros;
pub use parallel::{
    CHUNK, chunks, fold_chunks, for_each, for_each_chunk, install, is_parallel, scatter,
    sum_chunks, with_threads,
};
pub use scratch::Scratch;
pub use vector::{
    all_finite, axpy, clamp, dot, lane_max, lane_sum, max_abs, norm2, sum_abs, vectorized,
};
