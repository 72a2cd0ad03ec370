//! First derivatives, and where each goes in a dense or sparse matrix.

use super::limits::{Approach, mend};
use super::{Output, require, slices, suits_dense};
use crate::graph::{Derivative, Graph, Id, MAX_WORK, TooLarge};
use crate::tape::{Data, Inputs, Tape};
use proxlin_core::kernels::all_finite;
use proxlin_core::{DenseMatrix, Jacobian, Refusal, Region, SparseMatrix};

/// Rows that are mended together.
const MENDED_ROWS: usize = 256;

#[derive(Debug)]
pub(super) struct JacobianTape {
    tape: Tape,
    shape: (usize, usize),
    data_rows: usize,
    pattern: Option<SparseMatrix>,
    /// The place of each single derivative among the matrix's values.
    singles: Vec<usize>,
    /// The place of the first row of each other derivative, and the step to its next row.
    starts: Vec<usize>,
    strides: Vec<usize>,
}

/// `entries` are sorted by root and variable.
fn pattern(
    inputs: usize,
    outputs: &[Output],
    entries: &[Derivative],
) -> Result<SparseMatrix, TooLarge> {
    let (mut starts, mut columns, mut rest) = (vec![0], Vec::new(), entries);
    for (root, output) in outputs.iter().enumerate() {
        let (own, later) = rest.split_at(rest.partition_point(|entry| entry.root == root));
        for _ in output.rows.clone() {
            columns.extend(own.iter().map(|entry| entry.variable));
            starts.push(columns.len());
        }
        rest = later;
    }
    SparseMatrix::from_pattern(inputs, starts, columns).map_err(|_| TooLarge)
}

impl JacobianTape {
    pub fn new(
        graph: &mut Graph,
        data: &mut Data,
        inputs: usize,
        outputs: &[Output],
    ) -> Result<Self, TooLarge> {
        let mut entries = graph.jacobian(
            &outputs.iter().map(|output| output.root).collect::<Vec<_>>(),
            MAX_WORK,
        )?;
        let rows = outputs.last().map_or(0, |output| output.rows.end);
        let stored = entries
            .iter()
            .map(|entry| outputs[entry.root].rows.len())
            .sum();
        let is_dense = suits_dense(rows, inputs, stored);
        entries.sort_by_key(|entry| {
            if is_dense {
                (entry.variable, entry.root)
            } else {
                (entry.root, entry.variable)
            }
        });
        let pattern = (!is_dense)
            .then(|| pattern(inputs, outputs, &entries))
            .transpose()?;
        let (mut singles, mut starts, mut strides) = (Vec::new(), Vec::new(), Vec::new());
        let mut nodes: [Vec<Id>; 2] = Default::default();
        for entry in entries {
            let output = &outputs[entry.root];
            let (start, stride) = pattern.as_ref().map_or(
                (entry.variable * rows + output.rows.start, 1),
                |pattern| {
                    let columns = pattern.row(output.rows.start).0;
                    (
                        pattern.row_starts()[output.rows.start]
                            + columns.partition_point(|&j| j < entry.variable),
                        columns.len(),
                    )
                },
            );
            nodes[usize::from(output.has_rows)].push(entry.node);
            if output.has_rows {
                starts.push(start);
                strides.push(stride);
            } else {
                singles.push(start);
            }
        }
        let tape = Tape::new(graph, data, &nodes[0], &nodes[1]);
        Ok(Self {
            tape,
            shape: (rows, inputs),
            data_rows: data.rows,
            pattern,
            singles,
            starts,
            strides,
        })
    }

    pub fn storage(&self) -> Jacobian {
        self.pattern.clone().map_or_else(
            || Jacobian::Dense(DenseMatrix::zeros(self.shape.0, self.shape.1)),
            Jacobian::Sparse,
        )
    }

    /// Returns whether all entries are finite.
    pub fn write(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<bool, Refusal> {
        let rows = self.data_rows;
        let was_finite = match (&mut *out, &self.pattern) {
            (Jacobian::Dense(matrix), None) if (matrix.rows(), matrix.columns()) == self.shape => {
                self.evaluate(x, region, matrix.values_mut(), None)
            }
            (Jacobian::Sparse(matrix), Some(pattern)) if matrix.same_pattern(pattern) => {
                let (values, mut columns) =
                    (matrix.values_mut(), vec![0.0; self.starts.len() * rows]);
                let was_finite = self.evaluate(x, region, values, Some(&mut columns));
                for ((column, &start), &stride) in columns
                    .chunks(rows.max(1))
                    .zip(&self.starts)
                    .zip(&self.strides)
                {
                    values[start..]
                        .iter_mut()
                        .step_by(stride)
                        .zip(column)
                        .for_each(|(slot, &value)| *slot = value);
                }
                was_finite
            }
            _ => return require(false).map(|()| false),
        };
        Ok(was_finite || out.values().is_some_and(all_finite))
    }

    /// Derivatives with rows go to `columns` if they are not consecutive in `values`. Returns whether
    /// none needed mending.
    fn evaluate(
        &self,
        x: &[f64],
        region: Region<'_>,
        values: &mut [f64],
        mut columns: Option<&mut [f64]>,
    ) -> bool {
        let (mut singles_finite, mut rows_finite) = (true, true);
        self.tape.run(Inputs::at(x), |tape| {
            for (&place, value) in self.singles.iter().zip(tape.singles()) {
                values[place] = value;
                singles_finite &= value.is_finite();
            }
            rows_finite = tape.write_rows(
                0..self.data_rows,
                self.targets(values, columns.as_deref_mut()),
            );
        });
        if !singles_finite {
            let mut singles: Vec<f64> = self.singles.iter().map(|&place| values[place]).collect();
            mend(&mut singles, &Approach::new(x, region), |x| {
                self.tape
                    .run(Inputs::at(x).absorbing(), |tape| tape.singles().collect())
            });
            self.singles
                .iter()
                .zip(singles)
                .for_each(|(&place, value)| values[place] = value);
        }
        if !rows_finite {
            self.mend_rows(&Approach::new(x, region), self.targets(values, columns));
        }
        singles_finite && rows_finite
    }

    fn targets<'v>(
        &self,
        values: &'v mut [f64],
        columns: Option<&'v mut [f64]>,
    ) -> Vec<&'v mut [f64]> {
        match columns {
            Some(columns) => columns.chunks_mut(self.data_rows.max(1)).collect(),
            None => slices(values, &self.starts, self.data_rows),
        }
    }

    fn mend_rows(&self, approach: &Approach<'_>, mut targets: Vec<&mut [f64]>) {
        for start in (0..self.data_rows).step_by(MENDED_ROWS) {
            let rows = start..self.data_rows.min(start + MENDED_ROWS);
            if targets
                .iter()
                .all(|target| all_finite(&target[rows.clone()]))
            {
                continue;
            }
            let mut block: Vec<f64> = targets
                .iter()
                .flat_map(|target| &target[rows.clone()])
                .copied()
                .collect();
            let len = block.len();
            mend(&mut block, approach, |x| {
                let mut block = vec![0.0; len];
                self.tape.run(Inputs::at(x).absorbing(), |tape| {
                    tape.write_rows(rows.clone(), block.chunks_mut(rows.len()).collect())
                });
                block
            });
            targets
                .iter_mut()
                .zip(block.chunks(rows.len()))
                .for_each(|(target, part)| target[rows.clone()].copy_from_slice(part));
        }
    }
}
