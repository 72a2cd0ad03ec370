//! The two substitutions of a star. Each reads J once.

use super::{Leaves, Star};
use crate::normal::lists::share_out;
use crate::normal::piece::{Tiled, by_rows};
use crate::normal::tile::{self, Aligned, Tile};
use proxlin_core::kernels::{for_each, vectorized};
use std::ops::Range;

impl Star {
    /// Overwrites `x` with A⁻¹·x.
    pub fn solve<const B: usize, const L: usize>(&self, jacobian: Tiled<'_>, x: &mut Aligned) {
        let (leaves, work) = (&self.leaves, jacobian.tiles.len());
        let (on_leaves, on_hubs) = x.get_mut::<L>().split_at_mut(leaves.all_hubs.start);
        let substitution = Substitution::<B> {
            leaves,
            jacobian,
            kept: self.kept.as_chunks().0,
        };
        for_each(
            work,
            share_out(&self.solve_jobs, on_leaves, |job| job.len()),
            |(job, x)| {
                vectorized(
                    #[inline(always)]
                    || substitution.forward(job, x),
                )
            },
            |part| {
                let pairs = on_hubs.iter_mut().zip(part.get());
                pairs.for_each(|(x, part)| *x = tile::plus(*x, -1.0, part));
            },
        );
        let mut unknowns: Vec<f64> = on_hubs.iter().flat_map(|x| &x[..B]).copied().collect();
        self.hub_factor.solve(&mut unknowns);
        (on_hubs.iter_mut().zip(unknowns.as_chunks::<B>().0)).for_each(|(x, u)| *x = tile::pad(u));
        for_each(
            work,
            share_out(&self.solve_jobs, on_leaves, |job| job.len()),
            |(job, x)| {
                vectorized(
                    #[inline(always)]
                    || substitution.backward(job, x, on_hubs),
                )
            },
            drop,
        );
    }
}

struct Substitution<'a, const B: usize> {
    leaves: &'a Leaves,
    jacobian: Tiled<'a>,
    kept: &'a [[f64; B]],
}

impl<const B: usize> Substitution<'_, B> {
    /// L and P.
    #[inline(always)]
    fn kept(&self, leaf: usize) -> (Tile<B, B>, &[[f64; B]]) {
        let kept = &self.kept[self.leaves.span(leaf..leaf + 1)];
        (std::array::from_fn(|k| kept[k]), &kept[B..])
    }

    /// Overwrites the leaves' `x` with y = L⁻¹·x, and returns the sum of their Fᵀ·P·y.
    #[inline(always)]
    fn forward<const L: usize>(&self, job: Range<usize>, x: &mut [[f64; L]]) -> Aligned {
        let Leaves {
            all_hubs, pieces, ..
        } = self.leaves;
        let mut total = Aligned::zeros(all_hubs.len() * L);
        let sums = total.get_mut::<L>();
        for (leaf, x) in job.zip(x) {
            let (lower, mut p) = self.kept(leaf);
            let y = tile::solve_lower(&lower, std::array::from_fn(|k| x[k]));
            *x = tile::pad(&y);
            for at in pieces.span(leaf..leaf + 1) {
                self.jacobian.prefetch::<B>(&pieces.items, at, &[]);
                by_rows!(pieces.items[at], |rows| {
                    let group = self.jacobian.group::<B>(pieces.items[at], rows);
                    for (row, p) in p[..rows].iter().enumerate() {
                        let amount = tile::total(tile::plus_each([0.0; B], p, &y));
                        for (rank, &i) in group.tiles.iter().enumerate() {
                            if let Some(sum) =
                                sums.get_mut((i as usize).wrapping_sub(all_hubs.start))
                            {
                                *sum = tile::plus(*sum, amount, &group.row(row, rank));
                            }
                        }
                    }
                    p = &p[rows..];
                });
            }
        }
        total
    }

    /// Overwrites the leaves' `x` with L⁻ᵀ·(x − Pᵀ·F·`known`).
    #[inline(always)]
    fn backward<const L: usize>(&self, job: Range<usize>, x: &mut [[f64; L]], known: &[[f64; L]]) {
        let Leaves {
            all_hubs, pieces, ..
        } = self.leaves;
        for (leaf, x) in job.zip(x) {
            let (lower, mut p) = self.kept(leaf);
            let mut rest: [f64; B] = std::array::from_fn(|k| x[k]);
            for at in pieces.span(leaf..leaf + 1) {
                self.jacobian.prefetch::<B>(&pieces.items, at, &[]);
                by_rows!(pieces.items[at], |rows| {
                    let group = self.jacobian.group::<B>(pieces.items[at], rows);
                    for (row, p) in p[..rows].iter().enumerate() {
                        let mut sum = [0.0; L];
                        for (rank, &i) in group.tiles.iter().enumerate() {
                            if let Some(known) =
                                known.get((i as usize).wrapping_sub(all_hubs.start))
                            {
                                sum = tile::plus_each(sum, &group.row(row, rank), known);
                            }
                        }
                        rest = tile::plus(rest, -tile::total(sum), p);
                    }
                    p = &p[rows..];
                });
            }
            *x = tile::pad(&tile::solve_upper(&lower, rest));
        }
    }
}
