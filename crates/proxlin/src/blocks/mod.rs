//! Large sparse problems from residual blocks: small functions, each of a few blocks of variables.
//!
//! Write each kind of residual once, for any [`Number`]. The derivatives and the sparse pattern
//! follow from that, and the blocks are evaluated in parallel.
//!
//! ```
//! use proxlin::blocks::{Blocks, Number, Residual};
//! use proxlin::{convex::Norm2, prelude::*};
//!
//! /// The measured way from one point to another.
//! struct Offset([f64; 2]);
//!
//! impl Residual<4, 2> for Offset {
//!     fn evaluate<T: Number>(&self, [x, y, to_x, to_y]: [T; 4]) -> [T; 2] {
//!         [to_x - x - self.0[0], to_y - y - self.0[1]]
//!     }
//! }
//!
//! let mut blocks = Blocks::new();
//! let (home, peak) = (blocks.variables([0.0, 0.0]), blocks.variables([1.0, 1.0]));
//! blocks.fix(home)?;
//! for measured in [[3.0, 4.0], [3.0, 4.0], [9.0, -7.0]] {
//!     blocks.residual(Offset(measured), [home, peak], Norm2)?;
//! }
//! let (problem, start) = blocks.build()?;
//! let solution = Solver::new().solve(&problem, &start)?;
//! assert!((solution.x[peak.range()][1] - 4.0).abs() < 1e-6);
//! # Ok::<(), proxlin::Error>(())
//! ```

mod jet;
mod loss;
mod map;
mod number;
mod reshaped;

use crate::convex::{Bounds, Squared};
use crate::nonconvex::RobustLoss;
use crate::{ConvexFunction, InvalidInput, Problem};
use loss::Losses;
use map::Residuals;
pub use number::Number;
use reshaped::Robust;
use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A smooth function of `INPUTS` variables with `OUTPUTS` residuals.
pub trait Residual<const INPUTS: usize, const OUTPUTS: usize>: Send + Sync {
    /// The residuals, given the variables of its blocks one block after another.
    ///
    /// Return NaN where the function is not defined, and the solver takes a shorter step.
    fn evaluate<T: Number>(&self, variables: [T; INPUTS]) -> [T; OUTPUTS];
}

/// Some variables that belong together, such as a pose or a point. See [`Blocks::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Block {
    owner: usize,
    start: usize,
    end: usize,
}

impl Block {
    /// Where its variables are in the start and in the solution.
    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

/// Collects blocks of variables and of residuals, and builds the [`Problem`].
///
/// Variables and residuals keep the order in which they were added.
pub struct Blocks<'a> {
    id: usize,
    start: Vec<f64>,
    fixed: Vec<Block>,
    residuals: Residuals<'a>,
    losses: Losses,
}

impl<'a> Blocks<'a> {
    /// No blocks yet.
    pub fn new() -> Self {
        static NEXT_ID: AtomicUsize = AtomicUsize::new(0);
        Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            start: Vec::new(),
            fixed: Vec::new(),
            residuals: Residuals::new(),
            losses: Losses::default(),
        }
    }

    /// Adds a block of variables, with their first guesses.
    pub fn variables(&mut self, guesses: impl AsRef<[f64]>) -> Block {
        let start = self.start.len();
        self.start.extend_from_slice(guesses.as_ref());
        Block {
            owner: self.id,
            start,
            end: self.start.len(),
        }
    }

    /// Holds a block at its first guesses.
    pub fn fix(&mut self, block: Block) -> Result<(), InvalidInput> {
        self.check_owner(block)?;
        self.fixed.push(block);
        Ok(())
    }

    /// Adds `loss` of `residual` to the objective. The `blocks` must differ, and have `INPUTS`
    /// variables in all. After an error, nothing has been added.
    ///
    /// | loss on each residual | on the length of the whole block |
    /// |---|---|
    /// | [`Squared`] | the same |
    /// | [`Huber`](crate::convex::Huber) | [`HuberNorm`](crate::convex::HuberNorm) |
    /// | [`L1`](crate::convex::L1) | [`Norm2`](crate::convex::Norm2) |
    pub fn residual<const INPUTS: usize, const OUTPUTS: usize>(
        &mut self,
        residual: impl Residual<INPUTS, OUTPUTS> + 'a,
        blocks: impl AsRef<[Block]>,
        loss: impl ConvexFunction,
    ) -> Result<(), InvalidInput> {
        let mut columns = [0; INPUTS];
        self.list_columns(blocks.as_ref(), &mut columns)?;
        self.losses.push(OUTPUTS, loss)?;
        self.residuals.push(residual, columns);
        Ok(())
    }

    /// Like [`Self::residual`], for a Cauchy, Tukey or soft-L1 `loss` of the block's length.
    ///
    /// The problem's residuals are then shortened, so that half their square is that loss.
    pub fn robust_residual<const INPUTS: usize, const OUTPUTS: usize>(
        &mut self,
        residual: impl Residual<INPUTS, OUTPUTS> + 'a,
        blocks: impl AsRef<[Block]>,
        loss: RobustLoss,
    ) -> Result<(), InvalidInput> {
        self.residual(Robust(residual, loss), blocks, Squared)
    }

    /// The problem, and the first guesses as its start.
    ///
    /// Bounds, regularizers and constraints can be added to the problem. Fixed blocks stay fixed.
    pub fn build(self) -> Result<(Problem<'a>, Vec<f64>), InvalidInput> {
        let n = self.start.len();
        let mut problem = Problem::new(self.residuals.into_map(n)?, self.losses.into_form()?);
        if !self.fixed.is_empty() {
            let (mut lower, mut upper) = (vec![f64::NEG_INFINITY; n], vec![f64::INFINITY; n]);
            for j in self.fixed.into_iter().flat_map(Block::range) {
                (lower[j], upper[j]) = (self.start[j], self.start[j]);
            }
            // Not by `Problem::bounds`, which a later call replaces.
            problem = problem.regularizer(Bounds::new(lower, upper)?);
        }
        Ok((problem, self.start))
    }

    fn check_owner(&self, block: Block) -> Result<(), InvalidInput> {
        if block.owner == self.id {
            return Ok(());
        }
        Err(InvalidInput::Structure(
            "the block of variables belongs to other `Blocks`",
        ))
    }

    fn list_columns(&self, blocks: &[Block], columns: &mut [usize]) -> Result<(), InvalidInput> {
        for (k, block) in blocks.iter().enumerate() {
            self.check_owner(*block)?;
            if blocks[..k].contains(block) {
                return Err(InvalidInput::Structure(
                    "a residual names one block of variables twice",
                ));
            }
        }
        let listed = blocks.iter().flat_map(|block| block.range());
        InvalidInput::check_length(
            "the argument of the residual",
            columns.len(),
            listed.clone().count(),
        )?;
        columns
            .iter_mut()
            .zip(listed)
            .for_each(|(column, j)| *column = j);
        Ok(())
    }
}

impl Default for Blocks<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Blocks<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Blocks")
            .field("variables", &self.start.len())
            .field("residuals", &self.residuals.rows())
            .finish_non_exhaustive()
    }
}
