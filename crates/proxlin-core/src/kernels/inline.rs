//! Inner loops. They inline into a caller that has chosen the instruction set.

pub(super) const LANES: usize = 8;

/// Makes `vector` hold `len` copies of `value`.
#[inline]
pub fn refill<T: Clone>(vector: &mut Vec<T>, len: usize, value: T) {
    vector.clear();
    vector.resize(len, value);
}

/// Replaces the contents of `vector`.
#[inline(always)]
pub fn assign<T>(vector: &mut Vec<T>, items: impl IntoIterator<Item = T>) {
    vector.clear();
    vector.extend(items);
}

#[inline(always)]
fn total(lanes: [f64; LANES]) -> f64 {
    let half: [f64; 4] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
    (half[0] + half[2]) + (half[1] + half[3])
}

/// Σ aᵢbᵢ, and Σ |aᵢbᵢ| as the measure of its rounding.
#[inline(always)]
pub fn dot_with_size(a: &[f64], b: &[f64]) -> (f64, f64) {
    let (a_blocks, a_rest) = a.as_chunks::<LANES>();
    let (b_blocks, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let (mut sum, mut size) = (0.0, 0.0);
    if !a_blocks.is_empty() {
        let (mut sums, mut sizes) = ([0.0; LANES], [0.0; LANES]);
        for (a, b) in a_blocks.iter().zip(b_blocks) {
            for lane in 0..LANES {
                let product = a[lane] * b[lane];
                sums[lane] += product;
                sizes[lane] += product.abs();
            }
        }
        (sum, size) = (total(sums), total(sizes));
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        sum += a * b;
        size += (a * b).abs();
    }
    (sum, size)
}

/// Σ aᵢbᵢ.
#[inline(always)]
pub fn inner(a: &[f64], b: &[f64]) -> f64 {
    dot_with_size(a, b).0
}

/// y += factor·x.
#[inline(always)]
pub fn add(factor: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// y −= factor·x, with an exact zero where nothing but rounding would be left.
#[inline(always)]
pub fn cancel(factor: f64, x: &[f64], y: &mut [f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        let left = *y - factor * x;
        *y = if left.abs() <= 4.0 * f64::EPSILON * y.abs() {
            0.0
        } else {
            left
        };
    }
}

/// The larger number, in one instruction: `b` if either is NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The ∞-norm of a short vector.
#[inline(always)]
pub fn peak(a: &[f64]) -> f64 {
    a.iter().fold(0.0, |peak, a| larger(a.abs(), peak))
}

/// The 2-norm, safe from overflow and underflow.
#[inline(always)]
pub fn length(a: &[f64]) -> f64 {
    let squares = inner(a, a);
    if (1e-280..1e280).contains(&squares) {
        squares.sqrt()
    } else {
        let entries = a.iter().filter(|a| **a != 0.0);
        entries.fold(0.0, |total, a| a.hypot(total))
    }
}
