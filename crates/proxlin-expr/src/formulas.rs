//! The names that formulas may use, and the way from text to a smooth map.

use crate::error::{alternatives, shorten};
use crate::graph::{Binary, Graph, Id, MAX_WORK, Node, Unary};
use crate::map::{FormulaMap, Output};
use crate::tape::Data;
use crate::{Error, syntax};
use proxlin_data::Table;
use rustc_hash::FxHashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// A parsed formula. It belongs to the [`Formulas`] that made it.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) owner: u64,
    pub(crate) root: Id,
    pub(crate) has_rows: bool,
    pub(crate) text: Arc<str>,
}

impl Formula {
    /// Whether it uses the data, and so has one entry per row.
    pub fn has_rows(&self) -> bool {
        self.has_rows
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }
}

/// Parses formulas in some variables and the columns of a table.
///
/// ```
/// use proxlin_core::SmoothMap;
/// use proxlin_expr::{Formulas, table::Table};
///
/// let table = Table::from_columns([("t", vec![0.0, 1.0]), ("y", vec![5.0, 2.0])])?;
/// let mut formulas = Formulas::new(["a", "k"], Some(&table))?;
/// let residual = formulas.parse("y - a*k^t")?;
/// let map = formulas.finish()?.compile(&[residual])?;
///
/// let mut residuals = [0.0; 2];
/// map.value(&[4.0, 0.5], &mut residuals)?;
/// assert_eq!(residuals, [1.0, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Formulas<'t> {
    owner: u64,
    graph: Graph,
    variables: usize,
    scope: Scope<'t>,
    roots: Vec<Id>,
}

#[derive(Debug)]
struct Scope<'t> {
    nodes: FxHashMap<String, Id>,
    /// The variables, then the definitions.
    order: Vec<String>,
    table: Option<&'t Table>,
    headers: rustc_hash::FxHashSet<&'t str>,
}

impl Scope<'_> {
    fn declare(&mut self, name: &str, node: Id) -> Result<(), Error> {
        let cause = if name.trim().is_empty() || name.contains('`') {
            "cannot be a name"
        } else if self.nodes.insert(name.to_owned(), node).is_some() {
            "is already the name of a variable or a definition"
        } else {
            self.order.push(name.to_owned());
            return Ok(());
        };
        Err(Error::Name {
            name: shorten(name),
            cause,
        })
    }

    fn resolve(&self, graph: &mut Graph, name: &str) -> Result<Id, String> {
        let is_header = self.headers.contains(name);
        match self.nodes.get(name) {
            Some(_) if is_header => {
                return Err(format!(
                    "`{name}` is also a column of the data; rename one of the two"
                ));
            }
            Some(&node) => return Ok(node),
            None if name == "pi" && !is_header => return Ok(graph.constant(std::f64::consts::PI)),
            None => {}
        }
        let column = self
            .table
            .map_or(Ok(None), |table| table.find_any(name))
            .map_err(|error| error.to_string())?;
        column
            .map(|column| graph.insert(Node::Column(column as u32)))
            .ok_or_else(|| self.unknown(name))
    }

    fn unknown(&self, name: &str) -> String {
        if syntax::is_function(name) {
            return format!("`{name}` is a function, and needs its argument in parentheses");
        }
        let columns = self.table.map_or(&[][..], Table::names);
        let known: Vec<&str> = self
            .order
            .iter()
            .chain(columns)
            .map(String::as_str)
            .collect();
        let what = if self.table.is_some() {
            "no variable and no column"
        } else {
            "no variable"
        };
        let advice = if name == "e" {
            "; write e^x as exp(x)".to_owned()
        } else {
            alternatives(name, &known)
        };
        format!("`{}` is {what}{advice}", shorten(name))
    }
}

impl<'t> Formulas<'t> {
    /// The most parentheses and operations that may be open at once in a formula.
    pub const MAX_DEPTH: usize = syntax::MAX_DEPTH;

    /// Formulas in these variables, which are the inputs of the compiled maps in this order.
    pub fn new<N: AsRef<str>>(
        variables: impl IntoIterator<Item = N>,
        table: Option<&'t Table>,
    ) -> Result<Self, Error> {
        static OWNERS: AtomicU64 = AtomicU64::new(0);
        let headers = table
            .into_iter()
            .flat_map(Table::headers)
            .map(String::as_str)
            .collect();
        let (mut graph, mut scope) = (
            Graph::default(),
            Scope {
                nodes: FxHashMap::default(),
                order: Vec::new(),
                table,
                headers,
            },
        );
        for (index, name) in variables.into_iter().enumerate() {
            scope.declare(name.as_ref(), graph.insert(Node::Variable(index as u32)))?;
        }
        Ok(Self {
            owner: OWNERS.fetch_add(1, Ordering::Relaxed),
            variables: scope.order.len(),
            graph,
            scope,
            roots: Vec::new(),
        })
    }

    fn read(&mut self, text: &str) -> Result<Id, Error> {
        let root = syntax::parse(text, &mut self.graph, &mut |graph, name| {
            self.scope.resolve(graph, name)
        })?;
        if self.graph.len() > MAX_WORK {
            Err(Error::TooLarge)
        } else {
            Ok(root)
        }
    }

    /// Names a formula, for use in later ones.
    pub fn define(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let root = self.read(text)?;
        self.scope.declare(name, root)
    }

    /// Reads a formula.
    pub fn parse(&mut self, text: &str) -> Result<Formula, Error> {
        let root = self.read(text)?;
        self.roots.push(root);
        Ok(Formula {
            owner: self.owner,
            root,
            has_rows: self.graph.has_rows(root),
            text: shorten(text.trim()).into(),
        })
    }

    /// If the whole formula is `abs`, `min` or `max` of a variable: which, and the loss for it.
    pub(crate) fn outer_kink(&self, formula: &Formula) -> Option<(&'static str, &'static str)> {
        match self.graph.node(formula.root) {
            _ if !self.graph.varies(formula.root) => None,
            Node::Unary(Unary::Abs, _) => Some(("abs", "`l1` or `linf` of its argument")),
            Node::Binary(Binary::Max, ..) => Some(("max", "`max` or `hinge` of its arguments")),
            Node::Binary(Binary::Min, ..) => Some((
                "min",
                "`max` of the negated arguments, if it is to be maximized,",
            )),
            _ => None,
        }
    }

    /// Reads the columns that the parsed formulas use, as numbers.
    pub fn finish(self) -> Result<Compiler, Error> {
        let used = leaves(&self.graph, &self.roots).1;
        let selection = self
            .scope
            .table
            .filter(|_| !used.is_empty())
            .map(|table| table.select_any(&used, false))
            .transpose()?
            .unwrap_or_default();
        let columns = used.into_iter().zip(selection.columns);
        Ok(Compiler {
            owner: self.owner,
            variables: self.variables,
            data: Data::new(selection.lines.len(), columns),
            graph: self.graph,
            lines: selection.lines.into(),
            skipped: selection.skipped,
        })
    }
}

/// The variables and the columns that the `roots` use.
fn leaves(graph: &Graph, roots: &[Id]) -> (Vec<usize>, Vec<usize>) {
    let (mut variables, mut columns) = (Vec::new(), Vec::new());
    for id in graph.needed(roots.iter().copied(), |_| true) {
        match graph.node(id) {
            Node::Variable(index) => variables.push(index as usize),
            Node::Column(index) => columns.push(index as usize),
            _ => {}
        }
    }
    (variables, columns)
}

/// Parsed formulas with their data, from [`Formulas::finish`].
#[derive(Debug)]
pub struct Compiler {
    pub(crate) owner: u64,
    pub(crate) graph: Graph,
    pub(crate) variables: usize,
    pub(crate) data: Data,
    pub(crate) lines: Arc<[usize]>,
    pub(crate) skipped: Vec<usize>,
}

impl Compiler {
    pub(crate) fn root(&self, formula: &Formula) -> Result<Id, Error> {
        if formula.owner == self.owner {
            Ok(formula.root)
        } else {
            Err(Error::ForeignFormula)
        }
    }

    /// The map whose outputs are the entries of the `formulas`, one formula after another.
    ///
    /// With `abs`, `min` or `max` of a variable it is smooth only in pieces. The `Solver` of the
    /// crate `proxlin` checks each piece at a switch, and a bare `Minimizer` does not.
    pub fn compile(&mut self, formulas: &[Formula]) -> Result<FormulaMap, Error> {
        let (mut map, switches) = (self.compile_smooth(formulas)?, self.switches_of(formulas));
        if !switches.is_empty() {
            map.switches = Some(Arc::new(self.compile_smooth(&switches)?));
        }
        Ok(map)
    }

    /// The formulas whose signs choose among the smooth pieces of these.
    #[doc(hidden)]
    pub fn switches_of(&mut self, formulas: &[Formula]) -> Vec<Formula> {
        let own = formulas
            .iter()
            .filter(|formula| formula.owner == self.owner);
        let switches = self.graph.switches(own.map(|formula| formula.root));
        let formula = |root| Formula {
            owner: self.owner,
            root,
            has_rows: self.graph.has_rows(root),
            text: "a switch".into(),
        };
        switches.into_iter().map(formula).collect()
    }

    fn compile_smooth(&mut self, formulas: &[Formula]) -> Result<FormulaMap, Error> {
        let (mut outputs, mut first) = (Vec::new(), 0);
        for formula in formulas {
            let rows = first..first + self.entries(formula);
            first = rows.end;
            outputs.push(Output {
                root: self.root(formula)?,
                rows,
                has_rows: formula.has_rows,
                text: formula.text.clone(),
            });
        }
        FormulaMap::new(
            &mut self.graph,
            &mut self.data,
            self.variables,
            outputs,
            self.lines.clone(),
        )
    }

    pub(crate) fn entries(&self, formula: &Formula) -> usize {
        if formula.has_rows {
            self.lines.len()
        } else {
            1
        }
    }

    /// The variables that a formula uses, by position.
    pub fn variables_of(&self, formula: &Formula) -> Result<Vec<usize>, Error> {
        Ok(leaves(&self.graph, &[self.root(formula)?]).0)
    }

    /// The columns that a formula uses, by their position in the table.
    pub fn columns_of(&self, formula: &Formula) -> Result<Vec<usize>, Error> {
        Ok(leaves(&self.graph, &[self.root(formula)?]).1)
    }

    /// The values of a column, if some formula uses it.
    pub fn column(&self, column: usize) -> Option<&[f64]> {
        self.data.column(column).map(|values| &values[..])
    }

    /// The line of the data file that each row came from.
    pub fn lines(&self) -> &[usize] {
        &self.lines
    }

    /// The lines that were left out for a missing value.
    pub fn skipped_lines(&self) -> &[usize] {
        &self.skipped
    }
}
