//! Work over fixed chunks of rows. The chunks and the order in which their results are
//! combined do not depend on the number of threads, so neither does the answer.

use super::{axpy, crew};
use rayon::ThreadPool;
use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

/// Rows in a chunk.
pub const CHUNK: usize = 4096;
/// Below this many rows, waking another thread costs more than it saves.
const PARALLEL_ROWS: usize = 8 * CHUNK;
/// Far more threads than cores only cost memory.
const THREADS_PER_CORE: usize = 8;
/// A scattering job adds at least this many terms for each entry of its own copy of the result.
const TERMS_PER_ENTRY: usize = 6;
/// The most such copies.
const MOST_COPIES: usize = 8;

#[derive(Clone)]
enum Threads {
    Ambient,
    One,
    Pool(Arc<ThreadPool>),
}

thread_local! {
    static THREADS: RefCell<Threads> = const { RefCell::new(Threads::Ambient) };
}

struct Restore(Threads);

impl Drop for Restore {
    fn drop(&mut self) {
        THREADS.set(self.0.clone());
    }
}

fn pool(threads: usize) -> Threads {
    static LAST: Mutex<Option<Arc<ThreadPool>>> = Mutex::new(None);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = threads.min(THREADS_PER_CORE * cores);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    if last
        .as_ref()
        .is_none_or(|pool| pool.current_num_threads() != threads)
    {
        *last = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .ok()
            .map(Arc::new);
    }
    last.clone().map_or(Threads::One, Threads::Pool)
}

/// Runs `work` on this thread with its kernels limited to `threads`; zero keeps the current limit.
pub fn with_threads<R>(threads: usize, work: impl FnOnce() -> R) -> R {
    let limit = match threads {
        0 => return work(),
        1 => Threads::One,
        _ => pool(threads),
    };
    let _restore = Restore(THREADS.replace(limit));
    work()
}

/// Whether work over this many rows goes to several threads.
pub fn is_parallel(rows: usize) -> bool {
    rows >= PARALLEL_ROWS
        && THREADS.with_borrow(|threads| match threads {
            Threads::Ambient => rayon::current_num_threads() > 1,
            Threads::One => false,
            Threads::Pool(_) => true,
        })
}

/// Runs rayon code in the pool that the thread limit names. Ask [`is_parallel`] first.
pub fn install<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    match THREADS.with_borrow(Threads::clone) {
        Threads::Pool(pool) => pool.install(work),
        _ => work(),
    }
}

fn share(count: usize, task: &(dyn Fn(usize) + Sync)) {
    match THREADS.with_borrow(Threads::clone) {
        Threads::Pool(pool) => crew::share(Some(&pool), count, task),
        _ => crew::share(None, count, task),
    }
}

/// The chunks of `0..rows`.
pub fn chunks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows)
        .step_by(CHUNK)
        .map(move |start| start..rows.min(start + CHUNK))
}

/// Runs `work` on each item and hands the results to `combine` in order. `rows` is the total size.
pub fn for_each<I: Send, T: Send>(
    rows: usize,
    items: impl Iterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
    combine: impl FnMut(T),
) {
    if is_parallel(rows) {
        let slots: Vec<_> = items.map(|item| Mutex::new((Some(item), None))).collect();
        share(slots.len(), &|k| {
            let (item, result) = &mut *slots[k].lock().unwrap_or_else(PoisonError::into_inner);
            *result = item.take().map(&work);
        });
        let results = slots
            .into_iter()
            .filter_map(|slot| slot.into_inner().ok()?.1);
        results.for_each(combine);
    } else {
        items.map(work).for_each(combine);
    }
}

/// Runs `work` on each chunk of `0..rows` and hands the results to `combine` in order.
pub fn fold_chunks<T: Send>(
    rows: usize,
    work: impl Fn(Range<usize>) -> T + Sync,
    combine: impl FnMut(T),
) {
    for_each(rows, chunks(rows), work, combine);
}

/// The sum of `work` over the chunks of `0..rows`.
#[inline]
pub fn sum_chunks(rows: usize, work: impl Fn(Range<usize>) -> f64 + Sync) -> f64 {
    if rows <= CHUNK {
        return work(0..rows);
    }
    let mut total = 0.0;
    fold_chunks(rows, work, |part| total += part);
    total
}

/// Runs `work` on each chunk of `out`, with the range that the chunk covers.
#[inline]
pub fn for_each_chunk(out: &mut [f64], work: impl Fn(Range<usize>, &mut [f64]) + Sync) {
    let rows = out.len();
    if rows <= CHUNK {
        return work(0..rows, out);
    }
    for_each(
        rows,
        chunks(rows).zip(out.chunks_mut(CHUNK)),
        |(range, part)| work(range, part),
        drop,
    );
}

/// Overwrites `out` with the sum of what `add` adds for each range of `0..items`, which is `terms`
/// terms in all.
pub fn scatter(
    (items, terms): (usize, usize),
    out: &mut [f64],
    add: impl Fn(Range<usize>, &mut [f64]) + Sync,
) {
    out.fill(0.0);
    let len = out.len();
    if terms < PARALLEL_ROWS.max(2 * TERMS_PER_ENTRY * len) {
        return add(0..items, out);
    }
    let jobs = 1
        << (terms / TERMS_PER_ENTRY / len.max(1))
            .min(MOST_COPIES)
            .ilog2();
    let job = |k: usize| {
        let mut part = vec![0.0; len];
        add(k * items / jobs..(k + 1) * items / jobs, &mut part);
        part
    };
    for_each(terms, 0..jobs, job, |part| axpy(1.0, &part, out));
}
