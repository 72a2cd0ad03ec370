//! The part of a tape that differs from row to row. Each instruction is a loop over a block of
//! rows, which vectorizes and spreads the cost of decoding it.

use super::data::{Column, Data};
use super::{
    Inputs,
    exp::{can_fuse, exp},
};
use crate::graph::{Binary, Graph, Id, Node, Unary, Zero, absorbing_product, whole_power};
use proxlin_core::kernels::vectorized;
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::Range;

/// A few dozen registers of this length fit the first cache.
pub(super) const BLOCK: usize = 256;

#[derive(Clone, Copy, Debug)]
enum Operand {
    Register(usize),
    Column(usize),
    /// The weights from this output on.
    Weights(usize),
    /// A slot of the shared part.
    Shared(usize),
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Unary(Unary, Operand, usize),
    Binary(Binary, Operand, Operand, usize),
    Emit(Operand, usize),
}

#[derive(Debug, Default)]
pub struct RowProgram {
    steps: Vec<Step>,
    columns: Vec<Column>,
    registers: usize,
}

/// Takes the output's position, the first row, and the values.
type Sink<'a> = &'a mut dyn FnMut(usize, usize, &[f64]);

impl RowProgram {
    /// `nodes` are those with rows that the `outputs` need. `slots` places the other nodes.
    pub fn new(graph: &Graph, data: &Data, nodes: &[Id], outputs: &[Id], slots: &[u32]) -> Self {
        let (mut program, mut free) = (Self::default(), Vec::new());
        let computed = nodes.iter().filter(|&&id| data.stored(graph, id).is_none());
        let last_use: FxHashMap<Id, Id> = computed
            .flat_map(|&id| graph.node(id).operands().map(move |operand| (operand, id)))
            .collect();
        let mut emits: FxHashMap<Id, Vec<usize>> = FxHashMap::default();
        for (position, &id) in outputs.iter().enumerate() {
            if graph.has_rows(id) {
                emits.entry(id).or_default().push(position);
            } else {
                program.steps.push(Step::Emit(
                    Operand::Shared(slots[id as usize] as usize),
                    position,
                ));
            }
        }
        let mut places: FxHashMap<Id, Operand> = FxHashMap::default();
        for &id in nodes {
            let operand = |id: Id| {
                places
                    .get(&id)
                    .copied()
                    .unwrap_or(Operand::Shared(slots[id as usize] as usize))
            };
            let place = program.add(graph.node(id), data.stored(graph, id), operand, &mut free);
            program.steps.extend(
                emits
                    .remove(&id)
                    .into_iter()
                    .flatten()
                    .map(|position| Step::Emit(place, position)),
            );
            places.insert(id, place);
            for done in graph
                .node(id)
                .operands()
                .chain([id])
                .filter(|done| last_use.get(done).is_none_or(|&last| last <= id))
            {
                if let Some(Operand::Register(register)) = places.remove(&done) {
                    free.push(register);
                }
            }
        }
        program
    }

    fn add(
        &mut self,
        node: Node,
        stored: Option<&Column>,
        operand: impl Fn(Id) -> Operand,
        free: &mut Vec<usize>,
    ) -> Operand {
        if let Some(column) = stored {
            self.columns.push(column.clone());
            return Operand::Column(self.columns.len() - 1);
        }
        if let Node::RowWeights(first) = node {
            return Operand::Weights(first);
        }
        let register = free.pop().unwrap_or(self.registers);
        self.registers = self.registers.max(register + 1);
        self.steps.push(match node {
            Node::Unary(operation, a) => Step::Unary(operation, operand(a), register),
            Node::Binary(operation, a, b) => {
                Step::Binary(operation, operand(a), operand(b), register)
            }
            _ => unreachable!("every column that a formula uses is stored"),
        });
        Operand::Register(register)
    }

    pub fn run(&self, shared: &[f64], inputs: Inputs<'_>, rows: Range<usize>, sink: Sink<'_>) {
        let read = |operand: Operand, rows: Range<usize>| match operand {
            Operand::Column(column) => Values::Each(&self.columns[column][rows]),
            Operand::Weights(first) => Values::Each(&inputs.weights[first..][rows]),
            Operand::Shared(slot) => Values::Same(shared[slot]),
            Operand::Register(_) => unreachable!("a block has its own registers"),
        };
        self.run_blocks(read, inputs.zero, rows, sink);
    }

    /// The same for rows of lanes, taken as one long row of so many `entries`. `shared` has each
    /// slot's lanes repeated over a block.
    pub(super) fn run_lanes<'a>(
        &self,
        shared: &'a [Block],
        column: &dyn Fn(usize) -> &'a [f64],
        (entries, zero): (usize, Zero),
        sink: Sink<'_>,
    ) {
        let read = |operand: Operand, entries: Range<usize>| match operand {
            Operand::Column(place) => Values::Each(&column(place)[entries]),
            Operand::Shared(slot) => Values::Each(&shared[slot].0[..entries.len()]),
            _ => unreachable!("a block has its own registers, and lanes have no weights"),
        };
        self.run_blocks(read, zero, 0..entries, sink);
    }

    pub(super) fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The slots of the shared part that it reads.
    pub(super) fn read_slots(&self) -> Vec<usize> {
        let operands = self.steps.iter().flat_map(|step| match *step {
            Step::Unary(_, a, _) | Step::Emit(a, _) => [a, a],
            Step::Binary(_, a, b, _) => [a, b],
        });
        let slot = |operand| match operand {
            Operand::Shared(slot) => Some(slot),
            _ => None,
        };
        let slots: BTreeSet<usize> = operands.filter_map(slot).collect();
        slots.into_iter().collect()
    }

    /// `read` gives some rows of an operand that is no register.
    fn run_blocks<'a>(
        &self,
        read: impl Fn(Operand, Range<usize>) -> Values<'a>,
        zero: Zero,
        rows: Range<usize>,
        sink: Sink<'_>,
    ) {
        thread_local!(static REGISTERS: Cell<Vec<Block>> = const { Cell::new(Vec::new()) });
        let mut registers = REGISTERS.take();
        if registers.len() <= self.registers {
            registers.resize(self.registers + 1, Block([0.0; BLOCK]));
        }
        vectorized(
            #[inline(always)]
            || {
                for start in rows.clone().step_by(BLOCK) {
                    let block = start..rows.end.min(start + BLOCK);
                    self.run_block(&read, zero, block, &mut registers, sink);
                }
            },
        );
        REGISTERS.set(registers);
    }

    #[inline(always)]
    fn run_block<'a>(
        &self,
        read: &impl Fn(Operand, Range<usize>) -> Values<'a>,
        zero: Zero,
        rows: Range<usize>,
        registers: &mut [Block],
        sink: Sink<'_>,
    ) {
        let len = rows.len();
        for step in &self.steps {
            let target = match *step {
                Step::Unary(.., target) | Step::Binary(.., target) => target,
                Step::Emit(..) => self.registers,
            };
            let (before, rest) = registers.split_at_mut(target);
            let (out, after) = rest.split_at_mut(1);
            let out = &mut out[0].0[..len];
            let (before, after) = (&*before, &*after);
            let read = |operand: Operand| match operand {
                Operand::Register(register) if register < target => {
                    Values::Each(&before[register].0[..len])
                }
                Operand::Register(register) => Values::Each(&after[register - target - 1].0[..len]),
                _ => read(operand, rows.clone()),
            };
            match *step {
                Step::Unary(operation, a, _) => unary(operation, read(a), out),
                Step::Binary(operation, a, b, _) => {
                    binary(operation, (read(a), read(b)), zero, out)
                }
                Step::Emit(a, output) => match read(a) {
                    Values::Each(values) => sink(output, rows.start, values),
                    Values::Same(value) => {
                        out.fill(value);
                        sink(output, rows.start, out);
                    }
                },
            }
        }
    }
}

#[derive(Clone)]
#[repr(align(64))]
pub(super) struct Block(pub [f64; BLOCK]);

#[derive(Clone, Copy)]
enum Values<'a> {
    Each(&'a [f64]),
    Same(f64),
}

#[inline(always)]
fn map(a: Values<'_>, out: &mut [f64], function: impl Fn(f64) -> f64) {
    match a {
        Values::Each(a) => {
            for (out, &a) in out.iter_mut().zip(a) {
                *out = function(a);
            }
        }
        Values::Same(a) => out.fill(function(a)),
    }
}

#[inline(always)]
fn zip(operands: (Values<'_>, Values<'_>), out: &mut [f64], function: impl Fn(f64, f64) -> f64) {
    match operands {
        (Values::Each(a), Values::Each(b)) => {
            for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                *out = function(a, b);
            }
        }
        (Values::Same(a), b) => map(b, out, |b| function(a, b)),
        (a, Values::Same(b)) => map(a, out, |a| function(a, b)),
    }
}

#[inline(always)]
fn unary(operation: Unary, a: Values<'_>, out: &mut [f64]) {
    match operation {
        Unary::Negate => map(a, out, |a| -a),
        Unary::Power(2) => map(a, out, |a| a * a),
        Unary::Power(-1) => map(a, out, |a| 1.0 / a),
        Unary::Power(exponent) => map(
            a,
            out,
            #[inline(always)]
            |a| whole_power(a, exponent),
        ),
        Unary::Sqrt => map(a, out, f64::sqrt),
        #[allow(
            clippy::redundant_closure,
            reason = "only a closure can be forced inline"
        )]
        Unary::Exp if can_fuse() => map(
            a,
            out,
            #[inline(always)]
            |a| exp::<true>(a),
        ),
        Unary::Exp => map(a, out, exp::<false>),
        _ => map(a, out, |a| operation.apply(a)),
    }
}

#[inline(always)]
fn binary(operation: Binary, operands: (Values<'_>, Values<'_>), zero: Zero, out: &mut [f64]) {
    match operation {
        Binary::Add => zip(operands, out, |a, b| a + b),
        Binary::Subtract => zip(operands, out, |a, b| a - b),
        Binary::Multiply if zero == Zero::Ordinary => zip(operands, out, |a, b| a * b),
        Binary::Multiply => zip(operands, out, absorbing_product),
        Binary::Divide => zip(operands, out, |a, b| a / b),
        _ => zip(operands, out, |a, b| operation.apply(a, b, zero)),
    }
}
