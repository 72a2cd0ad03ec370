//! Finite differences, for maps given by their values alone.
//!
//! Each derivative is the slope of a parabola through c(x) and two samples. They lie on either
//! side of x if the bounds and the map allow, and on one side if not.

use crate::kernels::{all_finite, clamp};
use crate::{Jacobian, Refusal, Region, SmoothMap, SparseMatrix};

/// The relative error to expect where the map varies on the scale of its variables.
pub(super) const ACCURACY: f64 = 1e-10;
/// ε^⅓, which balances rounding against truncation.
const RELATIVE_STEP: f64 = 6e-6;
/// A step is too short if it changes no output by this share of the largest output...
const VISIBLE: f64 = 1e-7;
/// ...and too long if the second difference is this share of the first.
const BENT: f64 = 1e-3;
const MAX_RESIZES: usize = 5;
/// The samples' offsets in steps, in order of preference.
const STENCILS: [[f64; 2]; 3] = [[1.0, -1.0], [1.0, 2.0], [-1.0, -2.0]];

pub(super) fn jacobian(
    map: &dyn SmoothMap,
    x: &[f64],
    region: Region<'_>,
    out: &mut Jacobian,
) -> Result<(), Refusal> {
    if (out.rows(), out.columns(), x.len()) != (map.outputs(), map.inputs(), map.inputs()) {
        return Err(Refusal::new(
            "the Jacobian's pattern or the point does not have the size of the map",
        ));
    }
    let mut sampler = Sampler::new(map, x, region)?;
    match out {
        Jacobian::Dense(matrix) => (0..x.len()).try_for_each(|j| {
            let entries = (0..map.outputs()).map(|i| (i, i));
            sampler.column(j, entries, matrix.column_mut(j))
        }),
        Jacobian::Sparse(matrix) => sampler.sparse(matrix),
        Jacobian::Operator(_) => Err(Refusal::new("finite differences need a stored Jacobian")),
    }
}

/// How well a step suited a column.
#[derive(Clone, Copy)]
struct Quality {
    /// The largest change of an output, as a share of the largest output.
    change: f64,
    /// The largest second difference, as a share of the largest first.
    bend: f64,
}

impl Quality {
    /// The relative error: rounding plus truncation.
    fn error(self) -> f64 {
        f64::EPSILON / self.change + self.bend.min(1.0).powi(2)
    }

    /// The factor for the step, if another is worth trying.
    fn resize(self) -> Option<f64> {
        if self.bend > BENT && self.change > 1e3 * f64::EPSILON {
            Some((0.1 * BENT / self.bend).max(1e-3))
        } else {
            (self.change < VISIBLE).then(|| (10.0 * VISIBLE / self.change).min(1e6))
        }
    }
}

struct Sampler<'a> {
    map: &'a dyn SmoothMap,
    x: &'a [f64],
    region: Region<'a>,
    center: Vec<f64>,
    points: [Vec<f64>; 2],
    samples: [Vec<f64>; 2],
}

impl<'a> Sampler<'a> {
    fn new(map: &'a dyn SmoothMap, x: &'a [f64], region: Region<'a>) -> Result<Self, Refusal> {
        let mut center = vec![0.0; map.outputs()];
        map.value(x, &mut center)?;
        let (points, samples) = ([x.to_vec(), x.to_vec()], [center.clone(), center.clone()]);
        Ok(Self {
            map,
            x,
            region,
            center,
            points,
            samples,
        })
    }

    fn bounds(&self, j: usize) -> (f64, f64) {
        let lower = self
            .region
            .lower
            .get(j)
            .copied()
            .unwrap_or(f64::NEG_INFINITY);
        (
            lower,
            self.region.upper.get(j).copied().unwrap_or(f64::INFINITY),
        )
    }

    fn typical(&self, j: usize) -> f64 {
        self.region.scale.get(j).copied().unwrap_or(1.0)
    }

    fn first_step(&self, j: usize) -> f64 {
        let step = RELATIVE_STEP * self.x[j].abs();
        if step > 1e-150 {
            step
        } else {
            RELATIVE_STEP * self.typical(j)
        }
    }

    /// The pairs of values for variable `j` that stay within its bounds; none if it is fixed.
    fn placements(&self, j: usize, step: f64) -> impl Iterator<Item = [f64; 2]> + use<> {
        let (x, (lower, upper)) = (self.x[j], self.bounds(j));
        let step = step.min(0.49 * (upper - x).max(x - lower));
        (STENCILS.into_iter())
            .map(move |stencil| stencil.map(|steps| x + steps * step))
            .filter(move |&[a, b]| {
                a != x && b != x && a != b && [a, b].iter().all(|&t| t == clamp(t, lower, upper))
            })
    }

    /// Evaluates the map with each listed variable at each of its two values.
    fn sample(&mut self, moves: &[(usize, [f64; 2])]) -> Result<(), Refusal> {
        for (side, (point, sample)) in self.points.iter_mut().zip(&mut self.samples).enumerate() {
            moves
                .iter()
                .for_each(|&(j, values)| point[j] = values[side]);
            let outcome = self.map.value(point, sample);
            moves.iter().for_each(|&(j, _)| point[j] = self.x[j]);
            outcome?;
            if !all_finite(sample) {
                return Err(Refusal::new(
                    "the function is not finite on either side of the point",
                ));
            }
        }
        Ok(())
    }

    /// The slope and the bend of output `i` over the last samples.
    fn parabola(&self, j: usize, values: [f64; 2], i: usize) -> (f64, f64) {
        let [a, b] = values.map(|value| value - self.x[j]);
        let first = (self.samples[0][i] - self.center[i]) / a;
        let second = (self.samples[1][i] - self.center[i]) / b;
        (first + (first - second) * (a / (b - a)), first - second)
    }

    fn quality(&self, j: usize, values: [f64; 2], rows: impl Iterator<Item = usize>) -> Quality {
        let (mut size, mut slope, mut bend) = (f64::MIN_POSITIVE, 0.0_f64, 0.0_f64);
        for i in rows {
            let parabola = self.parabola(j, values, i);
            size = size.max(self.center[i].abs());
            (slope, bend) = (slope.max(parabola.0.abs()), bend.max(parabola.1.abs()));
        }
        let change = slope.max(bend) * (values[0] - self.x[j]).abs() / size;
        Quality {
            change,
            bend: if bend == 0.0 { 0.0 } else { bend / slope },
        }
    }

    /// Writes one column, whose `entries` are each a row and a place in `out`. The step is resized
    /// while it is lost in rounding, too long or refused, and the best estimate is kept.
    fn column(
        &mut self,
        j: usize,
        entries: impl Iterator<Item = (usize, usize)> + Clone,
        out: &mut [f64],
    ) -> Result<(), Refusal> {
        entries.clone().for_each(|(_, place)| out[place] = 0.0);
        let longest = 1e-2 * self.x[j].abs().max(self.typical(j)).max(1.0);
        let (mut step, mut least, mut refusal) = (self.first_step(j), None, Ok(()));
        for _ in 0..=MAX_RESIZES {
            let taken = self.placements(j, step).find(|&values| {
                refusal = self.sample(&[(j, values)]);
                refusal.is_ok()
            });
            let Some(values) = taken else {
                if least.is_some() || refusal.is_ok() {
                    break;
                }
                step *= 1e-2;
                continue;
            };
            let quality = self.quality(j, values, entries.clone().map(|(i, _)| i));
            if least.is_some_and(|least| quality.error() > least) {
                break;
            }
            least = Some(quality.error());
            (entries.clone()).for_each(|(i, place)| out[place] = self.parabola(j, values, i).0);
            step = match quality.resize() {
                Some(factor) if factor < 1.0 => factor * step,
                Some(factor) if quality.change == 0.0 && step < longest => (factor * step)
                    .max(RELATIVE_STEP * self.typical(j).max(1e-6))
                    .min(longest),
                Some(factor) if step < longest => (factor * step).min(longest),
                _ => break,
            };
        }
        if least.is_some() { Ok(()) } else { refusal }
    }

    /// Columns of one colour share two evaluations. One whose step was unsuitable is redone alone.
    fn sparse(&mut self, matrix: &mut SparseMatrix) -> Result<(), Refusal> {
        let mut columns = vec![Vec::new(); matrix.columns()];
        for (place, (i, j, _)) in matrix.triplets().enumerate() {
            columns[j].push((i, place));
        }
        matrix.values_mut().fill(0.0);
        for group in colour(matrix, &columns) {
            let place = |&j: &usize| Some((j, self.placements(j, self.first_step(j)).next()?));
            let moves: Vec<_> = group.iter().filter_map(place).collect();
            let sampled = self.sample(&moves).is_ok();
            let mut redo = Vec::new();
            for &(j, values) in &moves {
                if sampled
                    && self
                        .quality(j, values, columns[j].iter().map(|entry| entry.0))
                        .resize()
                        .is_none()
                {
                    for &(i, place) in &columns[j] {
                        matrix.values_mut()[place] = self.parabola(j, values, i).0;
                    }
                } else {
                    redo.push(j);
                }
            }
            for j in redo {
                self.column(j, columns[j].iter().copied(), matrix.values_mut())?;
            }
        }
        Ok(())
    }
}

/// Greedy groups of columns that share no row (Curtis, Powell and Reid, 1974).
fn colour(pattern: &SparseMatrix, columns: &[Vec<(usize, usize)>]) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut colours = vec![None; columns.len()];
    let mut blocked_for = vec![usize::MAX; columns.len()];
    for (j, entries) in columns
        .iter()
        .enumerate()
        .filter(|(_, entries)| !entries.is_empty())
    {
        let neighbours = entries.iter().flat_map(|&(i, _)| pattern.row(i).0);
        neighbours
            .filter_map(|&k| colours[k])
            .for_each(|colour: usize| blocked_for[colour] = j);
        let colour = (0..groups.len())
            .find(|&colour| blocked_for[colour] != j)
            .unwrap_or(groups.len());
        groups.resize_with(groups.len().max(colour + 1), Vec::new);
        groups[colour].push(j);
        colours[j] = Some(colour);
    }
    groups
}
