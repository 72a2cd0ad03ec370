//! The convex functions of `proxlin.convex`.

use crate::arrays::to_vec;
use crate::function::{Function, spread};
use crate::source::invalid;
use numpy::PyArray1;
use proxlin::convex::{
    Ball, Bounds, Deadzone, GroupL2, Hinge, Huber, HuberNorm, L1, Linear, Linf, Max, Norm2,
    Quantile, Simplex, Squared, Sum,
};
use proxlin::form::Entries;
use proxlin::{ConvexFunction, InvalidInput};
use pyo3::prelude::*;
use std::sync::Arc;

pub type Convex = Arc<dyn ConvexFunction>;

/// It is `Convex` in `convex.py`.
#[derive(FromPyObject)]
struct Description<'py> {
    #[pyo3(attribute("_kind"))]
    kind: String,
    #[pyo3(attribute("_arguments"))]
    arguments: Bound<'py, PyAny>,
}

/// Makes convex functions, and keeps those of the user's that they call.
#[derive(Default)]
pub struct Reader {
    pub called: Vec<Arc<Function>>,
}

impl Reader {
    /// The function for a vector of this length.
    pub fn read(&mut self, function: &Bound<'_, PyAny>, len: usize) -> PyResult<Convex> {
        fn checked(function: Result<impl ConvexFunction, InvalidInput>) -> PyResult<Convex> {
            Ok(Arc::new(function.map_err(invalid)?))
        }
        let Description { kind, arguments } = function.extract()?;
        let argument = |place: usize| arguments.get_item(place);
        let number = |place: usize| argument(place)?.extract::<f64>();
        // A single number stands for all entries.
        let vector = |place: usize| -> PyResult<Vec<f64>> {
            let values = to_vec(&argument(place)?)?;
            Ok(if let [value] = values[..] {
                vec![value; len]
            } else {
                values
            })
        };
        Ok(match kind.as_str() {
            "squared" => Arc::new(Squared),
            "l1" => Arc::new(L1),
            "linf" => Arc::new(Linf),
            "norm2" => Arc::new(Norm2),
            "max" => Arc::new(Max),
            "sum" => Arc::new(Linear),
            "hinge" => Arc::new(Hinge),
            "simplex" => Arc::new(Simplex),
            "huber" => checked(Huber::new(number(0)?))?,
            "huber_norm" => checked(HuberNorm::new(number(0)?))?,
            "quantile" => checked(Quantile::new(number(0)?))?,
            "deadzone" => checked(Deadzone::new(number(0)?))?,
            "box" => checked(Bounds::new(vector(0)?, vector(1)?))?,
            "ball" => checked(Ball::new(vector(0)?, number(1)?))?,
            "group_l2" => {
                let groups = arguments
                    .try_iter()?
                    .map(|group| Ok(entries(&group?, len)?.0));
                Arc::new(GroupL2::new(groups.collect::<PyResult<Vec<_>>>()?))
            }
            "times" => checked(self.read(&argument(0)?, len)?.weight(number(1)?))?,
            "weighted" => checked(self.read(&argument(0)?, len)?.weights(vector(1)?))?,
            "on" => {
                let (entries, count) = entries(&argument(1)?, len)?;
                Arc::new(Sum::new().on(entries, self.read(&argument(0)?, count)?))
            }
            "plus" => {
                let mut parts = arguments.try_iter()?;
                Arc::new(parts.try_fold(Sum::new(), |sum, part| {
                    PyResult::Ok(sum.plus(self.read(&part?, len)?))
                })?)
            }
            "custom" => {
                let value = Arc::new(Function::of_vector(&argument(0)?));
                self.called.push(value.clone());
                Arc::new(Custom {
                    value,
                    prox: argument(1)?.unbind(),
                })
            }
            _ => return Err(invalid(format!("There is no convex function '{kind}'."))),
        })
    }
}

/// The entries that an index picks from a vector, by NumPy's rules, and their number.
fn entries(index: &Bound<'_, PyAny>, len: usize) -> PyResult<(Entries, usize)> {
    if let Ok(slice) = index.cast::<pyo3::types::PySlice>()
        && let range = slice.indices(len as isize)?
        && range.step == 1
    {
        let first = range.start as usize;
        return Ok(((first..first + range.slicelength).into(), range.slicelength));
    }
    let all = crate::arrays::numpy(index.py())?.call_method1("arange", (len,))?;
    let places: Vec<usize> = all
        .get_item(index)?
        .call_method0("ravel")?
        .call_method0("tolist")?
        .extract()?;
    let count = places.len();
    Ok((places.into(), count))
}

/// The user's own, from its value and its proximal map.
struct Custom {
    value: Arc<Function>,
    prox: Py<PyAny>,
}

impl ConvexFunction for Custom {
    fn value(&self, z: &[f64]) -> f64 {
        let mut value = [0.0];
        self.value
            .evaluate(z, &mut value)
            .map_or(f64::NAN, |()| value[0])
    }

    fn prox(&self, step: f64, z: &mut [f64]) -> Result<(), InvalidInput> {
        Ok(self.value.guarded(|py| {
            let moved = self
                .prox
                .bind(py)
                .call1((PyArray1::from_slice(py, z), step))?;
            spread(&crate::arrays::real_array(&moved)?, z)
        })?)
    }
}
