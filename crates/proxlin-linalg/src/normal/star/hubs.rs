//! The dense lower triangle that the leaves leave on the hubs, in tiles.

use crate::normal::Weights;
use crate::normal::matrix::Matrix;
use crate::normal::piece::Group;
use crate::normal::tile::{self, Aligned, Tile};
use crate::{Breakdown, Cholesky};
use proxlin_core::kernels::axpy;
use std::ops::Range;

/// A column starts with its diagonal tile of Jᵀ·W·J, which the shift is a share of. What the leaves
/// take from that tile comes next, and then the tiles below with both parts in one.
pub(super) struct HubMatrix {
    /// The steps of the hubs.
    hubs: Range<usize>,
    values: Aligned,
}

/// The tiles in the first `columns` of so many `hubs`.
pub(super) fn tiles_before(columns: usize, hubs: usize) -> usize {
    columns * (2 * hubs + 3 - columns) / 2
}

/// Where tile `i` of Jᵀ·W·J is in column `j`.
#[inline(always)]
fn place(i: usize, j: usize) -> usize {
    i - j + usize::from(i > j)
}

impl HubMatrix {
    pub fn zeros<const B: usize, const L: usize>(hubs: Range<usize>) -> Self {
        let values = Aligned::zeros(tiles_before(hubs.len(), hubs.len()) * B * L);
        Self { hubs, values }
    }

    #[inline(always)]
    fn column<const B: usize, const L: usize>(&mut self, j: usize) -> &mut [Tile<B, L>] {
        let first = tiles_before(j - self.hubs.start, self.hubs.len());
        &mut self.values.get_mut::<L>().as_chunks_mut().0[first..][..self.hubs.end - j + 1]
    }

    /// Adds a group's part of Jᵀ·W·J. `scratch` has an entry for each of its rows.
    #[inline(always)]
    pub fn add_group<const B: usize, const L: usize>(
        &mut self,
        group: Group<'_, B>,
        weights: &Weights,
        scratch: &mut [[f64; B]],
    ) {
        for (rank, j) in group.tiles.iter().map(|&j| j as usize).enumerate() {
            if j >= self.hubs.start {
                group.weigh(rank, weights, scratch);
                group.add_products((j, scratch), |i| place(i, j), self.column::<B, L>(j));
            }
        }
    }

    /// Takes away what a leaf does whose column of the factor has these `tiles` at these `hubs`.
    #[inline(always)]
    pub fn eliminate<const B: usize, const L: usize>(
        &mut self,
        hubs: &[u32],
        tiles: &[Tile<B, L>],
    ) {
        for (first, &j) in hubs.iter().enumerate() {
            let (column, pivot_row) =
                (self.column::<B, L>(j as usize), tile::negated(tiles[first]));
            for (tile, &i) in tiles[first..].iter().zip(&hubs[first..]) {
                tile::add_product(&mut column[(i - j) as usize + 1], |k| tile[k], &pivot_row);
            }
        }
    }

    pub fn plus(mut self, other: &Self) -> Self {
        let total = self.values.get_mut::<1>().as_flattened_mut();
        axpy(1.0, other.values.get::<1>().as_flattened(), total);
        self
    }

    /// Adds the other terms of the `matrix`, and factors.
    pub fn factor<const B: usize, const L: usize>(
        mut self,
        matrix: &Matrix<'_>,
        factor: &mut Cholesky,
    ) -> Result<(), Breakdown> {
        let order = B * self.hubs.len();
        factor.factor_written(order, |lower| {
            for (k, j) in self.hubs.clone().enumerate() {
                let column = self.column::<B, L>(j);
                matrix.complete_column(j, |i| place(i, j), column);
                for lane in 0..B {
                    column[1][lane] = tile::plus(column[1][lane], 1.0, &column[0][lane]);
                    let out = lower[(k * B + lane) * order + k * B..]
                        .as_chunks_mut::<B>()
                        .0;
                    (out.iter_mut().zip(&column[1..]))
                        .for_each(|(out, tile)| out.copy_from_slice(&tile[lane][..B]));
                }
            }
        })
    }
}
