//! The operations of one call on symbols.

use super::Traced;
use crate::arrays::are_identical;
use proxlin_expr::internal::{Binary, Id, Node, Trace, Unary};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

// It is no `Exception`, so that the user's handlers of those let it pass.
pyo3::create_exception!(proxlin, Untraceable, PyBaseException);

/// The most operations: a fixed number, and this many for each parameter. More come from loops over
/// the rows or from dense matrices, where NumPy is faster than the trace.
const MOST_NODES: (usize, usize) = (600, 60);
/// The most numbers in the columns: 1 GB.
const MOST_CELLS: usize = 1 << 27;

pub struct Recording {
    start: Vec<f64>,
    /// The function's x, which a column can share.
    data: Option<Arc<Vec<f64>>>,
    state: Mutex<State>,
}

#[derive(Default)]
pub struct State {
    trace: Trace,
    /// The one size of all arrays.
    rows: Option<usize>,
    refusal: Option<String>,
    is_closed: bool,
}

impl State {
    fn push(&mut self, node: Node) -> Id {
        self.trace.nodes.push(node);
        (self.trace.nodes.len() - 1) as Id
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.push(Node::Constant(value.to_bits()))
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        self.push(Node::Unary(operation, a))
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        self.push(Node::Binary(operation, a, b))
    }

    /// `value` as the first operand, and `b` as the second.
    pub fn with_constant(&mut self, value: f64, operation: Binary, b: Id) -> Id {
        let a = self.constant(value);
        self.binary(operation, a, b)
    }
}

impl Recording {
    /// The first nodes are the parameters.
    pub fn new(start: &[f64], data: Option<&Arc<Vec<f64>>>) -> Self {
        let mut state = State::default();
        state
            .trace
            .nodes
            .extend((0..start.len() as u32).map(Node::Variable));
        Self {
            start: start.to_vec(),
            data: data.cloned(),
            state: Mutex::new(state),
        }
    }

    /// No Python code may run while this is held.
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_closed(&self) -> bool {
        self.state().is_closed
    }

    /// Spoils the trace, because the function `does` something. The exception ends its call.
    pub fn refuse(&self, does: &str) -> PyErr {
        self.state()
            .refusal
            .get_or_insert_with(|| format!("the function {does}"));
        Untraceable::new_err(does.to_owned())
    }

    /// Fails unless there is room for one more result of this shape.
    pub fn admit(&self, shape: &[usize]) -> PyResult<()> {
        let (mut state, size) = (self.state(), shape.iter().product());
        let fault = if !shape.is_empty() && (size == 0 || *state.rows.get_or_insert(size) != size) {
            "combines parameters with arrays of different sizes"
        } else if state.trace.nodes.len() > MOST_NODES.0 + MOST_NODES.1 * self.start.len()
            || state.trace.columns.len() * size > MOST_CELLS
        {
            "takes too many operations"
        } else {
            return Ok(());
        };
        drop(state);
        Err(self.refuse(fault))
    }

    /// The node for these values. They are copied, since the function may change its array.
    pub fn column(&self, values: &[f64]) -> Id {
        let mut state = self.state();
        let columns = &mut state.trace.columns;
        let known = columns
            .iter()
            .position(|column| are_identical(column, values));
        let place = known.unwrap_or_else(|| {
            let shared = self.data.clone().filter(|data| are_identical(data, values));
            columns.push(shared.unwrap_or_else(|| Arc::new(values.to_vec())));
            columns.len() - 1
        });
        state.push(Node::Column(place as u32))
    }

    /// The values of a node at the start.
    pub fn values(&self, node: Id) -> Result<Vec<f64>, proxlin_expr::Error> {
        let Traced { trace, rows, .. } = self.traced(vec![node]);
        trace.values(rows, &self.start)
    }

    /// Ends the recording. Symbols that outlive it act as their values at the start.
    pub fn close(&self, results: Result<Vec<Id>, String>) -> Result<Traced, String> {
        let mut state = self.state();
        state.is_closed = true;
        let results = state.refusal.take().map_or(results, Err)?;
        drop(state);
        Ok(self.traced(results))
    }

    fn traced(&self, results: Vec<Id>) -> Traced {
        let state = self.state();
        let trace = Trace {
            results,
            ..state.trace.clone()
        };
        Traced::new(trace, self.start.len(), state.rows.unwrap_or(0))
    }
}
