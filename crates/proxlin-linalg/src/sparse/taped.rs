//! Elimination that replays a recorded list of updates, for patterns with little fill. There a
//! general routine spends most of its time finding out again where each update goes.

use super::{Inertia, Pivots, Triangle};
use crate::Breakdown;

const NONE: u32 = u32::MAX;

#[derive(Debug)]
pub(super) struct Taped {
    /// The unknown that is eliminated at each step.
    order: Vec<u32>,
    /// Each column of the factor holds 1/pivot, then the entries below by rising row.
    starts: Vec<u32>,
    rows: Vec<u32>,
    factor: Vec<f64>,
    /// Each entry's place among the caller's values, and in the factor.
    loads: Vec<(u32, u32)>,
    /// Where each product of two entries of a column goes.
    targets: Vec<u32>,
    permuted: Vec<f64>,
}

/// The rows of the permuted matrix's lower triangle, column by column.
fn permuted_columns(triangle: &Triangle, places: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let entries = triangle
        .entries()
        .map(|(i, j)| (places[i].max(places[j]), places[i].min(places[j]) as usize));
    let mut starts = vec![0; places.len() + 2];
    entries
        .clone()
        .for_each(|(_, column)| starts[column + 2] += 1);
    (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
    let mut rows = vec![0; triangle.rows.len()];
    for (row, column) in entries {
        rows[starts[column + 1] as usize] = row;
        starts[column + 1] += 1;
    }
    (starts, rows)
}

/// A column of the factor has its own rows and those of its children in the elimination tree.
fn fill_in(triangle: &Triangle, places: &[u32]) -> (Vec<u32>, Vec<u32>) {
    let (n, (own_starts, own_rows)) = (places.len(), permuted_columns(triangle, places));
    let (mut first_child, mut sibling) = (vec![NONE; n], vec![NONE; n]);
    let (mut starts, mut rows, mut column) = (vec![0], Vec::<u32>::new(), Vec::new());
    for j in 0..n {
        column.clear();
        column.push(j as u32);
        column.extend_from_slice(&own_rows[own_starts[j] as usize..own_starts[j + 1] as usize]);
        let mut child = first_child[j];
        while child != NONE {
            column.extend_from_slice(
                &rows[starts[child as usize] as usize + 2..starts[child as usize + 1] as usize],
            );
            child = sibling[child as usize];
        }
        column.sort_unstable();
        column.dedup();
        if let Some(&parent) = column.get(1) {
            sibling[j] = std::mem::replace(&mut first_child[parent as usize], j as u32);
        }
        rows.extend_from_slice(&column);
        starts.push(rows.len() as u32);
    }
    (starts, rows)
}

impl Taped {
    pub fn new(triangle: &Triangle, order: Vec<u32>, places: &[u32]) -> Self {
        let (starts, rows) = fill_in(triangle, places);
        let column = |j: u32| &rows[starts[j as usize] as usize..starts[j as usize + 1] as usize];
        let locate =
            |i: u32, j: u32| starts[j as usize] + column(j).partition_point(|&row| row < i) as u32;
        let homes = triangle
            .entries()
            .map(|(i, j)| locate(places[i].max(places[j]), places[i].min(places[j])));
        let loads = triangle.sources.iter().copied().zip(homes).collect();
        let mut targets = Vec::new();
        for below in (0..order.len() as u32).map(|k| &column(k)[1..]) {
            for (first, &j) in below.iter().enumerate() {
                targets.extend(below[first..].iter().map(|&i| locate(i, j)));
            }
        }
        let (factor, permuted) = (vec![0.0; rows.len()], vec![0.0; order.len()]);
        Self {
            order,
            starts,
            rows,
            factor,
            loads,
            targets,
            permuted,
        }
    }

    pub fn factor(
        &mut self,
        values: &[f64],
        pivots: Option<Pivots<'_>>,
    ) -> Result<Inertia, Breakdown> {
        let factor = self.factor.as_mut_slice();
        factor.fill(0.0);
        for &(source, home) in &self.loads {
            factor[home as usize] = values[source as usize];
        }
        let (mut targets, mut negative) = (self.targets.iter(), 0);
        for (ends, &unknown) in self.starts.windows(2).zip(&self.order) {
            let (start, end) = (ends[0] as usize, ends[1] as usize);
            let mut pivot = factor[start];
            if let Some(pivots) = &pivots {
                let sign = f64::from(pivots.signs[unknown as usize]);
                if sign * pivot <= pivots.threshold {
                    pivot = sign * pivots.replacement;
                }
            }
            if !pivot.is_normal() {
                return Err(Breakdown::Pivot);
            }
            negative += usize::from(pivot < 0.0);
            let inverse = 1.0 / pivot;
            factor[start] = inverse;
            for first in start + 1..end {
                let multiplier = factor[first] * inverse;
                for (second, &target) in (first..end).zip(&mut targets) {
                    factor[target as usize] -= multiplier * factor[second];
                }
                factor[first] = multiplier;
            }
        }
        Ok(Inertia {
            positive: self.order.len() - negative,
            negative,
        })
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let (work, factor, rows) = (self.permuted.as_mut_slice(), &self.factor, &self.rows);
        work.iter_mut()
            .zip(&self.order)
            .for_each(|(work, &unknown)| *work = x[unknown as usize]);
        let below = |ends: &[u32]| {
            let range = ends[0] as usize + 1..ends[1] as usize;
            rows[range.clone()].iter().zip(&factor[range])
        };
        for (j, ends) in self.starts.windows(2).enumerate() {
            let entry = work[j];
            below(ends).for_each(|(&row, multiplier)| work[row as usize] -= multiplier * entry);
            work[j] = entry * factor[ends[0] as usize];
        }
        for (j, ends) in self.starts.windows(2).enumerate().rev() {
            work[j] = below(ends)
                .rev()
                .fold(work[j], |entry, (&row, multiplier)| {
                    entry - multiplier * work[row as usize]
                });
            x[self.order[j] as usize] = work[j];
        }
    }
}
