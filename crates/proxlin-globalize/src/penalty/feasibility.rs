//! When a constraint counts as met.

use super::Penalty;
use crate::iterate::{Iterate, is_signed, row_reach};
use crate::scaling::natural_lengths;
use proxlin_core::kernels::{Scratch, clamp};
use proxlin_subproblem::Step;

/// A step lands on a constraint to this many times the rounding of its value.
const LANDING: f64 = 4.0;
/// Where more constraints meet than there are variables, one must take the rounding of them all.
const CROWDED_LANDING: f64 = 100.0;
/// This share of the tolerated share is the rounding of how a large constraint was written down,
/// and passes whatever it is as a number.
const SLIGHT: f64 = 1e-3;
/// Steps cannot be much shorter than this, so a violation on that scale is no conflict.
const LEAST_ROOM: f64 = 1e-130;
/// A step that leaves less than this share of the violation is mending it.
const MENDING: f64 = 0.5;

/// What a constraint may be missed by.
pub(crate) struct Feasibility {
    /// Both as a number and as a share of the constraint's size.
    pub(super) tolerance: f64,
    /// As a multiple of its rounding.
    landing: f64,
}

impl Feasibility {
    pub fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            landing: LANDING,
        }
    }

    /// For when no step can reduce the violation any further.
    pub fn allow_for_crowding(&mut self) {
        self.landing = CROWDED_LANDING;
    }

    pub fn forget_crowding(&mut self) {
        self.landing = LANDING;
    }
}

impl Penalty {
    /// What each constraint is missed by, less so many `roundings` of its value.
    fn excess(&self, iterate: &mut Iterate<'_>, roundings: f64) -> Vec<f64> {
        let mut excess: Vec<f64> = self.misses(&iterate.c).collect();
        let errors = &iterate.estimate_rounding().errors[self.rows.clone()];
        excess
            .iter_mut()
            .zip(errors)
            .for_each(|(miss, error)| *miss -= roundings * error.abs());
        excess
    }

    pub fn is_feasible(&self, iterate: &mut Iterate<'_>) -> bool {
        let Feasibility { tolerance, landing } = self.feasibility;
        if self.misses(&iterate.c).all(|miss| miss == 0.0) {
            return true;
        }
        let excess = self.excess(iterate, landing);
        if excess.iter().all(|&excess| excess <= 0.0) {
            return true;
        }
        let sizes = row_reach(&iterate.jacobian, &self.room(iterate));
        let allowed = |size: f64| tolerance * size.min(1.0).max(SLIGHT * size);
        excess
            .iter()
            .zip(&sizes[self.rows.clone()])
            .all(|(&excess, &size)| excess <= allowed(size))
    }

    /// Whether there is a violation above its rounding, and the step removes most of it.
    pub fn is_mended_by(&self, iterate: &mut Iterate<'_>, step: &Step) -> bool {
        self.excess(iterate, 1.0).iter().any(|&excess| excess > 0.0)
            && self.violation(&iterate.c, Some(&step.image))
                < MENDING * self.violation(&iterate.c, None)
    }

    /// How far each variable can move before it meets a bound or a constraint, or changes the
    /// residuals by their own size. Unlike its scale, that owes nothing to the start or the origin.
    fn room(&self, iterate: &Iterate<'_>) -> Scratch {
        let mut distances = self.distances(&iterate.c);
        for term in iterate
            .stated_loss
            .terms()
            .iter()
            .filter(|term| is_signed(&term.atom))
        {
            term.entries.iter().for_each(|row| distances[row] = 0.0);
        }

        for (row, miss) in self.rows.clone().zip(self.misses(&iterate.c)) {
            let error = iterate
                .rounding
                .as_ref()
                .map_or(0.0, |rounding| rounding.errors[row].abs());
            if miss > 0.0 || distances[row] <= CROWDED_LANDING * error {
                distances[row] = 0.0;
            }
        }
        let mut room = natural_lengths(iterate, &distances);
        for (j, room) in room.iter_mut().enumerate() {
            let to_bounds = [
                iterate.x[j] - iterate.lower[j],
                iterate.upper[j] - iterate.x[j],
            ];
            let nearest = to_bounds
                .into_iter()
                .filter(|&distance| distance > 0.0)
                .fold(*room, f64::min);
            let known = Some(nearest).filter(|nearest| nearest.is_finite());
            *room = known
                .map_or(0.0, |nearest| nearest.min(iterate.scale[j]))
                .max(LEAST_ROOM);
        }
        room
    }

    /// c, with each constraint that is within rounding of a bound put on it; at a feasible point,
    /// also those that miss by more. What is proved of these rows then does not depend on ρ.
    /// With no constraints it is `None`, which spares the copy.
    pub fn settled(&self, iterate: &Iterate<'_>, is_feasible: bool) -> Option<Vec<f64>> {
        let mut c = (!self.is_empty()).then(|| iterate.c.clone())?;
        for (k, row) in self.rows.clone().enumerate() {
            let error = iterate
                .rounding
                .as_ref()
                .map_or(0.0, |rounding| rounding.errors[row].abs());
            let is_near = |end: &f64| (c[row] - end).abs() <= self.feasibility.landing * error;
            let inside = if is_feasible {
                clamp(c[row], self.lower[k], self.upper[k])
            } else {
                c[row]
            };
            c[row] = [self.lower[k], self.upper[k]]
                .into_iter()
                .find(is_near)
                .unwrap_or(inside);
        }
        Some(c)
    }

    /// What the misses that rounding does not explain are worth, at these multipliers.
    pub fn priced_excess(&self, iterate: &Iterate<'_>, multipliers: &[f64]) -> f64 {
        let errors = iterate
            .rounding
            .iter()
            .flat_map(|rounding| &rounding.errors[self.rows.clone()]);
        let excess = (self.misses(&iterate.c).zip(errors))
            .map(|(miss, error)| (miss - CROWDED_LANDING * error.abs()).max(0.0));
        excess
            .zip(&multipliers[self.rows.clone()])
            .map(|(excess, y)| excess * y.abs())
            .sum()
    }

    /// How much of the objective the constraints' rounding hides, at these multipliers.
    pub fn priced_noise(&self, iterate: &Iterate<'_>, multipliers: &[f64]) -> f64 {
        let errors = iterate
            .rounding
            .iter()
            .flat_map(|rounding| &rounding.errors[self.rows.clone()]);
        errors
            .zip(&multipliers[self.rows.clone()])
            .map(|(error, y)| (error * y).abs())
            .sum()
    }
}
