//! Short-lived vectors whose memory is used again, so that repeated small solves allocate nothing.

use super::{CHUNK, zeros};
use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

/// Vectors are kept by their capacity, a power of two up to [`CHUNK`]. Longer ones go back to the
/// system, so a thread holds well under a megabyte.
const CLASSES: usize = CHUNK.ilog2() as usize + 1;
const LEAST_CAPACITY: usize = 16;

thread_local! {
    static SPARE: RefCell<[Vec<Vec<f64>>; CLASSES]> =
        const { RefCell::new([const { Vec::new() }; CLASSES]) };
}

/// A vector of fixed length.
#[derive(Debug, Default, PartialEq)]
pub struct Scratch(Vec<f64>);

impl Scratch {
    fn with_capacity(len: usize) -> Self {
        if len == 0 || len > CHUNK {
            return Self(Vec::with_capacity(len));
        }
        let capacity = len.max(LEAST_CAPACITY).next_power_of_two();
        let spare = SPARE.try_with(|spare| spare.borrow_mut()[capacity.ilog2() as usize].pop());
        Self((spare.ok().flatten()).unwrap_or_else(|| Vec::with_capacity(capacity)))
    }

    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        if len > CHUNK {
            return Self(zeros(len));
        }
        Self::filled(len, 0.0)
    }

    /// `len` copies of `value`.
    pub fn filled(len: usize, value: f64) -> Self {
        let mut scratch = Self::with_capacity(len);
        scratch.0.resize(len, value);
        scratch
    }

    /// A copy of `values`.
    pub fn of(values: &[f64]) -> Self {
        let mut scratch = Self::with_capacity(values.len());
        scratch.0.extend_from_slice(values);
        scratch
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let capacity = self.0.capacity();
        if capacity <= CHUNK && capacity.is_power_of_two() {
            self.0.clear();
            let vector = std::mem::take(&mut self.0);
            // While the thread ends there is nowhere to keep it.
            _ = SPARE.try_with(|spare| spare.borrow_mut()[capacity.ilog2() as usize].push(vector));
        }
    }
}

impl Clone for Scratch {
    fn clone(&self) -> Self {
        Self::of(self)
    }
}

impl FromIterator<f64> for Scratch {
    #[inline]
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let values = values.into_iter();
        let mut scratch = Self::with_capacity(values.size_hint().0);
        scratch.0.extend(values);
        scratch
    }
}

impl Deref for Scratch {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Scratch {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

impl<'a> IntoIterator for &'a Scratch {
    type Item = &'a f64;
    type IntoIter = std::slice::Iter<'a, f64>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
