//! Shares numbered tasks between the calling thread and those of a pool.
//!
//! A kernel is often over before a sleeping thread has woken. So the caller starts on the tasks
//! itself, and in the end waits only for helpers that have begun. Rayon's scopes wait for all,
//! which made a kernel of 35 µs take 47.

use rayon::ThreadPool;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

/// The caller looks so often, for about 0.1 ms, whether the helpers are done. Then it sleeps.
const LOOKS: usize = 4000;

type Task<'a> = &'a (dyn Fn(usize) + Sync);

struct Crew {
    /// Helpers hold the lock while they work. The caller takes the task back before it returns.
    task: RwLock<Option<Task<'static>>>,
    is_taken: Vec<AtomicBool>,
    members: usize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Crew {
    /// Each member starts on a stretch of its own, which is thus still in its cache from the last
    /// kernel, and then takes from the ends of the others'.
    fn work(&self, member: usize, task: Task<'_>) {
        let count = self.is_taken.len();
        let [start, end] = [member, member + 1].map(|k| k * count / self.members);
        let order = (start..end).chain((end..count).chain(0..start).rev());
        let take = |&k: &usize| {
            let is_taken = &self.is_taken[k];
            !is_taken.load(Relaxed) && !is_taken.swap(true, Relaxed)
        };
        let run = || super::with_threads(1, || order.filter(take).for_each(task));
        if let Err(panic) = catch_unwind(AssertUnwindSafe(run)) {
            *self.panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(panic);
        }
    }

    /// Each helper calls two more, so that the caller has to wake only one.
    fn help(self: Arc<Self>, member: usize) {
        if let Ok(Some(task)) = self.task.try_read().as_deref() {
            for next in 2 * member..self.members.min(2 * member + 2) {
                let crew = self.clone();
                rayon::spawn(move || crew.help(next));
            }
            self.work(member, *task);
        }
    }
}

/// Takes the task back when it is dropped, once the helpers that have begun are done.
struct Dismissal<'a>(&'a Crew);

impl Drop for Dismissal<'_> {
    fn drop(&mut self) {
        let task = &self.0.task;
        let look = |_| {
            std::hint::spin_loop();
            task.try_write().ok()
        };
        let wait = || task.write().unwrap_or_else(PoisonError::into_inner);
        *(0..LOOKS).find_map(look).unwrap_or_else(wait) = None;
    }
}

/// Runs `task` once for each number below `count`, on no more threads than `pool` has. No pool
/// means rayon's current one.
#[allow(
    unsafe_code,
    reason = "no safe scope lets its owner leave without the threads that have not started"
)]
pub(super) fn share(pool: Option<&ThreadPool>, count: usize, task: Task<'_>) {
    let threads = pool.map_or_else(rayon::current_num_threads, ThreadPool::current_num_threads);
    if threads.min(count) < 2 {
        return (0..count).for_each(task);
    }
    // SAFETY: helpers use the task only under the read lock, and `dismissal` removes it under the
    // write lock before this function returns or unwinds.
    let lent = unsafe { std::mem::transmute::<Task<'_>, Task<'static>>(task) };
    let crew = Arc::new(Crew {
        task: RwLock::new(Some(lent)),
        is_taken: (0..count).map(|_| AtomicBool::new(false)).collect(),
        members: threads.min(count),
        panic: Mutex::new(None),
    });
    let (helper, dismissal) = (crew.clone(), Dismissal(&crew));
    match pool {
        Some(pool) => pool.spawn(move || helper.help(1)),
        None => rayon::spawn(move || helper.help(1)),
    }
    crew.work(0, task);
    drop(dismissal);
    if let Some(panic) = crew.panic.lock().ok().and_then(|mut panic| panic.take()) {
        resume_unwind(panic);
    }
}
