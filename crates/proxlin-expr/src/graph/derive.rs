//! Sparse Jacobians as new nodes of the graph: backwards from each output, or forwards from each
//! variable where long formulas are shared by many outputs.

use super::partials::Product;
use super::{Binary, Graph, Id, Node};
use rustc_hash::FxHashMap;
use std::collections::BinaryHeap;

/// An entry of a Jacobian that is not zero everywhere.
#[derive(Clone, Copy, Debug)]
pub struct Derivative {
    /// The position among the roots.
    pub root: usize,
    pub variable: usize,
    pub node: Id,
}

/// The budget of steps is spent.
pub struct TooLarge;

impl Graph {
    /// The derivatives of the `roots`, in no order.
    pub fn jacobian(&mut self, roots: &[Id], budget: usize) -> Result<Vec<Derivative>, TooLarge> {
        let mut varying = self.needed(roots.iter().copied(), |id| self.varies(id));
        varying.retain(|&id| self.varies(id));
        let variables = varying
            .iter()
            .filter(|&&id| matches!(self.node(id), Node::Variable(_)))
            .count();
        let forward_steps = variables.saturating_mul(varying.len());
        match self.backwards(roots, budget.min(forward_steps.saturating_mul(4))) {
            Err(TooLarge) if forward_steps <= budget => Ok(self.forwards(roots, &varying)),
            outcome => outcome,
        }
    }

    fn accumulate(&mut self, sum: Option<Product>, part: Product) -> Product {
        match sum {
            None => part,
            Some(sum) if sum.per_row == part.per_row => Product {
                shared: self.binary(Binary::Add, sum.shared, part.shared),
                ..sum
            },
            Some(sum) => {
                let (sum, part, one) = (self.expand(sum), self.expand(part), self.one());
                Product {
                    per_row: self.binary(Binary::Add, sum, part),
                    ..one
                }
            }
        }
    }

    fn backwards(&mut self, roots: &[Id], mut budget: usize) -> Result<Vec<Derivative>, TooLarge> {
        let (mut entries, mut adjoints, mut waiting) =
            (Vec::new(), FxHashMap::default(), BinaryHeap::new());
        for (root, &top) in roots.iter().enumerate() {
            if self.varies(top) {
                adjoints.insert(top, self.one());
                waiting.push(top);
            }
            // The last node first: all that use it have then added their share.
            while let Some((id, adjoint)) = waiting.pop().and_then(|id| adjoints.remove_entry(&id))
            {
                budget = budget.checked_sub(1).ok_or(TooLarge)?;
                if let Node::Variable(variable) = self.node(id) {
                    entries.push(Derivative {
                        root,
                        variable: variable as usize,
                        node: self.expand(adjoint),
                    });
                }
                for (place, operand) in self.node(id).operands().enumerate() {
                    if self.varies(operand)
                        && let Some(part) = self.chain(adjoint, id, place == 1)
                    {
                        let sum = self.accumulate(adjoints.get(&operand).copied(), part);
                        if adjoints.insert(operand, sum).is_none() {
                            waiting.push(operand);
                        }
                    }
                }
            }
        }
        Ok(entries)
    }

    fn forwards(&mut self, roots: &[Id], varying: &[Id]) -> Vec<Derivative> {
        let mut entries = Vec::new();
        for &seed in varying {
            let Node::Variable(variable) = self.node(seed) else {
                continue;
            };
            let mut tangents = FxHashMap::from_iter([(seed, self.one())]);
            for &id in varying {
                for (place, operand) in self.node(id).operands().enumerate() {
                    if let Some(part) = tangents
                        .get(&operand)
                        .and_then(|&tangent| self.chain(tangent, id, place == 1))
                    {
                        let sum = self.accumulate(tangents.get(&id).copied(), part);
                        tangents.insert(id, sum);
                    }
                }
            }
            for (root, top) in roots.iter().enumerate() {
                if let Some(&tangent) = tangents.get(top) {
                    entries.push(Derivative {
                        root,
                        variable: variable as usize,
                        node: self.expand(tangent),
                    });
                }
            }
        }
        entries
    }
}
