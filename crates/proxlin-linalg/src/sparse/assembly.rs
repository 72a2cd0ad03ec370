//! Assembles Σ wᵢ·aᵢ·aᵢᵀ over sparse rows aᵢ, plus other entries.
//!
//! A long row would fill the matrix, so it gets an unknown of its own: the pivot −1 beside √w·a
//! stands for w·a·aᵀ. The result is quasi-definite, so any order of elimination works.

use super::{Pivots, SparseLdl};
use crate::Breakdown;

/// The most entries in a row that is multiplied out.
pub const LONGEST_ROW: usize = 48;

/// Calls its argument with the columns of each row.
pub type ForEachRow<'a> = &'a dyn Fn(&mut dyn FnMut(&[u32]));
/// Calls its argument with the row and column of each other entry, in either triangle.
pub type ForEachEntry<'a> = &'a dyn Fn(&mut dyn FnMut(usize, usize));

/// A symmetric matrix of a fixed pattern, and its factorization.
#[derive(Debug)]
pub struct QuasiDefinite {
    /// The lower triangle by rows; each ends on the diagonal.
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    /// Where each product of two entries of a short row goes, and each entry of a long one
    /// followed by its pivot. Rows have been added up to `next`.
    places: Vec<u32>,
    next: usize,
    /// The sign of each pivot. The unknowns of the long rows come last, from `first_long` on.
    signs: Vec<i8>,
    first_long: usize,
    factor: SparseLdl,
}

/// Visits the entries that the rows make, in the order of assembly.
fn for_each_product(
    rows: ForEachRow<'_>,
    mut long_row: usize,
    visit: &mut dyn FnMut(usize, usize),
) {
    rows(&mut |columns| {
        if columns.len() > LONGEST_ROW {
            columns.iter().for_each(|&j| visit(long_row, j as usize));
            visit(long_row, long_row);
            long_row += 1;
            return;
        }
        for (k, &i) in columns.iter().enumerate() {
            columns[..=k]
                .iter()
                .for_each(|&j| visit(i as usize, j as usize));
        }
    });
}

/// The lower triangle with these `entries` and a whole diagonal.
fn triangle(order: usize, entries: ForEachEntry<'_>) -> (Vec<usize>, Vec<usize>) {
    let mut ends = vec![0; order + 1];
    entries(&mut |i, j| ends[i.max(j) + 1] += usize::from(i != j));
    (0..order).for_each(|i| ends[i + 1] += ends[i]);
    let mut listed = vec![0; ends[order]];
    entries(&mut |i, j| {
        if i != j {
            listed[ends[i.max(j)]] = i.min(j) as u32;
            ends[i.max(j)] += 1;
        }
    });
    let (mut starts, mut indices, mut first) = (vec![0], Vec::new(), 0);
    for (i, &end) in ends[..order].iter().enumerate() {
        let row = &mut listed[std::mem::replace(&mut first, end)..end];
        row.sort_unstable();
        indices.extend(
            row.chunk_by(|a, b| a == b)
                .map(|run| run[0] as usize)
                .chain([i]),
        );
        starts.push(indices.len());
    }
    (starts, indices)
}

impl QuasiDefinite {
    /// Analyzes the pattern for unknowns whose pivots have these `signs`. It refuses one whose
    /// factorization takes more than `most_updates` multiplications for each entry.
    pub fn analyze(
        mut signs: Vec<i8>,
        rows: ForEachRow<'_>,
        others: ForEachEntry<'_>,
        most_updates: f64,
    ) -> Result<Self, Breakdown> {
        let (first_long, mut in_rows) = (signs.len(), 0);
        rows(&mut |columns| {
            in_rows += columns.len();
            signs.extend((columns.len() > LONGEST_ROW).then_some(-1));
        });
        let (starts, indices) = triangle(signs.len(), &|visit| {
            for_each_product(rows, first_long, visit);
            others(visit);
        });
        let most_updates = most_updates * (in_rows + indices.len()) as f64;
        let mut matrix = Self {
            factor: SparseLdl::analyze_within(&starts, &indices, most_updates)?,
            values: vec![0.0; indices.len()],
            indices: indices.into_iter().map(|j| j as u32).collect(),
            starts,
            places: Vec::new(),
            next: 0,
            signs,
            first_long,
        };
        let mut places = Vec::new();
        for_each_product(rows, first_long, &mut |i, j| {
            places.extend(matrix.place(i, j))
        });
        matrix.places = places;
        Ok(matrix)
    }

    /// The number of unknowns, those of the long rows included.
    pub fn order(&self) -> usize {
        self.signs.len()
    }

    /// Where the entry is stored, if the pattern has it.
    pub fn place(&self, i: usize, j: usize) -> Option<u32> {
        let (start, end) = (self.starts[i.max(j)], self.starts[i.max(j) + 1]);
        let found = self.indices[start..end].binary_search(&(i.min(j) as u32));
        Some((start + found.ok()?) as u32)
    }

    /// Starts a matrix with this `diagonal`, which may be short.
    pub fn start(&mut self, diagonal: &[f64]) {
        self.values.fill(0.0);
        (self.starts[1..].iter().zip(diagonal))
            .for_each(|(end, &entry)| self.values[end - 1] = entry);
        self.next = 0;
    }

    /// Adds to the entry at this place.
    #[inline]
    pub fn add(&mut self, place: u32, value: f64) {
        self.values[place as usize] += value;
    }

    /// Adds the next row. Every row must be added, in the order of the analysis.
    #[inline]
    pub fn add_row(&mut self, entries: &[f64], weight: f64) {
        let (values, mut places) = (self.values.as_mut_slice(), &self.places[self.next..]);
        if entries.len() > LONGEST_ROW {
            let scaled = entries.iter().map(|a| weight.sqrt() * a).chain([-1.0]);
            scaled
                .zip(places)
                .for_each(|(entry, &place)| values[place as usize] = entry);
            self.next += entries.len() + 1;
            return;
        }
        self.next += entries.len() * (entries.len() + 1) / 2;
        for (k, a) in entries.iter().enumerate().take_while(|_| weight != 0.0) {
            let (own, rest) = places.split_at(k + 1);
            (own.iter().zip(entries))
                .for_each(|(&place, b)| values[place as usize] += weight * a * b);
            places = rest;
        }
    }

    /// Scales the matrix to a diagonal of 1 + `shift` and −1, and writes the scales. A variable's
    /// share in long rows counts towards its diagonal.
    pub fn equilibrate(&mut self, shift: f64, scales: &mut [f64]) {
        let mut sizes: Vec<f64> = self.starts[1..]
            .iter()
            .map(|end| self.values[end - 1])
            .collect();
        for place in self.starts[self.first_long]..self.indices.len() {
            sizes[self.indices[place] as usize] += self.values[place].powi(2);
        }
        for ((scale, size), &sign) in scales.iter_mut().zip(sizes).zip(&self.signs) {
            *scale = if sign > 0 && size > 0.0 {
                size.sqrt().recip()
            } else {
                1.0
            };
        }
        for (i, &[start, end]) in self.starts.array_windows().enumerate() {
            for (value, &j) in self.values[start..end]
                .iter_mut()
                .zip(&self.indices[start..end])
            {
                *value = *value * scales[i] * scales[j as usize];
            }
            let diagonal = &mut self.values[end - 1];
            *diagonal = if self.signs[i] > 0 {
                *diagonal + shift
            } else {
                -1.0
            };
        }
    }

    /// Factors the matrix. A pivot that is not `threshold` on its own side gets the size `replacement`.
    pub fn factor(&mut self, threshold: f64, replacement: f64) -> Result<(), Breakdown> {
        let pivots = Pivots {
            signs: &self.signs,
            threshold,
            replacement,
        };
        self.factor.factor(&self.values, Some(pivots)).map(drop)
    }

    /// Overwrites `x`, which has an entry for every unknown, with A⁻¹·x.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.factor.solve(x);
    }
}
