//! The unit in which each variable's steps are measured.
//!
//! It is the variable's own recent size. A variable at zero has none, and borrows the distance
//! over which it changes some part of c as much as that part is large. Both follow a change of
//! units, so the iterates do too.

mod large;

use crate::iterate::{Iterate, lower_quartile, row_reach};
use large::LargeScaling;
use proxlin_core::Jacobian;
use proxlin_core::kernels::{Scratch, axpy, norm2};
use std::ops::Range;

/// The share of its scale that a variable keeps over one step, whatever its size.
const MEMORY: f64 = 0.5;
/// The share of its first scale that a variable keeps, unless it acts on c at a smaller size.
const FLOOR: f64 = 0.01;
/// Keeps products of a scale with the radius and with derivatives in range.
const LIMITS: (f64, f64) = (1e-150, 1e150);
/// A residual this many times a typical one says no more about a variable than that one does.
const OUTLYING: f64 = 1e4;
/// The most checks, in one run, of the units that variables at zero have borrowed.
const MOST_PROBES: usize = 20;
/// A borrowed unit is cut while c bends over it by more than this many times its size...
const TOLERATED_BEND: f64 = 10.0;
/// ...so many times at most, by the root of the bend up to this factor...
const MOST_CUTS: usize = 6;
const GREATEST_CUT: f64 = 100.0;
/// ...or, from this bend on, by this factor.
const EXPLOSION: (f64, f64) = (1e20, 1e5);

/// Makes the default first radius 1, where steps are costly and the start is no guess to stay near.
const WHOLE_UNIT: f64 = 5.0;

pub(crate) struct Scaling {
    automatic: bool,
    /// Variables that have been zero and without effect so far, whose unit is a mere 1.
    unknown: Vec<usize>,
    probes: usize,
    /// The first known unit of each variable.
    first: Scratch,
    large: Option<LargeScaling>,
}

/// How a step has changed the scales.
pub(crate) struct Rescaling {
    /// The largest factor by which one has grown with its variable.
    pub growth: f64,
    /// The factor by which all have changed, which the radius must undo.
    pub unit: f64,
}

/// The groups of rows that share a unit: each term of the loss, and each constraint.
fn row_groups(iterate: &Iterate<'_>) -> impl Iterator<Item = Range<usize>> {
    let residuals = iterate.maps.residual_rows();
    let terms = iterate
        .loss
        .terms()
        .iter()
        .filter_map(|term| term.entries.as_range())
        .filter(move |rows| rows.start < residuals);
    terms.chain((residuals..iterate.c.len()).map(|row| row..row + 1))
}

/// Caps the distances of rows under a loss of bounded slope, to which an outlier's size is nothing.
fn without_outliers(iterate: &Iterate<'_>, mut distances: Scratch) -> Scratch {
    for term in iterate.stated_loss.terms() {
        let piece = term.atom.piece(0);
        if piece.is_some_and(|piece| (piece.right_slope - piece.left_slope).is_finite()) {
            term.entries.update(&mut distances, |distances| {
                let typical =
                    lower_quartile(distances.len(), |i| Some(distances[i]).filter(|d| *d > 0.0));
                distances
                    .iter_mut()
                    .for_each(|d| *d = d.min(OUTLYING * typical));
            });
        }
    }
    distances
}

/// How far each variable must move to change some group of rows by that group's size, where
/// `sizes` has the size of each row; +∞ if it changes none.
pub(crate) fn natural_lengths(iterate: &Iterate<'_>, sizes: &[f64]) -> Scratch {
    let n = iterate.x.len();
    let mut lengths = Scratch::filled(n, f64::INFINITY);
    let mut squares = Scratch::zeros(n);
    for rows in row_groups(iterate) {
        let size = norm2(&sizes[rows.clone()]);
        let mut offer = |j: usize, effect: f64| {
            if size > 0.0 && effect > 0.0 {
                lengths[j] = lengths[j].min(size / effect);
            }
        };
        match &iterate.jacobian {
            Jacobian::Dense(matrix) => {
                (0..n).for_each(|j| offer(j, norm2(&matrix.column(j)[rows.clone()])))
            }
            Jacobian::Sparse(matrix) => {
                let entries = rows
                    .clone()
                    .map(|i| matrix.row(i))
                    .flat_map(|(columns, values)| columns.iter().zip(values));
                entries.clone().for_each(|(&j, a)| squares[j] += a * a);
                entries.for_each(|(&j, _)| offer(j, std::mem::take(&mut squares[j]).sqrt()));
            }
            _ => {}
        }
    }
    lengths
}

/// How far c misses its linearization when the `variables` move by their scale towards one `side`,
/// as a multiple of its `sizes`.
fn bend(iterate: &mut Iterate<'_>, variables: &[usize], side: f64, sizes: &[f64]) -> f64 {
    let (mut point, mut direction) = (Scratch::of(&iterate.x), Scratch::zeros(iterate.x.len()));
    for &j in variables {
        point[j] = (point[j] + side * iterate.scale[j]).clamp(iterate.lower[j], iterate.upper[j]);
        direction[j] = point[j] - iterate.x[j];
    }
    if *point == iterate.x || !iterate.regularizer.value(&point).is_finite() {
        return 0.0;
    }
    let (mut miss, mut image) = (
        Scratch::zeros(iterate.c.len()),
        Scratch::zeros(iterate.c.len()),
    );
    if !iterate.maps.value(&point, &mut miss) {
        return GREATEST_CUT * GREATEST_CUT;
    }
    iterate.jacobian.apply(&direction, &mut image);
    axpy(-1.0, &iterate.c, &mut miss);
    axpy(-1.0, &image, &mut miss);
    let ratios = row_groups(iterate).map(|rows| norm2(&miss[rows.clone()]) / norm2(&sizes[rows]));
    ratios.filter(|ratio| ratio.is_finite()).fold(0.0, f64::max)
}

/// A slope may be small by accident, which makes a natural length far too long. Shortens the
/// scales of the `variables` until c bends little over them, on both sides: a decay levels off on
/// one and explodes on the other.
fn limit_to_linear(iterate: &mut Iterate<'_>, variables: &[usize], sizes: &[f64]) {
    for _ in 0..MOST_CUTS {
        let mut bends = [1.0, -1.0]
            .into_iter()
            .map(|side| bend(iterate, variables, side, sizes));
        let Some(bend) = bends.find(|&bend| bend > TOLERATED_BEND) else {
            return;
        };
        let cut = if bend < EXPLOSION.0 {
            bend.sqrt().min(GREATEST_CUT)
        } else {
            EXPLOSION.1
        };
        variables
            .iter()
            .for_each(|&j| iterate.scale[j] = (iterate.scale[j] / cut).max(LIMITS.0));
    }
}

/// An operator's columns cannot be read, so all variables share one unit.
fn common_unit(iterate: &Iterate<'_>, sizes: &[f64]) -> f64 {
    let own = norm2(&iterate.x) / (iterate.x.len() as f64).sqrt();
    let natural = || {
        norm2(sizes)
            / norm2(&row_reach(
                &iterate.jacobian,
                &Scratch::filled(iterate.x.len(), 1.0),
            ))
    };
    [own]
        .into_iter()
        .chain(std::iter::once_with(natural))
        .find(|unit| unit.is_normal())
        .unwrap_or(1.0)
}

impl Scaling {
    /// `distances` says how far each row of c is from where it should be.
    pub fn start(
        iterate: &mut Iterate<'_>,
        automatic: bool,
        distances: impl Fn(&Iterate<'_>) -> Scratch,
    ) -> Self {
        let mut scaling = Self {
            automatic,
            unknown: Vec::new(),
            probes: MOST_PROBES,
            first: Scratch::default(),
            large: automatic
                .then(|| LargeScaling::start(iterate, &distances))
                .flatten(),
        };
        if scaling.large.is_some() {
            return scaling;
        }
        if automatic && iterate.jacobian.values().is_none() {
            let unit = common_unit(iterate, &distances(iterate));
            iterate
                .scale
                .iter_mut()
                .zip(&iterate.x)
                .for_each(|(scale, x)| *scale = unit.max(x.abs()));
            scaling.automatic = false;
        } else if automatic {
            scaling.unknown = (0..iterate.x.len())
                .filter(|&j| iterate.x[j] == 0.0)
                .collect();
            iterate
                .scale
                .iter_mut()
                .zip(&iterate.x)
                .filter(|(_, x)| **x != 0.0)
                .for_each(|(scale, x)| *scale = x.abs().clamp(LIMITS.0, LIMITS.1));
        }
        scaling.first = Scratch::of(&iterate.scale);
        scaling.find_unknown(iterate, distances);
        scaling
    }

    /// The factor by which the first radius is larger than the settings say.
    pub fn first_reach(&self, iterate: &Iterate<'_>) -> f64 {
        let is_from_zero =
            self.automatic && iterate.is_large() && iterate.x.iter().all(|&x| x == 0.0);
        match (&self.large, &iterate.jacobian) {
            (Some(large), _) => large.first_reach(iterate),
            (None, Jacobian::Dense(_)) if is_from_zero => WHOLE_UNIT,
            _ => 1.0,
        }
    }

    /// Forgets the sizes that the variables have had.
    pub fn start_afresh(
        &mut self,
        iterate: &mut Iterate<'_>,
        distances: impl Fn(&Iterate<'_>) -> Scratch,
    ) {
        if self.automatic {
            *self = Self::start(iterate, true, distances);
        }
    }

    fn find_unknown(
        &mut self,
        iterate: &mut Iterate<'_>,
        distances: impl Fn(&Iterate<'_>) -> Scratch,
    ) {
        if self.unknown.is_empty() {
            return;
        }
        let mut sizes = row_reach(&iterate.jacobian, &iterate.x);
        axpy(
            1.0,
            &without_outliers(iterate, distances(iterate)),
            &mut sizes,
        );
        let (lengths, mut found) = (natural_lengths(iterate, &sizes), Vec::new());
        self.unknown.retain(|&j| {
            let length = lengths[j].min(iterate.upper[j] - iterate.lower[j]);
            if length.is_normal() {
                iterate.scale[j] = length.clamp(LIMITS.0, LIMITS.1);
                found.push(j);
            }
            !length.is_normal() && iterate.x[j] == 0.0
        });
        if self.probes > 0 {
            for group in found.chunks(if found.len() <= self.probes {
                1
            } else {
                found.len()
            }) {
                self.probes -= 1;
                limit_to_linear(iterate, group, &sizes);
            }
        }
        found
            .into_iter()
            .for_each(|j| self.first[j] = iterate.scale[j]);
    }

    /// Follows an accepted step.
    pub fn update(
        &mut self,
        iterate: &mut Iterate<'_>,
        distances: impl Fn(&Iterate<'_>) -> Scratch,
    ) -> Rescaling {
        if !self.automatic || self.large.is_some() {
            let unit = self
                .large
                .as_mut()
                .map_or(1.0, |large| large.update(iterate));
            return Rescaling { growth: 1.0, unit };
        }
        self.find_unknown(iterate, &distances);
        let (mut any_small, mut growth) = (false, 1.0_f64);
        for (j, scale) in iterate.scale.iter_mut().enumerate() {
            // The memory lets a variable cross zero; one that rests there keeps its unit.
            if iterate.x[j] != 0.0 {
                growth = growth.max(iterate.x[j].abs() / *scale);
                *scale = iterate.x[j]
                    .abs()
                    .max(MEMORY * *scale)
                    .clamp(LIMITS.0, LIMITS.1);
                any_small |= *scale < FLOOR * self.first[j];
            }
        }
        // A variable near zero may only be passing through, unless it still matters at that size.
        if any_small {
            let lengths = natural_lengths(iterate, &distances(iterate));
            iterate
                .scale
                .iter_mut()
                .enumerate()
                .for_each(|(j, scale)| *scale = scale.max((FLOOR * self.first[j]).min(lengths[j])));
        }
        Rescaling { growth, unit: 1.0 }
    }
}
