//! Inner loops. They inline into a caller that has chosen the instruction set.

const LANES: usize = 8;

#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    struct Work<F>(F);
    impl<R, F: FnOnce() -> R> pulp::WithSimd for Work<F> {
        type Output = R;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> R {
            (self.0)()
        }
    }
    pulp::Arch::new().dispatch(Work(work))
}

#[inline(always)]
pub(crate) fn inner(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<LANES>();
    let (b_blocks, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        lanes = std::array::from_fn(|lane| lanes[lane] + a[lane] * b[lane]);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    let half: [f64; 4] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
    (half[0] + half[2]) + (half[1] + half[3]) + rest
}

/// y −= factor·x.
#[inline(always)]
pub(crate) fn subtract(factor: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y -= factor * x);
}

/// The 2-norm, safe from overflow and underflow.
#[inline(always)]
pub(crate) fn length(a: &[f64]) -> f64 {
    let squares = inner(a, a);
    if (1e-280..1e280).contains(&squares) {
        squares.sqrt()
    } else {
        a.iter()
            .filter(|a| **a != 0.0)
            .fold(0.0, |total, a| a.hypot(total))
    }
}
