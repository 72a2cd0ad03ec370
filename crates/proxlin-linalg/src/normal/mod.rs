//! The sparse normal equations (Jᵀ·W·J + H + D)·x = b, for a block diagonal W and a diagonal D.
//!
//! Variables that occur together form tiles of up to four. Tiles that hang on hubs, like points
//! on cameras, are eliminated first. If the hubs are few, that leaves a dense matrix ([`star`]).
//! Otherwise narrow columns of the factor are computed tile by tile, and the Schur complement that
//! they leave goes to a supernodal factorization ([`factor`]).

mod complement;
mod factor;
mod lists;
mod matrix;
mod ordering;
mod piece;
mod rows;
mod star;
mod tile;
mod tiling;

use crate::Breakdown;
use factor::Factor;
use matrix::{Matrix, PADDING};
use ordering::Elimination;
use proxlin_core::SparseMatrix;
use proxlin_core::kernels::inline::refill;
use rows::{Groups, Rows};
use star::{Star, StarOrder};
use std::ops::Range;
use tile::{Aligned, by_size};
use tiling::Tiling;

/// On the diagonal, this keeps a variable where it is.
pub const IMMOVABLE: f64 = 1e150;
/// The most rows in a block of W.
pub const LONGEST_BLOCK: usize = 16;
/// The most rows or entries of J: places among its padded copy have 32 bits.
const MOST_ENTRIES: usize = u32::MAX as usize / LONGEST_BLOCK;
/// Shares of the diagonal that are added in turn until the matrix factors. The first outweighs
/// the rounding in a singular matrix, such as that of a free gauge.
const SHIFTS: [f64; 4] = [1e-14, 1e-12, 1e-9, 1e-5];
/// With this share of the diagonal added, rounding alone seldom makes a matrix seem indefinite.
const PIVOT_ROUNDING: f64 = 1e-15;

/// The symmetric positive semidefinite W.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Weights {
    /// The weight of each row that is in no block.
    pub diagonal: Vec<f64>,
    /// For each row, `width` numbers that start with its row of its block.
    pub blocks: Vec<f64>,
    /// The most rows in a block.
    pub width: usize,
}

impl Weights {
    /// Makes it the zero matrix of this order, with room for blocks of `width` rows.
    pub fn clear(&mut self, order: usize, width: usize) {
        refill(&mut self.diagonal, order, 0.0);
        refill(&mut self.blocks, order * width, 0.0);
        self.width = width;
    }

    #[inline(always)]
    fn block_row(&self, row: usize) -> &[f64] {
        &self.blocks[row * self.width..]
    }
}

/// What a matrix is made of.
#[derive(Clone, Copy, Debug)]
pub struct Terms<'a> {
    /// J.
    pub jacobian: &'a SparseMatrix,
    /// W.
    pub weights: &'a Weights,
    /// H, with both triangles.
    pub hessian: Option<&'a SparseMatrix>,
    /// The positive entries of D.
    pub diagonal: &'a [f64],
}

/// Products with J and factorizations, for matrices that share one pattern.
#[derive(Debug)]
pub struct NormalEquations {
    size: usize,
    /// Each variable's place in `vector`, and the variable at each place.
    slots: Vec<u32>,
    variables: Vec<u32>,
    vector: Aligned,
    rows: Rows,
    factor: Factored,
}

#[derive(Debug)]
enum Factored {
    Star(Box<Star>),
    General(Box<Factor>),
}

impl NormalEquations {
    /// Analyzes the patterns of J and H, and the rising `blocks` of W. It refuses a J with a row
    /// so long that it would fill the matrix.
    pub fn analyze(
        jacobian: &SparseMatrix,
        blocks: &[Range<usize>],
        hessian: Option<&SparseMatrix>,
    ) -> Result<Self, Breakdown> {
        if jacobian
            .values()
            .len()
            .max(jacobian.rows())
            .max(jacobian.columns())
            > MOST_ENTRIES
        {
            return Err(Breakdown::TooLarge);
        }
        let tiling = Tiling::choose(jacobian);
        let (size, lanes) = (tiling.size, tile::lanes(tiling.size));
        let groups = Groups::new(jacobian, &tiling, blocks)?;
        let (rows, factor, steps);
        if let Some(order) = StarOrder::find(&groups, &tiling, hessian) {
            rows = Rows::new(jacobian, groups, &tiling, &order.steps);
            steps = order.steps.clone();
            factor = Factored::Star(Box::new(Star::new(order, &rows, size)));
        } else {
            let order = Elimination::new(&groups.graph(&tiling, hessian), size)?;
            rows = Rows::new(jacobian, groups, &tiling, &order.steps);
            steps = order.steps.clone();
            factor = Factored::General(Box::new(Factor::new(order, &rows, size)?));
        }
        let slot =
            |&(tile, lane): &(u32, u8)| steps[tile as usize] * lanes as u32 + u32::from(lane);
        let slots: Vec<u32> = tiling.places.iter().map(slot).collect();
        let mut variables = vec![PADDING; tiling.tiles * lanes];
        (0..)
            .zip(&slots)
            .for_each(|(j, &slot)| variables[slot as usize] = j);
        Ok(Self {
            rows,
            factor,
            vector: Aligned::zeros(variables.len()),
            size,
            slots,
            variables,
        })
    }

    /// Whether the analysis has room for the entries of this H.
    pub fn holds(&self, hessian: &SparseMatrix) -> bool {
        let tile = |j: usize| self.slots[j] >> tile::lanes(self.size).ilog2();
        let holds = |row: u32, column: u32| match &self.factor {
            Factored::Star(star) => star.holds(row, column),
            Factored::General(factor) => factor.holds(row, column),
        };
        (hessian.triplets()).all(|(i, j, _)| tile(i) == tile(j) || holds(tile(i), tile(j)))
    }

    /// Must be called whenever J has new values, before it is passed to the other methods.
    pub fn load(&mut self, jacobian: &SparseMatrix) {
        self.rows.load(jacobian);
    }

    /// Overwrites `out` with J·v.
    pub fn apply(&mut self, jacobian: &SparseMatrix, v: &[f64], out: &mut [f64]) {
        self.spread(v);
        let rows = &self.rows;
        by_size!(
            self.size,
            rows.apply(rows.entries(jacobian), &self.vector, out)
        );
    }

    /// Overwrites `out` with Jᵀ·y.
    pub fn apply_transpose(&mut self, jacobian: &SparseMatrix, y: &[f64], out: &mut [f64]) {
        let rows = &self.rows;
        by_size!(
            self.size,
            rows.apply_transpose(rows.entries(jacobian), y, &mut self.vector)
        );
        self.gather(out);
    }

    /// Factors the matrix of these terms.
    pub fn factor(&mut self, terms: Terms<'_>) -> Result<(), Breakdown> {
        self.factor_shifted(terms, &SHIFTS)
    }

    /// The same for an H that may be indefinite. It fails unless the matrix is positive definite.
    pub fn factor_definite(&mut self, terms: Terms<'_>) -> Result<(), Breakdown> {
        self.factor_shifted(terms, &[PIVOT_ROUNDING])
    }

    fn factor_shifted(&mut self, terms: Terms<'_>, shifts: &[f64]) -> Result<(), Breakdown> {
        let (rows, factor) = (&self.rows, &mut self.factor);
        let (slots, variables) = (&self.slots, &self.variables);
        let factors = |&shift: &f64| {
            let matrix = Matrix {
                jacobian: rows.tiled(terms.jacobian),
                terms,
                slots,
                variables,
                shift,
            };
            let outcome = match factor {
                Factored::Star(star) => by_size!(self.size, star.compute(&matrix)),
                Factored::General(factor) => by_size!(self.size, factor.compute(&matrix)),
            };
            outcome.is_ok()
        };
        shifts
            .iter()
            .any(factors)
            .then_some(())
            .ok_or(Breakdown::Pivot)
    }

    /// Overwrites `x` with A⁻¹·x, after a factorization with this J that succeeded.
    pub fn solve(&mut self, jacobian: &SparseMatrix, x: &mut [f64]) {
        self.spread(x);
        let (jacobian, vector) = (self.rows.tiled(jacobian), &mut self.vector);
        match &mut self.factor {
            Factored::Star(star) => by_size!(self.size, star.solve(jacobian, vector)),
            Factored::General(factor) => by_size!(self.size, factor.solve(vector)),
        }
        self.gather(x);
    }

    fn spread(&mut self, x: &[f64]) {
        for (out, &j) in self.vector.get_mut().iter_mut().zip(&self.variables) {
            *out = [x.get(j as usize).copied().unwrap_or(0.0)];
        }
    }

    fn gather(&self, x: &mut [f64]) {
        let vector = self.vector.get::<1>();
        x.iter_mut()
            .zip(&self.slots)
            .for_each(|(x, &slot)| [*x] = vector[slot as usize]);
    }
}
