//! Evaluating the map around a point.

use super::search::{Differences, Search};
use crate::kernels::{all_finite, clamp};
use crate::{Refusal, Region, SmoothMap};

/// The samples' offsets in steps, in order of preference. The third is irrational, so that it
/// falls between the levels of an output that is rounded.
const STENCILS: [[f64; 3]; 3] = [
    [1.0, -1.0, GOLDEN],
    [1.0, 2.0, GOLDEN],
    [-1.0, -2.0, -GOLDEN],
];
const GOLDEN: f64 = 0.618_033_988_749_895;
/// The third sample misses the parabola by about half of the slope's error over one step.
const MISS_TO_ERROR: f64 = 2.0;

/// Where the entries of the columns are stored.
pub(super) enum Entries {
    /// With this many rows.
    Dense(usize),
    /// A row and a place for each entry.
    Sparse(Vec<Vec<(usize, usize)>>),
}

impl Entries {
    #[inline]
    fn for_each(&self, j: usize, mut visit: impl FnMut(usize, usize)) {
        match self {
            Self::Dense(rows) => (0..*rows).for_each(|i| visit(i, j * rows + i)),
            Self::Sparse(columns) => columns[j].iter().for_each(|&(i, place)| visit(i, place)),
        }
    }
}

pub(super) struct Sampler<'a> {
    map: &'a dyn SmoothMap,
    x: &'a [f64],
    region: Region<'a>,
    center: Vec<f64>,
    point: Vec<f64>,
    samples: [Vec<f64>; 3],
    /// Each variable that is moved, with its three values.
    moves: Vec<(usize, [f64; 3])>,
}

impl<'a> Sampler<'a> {
    pub fn new(map: &'a dyn SmoothMap, x: &'a [f64], region: Region<'a>) -> Result<Self, Refusal> {
        let mut center = vec![0.0; map.outputs()];
        map.value(x, &mut center)?;
        Ok(Self {
            map,
            x,
            region,
            point: x.to_vec(),
            samples: std::array::from_fn(|_| center.clone()),
            center,
            moves: Vec::new(),
        })
    }

    /// The stencils for this search that stay within the variable's bounds; none if it is fixed.
    fn placements(&self, search: &Search) -> impl Iterator<Item = [f64; 3]> + use<> {
        let (j, x) = (search.variable, self.x[search.variable]);
        let lower = self
            .region
            .lower
            .get(j)
            .copied()
            .unwrap_or(f64::NEG_INFINITY);
        let upper = self.region.upper.get(j).copied().unwrap_or(f64::INFINITY);
        let step = search.step.min(0.49 * (upper - x).max(x - lower));
        (STENCILS.into_iter())
            .map(move |stencil| stencil.map(|steps| x + steps * step))
            .filter(move |&[a, b, _]| {
                a != x && b != x && a != b && [a, b].iter().all(|&t| t == clamp(t, lower, upper))
            })
    }

    /// Evaluates the map with the variables at their first `count` values.
    fn sample(&mut self, count: usize) -> Result<(), Refusal> {
        for (k, sample) in self.samples.iter_mut().enumerate().take(count) {
            self.moves
                .iter()
                .for_each(|&(j, values)| self.point[j] = values[k]);
            let outcome = self.map.value(&self.point, sample);
            self.moves
                .iter()
                .for_each(|&(j, _)| self.point[j] = self.x[j]);
            outcome?;
            if !all_finite(sample) {
                return Err(Refusal::new(
                    "the function is not finite on either side of the point",
                ));
            }
        }
        Ok(())
    }

    /// The slope at x and the leading coefficient of output `i`'s parabola.
    #[inline]
    fn parabola(&self, [a, b, _]: [f64; 3], i: usize) -> (f64, f64) {
        let first = (self.samples[0][i] - self.center[i]) / a;
        let second = (self.samples[1][i] - self.center[i]) / b;
        let bend = (first - second) / (a - b);
        (first - bend * a, bend)
    }

    /// Tells the search what the last samples show, and keeps their slopes if they are its best.
    fn assess(&self, search: &mut Search, values: [f64; 3], entries: &Entries, out: &mut [f64]) {
        let j = search.variable;
        let offsets = values.map(|value| value - self.x[j]);
        let (step, third) = (offsets[0].abs(), offsets[2]);
        let mut found = Differences {
            step,
            ..Differences::default()
        };
        entries.for_each(j, |i, _| {
            let (slope, bend) = self.parabola(offsets, i);
            found.first = found.first.max((slope * step).abs());
            found.second = found.second.max((2.0 * bend * step * step).abs());
            if slope != 0.0 {
                found.rounding = found.rounding.max(f64::EPSILON * self.center[i].abs());
            }
            if search.needs_third_sample() {
                let miss = self.samples[2][i] - self.center[i] - third * (slope + bend * third);
                found.third = found.third.max(MISS_TO_ERROR * miss.abs());
            }
        });
        if search.take_in(found) {
            entries.for_each(j, |i, place| out[place] = self.parabola(offsets, i).0);
        }
    }

    /// Writes the columns of a group of variables that share no output.
    pub fn differentiate(
        &mut self,
        group: &mut [&mut Search],
        entries: &Entries,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        for search in &*group {
            entries.for_each(search.variable, |_, place| out[place] = 0.0);
        }
        while group.len() > 1 && self.advance_together(group, entries, out) {}
        group
            .iter_mut()
            .try_for_each(|search| self.finish_alone(search, entries, out))
    }

    /// Takes one round of samples for all open searches. Fails if there are none, or on a refusal.
    fn advance_together(
        &mut self,
        group: &mut [&mut Search],
        entries: &Entries,
        out: &mut [f64],
    ) -> bool {
        let mut open = Vec::new();
        self.moves.clear();
        for search in group.iter_mut().filter(|search| !search.is_done()) {
            if let Some(values) = self.placements(search).next() {
                self.moves.push((search.variable, values));
                open.push(search);
            }
        }
        let count = 2 + usize::from(open.iter().any(|search| search.needs_third_sample()));
        if open.is_empty() || self.sample(count).is_err() {
            return false;
        }
        for (search, &(_, values)) in open.into_iter().zip(&self.moves) {
            self.assess(search, values, entries, out);
        }
        true
    }

    fn finish_alone(
        &mut self,
        search: &mut Search,
        entries: &Entries,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        let mut outcome = Ok(());
        while !search.is_done() {
            let taken = self.placements(search).find(|&values| {
                self.moves.clear();
                self.moves.push((search.variable, values));
                outcome = self.sample(2 + usize::from(search.needs_third_sample()));
                outcome.is_ok()
            });
            match taken {
                Some(values) => self.assess(search, values, entries, out),
                None if outcome.is_ok() => break,
                None => search.take_refusal(),
            }
        }
        if search.best().is_some() {
            Ok(())
        } else {
            outcome
        }
    }
}
