//! The left-looking Cholesky factorization. Each column is assembled when its turn comes, and
//! gathers its updates in a fixed order, so threads change no bit.

use super::complement::Complement;
use super::lists::{JOBS, Lists, jobs, share_out};
use super::matrix::Matrix;
use super::ordering::Elimination;
use super::piece::Piece;
use super::rows::Rows;
use super::tile::{self, Aligned, Tile};
use crate::Breakdown;
use proxlin_core::kernels::{for_each, vectorized};
use std::ops::Range;

#[derive(Debug)]
pub(super) struct Factor {
    elimination: Elimination,
    /// For each column, the groups' pieces in it.
    pieces: Lists<Piece>,
    /// For each column, the parts of the narrow columns that start in its row.
    updates: Lists<(u32, u32)>,
    /// The narrow columns.
    tiles: Aligned,
    complement: Option<Complement>,
    narrow_jobs: Vec<Range<usize>>,
    wide_jobs: Vec<Range<usize>>,
}

impl Factor {
    pub fn new(elimination: Elimination, rows: &Rows, size: usize) -> Result<Self, Breakdown> {
        let (columns, narrow) = (&elimination.columns, elimination.narrow);
        let updates = Lists::collect(columns.len(), || {
            (0..narrow).flat_map(|k| {
                let Range { start, end } = columns.span(k..k + 1);
                (start + 1..end).map(move |at| (columns.items[at], (at as u32, end as u32)))
            })
        });
        let work = |j: usize| {
            let products = updates
                .get(j)
                .iter()
                .map(|(start, end)| (end - start) as usize);
            columns.get(j).len() + products.sum::<usize>()
        };
        Ok(Self {
            tiles: Aligned::zeros(columns.span(0..narrow).len() * size * tile::lanes(size)),
            complement: (narrow < columns.len())
                .then(|| Complement::new(&elimination, size))
                .transpose()?,
            narrow_jobs: jobs(0..narrow, JOBS, work, |j| elimination.ends_subtree(j)),
            wide_jobs: jobs(narrow..columns.len(), JOBS, work, |_| true),
            pieces: rows.pieces(columns.len()),
            updates,
            elimination,
        })
    }

    /// Whether the pattern has the tile in this row and column.
    pub fn holds(&self, row: u32, column: u32) -> bool {
        let rows = self.elimination.columns.get(row.min(column) as usize);
        rows.binary_search(&row.max(column)).is_ok()
    }

    pub fn compute<const B: usize, const L: usize>(
        &mut self,
        matrix: &Matrix<'_>,
    ) -> Result<(), Breakdown> {
        let (columns, narrow) = (&self.elimination.columns, self.elimination.narrow);
        let former = Former {
            matrix,
            columns,
            pieces: &self.pieces,
            updates: &self.updates,
        };
        let tiles = self.tiles.get_mut::<L>().as_chunks_mut::<B>().0;
        let (work, mut is_definite) = (self.pieces.items.len(), true);
        for_each(
            work,
            share_out(&self.narrow_jobs, tiles, |job| columns.span(job).len()),
            |(job, tiles)| {
                vectorized(
                    #[inline(always)]
                    || former.eliminate(job, tiles),
                )
            },
            |is_sound| is_definite &= is_sound,
        );
        if !is_definite {
            return Err(Breakdown::Pivot);
        }
        let Some(complement) = &mut self.complement else {
            return Ok(());
        };
        let (starts, values) = complement.matrix_mut();
        let start = |j: usize| starts[(j - narrow) * B] as usize;
        for_each(
            work,
            share_out(&self.wide_jobs, values, |job| {
                start(job.end) - start(job.start)
            }),
            |(job, values)| {
                vectorized(
                    #[inline(always)]
                    || former.complement(job, tiles, values),
                )
            },
            drop,
        );
        complement.factor()
    }

    /// Overwrites `x` with A⁻¹·x.
    pub fn solve<const B: usize, const L: usize>(&mut self, x: &mut Aligned) {
        let (columns, narrow) = (&self.elimination.columns, self.elimination.narrow);
        let (tiles, work) = (
            self.tiles.get::<L>().as_chunks::<B>().0,
            self.updates.items.len(),
        );
        let (early, late) = x.get_mut::<L>().split_at_mut(narrow);
        let (jobs, wide) = (&self.narrow_jobs, late.len());
        let column = |j: usize| {
            let span = columns.span(j..j + 1);
            let below = span.start + 1..span.end;
            (
                &tiles[span.start],
                columns.items[below.clone()].iter().zip(&tiles[below]),
            )
        };

        let forward = |(job, own): (Range<usize>, &mut [[f64; L]])| {
            let mut passed_on = vec![[0.0; L]; wide];
            vectorized(
                #[inline(always)]
                || {
                    for j in job.clone() {
                        let (diagonal, below) = column(j);
                        let known = tile::solve_lower(diagonal, own[j - job.start]);
                        own[j - job.start] = known;
                        for (&i, tile) in below {
                            let out = match (i as usize).checked_sub(narrow) {
                                Some(i) => &mut passed_on[i],
                                None => &mut own[i as usize - job.start],
                            };
                            *out = (0..B).fold(*out, |sum, k| tile::plus(sum, -known[k], &tile[k]));
                        }
                    }
                },
            );
            passed_on
        };
        for_each(
            work,
            share_out(jobs, early, |job| job.len()),
            forward,
            |passed_on| {
                late.iter_mut()
                    .zip(passed_on)
                    .for_each(|(x, part)| *x = tile::plus(*x, 1.0, &part));
            },
        );

        if let Some(complement) = &mut self.complement {
            complement.solve::<B, L>(late);
        }

        let backward = |(job, own): (Range<usize>, &mut [[f64; L]])| {
            vectorized(
                #[inline(always)]
                || {
                    for j in job.clone().rev() {
                        let ((diagonal, below), mut sums) = (column(j), [[0.0; L]; B]);
                        for (&i, tile) in below {
                            let known = match (i as usize).checked_sub(narrow) {
                                Some(i) => &late[i],
                                None => &own[i as usize - job.start],
                            };
                            (0..B)
                                .for_each(|k| sums[k] = tile::plus_each(sums[k], &tile[k], known));
                        }
                        let mut rest = own[j - job.start];
                        (0..B).for_each(|k| rest[k] -= tile::total(sums[k]));
                        own[j - job.start] = tile::solve_upper(diagonal, rest);
                    }
                },
            )
        };
        for_each(
            work,
            share_out(jobs, early, |job| job.len()),
            backward,
            drop,
        );
    }
}

/// Forms columns of the matrix, less what the narrow columns before them take away.
struct Former<'a> {
    matrix: &'a Matrix<'a>,
    columns: &'a Lists,
    pieces: &'a Lists<Piece>,
    updates: &'a Lists<(u32, u32)>,
}

impl Former<'_> {
    /// `done` holds the factor's tiles from the `first` on.
    #[inline(always)]
    fn form<const B: usize, const L: usize>(
        &self,
        j: usize,
        (done, first): (&[Tile<B, L>], usize),
        places: &mut [u32],
        column: &mut [Tile<B, L>],
    ) {
        (0..)
            .zip(self.columns.get(j))
            .for_each(|(place, &i)| places[i as usize] = place);
        self.matrix.write_column((j, self.pieces), places, column);
        let updates = self.updates.get(j);
        for (at, &(start, end)) in updates.iter().enumerate() {
            if let Some(&(later, end)) = updates.get(at + tile::AHEAD) {
                tile::prefetch(
                    done,
                    later as usize - first,
                    ((end - later) as usize * B * L / 8 + 1).min(14),
                );
                tile::prefetch(&self.columns.items, later as usize, 1);
            }
            let (start, end) = (start as usize, end as usize);
            let tiles = &done[start - first..end - first];
            let pivot_row = tile::negated(tiles[0]);
            for (tile, &i) in tiles.iter().zip(&self.columns.items[start..end]) {
                tile::add_product(
                    &mut column[places[i as usize] as usize],
                    |k| tile[k],
                    &pivot_row,
                );
            }
        }
    }

    /// Factors whole subtrees of narrow columns into their `tiles`. Returns whether it could.
    #[inline(always)]
    fn eliminate<const B: usize, const L: usize>(
        &self,
        job: Range<usize>,
        tiles: &mut [Tile<B, L>],
    ) -> bool {
        let (mut places, first) = (
            vec![0; self.columns.len()],
            self.columns.span(job.clone()).start,
        );
        for j in job {
            let span = self.columns.span(j..j + 1);
            let (done, column) = tiles[..span.end - first].split_at_mut(span.start - first);
            self.form(j, (done, first), &mut places, column);
            if !tile::factor(&mut column[0]) {
                return false;
            }
            let diagonal = column[0];
            for tile in &mut column[1..] {
                *tile = tile::divide(*tile, &diagonal);
            }
        }
        true
    }

    /// Writes columns of the Schur complement to `values`.
    #[inline(always)]
    fn complement<const B: usize, const L: usize>(
        &self,
        job: Range<usize>,
        tiles: &[Tile<B, L>],
        mut values: &mut [f64],
    ) {
        let mut places = vec![0; self.columns.len()];
        let tallest = job.clone().map(|j| self.columns.get(j).len()).max();
        let mut scratch = Aligned::zeros(tallest.unwrap_or(0) * B * L);
        for j in job {
            let column =
                &mut scratch.get_mut::<L>().as_chunks_mut::<B>().0[..self.columns.get(j).len()];
            self.form(j, (tiles, 0), &mut places, column);
            values = Complement::store(column, values);
        }
    }
}
