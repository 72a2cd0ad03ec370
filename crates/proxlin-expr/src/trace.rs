//! A formula that was recorded by running a program on symbols, and not parsed from text.

use crate::graph::{Binary, Id, Node};
use crate::tape::{Inputs, Tape};
use crate::{Compiler, Error, Formula, FormulaMap, Formulas};
use std::sync::Arc;

/// What errors call a traced formula.
const TEXT: &str = "the function";

/// The operations of a function. A result has one value for each row if it uses a column.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// An operand is the place of an earlier node.
    pub nodes: Vec<Node>,
    /// The values of each [`Node::Column`].
    pub columns: Vec<Arc<Vec<f64>>>,
    /// The places of the results.
    pub results: Vec<u32>,
}

impl Trace {
    fn compiler(&self, variables: usize, rows: usize) -> Result<(Compiler, Vec<Formula>), Error> {
        let mut compiler = Formulas::new([""; 0], None)?.finish()?;
        (compiler.lines, compiler.data.rows) = ((1..rows + 1).collect(), rows);
        let formulas = compiler.adopt(self, variables, 0)?;
        Ok((compiler, formulas))
    }

    /// The function as a map, with its exact derivatives.
    pub fn compile(&self, variables: usize, rows: usize) -> Result<FormulaMap, Error> {
        let (mut compiler, formulas) = self.compiler(variables, rows)?;
        compiler.compile(&formulas)
    }

    /// The outputs of that map at `x`, at far less than the cost of compiling it.
    pub fn values(&self, rows: usize, x: &[f64]) -> Result<Vec<f64>, Error> {
        let (mut compiler, formulas) = self.compiler(x.len(), rows)?;
        let [singles, per_row] = [false, true].map(|has_rows| {
            let kind = formulas.iter().filter(|one| one.has_rows == has_rows);
            kind.map(|formula| formula.root).collect::<Vec<Id>>()
        });
        let tape = Tape::new(&compiler.graph, &mut compiler.data, &singles, &per_row);
        let mut values = vec![0.0; singles.len() + rows * per_row.len()];
        tape.run(Inputs::at(x), |tape| {
            let (mut rest, mut singles, mut targets) =
                (&mut values[..], tape.singles(), Vec::new());
            for formula in &formulas {
                let part;
                (part, rest) = rest.split_at_mut(compiler.entries(formula));
                match formula.has_rows {
                    true => targets.push(part),
                    false => part[0] = singles.next().unwrap_or(f64::NAN),
                }
            }
            tape.write_rows(0..rows, targets);
        });
        Ok(values)
    }
}

#[doc(hidden)]
impl Compiler {
    /// Takes in a trace in so many `variables`. Its columns are numbered from `first_column` on,
    /// and their rows count as lines 1, 2, 3 and so on.
    pub fn adopt(
        &mut self,
        trace: &Trace,
        variables: usize,
        first_column: usize,
    ) -> Result<Vec<Formula>, Error> {
        self.variables = variables;
        for (k, column) in trace.columns.iter().enumerate() {
            let values = match column.len() == self.lines.len() {
                true => Some(column.clone()),
                false => (self.lines.iter().map(|line| column.get(line - 1).copied()))
                    .collect::<Option<_>>()
                    .map(Arc::new),
            };
            let values = values.ok_or(Error::ForeignFormula)?;
            self.data.insert(first_column + k, values);
        }
        let (graph, mut ids) = (&mut self.graph, Vec::<Id>::with_capacity(trace.nodes.len()));
        for &node in &trace.nodes {
            if node.operands().any(|place| place as usize >= ids.len()) {
                return Err(Error::ForeignFormula);
            }
            ids.push(match node {
                Node::Constant(_) => graph.insert(node),
                Node::Variable(j) if (j as usize) < variables => graph.insert(node),
                Node::Column(k) if (k as usize) < trace.columns.len() => {
                    graph.insert(Node::Column(first_column as u32 + k))
                }
                Node::Unary(operation, a) => graph.unary(operation, ids[a as usize]),
                Node::Binary(operation, a, b) => {
                    graph.binary(operation, ids[a as usize], ids[b as usize])
                }
                _ => return Err(Error::ForeignFormula),
            });
        }
        let formula = |&place: &u32| {
            let root = *ids.get(place as usize).ok_or(Error::ForeignFormula)?;
            Ok(Formula {
                owner: self.owner,
                root,
                has_rows: self.graph.has_rows(root),
                text: TEXT.into(),
            })
        };
        trace.results.iter().map(formula).collect()
    }

    /// An operation on two formulas, one of which is from a trace.
    pub fn combine(
        &mut self,
        operation: Binary,
        first: &Formula,
        second: &Formula,
    ) -> Result<Formula, Error> {
        let (a, b) = (self.root(first)?, self.root(second)?);
        Ok(Formula {
            owner: self.owner,
            root: self.graph.binary(operation, a, b),
            has_rows: true,
            text: TEXT.into(),
        })
    }
}
