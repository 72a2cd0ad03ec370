//! The exact minimum along a line, across any number of kinks, by selection rather than sorting.

use crate::model::Ramps;
use proxlin_core::kernels::{lane_max, lane_sum, vectorized};

const NEVER: f64 = f64::INFINITY;
/// Events this close, relatively, may come in either order.
const TIE: f64 = 1e-12;

/// The derivative along the line, as `intercept` + `curvature`·t.
#[derive(Clone, Copy, Default)]
pub struct Derivative {
    pub intercept: f64,
    pub curvature: f64,
}

impl Derivative {
    #[inline(always)]
    fn at(self, time: f64) -> f64 {
        self.intercept + self.curvature * time
    }

    #[inline(always)]
    fn after(self, event: &Event) -> Self {
        Self {
            intercept: self.intercept + event.change.intercept,
            curvature: self.curvature + event.change.curvature,
        }
    }
}

/// A ramp passes a kink, or an end of its curved part.
#[derive(Clone, Copy, Default)]
struct Event {
    time: f64,
    change: Derivative,
    row: usize,
}

#[derive(Default)]
pub struct Line {
    /// When each rigid ramp meets its kink.
    kink_times: Vec<f64>,
    /// When each smooth ramp starts and stops curving.
    entries: Vec<f64>,
    exits: Vec<f64>,
    curvatures: Vec<f64>,
    events: Vec<Event>,
    /// How many of the first events lie before the minimum.
    passed: usize,
}

/// Where a line search ended.
pub struct Stop {
    pub time: f64,
    /// The row on whose kink it ended.
    pub kink: Option<usize>,
}

/// A distance from a kink that only keeps the side. It differs from row to row, which breaks the
/// ties that would let a degenerate vertex cycle.
#[inline]
pub fn nudge(row: usize, side: f64) -> f64 {
    let scrambled = (row as u32 + 1).wrapping_mul(0x9E37_79B9);
    (1e-200 * (1.0 + f64::from(scrambled) / f64::from(u32::MAX))).copysign(side)
}

impl Line {
    /// Finds the events along `residuals` + t·`rates`; returns the ramps' curvature at t = 0.
    pub fn survey(&mut self, ramps: &Ramps, residuals: &[f64], rates: &[f64]) -> f64 {
        let (rigid, smooth) = (
            usize::from(ramps.any_rigid) * rates.len(),
            usize::from(ramps.any_smooth) * rates.len(),
        );
        self.kink_times.resize(rigid, 0.0);
        for times in [&mut self.entries, &mut self.exits, &mut self.curvatures] {
            times.resize(smooth, 0.0);
        }
        vectorized(
            #[inline(always)]
            || {
                let rows = || ramps.iter().zip(residuals).zip(rates);
                for (out, ((ramp, r), rate)) in self.kink_times.iter_mut().zip(rows()) {
                    let time = -r / rate;
                    *out = if ramp.is_rigid() & (time > 0.0) {
                        time
                    } else {
                        NEVER
                    };
                }
                let outputs = self
                    .entries
                    .iter_mut()
                    .zip(&mut self.exits)
                    .zip(&mut self.curvatures);
                for (((entry, exit), curvature), ((ramp, r), rate)) in outputs.zip(rows()) {
                    let stiffness = if ramp.is_rigid() { 0.0 } else { ramp.stiffness };
                    let (y, speed) = (stiffness * r, stiffness * rate);
                    let (near, far) = if speed > 0.0 {
                        (ramp.low, ramp.high)
                    } else {
                        (ramp.high, ramp.low)
                    };
                    let (inverse, moves) = (1.0 / speed, speed != 0.0);
                    let (first, last) = ((near - y) * inverse, (far - y) * inverse);
                    *entry = if moves & (first > 0.0) { first } else { NEVER };
                    *exit = if moves & (last > 0.0) { last } else { NEVER };
                    *curvature = if (first <= 0.0) & (last > 0.0) {
                        speed * rate
                    } else {
                        0.0
                    };
                }
            },
        );
        lane_sum(&self.curvatures, &self.curvatures, |curvature, _| curvature)
    }

    /// Leaves a row out of the survey.
    pub fn ignore(&mut self, row: usize) {
        self.kink_times[row] = NEVER;
    }

    /// The first minimum over t in [0, `limit`].
    pub fn minimize(
        &mut self,
        ramps: &Ramps,
        rates: &[f64],
        start: Derivative,
        limit: f64,
    ) -> Stop {
        let jump = |row: usize| (ramps.get(row).high - ramps.get(row).low) * rates[row].abs();
        let mut horizon = limit;
        if !ramps.any_smooth {
            if start.curvature > 0.0 {
                horizon = limit.min(-start.intercept / start.curvature);
            }
            // Often the first kink is the last, and then no other needs listing.
            let first = -lane_max(&self.kink_times, &self.kink_times, |time, _| -time);
            if first < horizon
                && self
                    .kink_times
                    .iter()
                    .position(|&time| time == first)
                    .is_some_and(|row| start.at(first) + jump(row) >= 0.0)
            {
                horizon = first;
            }
        }
        self.events.clear();
        let reach = horizon * (1.0 + TIE);
        for_each_within(&self.kink_times, reach, |row, time| {
            self.events.push(Event {
                time,
                change: Derivative {
                    intercept: jump(row),
                    curvature: 0.0,
                },
                row,
            });
        });
        for (times, sign) in [(&self.entries, 1.0), (&self.exits, -1.0)] {
            for_each_within(times, reach, |row, time| {
                let curvature = sign * ramps.get(row).stiffness * rates[row] * rates[row];
                self.events.push(Event {
                    time,
                    change: Derivative {
                        intercept: -curvature * time,
                        curvature,
                    },
                    row,
                });
            });
        }
        self.select(start, limit)
    }

    fn select(&mut self, start: Derivative, limit: f64) -> Stop {
        // A slope that is zero but for rounding ends the search: of tied points the nearest wins.
        let level = 1e-14 * start.intercept;
        let (mut derivative, mut low, mut high) = (start, 0.0, limit);
        let mut rest = self.events.as_mut_slice();
        self.passed = 0;
        while !rest.is_empty() {
            let (before, pivot, after) =
                rest.select_nth_unstable_by_key(rest.len() / 4, |event| event.time.to_bits());
            let arriving = before.iter().fold(derivative, Derivative::after);
            if pivot.time > limit || arriving.at(pivot.time) >= level {
                (high, rest) = (pivot.time.min(limit), before);
                continue;
            }
            (derivative, low) = (arriving.after(pivot), pivot.time);
            self.passed += before.len();
            if pivot.change.curvature == 0.0
                && pivot.change.intercept > 0.0
                && derivative.at(low) >= level
            {
                return Stop {
                    time: low,
                    kink: Some(pivot.row),
                };
            }
            self.passed += 1;
            rest = after;
        }
        let time = if derivative.curvature > 0.0 {
            (-derivative.intercept / derivative.curvature)
                .max(low)
                .min(high)
        } else {
            high
        };
        Stop { time, kink: None }
    }

    /// Puts each row that ended within rounding of its kink on the side that the search assumed.
    pub fn settle(&self, ramps: &Ramps, time: f64, rates: &[f64], residuals: &mut [f64]) {
        for (place, event) in self.events.iter().enumerate() {
            if (event.time - time).abs() <= TIE * time && ramps.get(event.row).is_rigid() {
                let side = if place < self.passed {
                    rates[event.row]
                } else {
                    -rates[event.row]
                };
                if residuals[event.row] * side.signum() <= 0.0 {
                    residuals[event.row] = nudge(event.row, side);
                }
            }
        }
    }
}

/// Visits the times up to `reach`. A bit mask spares a branch that could not be predicted.
#[inline(always)]
fn for_each_within(times: &[f64], reach: f64, mut visit: impl FnMut(usize, f64)) {
    for (block, times) in times.chunks(64).enumerate() {
        let mut mask = vectorized(
            #[inline(always)]
            || {
                times.iter().enumerate().fold(0_u64, |mask, (k, &time)| {
                    mask | u64::from(time <= reach) << k
                })
            },
        );
        while mask != 0 {
            let k = mask.trailing_zeros() as usize;
            visit(64 * block + k, times[k]);
            mask &= mask - 1;
        }
    }
}
