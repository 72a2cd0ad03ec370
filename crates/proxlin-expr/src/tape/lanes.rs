//! One formula for several fits at once. Each has a lane of the vector registers, with its own
//! variables and its own data, and no lane's result depends on another's.

use super::blocks::{BLOCK, Block};
use super::{Data, Instruction, Tape};
use crate::graph::{Graph, Id, Zero};
use crate::{Compiler, Formula};
use std::array::from_fn;
use std::sync::Arc;

/// The fits that are evaluated together: one vector of AVX-512, or two of AVX2.
pub const LANES: usize = 8;

/// One number for each lane.
pub type Lane = [f64; LANES];

/// Rows of lanes that start on a cache line, so that no vector straddles two.
#[derive(Debug, Default)]
pub struct LaneRows {
    storage: Vec<f64>,
    first: usize,
    rows: usize,
}

impl LaneRows {
    /// So many rows of zeros.
    pub fn zeros(rows: usize) -> Self {
        let storage = vec![0.0; (rows + 1) * LANES];
        let first = storage.as_ptr().align_offset(size_of::<Lane>()) % LANES;
        Self {
            storage,
            first,
            rows,
        }
    }

    /// The rows.
    #[inline(always)]
    pub fn rows(&self) -> &[Lane] {
        &self.storage[self.first..].as_chunks().0[..self.rows]
    }

    /// The rows, to write.
    #[inline(always)]
    pub fn rows_mut(&mut self) -> &mut [Lane] {
        &mut self.storage[self.first..].as_chunks_mut().0[..self.rows]
    }
}

/// Some outputs, each with a value for each row and lane.
#[derive(Debug)]
pub struct LaneTape {
    tape: Tape,
    outputs: usize,
    zero: Zero,
    /// For each column of the tape, its place among those that a run is given.
    places: Vec<usize>,
    /// The slots of the shared part that the rows read.
    read_slots: Vec<usize>,
}

/// A formula with its derivatives in some variables.
#[derive(Debug)]
pub struct LaneTapes {
    /// The numbers of the columns that the tapes take.
    pub columns: Vec<usize>,
    /// The formula, and its slope in each variable. On rows, 0·∞ counts as zero. That is mostly the
    /// limit, as for xⁿ at x = 0, so it is good for steps, but proves nothing.
    pub slopes: LaneTape,
    /// Those as floating point gives them, any companion, and then a second derivative for each of
    /// the `pairs`. There is none for a formula that is smooth only in pieces.
    pub curvatures: Option<LaneTape>,
    /// Places among the variables, the larger first.
    pub pairs: Vec<(usize, usize)>,
}

/// The most steps spent on derivatives. Formulas beyond that are too large to gain from lanes.
const MOST_WORK: usize = 100_000;

#[doc(hidden)]
impl Compiler {
    /// The tapes of a formula, unless it is too large.
    pub fn lane_tapes(
        &self,
        formula: &Formula,
        companion: Option<&Formula>,
        variables: &[usize],
    ) -> Option<LaneTapes> {
        let (mut graph, root) = (self.graph.clone(), self.root(formula).ok()?);
        let place = |variable: usize| variables.iter().position(|&j| j == variable);
        let mut outputs = vec![graph.constant(0.0); 1 + variables.len()];
        outputs[0] = root;
        for entry in graph.jacobian(&[root], MOST_WORK).ok()? {
            place(entry.variable)
                .into_iter()
                .for_each(|k| outputs[1 + k] = entry.node);
        }
        let (columns, mut pairs) = (self.data.numbers(), Vec::new());
        let slopes = LaneTape::new(&graph, &columns, &outputs, Zero::Absorbing);
        let seconds = graph.jacobian(&outputs[1..], MOST_WORK).ok();
        outputs.extend(companion.and_then(|companion| self.root(companion).ok()));
        let curvatures = seconds
            .filter(|_| graph.switches([root]).is_empty())
            .map(|seconds| {
                for entry in seconds {
                    if let Some(k) = place(entry.variable).filter(|&k| k <= entry.root) {
                        pairs.push((entry.root, k));
                        outputs.push(entry.node);
                    }
                }
                LaneTape::new(&graph, &columns, &outputs, Zero::Ordinary)
            });
        Some(LaneTapes {
            columns,
            slopes,
            curvatures,
            pairs,
        })
    }
}

/// Room for one run after another.
#[derive(Default)]
pub struct LaneScratch {
    slots: Vec<Lane>,
    /// Each slot that the rows read, repeated over a block.
    repeated: Vec<Block>,
}

impl LaneTape {
    /// The tape of the `outputs`, which use no other `columns`.
    fn new(graph: &Graph, columns: &[usize], outputs: &[Id], zero: Zero) -> Self {
        let data = Data::new(0, columns.iter().map(|&column| (column, Vec::new())));
        let tape = Tape::over(graph, &data, &[], outputs);
        let place = |stored| {
            let is_it = |&column: &usize| {
                data.column(column)
                    .is_some_and(|own| Arc::ptr_eq(own, stored))
            };
            columns.iter().position(is_it)
        };
        Self {
            places: tape.rows.columns().iter().filter_map(place).collect(),
            read_slots: tape.rows.read_slots(),
            outputs: outputs.len(),
            zero,
            tape,
        }
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Overwrites each of `out` with an output at the variables `x`, on all rows of the `columns`.
    pub fn run(
        &self,
        x: &[Lane],
        columns: &[LaneRows],
        out: &mut [LaneRows],
        LaneScratch { slots, repeated }: &mut LaneScratch,
    ) {
        self.fill(x, slots);
        if repeated.len() < slots.len() {
            repeated.resize(slots.len(), Block([0.0; BLOCK]));
        }
        proxlin_core::kernels::vectorized(
            #[inline(always)]
            || {
                for &slot in &self.read_slots {
                    repeated[slot].0.as_chunks_mut().0.fill(slots[slot]);
                }
            },
        );
        let entries = out.first().map_or(0, |first| first.rows * LANES);
        self.tape.rows.run_lanes(
            repeated,
            &|column| columns[self.places[column]].rows().as_flattened(),
            (entries, self.zero),
            &mut |output, start, values| {
                out[output].rows_mut().as_flattened_mut()[start..][..values.len()]
                    .copy_from_slice(values)
            },
        );
    }

    fn fill(&self, x: &[Lane], slots: &mut Vec<Lane>) {
        slots.clear();
        slots.extend(self.tape.constants.iter().map(|&value| [value; LANES]));
        slots.extend(self.tape.variables.iter().map(|&j| x[j as usize]));
        for instruction in &self.tape.instructions {
            let at = |slot: u32, lane: usize| slots[slot as usize][lane];
            slots.push(match *instruction {
                Instruction::Add(a, b) => from_fn(|lane| at(a, lane) + at(b, lane)),
                Instruction::Subtract(a, b) => from_fn(|lane| at(a, lane) - at(b, lane)),
                Instruction::Multiply(a, b) => from_fn(|lane| at(a, lane) * at(b, lane)),
                Instruction::Unary(operation, a) => from_fn(|lane| operation.apply(at(a, lane))),
                Instruction::Binary(operation, a, b) => {
                    from_fn(|lane| operation.apply(at(a, lane), at(b, lane), Zero::Ordinary))
                }
                Instruction::Weight(_) => unreachable!("formulas and their slopes have no weights"),
            });
        }
    }
}
