//! The matrix to be factored, column of tiles by column.

use super::lists::Lists;
use super::piece::{Piece, Tiled, by_rows};
use super::tile::Tile;
use super::{LONGEST_BLOCK, Terms};

/// Marks a place in a tile that no variable has.
pub(super) const PADDING: u32 = u32::MAX;

pub(super) struct Matrix<'a> {
    pub jacobian: Tiled<'a>,
    pub terms: Terms<'a>,
    /// Each variable's place in a vector of lanes, and the variable at each place.
    pub slots: &'a [u32],
    pub variables: &'a [u32],
    /// The share of itself that each diagonal entry gains.
    pub shift: f64,
}

impl Matrix<'_> {
    /// Overwrites `column` with the lower part of column `j`, whose tile i is at `places[i]`.
    #[inline(always)]
    pub fn write_column<const B: usize, const L: usize>(
        &self,
        (j, pieces): (usize, &Lists<Piece>),
        places: &[u32],
        column: &mut [Tile<B, L>],
    ) {
        let (weights, place) = (self.terms.weights, |i: usize| places[i] as usize);
        let mut weighted = [[0.0; B]; LONGEST_BLOCK];
        column.fill([[0.0; L]; B]);
        for at in pieces.span(j..j + 1) {
            (self.jacobian).prefetch::<B>(&pieces.items, at, &weights.diagonal);
            let piece = pieces.items[at];
            by_rows!(piece, |rows| {
                let (group, weighted) = (self.jacobian.group(piece, rows), &mut weighted[..rows]);
                group.weigh(piece.rank.into(), weights, weighted);
                group.add_products((j, weighted), place, column);
            });
        }
        self.complete_column(j, place, column);
    }

    /// Adds H, D and the shift to column `j` of Jᵀ·W·J, which starts with its diagonal tile.
    #[inline(always)]
    pub fn complete_column<const B: usize, const L: usize>(
        &self,
        j: usize,
        place: impl Fn(usize) -> usize,
        column: &mut [Tile<B, L>],
    ) {
        for (lane, &variable) in self.variables[j * L..][..B].iter().enumerate() {
            if variable == PADDING {
                column[0][lane][lane] = 1.0;
                continue;
            }
            if let Some(hessian) = self.terms.hessian {
                let (others, values) = hessian.row(variable as usize);
                for (&other, value) in others.iter().zip(values) {
                    let slot = self.slots[other] as usize;
                    if slot / L >= j {
                        column[place(slot / L)][lane][slot % L] += value;
                    }
                }
            }
            let diagonal = &mut column[0][lane][lane];
            *diagonal += self.shift * *diagonal + self.terms.diagonal[variable as usize];
        }
    }
}
