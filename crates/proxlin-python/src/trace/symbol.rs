//! What a traced function gets in place of numbers.
//!
//! NumPy takes a single symbol for an opaque object, so arrays of them work entry by entry. A
//! symbol for a whole array refuses to become one.

use super::operand::{Operand, broadcast};
use super::recording::Recording;
use super::{functions, operations};
use crate::arrays::numpy;
use crate::source::invalid;
use numpy::{PyArray1, PyArrayMethods, PyUntypedArray};
use proxlin_expr::internal::Id;
use pyo3::exceptions::PyAttributeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::pyclass::CompareOp;
use pyo3::types::{PyCFunction, PyDict, PyTuple};
use std::sync::Arc;

pub type Object<'py> = Bound<'py, PyAny>;
type Made<'py> = PyResult<Object<'py>>;

#[pyclass(frozen, subclass, module = "proxlin")]
pub struct Symbol {
    pub recording: Arc<Recording>,
    pub node: Id,
    pub shape: Vec<usize>,
}

#[pyclass(frozen, extends = Symbol, module = "proxlin")]
struct SymbolArray;

/// The value at the start in place of a symbol.
pub fn concrete<'py>(value: &Object<'py>) -> Made<'py> {
    let Ok(symbol) = value.cast::<Symbol>().map(Bound::get) else {
        return Ok(value.clone());
    };
    let values = symbol.recording.values(symbol.node).map_err(invalid)?;
    PyArray1::from_vec(value.py(), values)
        .reshape(&symbol.shape[..])?
        .get_item(())
}

impl Symbol {
    pub fn create<'py>(
        py: Python<'py>,
        recording: &Arc<Recording>,
        node: Id,
        shape: &[usize],
    ) -> Made<'py> {
        let symbol = PyClassInitializer::from(Self {
            recording: recording.clone(),
            node,
            shape: shape.to_vec(),
        });
        Ok(match shape {
            [] => Bound::new(py, symbol)?.into_any(),
            _ => Bound::new(py, symbol.add_subclass(SymbolArray))?.into_any(),
        })
    }

    /// The ufunc of this name on the `inputs`, among which is this symbol.
    pub fn apply<'py>(&self, name: &str, inputs: &[&Object<'py>]) -> Made<'py> {
        let (py, recording) = (inputs[0].py(), &self.recording);
        let by_numpy = |convert: &dyn Fn(&Object<'py>) -> Made<'py>| {
            let inputs = inputs
                .iter()
                .map(|input| convert(input))
                .collect::<PyResult<Vec<_>>>()?;
            numpy(py)?.call_method1(name, PyTuple::new(py, inputs)?)
        };
        if recording.is_closed() {
            return by_numpy(&concrete);
        }
        let operands = inputs.iter().map(|input| Operand::new(recording, input));
        let operands = operands.collect::<PyResult<Vec<_>>>()?;
        if operands
            .iter()
            .any(|operand| matches!(operand, Operand::Objects))
        {
            return by_numpy(&|input| numpy(py)?.call_method1("asarray", (input,)));
        }
        let shape = broadcast(&operands)
            .ok_or_else(|| recording.refuse("combines arrays of different shapes"))?;
        recording.admit(&shape)?;
        let nodes = operands
            .iter()
            .map(|operand| operand.enter(recording, &shape));
        let nodes = nodes.collect::<PyResult<Vec<_>>>()?;
        let node = operations::record(&mut recording.state(), name, &nodes);
        let node =
            node.ok_or_else(|| recording.refuse(&format!("applies `{name}` to a parameter")))?;
        Self::create(py, recording, node, &shape)
    }
}

/// The value of a symbol that has outlived its trace. Until then, a function that `does` this with
/// it cannot be traced.
pub fn value_of<'py>(symbol: &Bound<'py, Symbol>, does: &str) -> Made<'py> {
    match &symbol.get().recording {
        recording if recording.is_closed() => concrete(symbol),
        recording => Err(recording.refuse(does)),
    }
}

const CONVERTS: &str = "takes a parameter for a plain number";
const BRANCHES: &str = "compares a parameter, or branches on it";
const PRINTS: &str = "prints a parameter";
const INDEXES: &str = "indexes an array that depends on the parameters";

fn operate<'py>(name: &str, symbol: &Bound<'py, Symbol>, other: &Object<'py>) -> Made<'py> {
    symbol.get().apply(name, &[symbol, other])
}

fn reflect<'py>(name: &str, symbol: &Bound<'py, Symbol>, other: &Object<'py>) -> Made<'py> {
    symbol.get().apply(name, &[other, symbol])
}

#[pymethods]
impl Symbol {
    /// So that a pandas column leaves its operators to the symbol.
    #[classattr]
    fn __pandas_priority__() -> u32 {
        u32::MAX
    }

    fn __add__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        operate("add", this, other)
    }

    fn __radd__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        reflect("add", this, other)
    }

    fn __sub__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        operate("subtract", this, other)
    }

    fn __rsub__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        reflect("subtract", this, other)
    }

    fn __mul__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        operate("multiply", this, other)
    }

    fn __rmul__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        reflect("multiply", this, other)
    }

    fn __truediv__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        operate("divide", this, other)
    }

    fn __rtruediv__<'py>(this: &Bound<'py, Self>, other: &Object<'py>) -> Made<'py> {
        reflect("divide", this, other)
    }

    fn __pow__<'py>(
        this: &Bound<'py, Self>,
        other: &Object<'py>,
        _modulus: &Object<'py>,
    ) -> Made<'py> {
        operate("power", this, other)
    }

    fn __rpow__<'py>(
        this: &Bound<'py, Self>,
        other: &Object<'py>,
        _modulus: &Object<'py>,
    ) -> Made<'py> {
        reflect("power", this, other)
    }

    fn __neg__<'py>(this: &Bound<'py, Self>) -> Made<'py> {
        this.get().apply("negative", &[this])
    }

    fn __pos__<'py>(this: &Bound<'py, Self>) -> Object<'py> {
        this.clone().into_any()
    }

    fn __abs__<'py>(this: &Bound<'py, Self>) -> Made<'py> {
        this.get().apply("absolute", &[this])
    }

    fn __float__(this: &Bound<'_, Self>) -> PyResult<f64> {
        value_of(this, CONVERTS)?.extract()
    }

    fn __int__<'py>(this: &Bound<'py, Self>) -> Made<'py> {
        value_of(this, CONVERTS)?.call_method0("__int__")
    }

    fn __hash__(this: &Bound<'_, Self>) -> PyResult<isize> {
        value_of(this, CONVERTS)?.hash()
    }

    fn __bool__(this: &Bound<'_, Self>) -> PyResult<bool> {
        value_of(this, BRANCHES)?.is_truthy()
    }

    fn __richcmp__<'py>(
        this: &Bound<'py, Self>,
        other: &Object<'py>,
        operator: CompareOp,
    ) -> Made<'py> {
        value_of(this, BRANCHES)?.rich_compare(other, operator)
    }

    fn __repr__(this: &Bound<'_, Self>) -> PyResult<String> {
        value_of(this, PRINTS)?.str()?.extract()
    }

    fn __format__<'py>(this: &Bound<'py, Self>, format: &str) -> Made<'py> {
        value_of(this, PRINTS)?.call_method1("__format__", (format,))
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> Made<'py> {
        value_of(this, "copies a parameter, or sends it elsewhere")?.call_method0("__reduce__")
    }

    #[pyo3(signature = (ufunc, method, *inputs, **options))]
    fn __array_ufunc__<'py>(
        &self,
        ufunc: &Object<'py>,
        method: &str,
        inputs: &Bound<'py, PyTuple>,
        options: Option<&Bound<'py, PyDict>>,
    ) -> Made<'py> {
        let (py, inputs) = (ufunc.py(), inputs.iter().collect::<Vec<_>>());
        if self.recording.is_closed() {
            let inputs = inputs.iter().map(concrete).collect::<PyResult<Vec<_>>>()?;
            return ufunc.call_method(method, PyTuple::new(py, inputs)?, options);
        }
        let name: String = ufunc.getattr(intern!(py, "__name__"))?.extract()?;
        // `total += term` takes the result as its new total. Any other name for the old array is
        // left behind, which the check of the trace shows.
        let is_update = |options: &Bound<'py, PyDict>| -> PyResult<bool> {
            let out = options.get_item("out")?.filter(|_| options.len() == 1);
            Ok(out
                .map(|out| out.get_item(0))
                .transpose()?
                .is_some_and(|out| out.is(&inputs[0])))
        };
        if method != "__call__" || !options.map_or(Ok(true), is_update)? {
            return Err(self
                .recording
                .refuse(&format!("applies `{name}` other than entry by entry")));
        }
        self.apply(&name, &inputs.iter().collect::<Vec<_>>())
    }

    fn __array_function__<'py>(
        &self,
        function: &Object<'py>,
        _types: &Object<'py>,
        arguments: &Bound<'py, PyTuple>,
        options: &Bound<'py, PyDict>,
    ) -> Made<'py> {
        functions::call(self, function, arguments, options)
    }

    fn __getattr__<'py>(this: &Bound<'py, Self>, name: &str) -> Made<'py> {
        let (py, symbol) = (this.py(), this.get());
        if name.starts_with('_') {
            return Err(PyAttributeError::new_err(name.to_owned()));
        } else if symbol.shape.is_empty() && operations::is_method(name)
            || functions::is_method(name)
        {
            let (this, name) = (this.clone().unbind(), name.to_owned());
            let method = move |arguments: &Bound<'_, PyTuple>,
                               options: Option<&Bound<'_, PyDict>>| {
                functions::call_method(this.bind(arguments.py()), &name, arguments, options)
                    .map(Bound::unbind)
            };
            return Ok(PyCFunction::new_closure(py, None, None, method)?.into_any());
        }
        match name {
            "shape" => Ok(PyTuple::new(py, &symbol.shape)?.into_any()),
            "ndim" => Ok(symbol.shape.len().into_pyobject(py)?.into_any()),
            "size" => Ok(symbol
                .shape
                .iter()
                .product::<usize>()
                .into_pyobject(py)?
                .into_any()),
            "real" => Ok(this.clone().into_any()),
            "T" if symbol.shape.len() < 2 => Ok(this.clone().into_any()),
            _ if py.get_type::<PyUntypedArray>().hasattr(name)? => value_of(
                this,
                &format!("uses `{name}` of what depends on the parameters"),
            )?
            .getattr(name),
            _ => Err(PyAttributeError::new_err(name.to_owned())),
        }
    }
}

#[pymethods]
impl SymbolArray {
    #[pyo3(signature = (*arguments, **options))]
    fn __array__<'py>(
        this: &Bound<'py, Self>,
        arguments: &Bound<'py, PyTuple>,
        options: Option<&Bound<'py, PyDict>>,
    ) -> Made<'py> {
        value_of(
            this.as_super(),
            "needs the entries of an array that depends on the parameters",
        )?
        .call_method("__array__", arguments, options)
    }

    fn __len__(this: &Bound<'_, Self>) -> usize {
        this.as_super().get().shape[0]
    }

    fn __getitem__<'py>(this: &Bound<'py, Self>, index: &Object<'py>) -> Made<'py> {
        value_of(this.as_super(), INDEXES)?.get_item(index)
    }

    fn __setitem__(
        this: &Bound<'_, Self>,
        _index: &Object<'_>,
        _value: &Object<'_>,
    ) -> PyResult<()> {
        Err(this.as_super().get().recording.refuse(INDEXES))
    }
}
