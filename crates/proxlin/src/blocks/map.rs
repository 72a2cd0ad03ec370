//! The residual blocks as one smooth map with a sparse Jacobian.
//!
//! Each block writes its own rows and entries, so the bits do not depend on the threads.

use super::Residual;
use super::jet::Jet;
use crate::{InvalidInput, Jacobian, Refusal, SmoothMap, SparseMatrix};
use proxlin_core::kernels::for_each;
use std::array::from_fn;

/// Blocks in one task of a thread: some ten microseconds of work.
const BLOCKS_PER_TASK: usize = 256;

/// A residual block, whatever its type and sizes. `columns` are those of one of its rows.
trait Evaluate: Send + Sync {
    fn rows(&self) -> usize;

    /// Writes its rows to the beginning of `out`, and returns their number.
    fn value(&self, x: &[f64], columns: &[usize], out: &mut [f64]) -> usize;

    /// The same for its entries of the Jacobian.
    fn jacobian(&self, x: &[f64], columns: &[usize], out: &mut [f64]) -> usize;
}

struct Placed<R, const INPUTS: usize, const OUTPUTS: usize> {
    residual: R,
    /// The place of each argument in a row of the Jacobian.
    places: [u16; INPUTS],
}

impl<R: Residual<INPUTS, OUTPUTS>, const INPUTS: usize, const OUTPUTS: usize> Evaluate
    for Placed<R, INPUTS, OUTPUTS>
{
    fn rows(&self) -> usize {
        OUTPUTS
    }

    fn value(&self, x: &[f64], columns: &[usize], out: &mut [f64]) -> usize {
        let variables = from_fn(|k| x[columns[usize::from(self.places[k])]]);
        out[..OUTPUTS].copy_from_slice(&self.residual.evaluate(variables));
        OUTPUTS
    }

    fn jacobian(&self, x: &[f64], columns: &[usize], out: &mut [f64]) -> usize {
        let mut variables = Jet::<INPUTS>::VARIABLES;
        for (variable, &place) in variables.iter_mut().zip(&self.places) {
            variable.value = x[columns[usize::from(place)]];
        }
        for (i, residual) in self.residual.evaluate(variables).iter().enumerate() {
            let row = &mut out[i * INPUTS..][..INPUTS];
            for (&place, &slope) in self.places.iter().zip(&residual.slopes) {
                row[usize::from(place)] = slope;
            }
        }
        OUTPUTS * INPUTS
    }
}

/// The blocks so far, with the pattern of their rows.
pub(super) struct Residuals<'a> {
    blocks: Vec<Box<dyn Evaluate + 'a>>,
    /// The first row of every [`BLOCKS_PER_TASK`]th block.
    first_rows: Vec<usize>,
    row_starts: Vec<usize>,
    columns: Vec<usize>,
}

impl<'a> Residuals<'a> {
    pub fn new() -> Self {
        Self {
            blocks: Vec::new(),
            first_rows: Vec::new(),
            row_starts: vec![0],
            columns: Vec::new(),
        }
    }

    /// The `columns` must differ.
    pub fn push<const INPUTS: usize, const OUTPUTS: usize>(
        &mut self,
        residual: impl Residual<INPUTS, OUTPUTS> + 'a,
        columns: [usize; INPUTS],
    ) {
        const { assert!(INPUTS <= u16::MAX as usize, "too many variables") };
        const { assert!(OUTPUTS > 0, "a residual needs an output") };
        if self.blocks.len().is_multiple_of(BLOCKS_PER_TASK) {
            self.first_rows.push(self.rows());
        }
        let mut rising = columns;
        rising.sort_unstable();
        for _ in 0..OUTPUTS {
            self.columns.extend(rising);
            self.row_starts.push(self.columns.len());
        }
        let places = columns.map(|column| rising.partition_point(|&other| other < column) as u16);
        self.blocks.push(Box::new(Placed { residual, places }));
    }

    pub fn rows(&self) -> usize {
        self.row_starts.len() - 1
    }

    pub fn into_map(mut self, variables: usize) -> Result<BlockMap<'a>, InvalidInput> {
        self.first_rows.push(self.rows());
        Ok(BlockMap {
            blocks: self.blocks,
            first_rows: self.first_rows,
            pattern: SparseMatrix::from_pattern(variables, self.row_starts, self.columns)?,
        })
    }
}

pub(super) struct BlockMap<'a> {
    blocks: Vec<Box<dyn Evaluate + 'a>>,
    /// The first row of each task, and the end of the last.
    first_rows: Vec<usize>,
    pattern: SparseMatrix,
}

impl BlockMap<'_> {
    /// Lets each block `write` its part of `out`, where each row has its `start`.
    fn fill(
        &self,
        mut out: &mut [f64],
        start: impl Fn(usize) -> usize,
        write: impl Fn(&dyn Evaluate, &[usize], &mut [f64]) -> usize + Sync,
    ) {
        let parts = self
            .first_rows
            .array_windows()
            .map_while(|&[row, end]| Some((row, out.split_off_mut(..start(end) - start(row))?)));
        let tasks = self.blocks.chunks(BLOCKS_PER_TASK).zip(parts);
        // An entry of the Jacobian stands for about as much work as a row does in other kernels.
        for_each(
            self.pattern.values().len(),
            tasks,
            |(blocks, (mut row, part))| {
                let mut done = 0;
                for block in blocks {
                    done += write(block.as_ref(), self.pattern.row(row).0, &mut part[done..]);
                    row += block.rows();
                }
            },
            drop,
        );
    }
}

fn require(fits: bool) -> Result<(), Refusal> {
    fits.then_some(())
        .ok_or_else(|| Refusal::new("the point or the storage does not fit these blocks"))
}

impl SmoothMap for BlockMap<'_> {
    fn inputs(&self) -> usize {
        self.pattern.columns()
    }

    fn outputs(&self) -> usize {
        self.pattern.rows()
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        require(x.len() == self.inputs() && out.len() == self.outputs())?;
        self.fill(
            out,
            |row| row,
            |block, columns, out| block.value(x, columns, out),
        );
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        Jacobian::Sparse(self.pattern.zeroed())
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        let Jacobian::Sparse(matrix) = out else {
            return require(false);
        };
        require(x.len() == self.inputs() && matrix.same_pattern(&self.pattern))?;
        self.fill(
            matrix.values_mut(),
            |row| self.pattern.row_starts()[row],
            |block, columns, out| block.jacobian(x, columns, out),
        );
        Ok(())
    }

    fn output_name(&self, mut index: usize) -> Option<String> {
        for (number, block) in self.blocks.iter().enumerate() {
            match index.checked_sub(block.rows()) {
                Some(later) => index = later,
                None => return Some(format!("row {index} of residual block {number}")),
            }
        }
        None
    }
}
