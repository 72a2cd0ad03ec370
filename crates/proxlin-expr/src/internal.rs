//! What `proxlin-fit` needs of the formulas. Not part of the stable API.

use crate::tape::Data;
use crate::{Compiler, Error, Formula};
use std::sync::Arc;

pub use crate::graph::{Binary, Graph, Id, Node, Unary, Zero};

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
