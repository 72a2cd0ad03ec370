//! A formula's operations, for a search to read.

use super::equation::Column;
use proxlin_expr::internal::{Binary, Node, Unary, Zero};
use proxlin_expr::{Compiler, Formula};
use std::collections::HashMap;
use std::sync::Arc;

/// An operand is the place of an earlier term.
#[derive(Clone)]
pub enum Term {
    Constant(f64),
    Parameter(usize),
    /// A column, or any function of the data alone.
    Data(Column),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
}

/// The terms of a formula, with the whole as the last.
pub struct Expression {
    pub terms: Vec<Term>,
}

impl Expression {
    pub(super) fn new(compiler: &Compiler, formula: &Formula) -> Option<Self> {
        let (graph, root) = compiler.graph_of(formula).ok()?;
        let (mut terms, mut places) = (Vec::<Term>::new(), HashMap::new());
        let of_rows = |value: &dyn Fn(usize) -> f64| {
            Term::Data(Arc::new((0..compiler.lines().len()).map(value).collect()))
        };
        for id in graph.needed([root], |_| true) {
            let at = |operand, row: usize| match &terms[places[&operand]] {
                Term::Data(values) => values[row],
                _ => graph.value(operand).unwrap_or(f64::NAN),
            };
            let term = match graph.node(id) {
                Node::Constant(bits) => Term::Constant(f64::from_bits(bits)),
                Node::Variable(j) => Term::Parameter(j as usize),
                Node::Column(column) => Term::Data(compiler.shared_column(column as usize)?),
                Node::Unary(operation, a) if graph.is_data(id) => {
                    of_rows(&|row| operation.apply(at(a, row)))
                }
                Node::Binary(operation, a, b) if graph.is_data(id) => {
                    of_rows(&|row| operation.apply(at(a, row), at(b, row), Zero::Ordinary))
                }
                Node::Unary(operation, a) => Term::Unary(operation, places[&a]),
                Node::Binary(operation, a, b) => Term::Binary(operation, places[&a], places[&b]),
                Node::Weight(_) | Node::RowWeights(_) => return None,
            };
            places.insert(id, terms.len());
            terms.push(term);
        }
        Some(Self { terms })
    }
}
