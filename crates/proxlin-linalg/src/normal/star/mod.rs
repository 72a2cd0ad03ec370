//! The factorization of a star: many leaves on a few hubs, like points on cameras.
//!
//! Let E and F be a leaf's rows of J in its own tile and in those of the hubs, and L·Lᵀ its diagonal
//! tile. Its column of the factor is Fᵀ·P below the diagonal, with P = W·E·L⁻ᵀ. That column would be
//! larger than J, so it is used at once and forgotten. Only L and P are kept, and a solve takes F
//! from J.

mod hubs;
mod order;
mod solve;

use super::LONGEST_BLOCK;
use super::lists::{JOBS, Lists, jobs, share_out};
use super::matrix::Matrix;
use super::piece::{Piece, by_rows};
use super::rows::Rows;
use super::tile::{self, Aligned, Tile};
use crate::{Breakdown, Cholesky};
use hubs::HubMatrix;
pub(super) use order::StarOrder;
use proxlin_core::kernels::{for_each, vectorized};
use std::ops::Range;

/// Each job of a factorization adds to a hub matrix of its own. Between these limits, there are as
/// many as take no more room than J.
const COPIES: (usize, usize) = (2, 8);

#[derive(Debug)]
pub(super) struct Star {
    leaves: Leaves,
    /// The groups that have no leaf.
    loose: Vec<Piece>,
    /// Leaf after leaf, the columns of L and then the rows of P.
    kept: Vec<f64>,
    hub_factor: Cholesky,
    factor_jobs: Vec<Range<usize>>,
    solve_jobs: Vec<Range<usize>>,
}

#[derive(Debug)]
struct Leaves {
    /// The steps of all hubs, which follow those of the leaves.
    all_hubs: Range<usize>,
    /// For each leaf its hubs, the pieces in it, and where it starts among the kept rows.
    hubs: Lists,
    pieces: Lists<Piece>,
    starts: Vec<u32>,
}

impl Star {
    pub fn new(order: StarOrder, rows: &Rows, size: usize) -> Self {
        let (count, hubs) = (order.hubs.len(), order.hubs);
        let (pieces, all_hubs) = (rows.pieces(count), count..order.steps.len());
        let mut starts = vec![0];
        for leaf in 0..count {
            let rows = pieces.get(leaf).iter().map(|piece| u32::from(piece.rows));
            starts.push(starts[leaf] + size as u32 + rows.sum::<u32>());
        }
        let is_loose = |&group: &usize| rows.tiles.get(group).iter().all(|&j| j as usize >= count);
        let loose = (0..rows.tiles.len()).filter(is_loose);
        let copy = hubs::tiles_before(all_hubs.len(), all_hubs.len()) * size * tile::lanes(size);
        let copies = 1 << (order.entries / copy).clamp(COPIES.0, COPIES.1).ilog2();
        let height = |leaf: usize| hubs.get(leaf).len() + 1;
        // The products of pairs of hubs, and about four for each with the rows.
        let products = |leaf: usize| height(leaf) * (height(leaf) + 8);
        Self {
            loose: loose.map(|group| rows.piece(group, 0)).collect(),
            kept: vec![0.0; starts[count] as usize * size],
            hub_factor: Cholesky::default(),
            factor_jobs: jobs(0..count, copies, products, |_| true),
            solve_jobs: jobs(0..count, JOBS, height, |_| true),
            leaves: Leaves {
                all_hubs,
                hubs,
                pieces,
                starts,
            },
        }
    }

    /// Whether H may have the tile in this row and column, off the diagonal.
    pub fn holds(&self, row: u32, column: u32) -> bool {
        row.min(column) as usize >= self.leaves.all_hubs.start
    }

    pub fn compute<const B: usize, const L: usize>(
        &mut self,
        matrix: &Matrix<'_>,
    ) -> Result<(), Breakdown> {
        let (leaves, mut total, mut is_definite) = (&self.leaves, None::<HubMatrix>, true);
        let kept = self.kept.as_chunks_mut::<B>().0;
        for_each(
            matrix.jacobian.tiles.len(),
            share_out(&self.factor_jobs, kept, |job| leaves.span(job).len()),
            |(job, kept)| {
                vectorized(
                    #[inline(always)]
                    || leaves.eliminate::<B, L>(job, matrix, kept),
                )
            },
            |part| match part {
                Some(part) => total = Some(total.iter().fold(part, HubMatrix::plus)),
                None => is_definite = false,
            },
        );
        let mut total = total.filter(|_| is_definite).ok_or(Breakdown::Pivot)?;
        let mut scratch = [[0.0; B]; LONGEST_BLOCK];
        for &piece in &self.loose {
            let (rows, weights) = (piece.rows.into(), matrix.terms.weights);
            let group = matrix.jacobian.group(piece, rows);
            total.add_group::<B, L>(group, weights, &mut scratch[..rows]);
        }
        total.factor::<B, L>(matrix, &mut self.hub_factor)
    }
}

impl Leaves {
    /// Where these leaves are among the kept rows.
    #[inline(always)]
    fn span(&self, leaves: Range<usize>) -> Range<usize> {
        self.starts[leaves.start] as usize..self.starts[leaves.end] as usize
    }

    /// Writes what is `kept` of some leaves. Returns their part of the hubs' matrix, unless one of
    /// them is not definite.
    #[inline(always)]
    fn eliminate<const B: usize, const L: usize>(
        &self,
        job: Range<usize>,
        matrix: &Matrix<'_>,
        mut kept: &mut [[f64; B]],
    ) -> Option<HubMatrix> {
        let (jacobian, weights) = (matrix.jacobian, matrix.terms.weights);
        let mut part = HubMatrix::zeros::<B, L>(self.all_hubs.clone());
        let mut places = vec![0; self.all_hubs.len()];
        let mut tiles = Aligned::zeros((self.all_hubs.len() + 1) * B * L);
        let mut scratch = [[0.0; B]; LONGEST_BLOCK];
        for leaf in job {
            let hubs = self.hubs.get(leaf);
            let own = kept.split_off_mut(..self.span(leaf..leaf + 1).len())?;
            let column = &mut tiles.get_mut::<L>().as_chunks_mut::<B>().0[..=hubs.len()];
            column.fill([[0.0; L]; B]);
            (1..)
                .zip(hubs)
                .for_each(|(at, &i)| places[i as usize - self.all_hubs.start] = at);
            let place = |i: usize| {
                let hub = i.wrapping_sub(self.all_hubs.start);
                places.get(hub).copied().unwrap_or(0)
            };
            let mut unwritten = &mut own[B..];
            for at in self.pieces.span(leaf..leaf + 1) {
                jacobian.prefetch::<B>(&self.pieces.items, at, &weights.diagonal);
                let piece = self.pieces.items[at];
                by_rows!(piece, |rows| {
                    let (group, scratch) = (jacobian.group(piece, rows), &mut scratch[..rows]);
                    group.weigh(piece.rank.into(), weights, scratch);
                    group.add_products((leaf, scratch), place, column);
                    unwritten.split_off_mut(..rows)?.copy_from_slice(scratch);
                    part.add_group::<B, L>(group, weights, scratch);
                });
            }
            matrix.complete_column(leaf, place, column);
            divide(column, own)?;
            part.eliminate(hubs, &column[1..]);
        }
        Some(part)
    }
}

/// Turns a leaf's `column` of the matrix into that of the factor, and W·E into what is `kept`.
#[inline(always)]
fn divide<const B: usize, const L: usize>(
    column: &mut [Tile<B, L>],
    kept: &mut [[f64; B]],
) -> Option<()> {
    let mut diagonal = column[0];
    tile::factor(&mut diagonal).then_some(())?;
    for tile in &mut column[1..] {
        *tile = tile::divide(*tile, &diagonal);
    }
    let (lower, rows) = kept.split_first_chunk_mut::<B>()?;
    (0..B).for_each(|k| lower[k].copy_from_slice(&diagonal[k][..B]));
    for row in rows {
        *row = tile::solve_lower(lower, *row);
    }
    Some(())
}
