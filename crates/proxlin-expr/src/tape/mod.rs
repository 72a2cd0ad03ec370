//! A straight list of instructions for some nodes of the graph. What all rows share is computed
//! once, and the rest over blocks of rows.

mod blocks;
mod data;
mod exp;
pub mod lanes;

use crate::graph::{Binary, Graph, Id, Node, Unary, Zero};
use blocks::RowProgram;
pub use data::Data;
use proxlin_core::kernels::{CHUNK, axpy, chunks, fold_chunks, for_each, lane_sum, vectorized};
use std::cell::Cell;
use std::ops::Range;

/// Its result goes to the next free slot.
#[derive(Clone, Copy, Debug)]
enum Instruction {
    Weight(u32),
    Add(u32, u32),
    Subtract(u32, u32),
    Multiply(u32, u32),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
}

/// The slots hold the constants, then the variables, then the result of each instruction.
#[derive(Debug)]
pub struct Tape {
    constants: Vec<f64>,
    variables: Vec<u32>,
    instructions: Vec<Instruction>,
    /// The slot of each single output.
    singles: Vec<u32>,
    rows: RowProgram,
}

#[derive(Clone, Copy)]
pub struct Inputs<'a> {
    pub x: &'a [f64],
    pub weights: &'a [f64],
    pub zero: Zero,
}

impl<'a> Inputs<'a> {
    pub fn at(x: &'a [f64]) -> Self {
        Self {
            x,
            weights: &[],
            zero: Zero::Ordinary,
        }
    }

    pub fn absorbing(self) -> Self {
        Self {
            zero: Zero::Absorbing,
            ..self
        }
    }
}

/// A tape whose shared part has been computed.
pub struct Running<'a> {
    tape: &'a Tape,
    slots: &'a [f64],
    inputs: Inputs<'a>,
}

impl Tape {
    /// The tape for outputs that have one value, and outputs that have one per row.
    pub fn new(graph: &Graph, data: &mut Data, singles: &[Id], per_row: &[Id]) -> Self {
        data.derive(graph, per_row.iter().copied());
        Self::over(graph, data, singles, per_row)
    }

    fn over(graph: &Graph, data: &Data, singles: &[Id], per_row: &[Id]) -> Self {
        let needed = graph.needed(singles.iter().chain(per_row).copied(), |id| {
            data.stored(graph, id).is_none()
        });
        let (with_rows, mut shared): (Vec<Id>, Vec<Id>) =
            needed.into_iter().partition(|&id| graph.has_rows(id));
        shared.sort_by_key(|&id| match graph.node(id) {
            Node::Constant(_) => 0,
            Node::Variable(_) => 1,
            _ => 2,
        });
        let mut slots = vec![0; graph.len()];
        shared
            .iter()
            .zip(0..)
            .for_each(|(&id, slot)| slots[id as usize] = slot);
        let slot = |id: Id| slots[id as usize];
        let (mut constants, mut variables, mut instructions) = (Vec::new(), Vec::new(), Vec::new());
        for id in shared {
            match graph.node(id) {
                Node::Constant(bits) => constants.push(f64::from_bits(bits)),
                Node::Variable(index) => variables.push(index),
                Node::Weight(output) => instructions.push(Instruction::Weight(output as u32)),
                Node::Unary(operation, a) => {
                    instructions.push(Instruction::Unary(operation, slot(a)))
                }
                Node::Binary(operation, a, b) => instructions.push(match operation {
                    Binary::Add => Instruction::Add(slot(a), slot(b)),
                    Binary::Subtract => Instruction::Subtract(slot(a), slot(b)),
                    Binary::Multiply => Instruction::Multiply(slot(a), slot(b)),
                    _ => Instruction::Binary(operation, slot(a), slot(b)),
                }),
                Node::Column(_) | Node::RowWeights(_) => unreachable!("these have rows"),
            }
        }
        let rows = RowProgram::new(graph, data, &with_rows, per_row, &slots);
        Self {
            constants,
            variables,
            instructions,
            singles: singles.iter().map(|&id| slot(id)).collect(),
            rows,
        }
    }

    /// Computes what all rows share, and lets `read` take the outputs.
    pub fn run<R>(&self, inputs: Inputs<'_>, read: impl FnOnce(&Running<'_>) -> R) -> R {
        thread_local!(static SLOTS: Cell<Vec<f64>> = const { Cell::new(Vec::new()) });
        let mut slots = SLOTS.take();
        self.fill(inputs, &mut slots);
        let result = read(&Running {
            tape: self,
            slots: &slots,
            inputs,
        });
        SLOTS.set(slots);
        result
    }

    fn fill(&self, inputs: Inputs<'_>, slots: &mut Vec<f64>) {
        slots.clone_from(&self.constants);
        slots.extend(self.variables.iter().map(|&index| inputs.x[index as usize]));
        let first = slots.len();
        slots.resize(first + self.instructions.len(), 0.0);
        let slots = slots.as_mut_slice();
        for (instruction, place) in self.instructions.iter().zip(first..) {
            let at = |slot: u32| slots[slot as usize];
            slots[place] = match *instruction {
                Instruction::Weight(output) => inputs.weights[output as usize],
                Instruction::Add(a, b) => at(a) + at(b),
                Instruction::Subtract(a, b) => at(a) - at(b),
                Instruction::Multiply(a, b) => Binary::Multiply.apply(at(a), at(b), inputs.zero),
                Instruction::Unary(operation, a) => operation.apply(at(a)),
                Instruction::Binary(operation, a, b) => operation.apply(at(a), at(b), inputs.zero),
            };
        }
    }
}

impl Running<'_> {
    pub fn singles(&self) -> impl Iterator<Item = f64> {
        self.tape
            .singles
            .iter()
            .map(|&slot| self.slots[slot as usize])
    }

    /// Writes these rows of each output to its target. Returns whether all are finite.
    pub fn write_rows(&self, rows: Range<usize>, mut targets: Vec<&mut [f64]>) -> bool {
        let write = |rows: Range<usize>, targets: &mut [&mut [f64]]| {
            let (first, mut finite) = (rows.start, true);
            self.tape.rows.run(
                self.slots,
                self.inputs,
                rows,
                &mut |output, start, values| {
                    finite &= vectorized(
                        #[inline(always)]
                        || {
                            let mut finite = true;
                            for (target, &value) in
                                targets[output][start - first..].iter_mut().zip(values)
                            {
                                *target = value;
                                finite &= value.abs() < f64::INFINITY;
                            }
                            finite
                        },
                    );
                },
            );
            finite
        };
        if targets.is_empty() || rows.len() <= CHUNK {
            return targets.is_empty() || write(rows, &mut targets);
        }
        let mut parts: Vec<_> = targets
            .into_iter()
            .map(|target| target.chunks_mut(CHUNK))
            .collect();
        let items = chunks(rows.len()).map(|chunk| {
            let targets: Vec<&mut [f64]> = parts.iter_mut().filter_map(Iterator::next).collect();
            (rows.start + chunk.start..rows.start + chunk.end, targets)
        });
        let mut finite = true;
        for_each(
            rows.len(),
            items,
            |(rows, mut targets)| write(rows, &mut targets),
            |part| finite &= part,
        );
        finite
    }

    /// The sum of each of the `outputs` over all `rows`.
    pub fn sum_rows(&self, rows: usize, outputs: usize) -> Vec<f64> {
        let mut totals = vec![0.0; outputs];
        let sums = |rows: Range<usize>| {
            let mut sums = vec![0.0; outputs];
            self.tape
                .rows
                .run(self.slots, self.inputs, rows, &mut |output, _, values| {
                    sums[output] += lane_sum(values, values, |value, _| value)
                });
            sums
        };
        if outputs > 0 {
            fold_chunks(rows, sums, |part| axpy(1.0, &part, &mut totals));
        }
        totals
    }
}
