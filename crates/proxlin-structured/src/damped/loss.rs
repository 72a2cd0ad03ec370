//! The loss with its kinks smoothed, and the multipliers that reweight its rows.

use super::cone::{self, Block};
use super::parts::{Cone, Part, Shape};
use crate::vector::inner;
use proxlin_core::kernels::lane_sum;
use proxlin_linalg::{LONGEST_BLOCK, Weights};

/// A multiplier keeps this share of its distance from its limit in one step.
const KEPT_ROOM: f64 = 0.05;

#[derive(Default)]
pub struct Loss {
    parts: Vec<Part>,
    /// For each row of each cone, its multiplier as a share of the weight.
    duals: Vec<f64>,
    /// The number of blocks in cones, and the most rows in one.
    cones: usize,
    width: usize,
    /// What the barrier adds to the duality gap, for each block.
    barrier: f64,
    /// The length from which on a block counts as no larger in sizes and gaps.
    outlying: f64,
}

/// Calls `visit(first_row, e)` for each block of a cone, where e is `entry` less the center.
#[inline(always)]
fn for_each_block(
    part: &Part,
    cone: Cone,
    entry: impl Fn(usize) -> f64,
    mut visit: impl FnMut(usize, &[f64]),
) {
    macro_rules! blocks {
        ($size:expr) => {{
            let e = &mut [0.0; LONGEST_BLOCK][..$size];
            for block in 0..part.rows.len() / $size {
                let row = part.rows.start + block * $size;
                (0..$size).for_each(|i| e[i] = entry(row + i) - part.center);
                visit(row, e);
            }
        }};
    }
    // Loops of a known length are unrolled.
    match cone.size {
        1 => blocks!(1),
        2 => blocks!(2),
        3 => blocks!(3),
        size => blocks!(size),
    }
}

impl Loss {
    /// Takes the parts of a new subproblem. The multipliers stay if the cones are as many.
    /// Returns whether the parts are the last ones.
    pub fn adopt(&mut self, parts: &[Part]) -> bool {
        if self.parts == parts {
            return true;
        }
        let cones = || {
            parts.iter().filter_map(|part| match part.shape {
                Shape::Cone(cone) => Some((part.rows.len(), cone.size)),
                _ => None,
            })
        };
        self.cones = cones().map(|(rows, size)| rows / size).sum();
        self.width = cones()
            .map(|cone| cone.1)
            .filter(|&size| size > 1)
            .max()
            .unwrap_or(0);
        let duals = cones().map(|cone| cone.0).sum();
        if self.duals.len() != duals {
            self.duals = vec![0.0; duals];
        }
        self.parts = parts.to_vec();
        false
    }

    pub fn cones(&self) -> usize {
        self.cones
    }

    /// Chooses the barrier that leaves this duality gap.
    pub fn set_barrier(&mut self, gap: f64) {
        self.barrier = gap / self.cones as f64;
    }

    /// The sum of the squares and cones at `z`. From now on, blocks beyond the `outlying` length
    /// are drawn in, since their size is nothing to a cone.
    pub fn measure(&mut self, z: &[f64], outlying: f64) -> f64 {
        let mut size = 0.0;
        for part in &self.parts {
            let own = &z[part.rows.clone()];
            match part.shape {
                Shape::Square(curvature) => {
                    size += 0.5 * curvature * lane_sum(own, own, |z, _| (z - part.center).powi(2))
                }
                Shape::Line(_) => {}
                Shape::Cone(cone) => for_each_block(
                    part,
                    cone,
                    |i| z[i],
                    |_, e| {
                        size +=
                            cone.weight * cone::value(cone::length(e).min(outlying), cone.delta);
                    },
                ),
            }
        }
        self.outlying = outlying;
        size
    }

    /// Overwrites `slopes` with the gradient at `z`, and `weights` with the matrix that stands
    /// for its derivative.
    pub fn linearize(&self, z: &[f64], slopes: &mut [f64], weights: &mut Weights) {
        let (width, mut duals) = (self.width, self.duals.as_slice());
        slopes.fill(0.0);
        weights.clear(z.len(), width);
        for part in &self.parts {
            let rows = part.rows.clone();
            match part.shape {
                Shape::Square(curvature) => {
                    weights.diagonal[rows.clone()].fill(curvature);
                    let pairs = slopes[rows.clone()].iter_mut().zip(&z[rows]);
                    pairs.for_each(|(slope, z)| *slope = curvature * (z - part.center));
                }
                Shape::Line(slope) => slopes[rows].iter_mut().for_each(|total| *total += slope),
                Shape::Cone(cone) => {
                    let own = duals.split_off(..rows.len()).unwrap_or_default();
                    let smoothing = self.barrier / cone.weight;
                    for_each_block(
                        part,
                        cone,
                        |i| z[i],
                        #[inline(always)]
                        |row, e| {
                            let block = Block::new(e, cone.delta, smoothing);
                            (0..e.len())
                                .for_each(|i| slopes[row + i] += cone.weight * block.slope(i));
                            block.weigh(&own[row - rows.start..][..e.len()], |i, j, entry| match e
                                .len()
                            {
                                1 => weights.diagonal[row] += cone.weight * entry,
                                _ => weights.blocks[(row + i) * width + j] = cone.weight * entry,
                            });
                        },
                    );
                }
            }
        }
    }

    /// Overwrites `out` with W·v, for `weights` from [`Self::linearize`].
    pub fn weigh(&self, weights: &Weights, v: &[f64], out: &mut [f64]) {
        (0..v.len()).for_each(|i| out[i] = weights.diagonal[i] * v[i]);
        for part in &self.parts {
            if let Shape::Cone(cone @ Cone { size: 2.., .. }) = part.shape {
                for_each_block(
                    part,
                    cone,
                    |i| v[i],
                    |first, v| {
                        for (row, out) in (first..).zip(&mut out[first..][..v.len()]) {
                            *out = inner(v, &weights.blocks[row * weights.width..]);
                        }
                    },
                );
            }
        }
    }

    /// The first and second derivatives of the smoothed loss at z + t·`rate`, along `rate`.
    pub fn along(&self, z: &[f64], rate: &[f64], t: f64) -> (f64, f64) {
        let (mut slope, mut bend) = (0.0, 0.0);
        for part in &self.parts {
            let (own, speed) = (&z[part.rows.clone()], &rate[part.rows.clone()]);
            match part.shape {
                Shape::Square(curvature) => {
                    slope += curvature
                        * lane_sum(own, speed, |z, rate| (z - part.center + t * rate) * rate);
                    bend += curvature * lane_sum(speed, speed, |rate, _| rate * rate);
                }
                Shape::Line(own) => slope += own * lane_sum(speed, speed, |rate, _| rate),
                Shape::Cone(cone) => {
                    let smoothing = self.barrier / cone.weight;
                    for_each_block(
                        part,
                        cone,
                        |i| z[i] + t * rate[i],
                        #[inline(always)]
                        |row, e| {
                            let (first, second) =
                                Block::new(e, cone.delta, smoothing).along(&rate[row..][..e.len()]);
                            (slope, bend) =
                                (slope + cone.weight * first, bend + cone.weight * second);
                        },
                    );
                }
            }
        }
        (slope, bend)
    }

    /// Moves the multipliers by the share `t` of their Newton step from `z`, each short of its own
    /// limit. Writes those of the full step to `multipliers`, cut off at their limits, and returns
    /// the largest share that was cut off and the work that all such would have done.
    pub fn update(
        &mut self,
        z: &[f64],
        rate: &[f64],
        t: f64,
        multipliers: &mut [f64],
    ) -> (f64, f64) {
        let (mut duals, mut excess, mut cut) = (self.duals.as_mut_slice(), 0.0_f64, 0.0);
        multipliers.fill(0.0);
        for part in &self.parts {
            let rows = part.rows.clone();
            match part.shape {
                Shape::Square(curvature) => {
                    let moved = z[rows.clone()].iter().zip(&rate[rows.clone()]);
                    for (y, (z, rate)) in multipliers[rows].iter_mut().zip(moved) {
                        *y = curvature * (z - part.center + rate);
                    }
                }
                Shape::Line(slope) => multipliers[rows].iter_mut().for_each(|y| *y += slope),
                Shape::Cone(cone) => {
                    let own = duals.split_off_mut(..rows.len()).unwrap_or_default();
                    let (smoothing, mut next) = (self.barrier / cone.weight, [0.0; LONGEST_BLOCK]);
                    for_each_block(
                        part,
                        cone,
                        |i| z[i],
                        #[inline(always)]
                        |row, e| {
                            let (u, rate) = (
                                &mut own[row - rows.start..][..e.len()],
                                &rate[row..][..e.len()],
                            );
                            let (block, next) =
                                (Block::new(e, cone.delta, smoothing), &mut next[..e.len()]);
                            (0..e.len()).for_each(|i| next[i] = block.slope(i));
                            block.weigh(u, |i, j, entry| next[i] += entry * rate[j]);
                            let length = cone::length(next);
                            excess = excess.max(length - 1.0);
                            cut += cone.weight * (length - 1.0).max(0.0) * cone::length(rate);
                            for i in 0..e.len() {
                                multipliers[row + i] += cone.weight * next[i] / length.max(1.0);
                                next[i] = u[i] + t * (next[i] - u[i]);
                            }
                            let (length, limit) = (
                                cone::length(next),
                                1.0 - KEPT_ROOM * (1.0 - cone::length(u)).max(0.0),
                            );
                            let shortened = if length > limit { limit / length } else { 1.0 };
                            for i in 0..e.len() {
                                u[i] = shortened * next[i];
                            }
                        },
                    );
                }
            }
        }
        (excess, cut)
    }

    /// The exact loss at c + t·`image` less that at `c`.
    pub fn change(&self, c: &[f64], image: &[f64], t: f64) -> f64 {
        let mut change = 0.0;
        for part in &self.parts {
            let (own, step) = (&c[part.rows.clone()], &image[part.rows.clone()]);
            match part.shape {
                Shape::Square(curvature) => {
                    change += curvature
                        * t
                        * lane_sum(own, step, |c, step| {
                            (c - part.center + 0.5 * t * step) * step
                        });
                }
                Shape::Line(slope) => change += slope * t * lane_sum(step, step, |step, _| step),
                Shape::Cone(cone) => {
                    let mut moved = [0.0; LONGEST_BLOCK];
                    for_each_block(
                        part,
                        cone,
                        |i| c[i],
                        #[inline(always)]
                        |row, e| {
                            let moved = &mut moved[..e.len()];
                            (0..e.len()).for_each(|i| moved[i] = e[i] + t * image[row + i]);
                            change += cone.weight
                                * cone::change(e, moved, |i| t * image[row + i], cone.delta);
                        },
                    );
                }
            }
        }
        change
    }

    /// The Fenchel gap of the cones' multipliers at `z`, with outliers drawn in.
    pub fn gap(&self, z: &[f64]) -> f64 {
        let (mut duals, mut gap) = (self.duals.as_slice(), 0.0);
        for part in &self.parts {
            if let Shape::Cone(cone) = part.shape {
                let own = duals.split_off(..part.rows.len()).unwrap_or_default();
                for_each_block(
                    part,
                    cone,
                    |i| z[i],
                    #[inline(always)]
                    |row, e| {
                        let u = &own[row - part.rows.start..][..e.len()];
                        let length = cone::length(e);
                        let own = cone::value(length, cone.delta) + 0.5 * cone.delta * inner(u, u)
                            - inner(u, e);
                        gap += cone.weight * own * (self.outlying / length).min(1.0);
                    },
                );
            }
        }
        gap
    }
}
