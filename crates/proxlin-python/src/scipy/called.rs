//! A function that is called back, with the user's Jacobian or with differences.

use super::{forward, given};
use crate::arrays::are_identical;
use crate::function::Function;
use crate::source::invalid;
use numpy::PyArray1;
use proxlin::{DenseMatrix, FnMap, Jacobian, Refusal, Region, SmoothMap, SparseMatrix};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What is known at the last points, so that no call is made twice.
struct Memory {
    last: (Vec<f64>, Vec<f64>),
    /// The last point with a Jacobian, which the solver returns to, and the values there.
    iterate: (Vec<f64>, Vec<f64>),
    jacobian: Option<Jacobian>,
    /// The storage of the Jacobian, unless that is dense.
    storage: Option<Jacobian>,
}

pub struct Called {
    function: Arc<Function>,
    shape: (usize, usize),
    /// It returns an array, the three arrays of compressed rows, or an operator.
    given: Option<Py<PyAny>>,
    /// The solver's own differences, which measure their error at several times the cost.
    careful: FnMap<'static>,
    is_careful: AtomicBool,
    /// Whether a sparse Jacobian had entries outside the storage that the solver holds.
    has_grown: AtomicBool,
    calls: AtomicUsize,
    memory: Mutex<Memory>,
}

impl Called {
    /// The function has the `values` at the `start`. The `sparsity` is in compressed rows. Unless it
    /// `is_precise`, it starts with forward differences, whose answers need [`Self::error_at`].
    pub fn new(
        py: Python<'_>,
        function: &Arc<Function>,
        (start, values): (&[f64], Vec<f64>),
        jacobian: Option<&Py<PyAny>>,
        sparsity: Option<(Vec<usize>, Vec<usize>)>,
        is_precise: bool,
    ) -> PyResult<Self> {
        let (shape, sampled) = ((values.len(), start.len()), function.clone());
        let mut careful = FnMap::new(shape.1, shape.0, move |x, out| sampled.evaluate(x, out));
        let mut storage = None;
        if let Some((starts, columns)) = sparsity {
            let pattern = SparseMatrix::from_pattern(shape.1, starts, columns).map_err(invalid)?;
            storage = Some(Jacobian::Sparse(pattern.clone()));
            careful = careful.with_sparsity(pattern);
        }
        let called = Self {
            function: function.clone(),
            given: jacobian.map(|given| given.clone_ref(py)),
            is_careful: AtomicBool::new(is_precise || storage.is_some()),
            has_grown: AtomicBool::new(false),
            calls: AtomicUsize::new(1),
            memory: Mutex::new(Memory {
                last: (start.to_vec(), values.clone()),
                iterate: (start.to_vec(), values),
                jacobian: None,

                storage,
            }),
            shape,
            careful,
        };
        if let Some(given) = &called.given {
            let first = called.call_jacobian(given.bind(py), start)?;
            let mut memory = called.memory();
            memory.storage = (!matches!(first, Jacobian::Dense(_))).then(|| first.clone());
            memory.jacobian = Some(first);
        }
        Ok(called)
    }

    /// No Python code may run while this is held.
    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The calls of the function, without those for differences.
    pub fn calls(&self) -> usize {
        self.calls.load(Relaxed)
    }

    /// Whether its Jacobians are forward differences, whose error is not known.
    pub fn is_rough(&self) -> bool {
        self.given.is_none() && !self.is_careful.load(Relaxed)
    }

    pub fn become_careful(&self) {
        self.is_careful.store(true, Relaxed);
        self.memory().jacobian = None;
    }

    /// Whether the solve must start again with new storage.
    pub fn has_grown(&self) -> &AtomicBool {
        &self.has_grown
    }

    /// The relative error of forward differences at `x`, as one more call shows it.
    pub fn error_at(&self, x: &[f64], region: Region<'_>) -> Result<f64, Refusal> {
        let (mut center, mut jacobian) = (vec![0.0; self.shape.0], self.new_jacobian());
        self.value(x, &mut center)?;
        self.jacobian_within(x, region, &mut jacobian)?;
        forward::error(&self.function, (x, &center), region, &jacobian.to_dense())
    }

    fn call_jacobian(&self, jacobian: &Bound<'_, PyAny>, x: &[f64]) -> PyResult<Jacobian> {
        let result = jacobian.call1((PyArray1::from_slice(jacobian.py(), x),))?;
        given::read(&result, self.shape, &self.function)
    }

    /// Puts the user's Jacobian in the solver's storage. SciPy's matrices drop their zeros, so a
    /// later one may need more entries than the first.
    fn store(&self, found: Jacobian, out: &mut Jacobian) -> Result<(), Refusal> {
        match (found, &mut *out) {
            (Jacobian::Sparse(found), Jacobian::Sparse(out)) if found.same_pattern(out) => {
                out.values_mut().copy_from_slice(found.values());
            }
            (Jacobian::Sparse(found), Jacobian::Sparse(out)) => {
                let all = found
                    .triplets()
                    .chain(out.triplets().map(|(i, j, _)| (i, j, 0.0)));
                let union = SparseMatrix::from_triplets(self.shape.0, self.shape.1, all);
                let union = union.map_err(|cause| Refusal::new(cause.to_string()))?;
                if !union.same_pattern(out) {
                    self.has_grown.store(true, Relaxed);
                    self.memory().storage = Some(Jacobian::Sparse(union));
                    return Err(Refusal::new("the Jacobian has new entries"));
                }
                out.values_mut().copy_from_slice(union.values());
            }
            (found @ Jacobian::Operator(_), Jacobian::Operator(_))
            | (found @ Jacobian::Dense(_), Jacobian::Dense(_)) => *out = found,
            (found, Jacobian::Dense(out)) => *out = found.to_dense(),
            _ => {
                self.has_grown.store(true, Relaxed);
                let _earlier = self.memory().storage.take();
                return Err(Refusal::new("the Jacobian has changed its type"));
            }
        }
        Ok(())
    }
}

impl SmoothMap for Called {
    fn inputs(&self) -> usize {
        self.shape.1
    }

    fn outputs(&self) -> usize {
        self.shape.0
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        let memory = self.memory();
        if let Some((_, values)) = [&memory.last, &memory.iterate]
            .into_iter()
            .find(|(at, _)| are_identical(at, x))
        {
            out.copy_from_slice(values);
            return Ok(());
        }
        drop(memory);
        self.calls.fetch_add(1, Relaxed);
        self.function.evaluate(x, out)?;
        let last = &mut self.memory().last;
        last.0.copy_from_slice(x);
        last.1.copy_from_slice(out);
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        let storage = self.memory().storage.clone();
        storage.unwrap_or_else(|| Jacobian::Dense(DenseMatrix::zeros(self.shape.0, self.shape.1)))
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        let memory = self.memory();
        // The solver asks careful differences again when it doubts their steps.
        let is_asked_again = self.given.is_none() && !self.is_rough() && region.sampling.is_some();
        let known = memory
            .jacobian
            .as_ref()
            .filter(|_| !is_asked_again && are_identical(&memory.iterate.0, x));
        let known = known.cloned();
        drop(memory);
        if let Some(known) = known {
            return self.store(known, out);
        }
        let mut center = vec![0.0; self.shape.0];
        self.value(x, &mut center)?;
        match (&self.given, &mut *out) {
            (Some(given), _) => {
                let call = |py: Python<'_>| self.call_jacobian(given.bind(py), x);
                self.store(self.function.guarded(call)?, out)?;
            }
            (None, Jacobian::Dense(matrix)) if self.is_rough() => {
                forward::differences(&self.function, (x, &center), region, matrix)?;
            }
            _ => self.careful.jacobian_within(x, region, out)?,
        }
        let mut memory = self.memory();
        memory.iterate = (x.to_vec(), center);

        let earlier = memory.jacobian.replace(out.clone());
        drop(memory);
        drop(earlier);
        Ok(())
    }

    fn jacobian_accuracy(&self) -> f64 {
        match &self.given {
            Some(_) => f64::EPSILON,
            None if self.is_rough() => forward::ACCURACY,
            None => self.careful.jacobian_accuracy(),
        }
    }
}
