//! Σ wᵢ∇²cᵢ, as the Jacobian of the gradient of Σ wᵢcᵢ.

use super::{Output, require, suits_dense};
use crate::graph::{Binary, Graph, Id, Node};
use crate::tape::{Data, Inputs, Tape};
use proxlin_core::kernels::all_finite;
use proxlin_core::{DenseMatrix, Refusal, SparseMatrix, SymmetricMatrix};

/// The steps allowed for second derivatives: a fixed number, and this many per node of the graph.
/// One squared sum of all variables would else make a large sparse problem dense.
const BUDGET: (usize, usize) = (1_000_000, 20);

#[derive(Debug)]
pub(super) struct HessianTape {
    tape: Tape,
    data_rows: usize,
    zero: SymmetricMatrix,
    /// The two places of each entry among the matrix's values: first the single entries, then
    /// those that are sums over the rows.
    places: Vec<(usize, usize)>,
    sums: usize,
}

/// The entries (row, column, node) on and below the diagonal, for outputs of one kind.
fn lower_triangle(
    graph: &mut Graph,
    outputs: &[Output],
    has_rows: bool,
) -> Option<Vec<(usize, usize, Id)>> {
    let budget = BUDGET.0 + BUDGET.1 * graph.len();
    let mut total = graph.constant(0.0);
    for output in outputs.iter().filter(|output| output.has_rows == has_rows) {
        let weight = graph.insert(if has_rows {
            Node::RowWeights(output.rows.start)
        } else {
            Node::Weight(output.rows.start)
        });
        let weighted = graph.binary(Binary::Multiply, weight, output.root);
        total = graph.binary(Binary::Add, total, weighted);
    }
    let gradient = graph.jacobian(&[total], budget).ok()?;
    let entries = graph
        .jacobian(
            &gradient.iter().map(|entry| entry.node).collect::<Vec<_>>(),
            budget,
        )
        .ok()?;
    let placed = entries
        .iter()
        .map(|entry| (gradient[entry.root].variable, entry.variable, entry.node));
    Some(placed.filter(|(i, j, _)| j <= i).collect())
}

impl HessianTape {
    pub fn new(graph: &mut Graph, data: &mut Data, n: usize, outputs: &[Output]) -> Option<Self> {
        let (singles, sums) = (
            lower_triangle(graph, outputs, false)?,
            lower_triangle(graph, outputs, true)?,
        );
        let entries = || singles.iter().chain(&sums);
        let zero = if suits_dense(n, n, 2 * entries().count()) {
            SymmetricMatrix::Dense(DenseMatrix::zeros(n, n))
        } else {
            SymmetricMatrix::Sparse(
                SparseMatrix::from_triplets(
                    n,
                    n,
                    entries().flat_map(|&(i, j, _)| [(i, j, 0.0), (j, i, 0.0)]),
                )
                .ok()?,
            )
        };
        let place = |i: usize, j: usize| match &zero {
            SymmetricMatrix::Sparse(matrix) => {
                matrix.row_starts()[i] + matrix.row(i).0.partition_point(|&column| column < j)
            }
            _ => j * n + i,
        };
        let places = entries()
            .map(|&(i, j, _)| (place(i, j), place(j, i)))
            .collect();
        let nodes: [Vec<Id>; 2] =
            [&singles, &sums].map(|entries| entries.iter().map(|entry| entry.2).collect());
        Some(Self {
            tape: Tape::new(graph, data, &nodes[0], &nodes[1]),
            data_rows: data.rows,
            zero,
            places,
            sums: sums.len(),
        })
    }

    pub fn storage(&self) -> SymmetricMatrix {
        self.zero.clone()
    }

    pub fn write(&self, inputs: Inputs<'_>, out: &mut SymmetricMatrix) -> Result<(), Refusal> {
        require(
            out.shape() == self.zero.shape() && out.values().len() == self.zero.values().len(),
        )?;
        let values = out.values_mut();
        self.evaluate(inputs, values);
        if !all_finite(values) {
            self.evaluate(inputs.absorbing(), values);
        }
        Ok(())
    }

    fn evaluate(&self, inputs: Inputs<'_>, values: &mut [f64]) {
        values.fill(0.0);
        self.tape.run(inputs, |tape| {
            for (value, &(lower, upper)) in tape
                .singles()
                .chain(tape.sum_rows(self.data_rows, self.sums))
                .zip(&self.places)
            {
                values[lower] += value;
                values[upper] = values[lower];
            }
        });
    }
}
