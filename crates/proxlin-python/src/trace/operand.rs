//! What a function may combine with a symbol, or return.

use super::recording::Recording;
use super::symbol::{Object, Symbol};
use crate::arrays::{Array, numpy, real_array, with_values};
use numpy::{PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use proxlin_expr::internal::Id;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyList, PyTuple};
use std::sync::Arc;

/// An operand, before it is in the trace.
pub enum Operand<'py> {
    Node(Id, Vec<usize>),
    Number(f64),
    Array(Array<'py>),
    Objects,
}

impl<'py> Operand<'py> {
    pub fn new(recording: &Arc<Recording>, value: &Object<'py>) -> PyResult<Self> {
        if let Ok(symbol) = value.cast::<Symbol>() {
            let symbol = symbol.get();
            return match Arc::ptr_eq(&symbol.recording, recording) {
                true => Ok(Self::Node(symbol.node, symbol.shape.clone())),
                false => Err(recording.refuse("uses the parameters of another fit")),
            };
        } else if value.is_instance_of::<PyFloat>() || value.is_instance_of::<PyInt>() {
            return value.extract().map(Self::Number);
        } else if value.is_instance_of::<PyUntypedArray>()
            && !value.is_exact_instance_of::<PyUntypedArray>()
        {
            // Masks, units and matrices change what the operators mean.
            return Err(recording.refuse("combines parameters with a subclass of ndarray"));
        }
        let array = numpy(value.py())?.call_method1(intern!(value.py(), "asarray"), (value,))?;
        match array.cast::<PyUntypedArray>()?.dtype().kind() {
            b'b' | b'i' | b'u' | b'f' => real_array(&array).map(Self::Array),
            // Any other single object would come straight back from NumPy.
            b'O' if array.is(value) || array.cast::<PyUntypedArray>()?.ndim() > 0 => {
                Ok(Self::Objects)
            }
            _ => Err(recording.refuse("combines parameters with what is no float")),
        }
    }

    fn shape(&self) -> &[usize] {
        match self {
            Self::Node(_, shape) => shape,
            Self::Array(array) => array.shape(),
            Self::Number(_) | Self::Objects => &[],
        }
    }

    /// Its node, as a part of a result of this shape.
    pub fn enter(&self, recording: &Recording, shape: &[usize]) -> PyResult<Id> {
        let size: usize = shape.iter().product();
        match self {
            Self::Node(node, own) if own.is_empty() || own.iter().product::<usize>() == size => {
                Ok(*node)
            }
            Self::Number(value) => Ok(recording.state().constant(*value)),
            Self::Array(array) if array.ndim() == 0 => {
                with_values(array, |values| recording.state().constant(values[0]))
            }
            Self::Array(array) if array.len() == size => {
                with_values(array, |values| recording.column(values))
            }
            Self::Array(array) => {
                let whole = numpy(array.py())?.call_method1("broadcast_to", (array, shape))?;
                with_values(&real_array(&whole)?, |values| recording.column(values))
            }
            _ => Err(recording.refuse("combines arrays of parameters with arrays of data")),
        }
    }
}

/// The shape to which NumPy would broadcast these, if it can.
pub fn broadcast(operands: &[Operand<'_>]) -> Option<Vec<usize>> {
    let mut shape = vec![1; operands.iter().map(|one| one.shape().len()).max()?];
    for operand in operands {
        for (all, &own) in shape.iter_mut().rev().zip(operand.shape().iter().rev()) {
            match (*all, own) {
                (1, _) => *all = own,
                _ if own == 1 || own == *all => {}
                _ => return None,
            }
        }
    }
    Some(shape)
}

/// The nodes of what a function returned: a symbol, or a list or an array with some in it.
pub fn results(recording: &Arc<Recording>, result: &Object<'_>) -> PyResult<Vec<Id>> {
    let entries = if result.is_instance_of::<Symbol>() {
        vec![result.clone()]
    } else if result.is_instance_of::<PyList>() || result.is_instance_of::<PyTuple>() {
        result.extract()?
    } else if let Operand::Objects = Operand::new(recording, result)? {
        result
            .call_method0("ravel")?
            .call_method0("tolist")?
            .extract()?
    } else {
        return Err(recording.refuse("returns nothing that depends on its parameters"));
    };
    let node = |entry: &Object<'_>| {
        let operand = Operand::new(recording, entry)?;
        recording.admit(operand.shape())?;
        operand.enter(recording, operand.shape())
    };
    entries.iter().map(node).collect()
}
