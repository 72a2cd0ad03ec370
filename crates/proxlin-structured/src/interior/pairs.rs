//! The complementary pairs of a vector v between bounds: its distance to each bound, and that
//! bound's multiplier. The steps u and the slopes y both are such vectors.

use proxlin_core::kernels::{lane_max, lane_sum, vectorized};

/// One bound of each entry. Where there is none, the distance is infinite and the multiplier zero.
#[derive(Default)]
struct Side {
    distances: Vec<f64>,
    multipliers: Vec<f64>,
    inverses: Vec<f64>,
    /// The wanted product over the distance, and later the step of the multiplier.
    steps: Vec<f64>,
}

#[derive(Default)]
pub struct Pairs {
    /// The lower and the upper bounds.
    sides: [Side; 2],
    /// The entries before this one have no bounds, and are not stored.
    first: usize,
}

/// How the distance to each side changes with v.
const SIGNS: [f64; 2] = [1.0, -1.0];

impl Pairs {
    /// Puts each pair on the central path for `mu`. Returns the number of pairs.
    pub fn start(&mut self, distances: impl Iterator<Item = [f64; 2]>, mu: f64) -> usize {
        self.sides
            .iter_mut()
            .for_each(|side| side.distances.clear());
        self.first = 0;
        let bounded = distances.skip_while(|both| {
            let is_free = both.iter().all(|distance| distance.is_infinite());
            self.first += usize::from(is_free);
            is_free
        });
        bounded.for_each(|both| {
            self.sides
                .iter_mut()
                .zip(both)
                .for_each(|(side, distance)| side.distances.push(distance))
        });
        let start = |side: &mut Side| {
            crate::vector::assign(
                &mut side.multipliers,
                side.distances.iter().map(|distance| mu / distance),
            );
            side.inverses.resize(side.distances.len(), 0.0);
            side.steps.resize(side.distances.len(), 0.0);
            side.distances
                .iter()
                .filter(|distance| distance.is_finite())
                .count()
        };
        self.sides.iter_mut().map(start).sum()
    }

    /// The sum of the products.
    pub fn complementarity(&self) -> f64 {
        let product = |distance: f64, multiplier: f64| {
            if multiplier > 0.0 {
                distance * multiplier
            } else {
                0.0
            }
        };
        self.sides
            .iter()
            .map(|side| lane_sum(&side.distances, &side.multipliers, product))
            .sum()
    }

    /// Adds the barrier's curvature to `out`, and aims the next step at products of zero.
    pub fn add_curvature(&mut self, out: &mut [f64]) {
        for side in &mut self.sides {
            side.steps.fill(0.0);
            vectorized(
                #[inline(always)]
                || {
                    for (((out, inverse), distance), multiplier) in out[self.first..]
                        .iter_mut()
                        .zip(&mut side.inverses)
                        .zip(&side.distances)
                        .zip(&side.multipliers)
                    {
                        *inverse = 1.0 / distance;
                        *out += multiplier * *inverse;
                    }
                },
            );
        }
    }

    /// Completes the step `dv` with those of the multipliers. Returns the reciprocal of the
    /// longest step that stays inside, and the sum of the products of the two steps.
    pub fn complete(&mut self, dv: &[f64]) -> (f64, f64) {
        let (dv, mut steepest, mut second_order) = (&dv[self.first..], 0.0_f64, 0.0);
        for (side, sign) in self.sides.iter_mut().zip(SIGNS) {
            vectorized(
                #[inline(always)]
                || {
                    for (((step, inverse), multiplier), dv) in side
                        .steps
                        .iter_mut()
                        .zip(&side.inverses)
                        .zip(&side.multipliers)
                        .zip(dv)
                    {
                        *step -= multiplier * (1.0 + sign * dv * inverse);
                    }
                },
            );
            steepest = steepest.max(lane_max(dv, &side.inverses, |dv, inverse| {
                -sign * dv * inverse
            }));
            steepest = steepest.max(lane_max(
                &side.steps,
                &side.multipliers,
                |step, multiplier| -step / multiplier,
            ));
            second_order += sign * lane_sum(dv, &side.steps, |dv, step| dv * step);
        }
        (steepest, second_order)
    }

    /// Aims at products of `mu`, less a `share` of the second-order term of the completed step
    /// `dv`, and overwrites `dv` with what that adds to the right side.
    pub fn correct(&mut self, mu: f64, share: f64, dv: &mut [f64]) {
        let ([lower, upper], (free, dv)) = (&mut self.sides, dv.split_at_mut(self.first));
        free.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                let (lower, upper) = (
                    lower.steps.iter_mut().zip(&lower.inverses),
                    upper.steps.iter_mut().zip(&upper.inverses),
                );
                for ((dv, (low, low_inverse)), (high, high_inverse)) in
                    dv.iter_mut().zip(lower).zip(upper)
                {
                    *low = (mu - share * *dv * *low) * low_inverse;
                    *high = (mu + share * *dv * *high) * high_inverse;
                    *dv = *low - *high;
                }
            },
        );
    }

    pub fn advance(&mut self, length: f64, dv: &[f64]) {
        for (side, sign) in self.sides.iter_mut().zip(SIGNS) {
            proxlin_core::kernels::axpy(sign * length, &dv[self.first..], &mut side.distances);
            proxlin_core::kernels::axpy(length, &side.steps, &mut side.multipliers);
        }
    }

    /// The side, if any, that the last step took entry `k` towards: its distance then shrinks faster
    /// than its multiplier (Tapia's indicator, which needs no scale).
    pub fn approached(&self, k: usize, length: f64) -> Option<usize> {
        let k = k.checked_sub(self.first)?;
        let nearer = usize::from(self.sides[1].distances[k] < self.sides[0].distances[k]);
        let side = &self.sides[nearer];
        let before = side.multipliers[k] - length * side.steps[k];
        (side.multipliers[k] > 0.0
            && side.distances[k] * side.inverses[k] * before < side.multipliers[k])
            .then_some(nearer)
    }
}
