//! Closures that stay on the thread that made them.

use crate::{DenseMatrix, FnMap, Outcome, Refusal, SparseMatrix};
use send_wrapper::SendWrapper;
use std::cell::RefCell;

/// Holds a closure until it is dropped.
struct Local<F>(Option<SendWrapper<RefCell<F>>>);

impl<F> Local<F> {
    fn new(closure: F) -> Self {
        Self(Some(SendWrapper::new(RefCell::new(closure))))
    }

    fn call<R: Outcome>(&self, call: impl FnOnce(&mut F) -> R) -> Result<(), Refusal> {
        let cell = (self.0.as_ref().filter(|cell| cell.valid())).ok_or_else(|| {
            Refusal::new("a local map was called from another thread than made it")
        })?;
        let mut closure =
            (cell.try_borrow_mut()).map_err(|_| Refusal::new("a local map called itself"))?;
        call(&mut closure).into_result()
    }
}

impl<F> Drop for Local<F> {
    /// Another thread may not touch the closure even to drop it, so there it leaks.
    fn drop(&mut self) {
        std::mem::forget(self.0.take_if(|cell| !cell.valid()));
    }
}

impl<'a> FnMap<'a> {
    /// Like [`Self::new`], for a closure that changes what it captures, or holds a `RefCell` or an
    /// `Rc`.
    ///
    /// Solve on the thread that made the map: on any other it refuses every point. Several starts
    /// and the refits of a bootstrap then run one after another.
    ///
    /// ```
    /// use proxlin_core::{FnMap, SmoothMap};
    /// use std::cell::RefCell;
    ///
    /// let visited = RefCell::new(Vec::new());
    /// let map = FnMap::local(1, 1, |x, c| {
    ///     visited.borrow_mut().push(x[0]);
    ///     c[0] = x[0] - 1.0;
    /// });
    /// map.value(&[3.0], &mut [0.0])?;
    /// assert_eq!(*visited.borrow(), [3.0]);
    /// # Ok::<(), proxlin_core::Refusal>(())
    /// ```
    pub fn local<R: Outcome>(
        inputs: usize,
        outputs: usize,
        value: impl FnMut(&[f64], &mut [f64]) -> R + 'a,
    ) -> Self {
        let value = Local::new(value);
        Self::new(inputs, outputs, move |x, out| {
            value.call(|value| value(x, out))
        })
        .marked_local()
    }

    /// [`Self::with_jacobian`] for a closure like that of [`Self::local`].
    #[must_use]
    pub fn with_local_jacobian<R: Outcome>(
        self,
        fill: impl FnMut(&[f64], &mut DenseMatrix) -> R + 'a,
    ) -> Self {
        let fill = Local::new(fill);
        (self.with_jacobian(move |x, out| fill.call(|fill| fill(x, out)))).marked_local()
    }

    /// [`Self::with_sparse_jacobian`] for a closure like that of [`Self::local`].
    #[must_use]
    pub fn with_local_sparse_jacobian<R: Outcome>(
        self,
        pattern: SparseMatrix,
        fill: impl FnMut(&[f64], &mut [f64]) -> R + 'a,
    ) -> Self {
        let fill = Local::new(fill);
        (self.with_sparse_jacobian(pattern, move |x, out| fill.call(|fill| fill(x, out))))
            .marked_local()
    }

    fn marked_local(mut self) -> Self {
        self.is_local = true;
        self
    }
}
