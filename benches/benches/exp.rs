//! The exponential of formulas against those of libraries, on a block of rows.

#[allow(unused_imports, reason = "its tests do not run here")]
#[path = "../../crates/proxlin-expr/src/tape/exp.rs"]
mod ours;

use criterion::Criterion;
use proxlin_core::kernels::vectorized;
use std::hint::black_box;

const ROWS: usize = 1024;

/// Each gets the widest instructions of this processor, as in a formula.
fn time<const LANES: usize>(
    criterion: &mut Criterion,
    name: &str,
    exp: impl Fn([f64; LANES]) -> [f64; LANES],
) {
    let inputs: Vec<f64> = (0..ROWS).map(|i| 30.0 * (i as f64).sin()).collect();
    let mut outputs = vec![0.0; ROWS];
    criterion.bench_function(&format!("exp/{name}"), |timer| {
        timer.iter(|| {
            let (inputs, outputs) = (
                black_box(&inputs).as_chunks().0,
                black_box(&mut outputs).as_chunks_mut().0,
            );
            vectorized(
                #[inline(always)]
                || {
                    for (out, x) in outputs.iter_mut().zip(inputs) {
                        *out = exp(*x);
                    }
                },
            );
        });
    });
}

fn main() {
    let criterion = &mut Criterion::default().configure_from_args();
    if ours::can_fuse() {
        time(
            criterion,
            "proxlin",
            #[inline(always)]
            |[x]| [ours::exp::<true>(x)],
        );
    }
    time(
        criterion,
        "proxlin-unfused",
        #[inline(always)]
        |[x]| [ours::exp::<false>(x)],
    );
    time(criterion, "std", |[x]| [x.exp()]);
    time(criterion, "libm", |[x]| [libm::exp(x)]);
    time(
        criterion,
        "wide",
        #[inline(always)]
        |x| wide::f64x8::from(x).exp().to_array(),
    );
    criterion.final_summary();
}
