//! What `proxlin-fit` needs of the formulas. Not part of the stable API.

use crate::graph::MAX_WORK;
use crate::map::limits::{Approach, mend};
use crate::tape::{Data, Inputs, Tape};
use crate::{Compiler, Error, Formula};
use proxlin_core::{Region, kernels::all_finite};
use proxlin_data::Table;
use std::ops::Range;
use std::sync::Arc;

pub use crate::condition::{Choice, choose_rows};
pub use crate::graph::{Binary, Graph, Id, Node, Unary, Zero};
pub use crate::syntax::{Name, names_in};
pub use crate::tape::lanes::{LANES, Lane, LaneRows, LaneScratch, LaneTape, LaneTapes};
pub use crate::trace::Trace;

/// The values of formulas on each row, with no derivatives.
#[derive(Debug)]
pub struct Values {
    tape: Tape,
    rows: usize,
}

impl Values {
    /// Overwrites `out` with all rows of one formula after another.
    pub fn write(&self, x: &[f64], out: &mut [f64]) {
        self.write_rows(x, 0..self.rows, out);
    }

    /// The same for some rows. Returns whether all values are finite.
    pub fn write_rows(&self, x: &[f64], rows: Range<usize>, out: &mut [f64]) -> bool {
        self.run(Inputs::at(x), rows, out)
    }

    /// The same for derivatives, which take their limits where the chain rule gives 0·∞.
    pub fn write_limits(
        &self,
        x: &[f64],
        region: Region<'_>,
        rows: Range<usize>,
        out: &mut [f64],
    ) -> bool {
        let len = out.len();
        self.write_rows(x, rows.clone(), out) || {
            mend(out, &Approach::new(x, region), |x| {
                let mut values = vec![0.0; len];
                self.run(Inputs::at(x).absorbing(), rows.clone(), &mut values);
                values
            });
            all_finite(out)
        }
    }

    fn run(&self, inputs: Inputs<'_>, rows: Range<usize>, out: &mut [f64]) -> bool {
        let targets = out.chunks_mut(rows.len().max(1)).collect();
        self.tape.run(inputs, |tape| tape.write_rows(rows, targets))
    }
}

impl Formula {
    /// The same formula with an entry for each row, even if it uses no column.
    #[doc(hidden)]
    #[must_use]
    pub fn per_row(self) -> Self {
        Self {
            has_rows: true,
            ..self
        }
    }
}

impl Compiler {
    /// The same formulas on other rows. It can compile only those whose columns are given.
    #[doc(hidden)]
    #[must_use]
    pub fn with_rows(
        &self,
        lines: Arc<[usize]>,
        columns: impl Iterator<Item = (usize, Vec<f64>)>,
    ) -> Self {
        Self {
            owner: self.owner,
            graph: self.graph.clone(),
            variables: self.variables,
            data: Data::new(lines.len(), columns),
            lines,
            skipped: Vec::new(),
        }
    }

    /// The values of `formula`, and of its derivative in each of the `variables`.
    #[doc(hidden)]
    pub fn values(&mut self, formula: &Formula, variables: &[usize]) -> Result<Values, Error> {
        let root = self.root(formula)?;
        let mut nodes = vec![self.graph.constant(0.0); 1 + variables.len()];
        nodes[0] = root;
        if !variables.is_empty() {
            let entries = self.graph.jacobian(&[root], MAX_WORK);
            for entry in entries.map_err(|_| Error::TooLarge)? {
                if let Some(place) = variables.iter().position(|&j| j == entry.variable) {
                    nodes[1 + place] = entry.node;
                }
            }
        }
        Ok(Values {
            tape: Tape::new(&self.graph, &mut self.data, &[], &nodes),
            rows: self.lines.len(),
        })
    }

    /// The same formulas on those rows of another table on which the `columns` can be read.
    #[doc(hidden)]
    pub fn on_table(&self, table: &Table, columns: &[usize]) -> Result<Self, Error> {
        let selection = table.select_any(columns, true)?;
        Ok(self.with_rows(
            selection.lines.into(),
            columns.iter().copied().zip(selection.columns),
        ))
    }

    /// [`Self::column`], to keep without a copy.
    #[doc(hidden)]
    pub fn shared_column(&self, column: usize) -> Option<Arc<Vec<f64>>> {
        self.data.column(column).cloned()
    }

    /// [`Self::lines`], to keep without a copy.
    #[doc(hidden)]
    pub fn shared_lines(&self) -> Arc<[usize]> {
        self.lines.clone()
    }

    /// The graph, and the node of a formula in it.
    #[doc(hidden)]
    pub fn graph_of(&self, formula: &Formula) -> Result<(&Graph, Id), Error> {
        Ok((&self.graph, self.root(formula)?))
    }
}
