//! Compiled formulas as a smooth map.

mod hessian;
mod jacobian;
pub(crate) mod limits;

use crate::Error;
use crate::graph::{Graph, Id};
use crate::tape::{Data, Inputs, Tape};
use hessian::HessianTape;
use jacobian::JacobianTape;
use proxlin_core::{Jacobian, Refusal, Region, SmoothMap, SymmetricMatrix};
use std::ops::Range;
use std::sync::Arc;

/// With this few variables, dense matrices are faster whatever their pattern.
const ALWAYS_DENSE: usize = 32;

fn suits_dense(rows: usize, columns: usize, entries: usize) -> bool {
    columns <= ALWAYS_DENSE || entries.saturating_mul(4) >= rows.saturating_mul(columns)
}

/// One formula among the outputs of a map.
#[derive(Debug)]
pub(crate) struct Output {
    pub root: Id,
    pub rows: Range<usize>,
    pub has_rows: bool,
    pub text: Arc<str>,
}

/// Formulas with their exact derivatives, from [`Compiler::compile`](crate::Compiler::compile).
///
/// Where the chain rule gives 0·∞ or ∞/∞, a first derivative takes its limit if that is finite.
/// Second derivatives are left out if they would be far larger than the formulas.
#[derive(Debug)]
pub struct FormulaMap {
    inputs: usize,
    outputs: Vec<Output>,
    lines: Arc<[usize]>,
    values: Tape,
    /// Where the outputs without and with rows start.
    starts: [Vec<usize>; 2],
    jacobian: JacobianTape,
    hessian: Option<HessianTape>,
    pub(crate) switches: Option<Arc<FormulaMap>>,
}

/// The parts of `values` of length `len` at the rising `starts`.
fn slices<'v>(mut values: &'v mut [f64], starts: &[usize], len: usize) -> Vec<&'v mut [f64]> {
    let mut passed = 0;
    let cut = |&start: &usize| {
        let (part, rest) = std::mem::take(&mut values)[start - passed..].split_at_mut(len);
        (values, passed) = (rest, start + len);
        part
    };
    starts.iter().map(cut).collect()
}

fn require(holds: bool) -> Result<(), Refusal> {
    if holds {
        Ok(())
    } else {
        Err(Refusal::new(
            "an argument does not have the size of the formulas",
        ))
    }
}

impl FormulaMap {
    pub(crate) fn new(
        graph: &mut Graph,
        data: &mut Data,
        inputs: usize,
        outputs: Vec<Output>,
        lines: Arc<[usize]>,
    ) -> Result<Self, Error> {
        let kind = |has_rows: bool| {
            outputs
                .iter()
                .filter(move |output| output.has_rows == has_rows)
        };
        let roots: [Vec<Id>; 2] =
            [false, true].map(|has_rows| kind(has_rows).map(|output| output.root).collect());
        Ok(Self {
            values: Tape::new(graph, data, &roots[0], &roots[1]),
            starts: [false, true]
                .map(|has_rows| kind(has_rows).map(|output| output.rows.start).collect()),
            jacobian: JacobianTape::new(graph, data, inputs, &outputs)
                .map_err(|_| Error::TooLarge)?,
            hessian: HessianTape::new(graph, data, inputs, &outputs),
            switches: None,
            inputs,
            outputs,
            lines,
        })
    }
}

impl SmoothMap for FormulaMap {
    fn inputs(&self) -> usize {
        self.inputs
    }

    fn outputs(&self) -> usize {
        self.outputs.last().map_or(0, |output| output.rows.end)
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        require(x.len() == self.inputs && out.len() == self.outputs())?;
        self.values.run(Inputs::at(x), |tape| {
            self.starts[0]
                .iter()
                .zip(tape.singles())
                .for_each(|(&row, value)| out[row] = value);
            tape.write_rows(
                0..self.lines.len(),
                slices(out, &self.starts[1], self.lines.len()),
            );
        });
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        self.jacobian.storage()
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        require(x.len() == self.inputs)?;
        if self.jacobian.write(x, region, out)? {
            return Ok(());
        }
        let mut sums = vec![0.0; out.rows()];
        out.apply(&vec![1.0; self.inputs], &mut sums);
        let name = sums
            .iter()
            .position(|sum| !sum.is_finite())
            .and_then(|row| self.output_name(row));
        Err(Refusal::new(format!(
            "the derivative of {} is not finite",
            name.unwrap_or_default()
        )))
    }

    fn switches(&self) -> Vec<Arc<dyn SmoothMap>> {
        self.switches.iter().map(|map| map.clone() as _).collect()
    }

    fn checks_jacobian(&self) -> bool {
        true
    }

    fn new_hessian(&self) -> Option<SymmetricMatrix> {
        self.hessian.as_ref().map(HessianTape::storage)
    }

    fn hessian(
        &self,
        x: &[f64],
        weights: &[f64],
        out: &mut SymmetricMatrix,
    ) -> Result<(), Refusal> {
        require(x.len() == self.inputs && weights.len() == self.outputs())?;
        let hessian = self
            .hessian
            .as_ref()
            .ok_or(Refusal::new("the second derivatives are too large"))?;
        hessian.write(
            Inputs {
                weights,
                ..Inputs::at(x)
            },
            out,
        )
    }

    fn output_name(&self, index: usize) -> Option<String> {
        let output = self.outputs.get(
            self.outputs
                .partition_point(|output| output.rows.end <= index),
        )?;
        Some(match output.has_rows {
            true => format!(
                "`{}` on line {} of the data",
                output.text,
                self.lines[index - output.rows.start]
            ),
            false => format!("`{}`", output.text),
        })
    }
}
