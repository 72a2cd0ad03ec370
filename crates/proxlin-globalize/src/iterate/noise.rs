//! Measuring the noise of c. The estimate of its rounding cannot see inside it: cancellation as in
//! (1e8 + x) − 1e8, arithmetic in `f32`, or an output that is rounded.

use super::reach::scrambled_sign;
use super::{Iterate, UNIT, row_reach};
use proxlin_core::kernels::max_abs;

/// A relative step that changes the last digits of c, but is too short to see its curvature.
const SHORTEST_PROBE: f64 = 1e-13;
/// Probes grow by this factor while a row stays on one level of its rounding...
const GROWTH: f64 = 7.0;
/// ...up to about 1e-2.
const PROBES: i32 = 14;
/// From this length on, a probe can see a row that is all but flat rise steeply...
const LONG_PROBE: f64 = 1e-6;
/// ...so a jump of more than this many times the predicted change is not taken for rounding.
const LARGEST_JUMP: f64 = 100.0;
/// A row's noise is known once it has moved in this many probes.
const ENOUGH_MOVES: u8 = 3;
/// Noise is a jump from these shares on: of the largest row, and of what the other variables make.
const JUMP: [f64; 2] = [0.1, 0.01];

impl Iterate<'_> {
    /// Whether finite differences have made a slope out of a jump of c. That jump
    /// would pass for noise, and could excuse anything.
    pub fn straddles_a_jump(&self) -> bool {
        let (doubtful, jump) = (self.maps.without_slope(), max_abs(&self.measured_noise));
        if doubtful.is_empty() || jump <= JUMP[0] * max_abs(&self.c) || self.size.whole == 0.0 {
            return false;
        }
        let mut lengths = self.scale.clone();
        doubtful.into_iter().for_each(|j| lengths[j] = 0.0);
        jump > JUMP[1] * max_abs(&row_reach(&self.jacobian, &lengths))
    }

    /// Raises the rounding level to what second differences over tiny steps show.
    pub fn measure_noise(&mut self) {
        let mut noise = vec![0.0_f64; self.c.len()];
        let reach = row_reach(&self.jacobian, &self.scale);
        let mut moves: Vec<u8> = reach
            .iter()
            .map(|&reach| if reach > 0.0 { 0 } else { ENOUGH_MOVES })
            .collect();
        let (mut near, mut far) = (noise.clone(), noise.clone());
        // Near zero a variable's own size is too short a probe. Its scale may be so long that real
        // changes of c look like noise, and so serves only the rows that are left.
        for lengths in [self.x.clone(), self.scale.clone()] {
            let rates = row_reach(&self.jacobian, &lengths);
            for round in 0..PROBES {
                let share = SHORTEST_PROBE * GROWTH.powi(round);
                if moves.iter().all(|&moves| moves >= ENOUGH_MOVES) {
                    break;
                }
                let points = [1.0, 2.0].map(|steps| self.probe(&lengths, round, share, steps));
                if !(self.regularizer.value(&points[1]).is_finite()
                    && self.maps.value(&points[0], &mut near)
                    && self.maps.value(&points[1], &mut far))
                {
                    continue;
                }
                for (i, moves) in moves
                    .iter_mut()
                    .enumerate()
                    .filter(|(_, moves)| **moves < ENOUGH_MOVES)
                {
                    let (first, second) = (near[i] - self.c[i], far[i] - near[i]);
                    *moves += u8::from(first != 0.0 || second != 0.0);
                    // The rounding of a row's own value is dealt with where changes are taken.
                    let jump = (second - first).abs();
                    let is_curve = share > LONG_PROBE && jump > LARGEST_JUMP * share * rates[i];
                    if jump > UNIT * self.c[i].abs() && !is_curve {
                        noise[i] = noise[i].max(jump);
                    }
                }
            }
        }
        (self.measured_noise, self.rounding) = (noise, None);
        self.estimate_rounding();
    }

    /// The point so many `steps` of this `share` of the `lengths` away, within the bounds.
    fn probe(&self, lengths: &[f64], round: i32, share: f64, steps: f64) -> Vec<f64> {
        let moved = |(j, x): (usize, &f64)| {
            let step = share * scrambled_sign(j, round as usize) * lengths[j].abs();
            let fits = |step: &f64| (self.lower[j]..=self.upper[j]).contains(&(x + 2.0 * step));
            x + steps * [step, -step].into_iter().find(fits).unwrap_or(0.0)
        };
        self.x.iter().enumerate().map(moved).collect()
    }
}
