//! Arithmetic on tiles of `B` columns, each padded to `L` lanes so that it fills a register.
//! Nothing is fused, so these loops give the same bits on every processor.

use proxlin_core::kernels::zeros;

pub(super) type Tile<const B: usize, const L: usize> = [[f64; L]; B];

/// Calls a generic function with the `B` and `L` for tiles of this size.
macro_rules! by_size {
    ($size:expr, $receiver:ident.$method:ident($($argument:expr),*)) => {
        match $size {
            1 => $receiver.$method::<1, 1>($($argument),*),
            2 => $receiver.$method::<2, 2>($($argument),*),
            3 => $receiver.$method::<3, 4>($($argument),*),
            _ => $receiver.$method::<4, 4>($($argument),*),
        }
    };
}
pub(super) use by_size;

/// The `L` for tiles of this size.
#[inline(always)]
pub(super) fn lanes(size: usize) -> usize {
    size.next_power_of_two()
}

/// Numbers that start on a cache line, so that no register straddles two.
#[derive(Debug)]
pub(super) struct Aligned {
    values: Vec<f64>,
    skip: usize,
}

impl Aligned {
    const LINE: usize = 64;

    pub fn zeros(len: usize) -> Self {
        let mut values = zeros(len + Self::LINE / size_of::<f64>());
        let skip = values.as_ptr().addr().wrapping_neg() % Self::LINE / size_of::<f64>();
        values.truncate(skip + len);
        Self { values, skip }
    }

    #[inline(always)]
    pub fn get<const L: usize>(&self) -> &[[f64; L]] {
        self.values[self.skip..].as_chunks().0
    }

    #[inline(always)]
    pub fn get_mut<const L: usize>(&mut self) -> &mut [[f64; L]] {
        self.values[self.skip..].as_chunks_mut().0
    }
}

/// `sum` + `factor`·`a`.
#[inline(always)]
pub(super) fn plus<const L: usize>(mut sum: [f64; L], factor: f64, a: &[f64; L]) -> [f64; L] {
    for lane in 0..L {
        sum[lane] += factor * a[lane];
    }
    sum
}

/// `sum` + `a`·`b`, lane by lane.
#[inline(always)]
pub(super) fn plus_each<const L: usize>(mut sum: [f64; L], a: &[f64; L], b: &[f64; L]) -> [f64; L] {
    for lane in 0..L {
        sum[lane] += a[lane] * b[lane];
    }
    sum
}

#[inline(always)]
pub(super) fn times<const L: usize>(factor: f64, mut a: [f64; L]) -> [f64; L] {
    for entry in &mut a {
        *entry *= factor;
    }
    a
}

#[inline(always)]
pub(super) fn negated<const B: usize, const L: usize>(mut tile: Tile<B, L>) -> Tile<B, L> {
    for lanes in &mut tile {
        *lanes = times(-1.0, *lanes);
    }
    tile
}

#[inline(always)]
pub(super) fn total<const L: usize>(a: [f64; L]) -> f64 {
    a[1..].iter().fold(a[0], |sum, a| sum + a)
}

/// `entries` in the first lanes.
#[inline(always)]
pub(super) fn pad<const B: usize, const L: usize>(entries: &[f64; B]) -> [f64; L] {
    let mut lanes = [0.0; L];
    lanes[..B].copy_from_slice(entries);
    lanes
}

/// `target` += A·Bᵀ, for the matrices with the columns `a(k)` and `b[k]`.
#[inline(always)]
pub(super) fn add_product<const B: usize, const L: usize, const N: usize>(
    target: &mut Tile<B, L>,
    a: impl Fn(usize) -> [f64; L],
    b: &[[f64; N]],
) {
    let mut sums = *target;
    for (k, b) in b.iter().enumerate() {
        let a = a(k);
        for column in 0..B {
            sums[column] = plus(sums[column], b[column], &a);
        }
    }
    *target = sums;
}

/// Factors a diagonal tile in place, with the reciprocals of the pivots on the diagonal. Returns
/// whether it is positive definite.
#[inline(always)]
pub(super) fn factor<const B: usize, const L: usize>(tile: &mut Tile<B, L>) -> bool {
    let mut is_definite = true;
    for j in 0..B {
        for k in 0..j {
            for i in j..B {
                tile[j][i] -= tile[k][i] * tile[k][j];
            }
        }
        is_definite &= tile[j][j] > 0.0 && tile[j][j] < f64::INFINITY;
        let inverse = 1.0 / tile[j][j].sqrt();
        tile[j] = times(inverse, tile[j]);
        tile[j][j] = inverse;
    }
    is_definite
}

/// `tile`·F⁻ᵀ, for a factored diagonal tile F.
#[inline(always)]
pub(super) fn divide<const B: usize, const L: usize>(
    mut tile: Tile<B, L>,
    by: &Tile<B, L>,
) -> Tile<B, L> {
    for j in 0..B {
        for k in 0..j {
            tile[j] = plus(tile[j], -by[k][j], &tile[k]);
        }
        tile[j] = times(by[j][j], tile[j]);
    }
    tile
}

/// F⁻¹·`x`.
#[inline(always)]
pub(super) fn solve_lower<const B: usize, const L: usize>(
    by: &Tile<B, L>,
    mut x: [f64; L],
) -> [f64; L] {
    for j in 0..B {
        x[j] = (0..j).fold(x[j], |rest, k| rest - by[k][j] * x[k]) * by[j][j];
    }
    x
}

/// F⁻ᵀ·`x`.
#[inline(always)]
pub(super) fn solve_upper<const B: usize, const L: usize>(
    by: &Tile<B, L>,
    mut x: [f64; L],
) -> [f64; L] {
    for j in (0..B).rev() {
        x[j] = (j + 1..B).fold(x[j], |rest, i| rest - by[j][i] * x[i]) * by[j][j];
    }
    x
}

/// Asks for `lines` cache lines from `values[start]` on. A column of a hub gathers from all over
/// memory, and without this spends half its time waiting.
#[inline(always)]
#[allow(unsafe_code, reason = "there is no safe way to prefetch")]
pub(super) fn prefetch<T>(values: &[T], start: usize, lines: usize) {
    let first = values.as_ptr().wrapping_add(start).cast::<i8>();
    for address in (0..lines).map(|line| first.wrapping_add(line * Aligned::LINE)) {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has the instruction, and it faults on no address.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address);
        }
        let _ = address;
    }
}

/// How many items ahead of the work to prefetch.
pub(super) const AHEAD: usize = 6;
