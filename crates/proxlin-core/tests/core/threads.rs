//! How work is shared among threads.

use proxlin_core::kernels::{for_each, with_threads};
use std::collections::HashSet;
use std::panic::catch_unwind;
use std::sync::Barrier;

#[test]
fn each_item_is_done_once_and_combined_in_order() {
    for threads in [0, 2, 3, 7] {
        for count in 0..200 {
            let mut results = Vec::new();
            with_threads(threads, || {
                for_each(
                    usize::MAX,
                    0..count,
                    |k| k * k,
                    |square| results.push(square),
                );
            });
            assert!(results.into_iter().eq((0..count).map(|k| k * k)));
        }
    }
}

#[test]
fn all_threads_take_part_and_the_caller_is_one_of_them() {
    let (all, mut seen) = (Barrier::new(5), HashSet::new());
    let meet = |_| {
        all.wait();
        std::thread::current().id()
    };
    with_threads(5, || {
        for_each(usize::MAX, 0..5, meet, |id| _ = seen.insert(id));
    });
    assert!(seen.len() == 5 && seen.contains(&std::thread::current().id()));
}

#[test]
fn a_panic_on_any_thread_reaches_the_caller() {
    for culprit in 0..2 {
        let both = Barrier::new(2);
        let work = |k: usize| {
            both.wait();
            if k == culprit {
                std::panic::resume_unwind(Box::new(k));
            }
        };
        let run = || with_threads(2, || for_each(usize::MAX, 0..2, work, drop));
        let panic = catch_unwind(run).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&culprit));
    }
}
