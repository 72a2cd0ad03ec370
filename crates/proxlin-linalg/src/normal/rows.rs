//! J in tiles. Neighbouring rows that touch the same tiles form a group.

use super::LONGEST_BLOCK;
use super::lists::{JOBS, Lists, Seen, jobs, share_out};
use super::piece::{Piece, Tiled};
use super::tile::{self, Aligned};
use super::tiling::Tiling;
use crate::Breakdown;
use proxlin_core::SparseMatrix;
use proxlin_core::kernels::{for_each, scatter, vectorized};
use std::ops::Range;

/// A group that touches more tiles than this would fill the matrix.
const MOST_TILES: usize = 48;

/// The groups before their tiles have an order.
pub(super) struct Groups {
    first_rows: Vec<u32>,
    is_block: Vec<bool>,
    pub tiles: Lists,
}

impl Groups {
    /// Each of the rising `blocks` is a group of its own.
    pub fn new(
        matrix: &SparseMatrix,
        tiling: &Tiling,
        blocks: &[Range<usize>],
    ) -> Result<Self, Breakdown> {
        let (mut first_rows, mut is_block, mut tiles) = (Vec::new(), Vec::new(), Lists::new());
        let (mut blocks, mut row, mut own) = (blocks.iter().peekable(), 0, Vec::new());
        let tiles_of = |row: usize| tiling.tiles_of(matrix.row(row).0);
        while row < matrix.rows() {
            first_rows.push(row as u32);
            let block = blocks.next_if(|block| block.start == row);
            is_block.push(block.is_some());
            if let Some(block) = block {
                own.extend(block.clone().flat_map(tiles_of));
                own.sort_unstable();
                own.dedup();
                row = block.end;
            } else {
                own.extend(tiles_of(row));
                let end = blocks.peek().map_or(matrix.rows(), |block| block.start);
                let end = end.min(row + LONGEST_BLOCK);
                let differs = |&next: &usize| {
                    matrix.row(next).0 != matrix.row(row).0
                        && tiles_of(next).ne(own.iter().copied())
                };
                row = (row + 1..end).find(differs).unwrap_or(end);
            }
            if own.len() > MOST_TILES {
                return Err(Breakdown::TooLarge);
            }
            tiles.items.append(&mut own);
            tiles.close();
        }
        first_rows.push(row as u32);
        Ok(Self {
            first_rows,
            is_block,
            tiles,
        })
    }

    /// The rows of a group.
    pub fn height(&self, group: usize) -> usize {
        (self.first_rows[group + 1] - self.first_rows[group]) as usize
    }

    /// For each tile, the others that a group or an entry of `hessian` couples it with, rising.
    pub fn graph(&self, tiling: &Tiling, hessian: Option<&SparseMatrix>) -> Lists {
        let tile = |j: usize| tiling.places[j].0;
        let bent = Lists::collect(tiling.tiles, || {
            let entries = hessian.into_iter().flat_map(SparseMatrix::triplets);
            entries.flat_map(|(i, j, _)| [(tile(i), tile(j)), (tile(j), tile(i))])
        });
        let groups = self.tiles.transposed(tiling.tiles);
        let (mut graph, mut seen) = (Lists::new(), Seen::new(tiling.tiles));
        for j in 0..tiling.tiles {
            seen.clear();
            seen.insert(j as u32);
            let lists = groups.get(j).iter().map(|&g| self.tiles.get(g as usize));
            for list in lists.chain([bent.get(j)]) {
                graph.items.extend(list.iter().filter(|&&i| seen.insert(i)));
            }
            graph.close();
        }
        graph.transposed(tiling.tiles)
    }
}

/// J with zeros added until each row has whole tiles.
#[derive(Debug)]
struct Padded {
    /// The place of each entry of J.
    places: Vec<u32>,
    values: Vec<f64>,
}

#[derive(Debug)]
pub(super) struct Rows {
    first_rows: Vec<u32>,
    is_block: Vec<bool>,
    /// The tiles of each group as they lie in its rows, numbered by the steps of elimination.
    pub tiles: Lists,
    /// Where each group starts among the entries, counted in rows of tiles.
    starts: Vec<u32>,
    jobs: Vec<Range<usize>>,
    /// None if J has whole tiles as it is.
    padded: Option<Padded>,
}

impl Rows {
    /// `steps` renumbers the tiles.
    pub fn new(matrix: &SparseMatrix, groups: Groups, tiling: &Tiling, steps: &[u32]) -> Self {
        let Groups {
            first_rows,
            is_block,
            mut tiles,
        } = groups;
        let rows = |group: usize| first_rows[group]..first_rows[group + 1];
        let mut starts = vec![0];
        for group in 0..tiles.len() {
            starts.push(starts[group] + (tiles.get(group).len() * rows(group).len()) as u32);
        }
        let entries = starts[tiles.len()] as usize * tiling.size;
        let padded = (entries > matrix.values().len()).then(|| {
            let (mut places, mut start) = (Vec::with_capacity(matrix.values().len()), 0);
            for group in 0..tiles.len() {
                let own = tiles.get(group);
                for row in rows(group) {
                    places.extend(matrix.row(row as usize).0.iter().map(|&j| {
                        let (tile, lane) = tiling.places[j];
                        let rank = own.partition_point(|&other| other < tile);
                        ((start + rank) * tiling.size) as u32 + u32::from(lane)
                    }));
                    start += own.len();
                }
            }
            Padded {
                places,
                values: vec![0.0; entries],
            }
        });
        tiles
            .items
            .iter_mut()
            .for_each(|tile| *tile = steps[*tile as usize]);
        Self {
            jobs: jobs(
                0..tiles.len(),
                JOBS,
                |group| tiles.get(group).len(),
                |_| true,
            ),
            first_rows,
            is_block,
            tiles,
            starts,
            padded,
        }
    }

    /// The part of a group in its tile of this `rank`.
    #[inline]
    pub fn piece(&self, group: usize, rank: u8) -> Piece {
        Piece {
            start: self.starts[group],
            place: self.tiles.starts()[group],
            first_row: self.first_rows[group],
            rows: self.rows(group..group + 1).len() as u8,
            tiles: self.tiles.get(group).len() as u8,
            rank,
            is_block: self.is_block[group],
        }
    }

    /// For each of the first `count` tiles, the groups' pieces in it.
    pub fn pieces(&self, count: usize) -> Lists<Piece> {
        let of_group = |group: usize| {
            let tiles = (0..).zip(self.tiles.get(group));
            let wanted = tiles.filter(move |&(_, &tile)| (tile as usize) < count);
            wanted.map(move |(rank, &tile)| (tile, self.piece(group, rank)))
        };
        Lists::collect(count, || (0..self.tiles.len()).flat_map(of_group))
    }

    /// The size by which to decide on threads.
    pub fn work(&self) -> usize {
        self.tiles.items.len()
    }

    pub fn load(&mut self, matrix: &SparseMatrix) {
        if let Some(Padded { places, values }) = &mut self.padded {
            (places.iter().zip(matrix.values()))
                .for_each(|(&place, &value)| values[place as usize] = value);
        }
    }

    /// The entries of the loaded `matrix`, tile after tile within each row.
    pub fn entries<'a>(&'a self, matrix: &'a SparseMatrix) -> &'a [f64] {
        self.padded
            .as_ref()
            .map_or(matrix.values(), |padded| &padded.values)
    }

    pub fn tiled<'a>(&'a self, matrix: &'a SparseMatrix) -> Tiled<'a> {
        Tiled {
            entries: self.entries(matrix),
            tiles: &self.tiles.items,
        }
    }

    fn rows(&self, groups: Range<usize>) -> Range<usize> {
        self.first_rows[groups.start] as usize..self.first_rows[groups.end] as usize
    }

    /// Overwrites `out` with J·v.
    pub fn apply<const B: usize, const L: usize>(
        &self,
        entries: &[f64],
        v: &Aligned,
        out: &mut [f64],
    ) {
        let (entries, v) = (entries.as_chunks::<B>().0, v.get::<L>());
        let multiply = |(groups, out): (Range<usize>, &mut [f64])| {
            vectorized(
                #[inline(always)]
                || {
                    let (mut out, mut start) = (out.iter_mut(), self.starts[groups.start] as usize);
                    for group in groups {
                        let tiles = self.tiles.get(group);
                        for (_, out) in self.rows(group..group + 1).zip(&mut out) {
                            let mut sum = [0.0; L];
                            for (entries, &i) in entries[start..].iter().zip(tiles) {
                                sum = tile::plus_each(sum, &tile::pad(entries), &v[i as usize]);
                            }
                            (*out, start) = (tile::total(sum), start + tiles.len());
                        }
                    }
                },
            )
        };
        let parts = share_out(&self.jobs, out, |groups| self.rows(groups).len());
        for_each(self.work(), parts, multiply, drop);
    }

    /// Overwrites `out` with Jᵀ·y.
    pub fn apply_transpose<const B: usize, const L: usize>(
        &self,
        entries: &[f64],
        y: &[f64],
        out: &mut Aligned,
    ) {
        let (size, entries) = (
            (self.tiles.len(), entries.len()),
            entries.as_chunks::<B>().0,
        );
        let out = out.get_mut::<L>().as_flattened_mut();
        scatter(size, out, |groups, out| {
            vectorized(
                #[inline(always)]
                || {
                    let out = out.as_chunks_mut::<L>().0;
                    let mut start = self.starts[groups.start] as usize;
                    for group in groups {
                        let tiles = self.tiles.get(group);
                        for &y in &y[self.rows(group..group + 1)] {
                            for (entries, &i) in entries[start..].iter().zip(tiles) {
                                let out = &mut out[i as usize];
                                *out = tile::plus(*out, y, &tile::pad(entries));
                            }
                            start += tiles.len();
                        }
                    }
                },
            );
        });
    }
}
