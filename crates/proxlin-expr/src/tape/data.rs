//! The data columns, and costly functions of them alone, which are computed once.

use super::{Inputs, Tape};
use crate::graph::{Binary, Graph, Id, Node, Unary};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub type Column = Arc<Vec<f64>>;

/// The most numbers kept in derived columns.
const MOST_DERIVED: usize = 1 << 24;

#[derive(Debug)]
pub struct Data {
    pub rows: usize,
    columns: FxHashMap<usize, Column>,
    derived: FxHashMap<Id, Column>,
}

impl Data {
    pub fn new(rows: usize, columns: impl Iterator<Item = (usize, Vec<f64>)>) -> Self {
        Self {
            rows,
            columns: columns
                .map(|(index, values)| (index, Arc::new(values)))
                .collect(),
            derived: FxHashMap::default(),
        }
    }

    /// The numbers of the columns, in rising order.
    pub fn numbers(&self) -> Vec<usize> {
        let mut numbers: Vec<usize> = self.columns.keys().copied().collect();
        numbers.sort_unstable();
        numbers
    }

    pub fn insert(&mut self, index: usize, values: Column) {
        self.columns.insert(index, values);
    }

    pub fn column(&self, index: usize) -> Option<&Column> {
        self.columns.get(&index)
    }

    /// The values of a node, if they are stored.
    pub(super) fn stored(&self, graph: &Graph, id: Id) -> Option<&Column> {
        match graph.node(id) {
            Node::Column(index) => self.column(index as usize),
            _ => self.derived.get(&id),
        }
    }

    /// Stores the functions of the data that the `roots` need and that cost more than a load.
    pub(super) fn derive(&mut self, graph: &Graph, roots: impl Iterator<Item = Id>) {
        let is_costly = |id: Id| match graph.node(id) {
            Node::Unary(operation, _) => {
                graph.is_data(id) && !matches!(operation, Unary::Negate | Unary::Power(0..))
            }
            Node::Binary(operation, ..) => {
                graph.is_data(id) && matches!(operation, Binary::Power | Binary::Atan2)
            }
            _ => false,
        };
        let mut wanted = graph.needed(roots, |id| !is_costly(id));
        wanted.retain(|&id| is_costly(id) && !self.derived.contains_key(&id));
        wanted.truncate((MOST_DERIVED / self.rows.max(1)).saturating_sub(self.derived.len()));
        if wanted.is_empty() {
            return;
        }
        let mut columns = vec![vec![0.0; self.rows]; wanted.len()];
        Tape::over(graph, self, &[], &wanted).run(Inputs::at(&[]), |tape| {
            tape.write_rows(
                0..self.rows,
                columns.iter_mut().map(Vec::as_mut_slice).collect(),
            );
        });
        self.derived
            .extend(wanted.into_iter().zip(columns.into_iter().map(Arc::new)));
    }
}
