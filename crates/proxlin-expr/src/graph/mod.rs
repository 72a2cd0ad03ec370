//! All formulas and their derivatives as one graph, in which equal subexpressions are one node.
//!
//! A node comes after its operands, so no walk over the graph needs recursion.

mod derive;
mod operations;
mod partials;
mod special;

pub use derive::{Derivative, TooLarge};
use operations::WHOLE_POWERS;
pub use operations::{Binary, Unary, Zero, absorbing_product, whole_power};
use rustc_hash::FxHashMap;

/// The most operations in the formulas, and the most steps spent on their first derivatives.
pub const MAX_WORK: usize = 50_000_000;

pub type Id = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of a number.
    Constant(u64),
    Variable(u32),
    Column(u32),
    /// The Hessian's weight for this output.
    Weight(usize),
    /// The Hessian's weights for the outputs from this one on, one per row.
    RowWeights(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (first, second) = match self {
            Self::Unary(_, a) => (Some(a), None),
            Self::Binary(_, a, b) => (Some(a), Some(b)),
            _ => (None, None),
        };
        first.into_iter().chain(second)
    }
}

// What a node depends on.
const VARIABLES: u8 = 1;
const ROWS: u8 = 2;
const WEIGHTS: u8 = 4;

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    sources: Vec<u8>,
    ids: FxHashMap<Node, Id>,
}

impl Graph {
    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id as usize]
    }

    /// Whether it depends on a variable.
    pub fn varies(&self, id: Id) -> bool {
        self.sources[id as usize] & VARIABLES != 0
    }

    /// Whether it has one value per row of the data.
    pub fn has_rows(&self, id: Id) -> bool {
        self.sources[id as usize] & ROWS != 0
    }

    /// Whether it depends on the data and nothing else.
    pub fn is_data(&self, id: Id) -> bool {
        self.sources[id as usize] == ROWS
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn insert(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with(|| {
            let own = match node {
                Node::Variable(_) => VARIABLES,
                Node::Column(_) => ROWS,
                Node::Weight(_) => WEIGHTS,
                Node::RowWeights(_) => WEIGHTS | ROWS,
                _ => 0,
            };
            self.sources.push(
                node.operands()
                    .fold(own, |all, id| all | self.sources[id as usize]),
            );
            self.nodes.push(node);
            (self.nodes.len() - 1) as Id
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant(value.to_bits()))
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        match (operation, self.node(a)) {
            (_, Node::Constant(bits)) => self.constant(operation.apply(f64::from_bits(bits))),
            (Unary::Negate, Node::Unary(Unary::Negate, inner)) => inner,
            (Unary::Power(1), _) => a,
            _ => self.insert(Node::Unary(operation, a)),
        }
    }

    /// Simplifies only where neither the value nor the dependence on the data changes.
    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match (operation, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(operation.apply(a, b, Zero::Ordinary)),
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => b,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide, _, Some(1.0)) => a,
            (Multiply, Some(-1.0), _) => self.unary(Unary::Negate, b),
            (Multiply, _, Some(-1.0)) => self.unary(Unary::Negate, a),
            (Multiply, ..) if a == b => self.unary(Unary::Power(2), a),
            (Power, _, Some(0.5)) => self.unary(Unary::Sqrt, a),
            (Power, _, Some(k)) if k.fract() == 0.0 && k.abs() < f64::from(WHOLE_POWERS) => {
                self.unary(Unary::Power(k as i8), a)
            }
            (Add | Multiply, ..) => self.insert(Node::Binary(operation, a.min(b), a.max(b))),
            _ => self.insert(Node::Binary(operation, a, b)),
        }
    }

    /// The Voigt profile of unit area. Its σ enters squared and never quite vanishes, so that zero
    /// gives the Lorentzian.
    pub(crate) fn voigt(&mut self, x: Id, sigma: Id, gamma: Id) -> Id {
        use Binary::{Add, Divide, Faddeeva, Multiply};
        let constants = [2.0, 1e-18, std::f64::consts::PI.sqrt()];
        let [two, trace, root_pi] = constants.map(|value| self.constant(value));
        let squares = [sigma, gamma].map(|width| self.unary(Unary::Power(2), width));
        let parts = [
            self.binary(Multiply, two, squares[0]),
            self.binary(Multiply, trace, squares[1]),
        ];
        let square = self.binary(Add, parts[0], parts[1]);
        let width = self.unary(Unary::Sqrt, square);
        let [real, imaginary] = [x, gamma].map(|part| self.binary(Divide, part, width));
        let shape = self.binary(
            Faddeeva {
                order: 0,
                imaginary: false,
            },
            real,
            imaginary,
        );
        let area = self.binary(Multiply, width, root_pi);
        self.binary(Divide, shape, area)
    }

    /// The nodes whose signs choose among the smooth pieces of the `roots`.
    pub(crate) fn switches(&mut self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let mut switches = Vec::new();
        for id in self.needed(roots, |id| self.varies(id)) {
            match self.node(id) {
                _ if !self.varies(id) => {}
                Node::Unary(Unary::Abs, a) => switches.push(a),
                Node::Binary(Binary::Min | Binary::Max, a, b) => {
                    switches.push(self.binary(Binary::Subtract, a, b))
                }
                _ => {}
            }
        }
        switches.sort_unstable();
        switches.dedup();
        switches
    }

    /// The nodes that the `roots` need, operands first. The search stops at nodes that fail `opens`.
    pub fn needed(
        &self,
        roots: impl IntoIterator<Item = Id>,
        opens: impl Fn(Id) -> bool,
    ) -> Vec<Id> {
        let mut is_needed = vec![false; self.len()];
        roots
            .into_iter()
            .for_each(|root| is_needed[root as usize] = true);
        for id in (0..self.len() as Id).rev() {
            if is_needed[id as usize] && opens(id) {
                self.node(id)
                    .operands()
                    .for_each(|operand| is_needed[operand as usize] = true);
            }
        }
        (0..self.len() as Id)
            .filter(|&id| is_needed[id as usize])
            .collect()
    }
}
