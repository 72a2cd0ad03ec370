//! A Python function as the solver calls it, and what becomes of its exceptions.

use crate::arrays::{Array, are_identical, numpy, real_array, with_values};
use numpy::{PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use proxlin::Refusal;
use pyo3::exceptions::{PyArithmeticError, PyException, PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyTuple;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub struct Function {
    callable: Py<PyAny>,
    /// The x of f(x, *p). Without it, the function is f(p).
    data: Option<Py<PyAny>>,
    /// The entries of an x that is an array, to undo what the function writes to it.
    original: Option<Arc<Vec<f64>>>,
    faults: Mutex<Faults>,
}

#[derive(Default)]
struct Faults {
    /// The exception that ends the run.
    fatal: Option<PyErr>,
    /// The last one that only said that the function is not defined at a point.
    excused: Option<PyErr>,
}

impl Function {
    /// The function `callable(p)`.
    pub fn of_vector(callable: &Bound<'_, PyAny>) -> Self {
        Self {
            callable: callable.clone().unbind(),
            data: None,
            original: None,
            faults: Mutex::default(),
        }
    }

    /// The function `callable(x, *p)`, for any `x`. It gets its own copy of an array.
    pub fn of_data(callable: &Bound<'_, PyAny>, x: &Bound<'_, PyAny>) -> PyResult<Self> {
        let copy = || real_array(&x.call_method0(pyo3::intern!(x.py(), "copy"))?);
        let array = x
            .is_exact_instance_of::<PyArrayDyn<f64>>()
            .then(copy)
            .transpose()?;
        let original = array
            .as_ref()
            .map(|array| with_values(array, <[f64]>::to_vec));
        Ok(Self {
            original: original.transpose()?.map(Arc::new),
            data: Some(array.map_or_else(|| x.clone(), Bound::into_any).unbind()),
            ..Self::of_vector(callable)
        })
    }

    /// The entries of x, if that is an array of `float64`.
    pub fn data(&self) -> Option<&Arc<Vec<f64>>> {
        self.original.as_ref()
    }

    /// The arguments for an array of parameters, which may be symbols. Its entries are NumPy's
    /// scalars, as under SciPy: a division by one that is zero raises nothing.
    fn arguments<'py>(&self, parameters: Bound<'py, PyAny>) -> PyResult<Bound<'py, PyTuple>> {
        let py = parameters.py();
        let Some(x) = &self.data else {
            return PyTuple::new(py, [parameters]);
        };
        let entries = (0..parameters.len()?).map(|j| parameters.get_item(j));
        let all = std::iter::once(Ok(x.bind(py).clone())).chain(entries);
        PyTuple::new(py, all.collect::<PyResult<Vec<_>>>()?)
    }

    fn call_with<'py>(&self, arguments: &Bound<'py, PyTuple>) -> PyResult<Bound<'py, PyAny>> {
        let py = arguments.py();
        let result = self.callable.bind(py).call1(arguments);
        let (Some(x), Some(original)) = (&self.data, &self.original) else {
            return result;
        };
        let x: &Array<'_> = x.bind(py).cast()?;
        if with_values(x, |x| {
            x.len() != original.len() || are_identical(x, original)
        })? {
            return result;
        }
        // The result may be x itself.
        let result = result.and_then(|result| match result.cast::<PyArrayDyn<f64>>() {
            Ok(array) => array.call_method0("copy"),
            Err(_) => Ok(result),
        });
        x.try_readwrite()?.as_slice_mut()?.copy_from_slice(original);
        result
    }

    /// What the function returns for an array of parameters, which may be symbols.
    pub fn call_on<'py>(&self, parameters: Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        self.call_with(&self.arguments(parameters)?)
    }

    /// What the function returns at a point.
    pub fn call<'py>(&self, py: Python<'py>, point: &[f64]) -> PyResult<Bound<'py, PyAny>> {
        self.call_on(PyArray1::from_slice(py, point).into_any())
    }

    /// The values at a point, and whether the function kept a parameter, as for a history.
    pub fn call_watched<'py>(
        &self,
        py: Python<'py>,
        point: &[f64],
    ) -> PyResult<(Array<'py>, bool)> {
        static COUNT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let arguments = self.arguments(PyArray1::from_slice(py, point).into_any())?;
        let references = || -> PyResult<usize> {
            let count = COUNT.import(py, "sys", "getrefcount")?;
            let parameters = arguments.iter().skip(usize::from(self.data.is_some()));
            let held = parameters.chain([arguments.clone().into_any()]);
            held.map(|one| count.call1((one,))?.extract::<usize>())
                .sum()
        };
        let before = references()?;
        let mut values = real_array(&self.call_with(&arguments)?)?;
        if references()? > before {
            // The result may be a view of the parameters.
            values = values.call_method0("copy")?.cast_into()?;
        }
        Ok((values, references()? > before))
    }

    /// Writes the values at a point. A single value stands for all.
    pub fn write(&self, py: Python<'_>, point: &[f64], out: &mut [f64]) -> PyResult<()> {
        spread(&real_array(&self.call(py, point)?)?, out)
    }

    /// [`Self::write`] for the solver.
    pub fn evaluate(&self, point: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        self.guarded(|py| self.write(py, point, out))
    }

    /// Does `work` that calls Python for the solver, and keeps its exception for [`crate::run`].
    ///
    /// The search and the check of an answer try points far from any that the user had in mind. So
    /// an error of arithmetic or of a value only refuses the point, if it comes again there.
    pub fn guarded<R>(
        &self,
        mut work: impl FnMut(Python<'_>) -> PyResult<R>,
    ) -> Result<R, Refusal> {
        if self.has_failed() {
            return Err(Refusal::new("the function has raised an exception"));
        }
        Python::attach(|py| {
            work(py).map_err(|error| {
                let is_of_point = (error.is_instance_of::<PyArithmeticError>(py)
                    || error.is_instance_of::<PyValueError>(py)
                    || error.is_instance_of::<PyRuntimeWarning>(py))
                    && (self.has_excused(py, &error)
                        || work(py).is_err_and(|again| {
                            // Such as a Ctrl-C, which must not be lost.
                            let is_other = !again.get_type(py).is(error.get_type(py));
                            if is_other {
                                self.faults().fatal = Some(again);
                            }
                            !is_other
                        }));
                let refusal = Refusal::new(format!("the function raised {error}"));
                // Dropping an exception can run any code, so no lock is held then.
                let _earlier = match is_of_point {
                    true => self.faults().excused.replace(error),
                    false if self.has_failed() => None,
                    false => self.faults().fatal.replace(error),
                };
                refusal
            })
        })
    }

    /// Whether the last exception that refused a point was of this one's type.
    fn has_excused(&self, py: Python<'_>, error: &PyErr) -> bool {
        let last = self
            .faults()
            .excused
            .as_ref()
            .map(|last| last.clone_ref(py));
        last.is_some_and(|last| last.get_type(py).is(error.get_type(py)))
    }

    fn faults(&self) -> MutexGuard<'_, Faults> {
        self.faults.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_failed(&self) -> bool {
        self.faults().fatal.is_some()
    }

    pub fn take_fatal(&self) -> Option<PyErr> {
        self.faults().fatal.take()
    }

    /// The last exception that refused a point. Raise it if the solve has not converged.
    pub fn take_excused(&self) -> Option<PyErr> {
        self.faults().excused.take()
    }

    /// Writes the values for other `columns` in place of x: one, or one for each of its rows. The
    /// function need not take those, so an `Exception` only refuses them.
    pub fn evaluate_elsewhere(
        &self,
        columns: &[Vec<f64>],
        point: &[f64],
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let mut write = |py: Python<'_>| {
            let x = match columns {
                [column] => PyArray1::from_slice(py, column).into_any(),
                _ => PyArray2::from_vec2(py, columns)?.into_any(),
            };
            quietly(py, || {
                Self::of_data(self.callable.bind(py), &x)?.write(py, point, out)
            })?
        };
        Python::attach(|py| {
            write(py).map_err(|error| {
                let refusal = Refusal::new(format!("the function raised {error}"));
                if !error.is_instance_of::<PyException>(py) {
                    let _earlier = self.faults().fatal.replace(error);
                }
                refusal
            })
        })
    }
}

/// Copies the `values`, of which a single one stands for all.
pub fn spread(values: &Array<'_>, out: &mut [f64]) -> PyResult<()> {
    if values.len() != 1 && values.len() != out.len() {
        let (found, expected) = (values.len(), out.len());
        let message = format!("the function returned {found} values in place of {expected}");
        return Err(PyValueError::new_err(message));
    }
    with_values(values, |values| match values {
        [value] => out.fill(*value),
        _ => out.copy_from_slice(values),
    })
}

/// Does `work` without NumPy's warnings of overflow and the like, which trial points would cause.
pub fn quietly<R>(py: Python<'_>, work: impl FnOnce() -> R) -> PyResult<R> {
    let all = pyo3::types::IntoPyDict::into_py_dict([("all", "ignore")], py)?;
    let state = numpy(py)?.call_method(pyo3::intern!(py, "errstate"), (), Some(&all))?;
    state.call_method0(pyo3::intern!(py, "__enter__"))?;
    let result = work();
    state.call_method1(
        pyo3::intern!(py, "__exit__"),
        (py.None(), py.None(), py.None()),
    )?;
    Ok(result)
}
