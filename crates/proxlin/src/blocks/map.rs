//! The residual blocks as one smooth map with a sparse Jacobian.
//!
//! Each block writes its own rows and entries, so the bits do not depend on the threads.

use super::Residual;
use super::jet::Jet;
use crate::{InvalidInput, Jacobian, Refusal, SmoothMap, SparseMatrix};
use proxlin_core::kernels::for_each;

/// Blocks in one task of a thread: some ten microseconds of work.
const BLOCKS_PER_TASK: usize = 256;

/// A residual block, whatever its type and sizes.
trait Evaluate: Send + Sync {
    /// Its numbers of rows and of variables.
    fn shape(&self) -> (usize, usize);

    /// Writes its rows to the beginning of `out`, and returns their number.
    fn value(&self, x: &[f64], out: &mut [f64]) -> usize;

    /// The same for its entries of the Jacobian.
    fn jacobian(&self, x: &[f64], out: &mut [f64]) -> usize;

    /// Writes the columns of one of its rows, in rising order.
    fn pattern(&self, out: &mut [usize]);
}

struct Placed<R, const INPUTS: usize, const OUTPUTS: usize> {
    residual: R,
    /// The variable of each argument.
    columns: [usize; INPUTS],
    /// The place of each argument in a row of the Jacobian.
    places: [u32; INPUTS],
}

impl<R: Residual<INPUTS, OUTPUTS>, const INPUTS: usize, const OUTPUTS: usize> Evaluate
    for Placed<R, INPUTS, OUTPUTS>
{
    fn shape(&self) -> (usize, usize) {
        (OUTPUTS, INPUTS)
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> usize {
        out[..OUTPUTS].copy_from_slice(&self.residual.evaluate(self.columns.map(|j| x[j])));
        OUTPUTS
    }

    fn jacobian(&self, x: &[f64], out: &mut [f64]) -> usize {
        let variables = std::array::from_fn(|k| Jet::<INPUTS>::variable(x[self.columns[k]], k));
        for (i, residual) in self.residual.evaluate(variables).iter().enumerate() {
            let row = &mut out[i * INPUTS..][..INPUTS];
            (self.places.iter().zip(&residual.slopes))
                .for_each(|(&place, &slope)| row[place as usize] = slope);
        }
        OUTPUTS * INPUTS
    }

    fn pattern(&self, out: &mut [usize]) {
        (self.places.iter().zip(&self.columns))
            .for_each(|(&place, &column)| out[place as usize] = column);
    }
}

/// How much a run of blocks writes.
#[derive(Clone, Copy, Default)]
struct Extent {
    rows: usize,
    entries: usize,
}

#[derive(Default)]
pub(super) struct Residuals<'a> {
    blocks: Vec<Box<dyn Evaluate + 'a>>,
    /// One for each [`BLOCKS_PER_TASK`] blocks.
    tasks: Vec<Extent>,
}

impl<'a> Residuals<'a> {
    /// The `columns` must differ.
    pub fn push<const INPUTS: usize, const OUTPUTS: usize>(
        &mut self,
        residual: impl Residual<INPUTS, OUTPUTS> + 'a,
        columns: [usize; INPUTS],
    ) {
        let task = self.blocks.len() / BLOCKS_PER_TASK;
        self.tasks.resize(task + 1, Extent::default());
        self.tasks[task].rows += OUTPUTS;
        self.tasks[task].entries += OUTPUTS * INPUTS;
        let places =
            columns.map(|column| columns.iter().map(|&other| u32::from(other < column)).sum());
        self.blocks.push(Box::new(Placed {
            residual,
            columns,
            places,
        }));
    }

    pub fn rows(&self) -> usize {
        self.tasks.iter().map(|task| task.rows).sum()
    }

    pub fn into_map(self, variables: usize) -> Result<BlockMap<'a>, InvalidInput> {
        let mut columns = vec![0; self.tasks.iter().map(|task| task.entries).sum()];
        let (mut row_starts, mut end) = (Vec::with_capacity(self.rows() + 1), 0);
        row_starts.push(end);
        for block in &self.blocks {
            let (rows, width) = block.shape();
            for _ in 0..rows {
                block.pattern(&mut columns[end..end + width]);
                end += width;
                row_starts.push(end);
            }
        }
        let pattern = SparseMatrix::from_pattern(variables, row_starts, columns)?;
        Ok(BlockMap {
            residuals: self,
            pattern,
        })
    }
}

pub(super) struct BlockMap<'a> {
    residuals: Residuals<'a>,
    pattern: SparseMatrix,
}

impl BlockMap<'_> {
    /// Lets each block `write` its part of `out`, of which a task has `len` entries.
    fn fill(
        &self,
        mut out: &mut [f64],
        len: impl Fn(&Extent) -> usize,
        write: impl Fn(&dyn Evaluate, &mut [f64]) -> usize + Sync,
    ) {
        let Residuals { blocks, tasks } = &self.residuals;
        let parts = tasks
            .iter()
            .map_while(|task| out.split_off_mut(..len(task)));
        let task = |(blocks, part): (&[Box<dyn Evaluate + '_>], &mut [f64])| {
            (blocks.iter()).fold(0, |done, block| {
                done + write(block.as_ref(), &mut part[done..])
            });
        };
        // An entry of the Jacobian stands for about as much work as a row does in other kernels.
        for_each(
            self.pattern.values().len(),
            blocks.chunks(BLOCKS_PER_TASK).zip(parts),
            task,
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
        self.fill(out, |task| task.rows, |block, out| block.value(x, out));
        Ok(())
    }

    fn new_jacobian(&self) -> Jacobian {
        Jacobian::Sparse(self.pattern.clone())
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        let Jacobian::Sparse(matrix) = out else {
            return require(false);
        };
        require(x.len() == self.inputs() && matrix.same_pattern(&self.pattern))?;
        self.fill(
            matrix.values_mut(),
            |task| task.entries,
            |block, out| block.jacobian(x, out),
        );
        Ok(())
    }

    fn output_name(&self, mut index: usize) -> Option<String> {
        for (number, block) in self.residuals.blocks.iter().enumerate() {
            match index.checked_sub(block.shape().0) {
                Some(later) => index = later,
                None => return Some(format!("row {index} of residual block {number}")),
            }
        }
        None
    }
}
