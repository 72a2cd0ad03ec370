//! The part of a group of rows that lies in one tile.

use super::Weights;
use super::tile;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Piece {
    /// Where the group starts among the tiled entries, among the lists of tiles, and in J.
    pub start: u32,
    pub place: u32,
    pub first_row: u32,
    /// The group's shape, and which of its tiles this is.
    pub rows: u8,
    pub tiles: u8,
    pub rank: u8,
    pub is_block: bool,
}

/// Evaluates `$work` with `$rows` as a constant where it is small, so that loops are unrolled.
macro_rules! by_rows {
    ($piece:expr, |$rows:ident| $work:expr) => {
        match usize::from($piece.rows) {
            1 => {
                let $rows = 1;
                $work
            }
            2 => {
                let $rows = 2;
                $work
            }
            3 => {
                let $rows = 3;
                $work
            }
            $rows => $work,
        }
    };
}
pub(super) use by_rows;

/// A group with its entries of J.
#[derive(Clone, Copy)]
pub(super) struct Group<'a, const B: usize> {
    pub tiles: &'a [u32],
    entries: &'a [[f64; B]],
    piece: Piece,
}

/// The entries of J, and the groups' lists of tiles.
#[derive(Clone, Copy)]
pub(super) struct Tiled<'a> {
    pub entries: &'a [f64],
    pub tiles: &'a [u32],
}

impl<'a> Tiled<'a> {
    /// The group of a `piece` that has so many `rows`.
    #[inline(always)]
    pub fn group<const B: usize>(self, piece: Piece, rows: usize) -> Group<'a, B> {
        let (tiles, entries) = (usize::from(piece.tiles), self.entries.as_chunks().0);
        Group {
            tiles: &self.tiles[piece.place as usize..][..tiles],
            entries: &entries[piece.start as usize..][..rows * tiles],
            piece,
        }
    }

    /// Asks for the group of the piece that comes a little after the one `at` this place.
    #[inline(always)]
    pub fn prefetch<const B: usize>(self, pieces: &[Piece], at: usize, weights: &[f64]) {
        if let Some(later) = pieces.get(at + tile::AHEAD) {
            tile::prefetch(self.entries, later.start as usize * B, tile::lanes(B));
            tile::prefetch(self.tiles, later.place as usize, 1);
            tile::prefetch(weights, later.first_row as usize, 1);
        }
    }
}

impl<const B: usize> Group<'_, B> {
    /// The entries of a row in the tile of this `rank`.
    #[inline(always)]
    pub fn row<const L: usize>(&self, row: usize, rank: usize) -> [f64; L] {
        tile::pad(&self.entries[row * self.tiles.len() + rank])
    }

    /// Overwrites `out` with W times the entries in the tile of this `rank`.
    #[inline(always)]
    pub fn weigh(&self, rank: usize, weights: &Weights, out: &mut [[f64; B]]) {
        let (rows, first_row) = (out.len(), self.piece.first_row as usize);
        for (row, out) in out.iter_mut().enumerate() {
            if self.piece.is_block {
                *out = [0.0; B];
                let weights = &weights.block_row(first_row + row)[..rows];
                for (other, &weight) in weights.iter().enumerate() {
                    *out = tile::plus(*out, weight, &self.row(other, rank));
                }
            } else {
                *out = tile::times(weights.diagonal[first_row + row], self.row(row, rank));
            }
        }
    }

    /// Adds the group's part of Jᵀ·W·J to `column`, from tile `j` down, where tile i is at
    /// `place(i)`. `weighted` is W times the entries in tile `j`.
    #[inline(always)]
    pub fn add_products<const L: usize>(
        &self,
        (j, weighted): (usize, &[[f64; B]]),
        place: impl Fn(usize) -> usize,
        column: &mut [tile::Tile<B, L>],
    ) {
        for (rank, &i) in self.tiles.iter().enumerate() {
            if i as usize >= j {
                let row = |row: usize| self.row(row, rank);
                tile::add_product(&mut column[place(i as usize)], row, weighted);
            }
        }
    }
}
