//! First penalties that do not depend on the units of the variables, the rows or the objective.
//!
//! A penalty is a typical slope over a typical movement. A row can move by its *reach* within the
//! ball; it is expected to move by a share of that, which is the same for all rows.

use crate::probe;
use crate::split::{Block, Source, Split};
use proxlin_core::Jacobian;
use proxlin_core::form::{Atom, Plq, Term};
use proxlin_core::kernels::{clamp, dot, lane_max, lane_sum, max_abs, norm2, sum_abs};

const SMALLEST_SHARE: f64 = 1e-10;
/// What leaving a sphere costs at first, as a share of the gain.
const SOFT_SPHERE: f64 = 0.03;
/// The share is a median over about this many rows.
const SAMPLE: usize = 1000;

pub(crate) struct Scaling {
    /// The first penalty of each row of K.
    pub penalties: Vec<f64>,
    /// For each variable, a typical slope over its longest step.
    pub damping: Vec<f64>,
    /// Whether the loss or H depends on each variable.
    pub is_used: Vec<bool>,
    /// For an operator, how the diagonal of JᵀWJ follows from W.
    pub operator: Option<OperatorSizes>,
}

/// The diagonal of JᵀWJ is about `columns` times the product of `rows` with the diagonal of W.
pub(crate) struct OperatorSizes {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

fn row_reach(jacobian: &Jacobian, limits: &[f64]) -> Vec<f64> {
    let mut reach = vec![0.0; jacobian.rows()];
    match jacobian {
        Jacobian::Dense(matrix) => {
            for (j, limit) in limits.iter().enumerate() {
                reach
                    .iter_mut()
                    .zip(matrix.column(j))
                    .for_each(|(reach, a)| *reach += a.abs() * limit);
            }
        }
        Jacobian::Sparse(matrix) => matrix
            .triplets()
            .for_each(|(i, j, a)| reach[i] += a.abs() * limits[j]),
        _ => return probe::row_norms(jacobian, limits),
    }
    reach
}

/// The median share of its reach that takes a row to a kink or to its minimum.
fn median_share(split: &Split<'_>, reach: &[f64]) -> f64 {
    let mut shares = Vec::new();
    for term in split.subproblem.loss.terms() {
        let z = term.entries.gather(split.subproblem.residuals);
        let reach = term.entries.gather(reach);
        let top = lane_max(&z, &z, |z, _| z);
        let distance = |k: usize| match (&term.atom, term.atom.piece(k)) {
            (_, Some(piece)) => (z[k] - piece.lower).abs().min((z[k] - piece.upper).abs()),
            (Atom::Linear(_), _) => f64::INFINITY,
            (
                Atom::Max {
                    absolute: false, ..
                },
                _,
            ) => z[k].abs().max(top - z[k]),
            _ => z[k].abs(),
        };
        let sample = (0..z.len()).step_by(1 + split.residuals() / SAMPLE);
        shares.extend(
            sample
                .filter(|&k| reach[k] > 0.0)
                .map(|k| distance(k) / reach[k]),
        );
    }
    if shares.is_empty() {
        return 1.0;
    }
    let middle = shares.len() / 2;
    *shares.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The steepest slope of a piece, which may be infinite.
fn steepest(piece: &Plq) -> f64 {
    piece.right_slope.max(-piece.left_slope)
}

/// Writes the typical slope of `term` in each entry, near `z` and over `moves`. A set has none.
fn typical_slopes(term: &Term, z: &[f64], moves: &[f64], slopes: &mut [f64]) {
    let len = z.len() as f64;
    match &term.atom {
        Atom::Uniform(_) | Atom::Each(_) => {
            for (k, slope) in slopes.iter_mut().enumerate() {
                *slope = term
                    .atom
                    .piece(k)
                    .filter(|piece| !piece.is_interval())
                    .map_or(0.0, |piece| {
                        steepest(piece).min(piece.slope(z[k]).abs() + piece.curvature * moves[k])
                    });
            }
        }
        Atom::Linear(slope) => slopes.fill(slope.abs()),
        Atom::Max { weight, .. } => slopes.fill(weight / len),
        Atom::Norm2(weight) => slopes.fill(weight / len.sqrt()),
        Atom::Ball { .. } | Atom::Polyhedron(_) => slopes.fill(0.0),
        atom => {
            let outward: Vec<f64> = z
                .iter()
                .zip(moves)
                .map(|(z, size)| size.max(1e-6 * z.abs()).copysign(*z))
                .collect();
            let rise = |sign: f64| {
                let moved: Vec<f64> = z
                    .iter()
                    .zip(&outward)
                    .map(|(z, step)| z + sign * step)
                    .collect();
                Some((atom.value(&moved) - atom.value(z)).abs())
                    .filter(|rise| rise.is_finite())
                    .unwrap_or(0.0)
            };
            slopes.fill(rise(1.0).max(rise(-1.0)) / sum_abs(&outward));
        }
    }
}

fn root_mean_square(v: &[f64]) -> f64 {
    norm2(v) / (v.len() as f64).sqrt()
}

/// `value` if it is positive and finite, else `fallback`.
fn usable(value: f64, fallback: f64) -> f64 {
    if value > 0.0 && value.is_finite() {
        value
    } else {
        fallback
    }
}

/// The typical slope and the penalty of each row of J, if rows move by `moves`.
fn loss_scales(split: &Split<'_>, moves: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut slopes, mut penalties) = (vec![0.0; moves.len()], vec![1.0; moves.len()]);
    for block in &split.blocks {
        let Source::Loss(term) = block.source else {
            continue;
        };
        let (z, moves) = (
            &split.subproblem.residuals[block.rows.clone()],
            &moves[block.rows.clone()],
        );
        let (slopes, penalties) = (
            &mut slopes[block.rows.clone()],
            &mut penalties[block.rows.clone()],
        );
        let typical = usable(root_mean_square(moves), usable(max_abs(z), 1.0));
        typical_slopes(term, z, moves, slopes);
        if !block.is_separable() {
            penalties.fill(usable(slopes[0], 1.0) / typical);
            continue;
        }
        let floor = crate::knob("FLOOR", 1e-30) * typical;
        for (k, penalty) in penalties.iter_mut().enumerate() {
            // A parabola needs no smoothing, and gets an infinite penalty.
            let slope = term.atom.piece(k).map_or(slopes[k], steepest);
            let width = if moves[k] > 0.0 {
                moves[k].max(floor)
            } else {
                usable(1e-3 * z[k].abs(), typical)
            };
            *penalty = (slope / width).max(f64::MIN_POSITIVE);
        }
    }
    (slopes, penalties)
}

/// Σᵢ `slopes[i]`·|Jᵢⱼ| for each column of an explicit matrix.
fn column_slopes(jacobian: &Jacobian, slopes: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; jacobian.columns()];
    match jacobian {
        Jacobian::Dense(matrix) => {
            let sum = |j| lane_sum(matrix.column(j), slopes, |a, slope| a.abs() * slope);
            sums.iter_mut()
                .enumerate()
                .for_each(|(j, total)| *total = sum(j));
        }
        Jacobian::Sparse(matrix) => matrix
            .triplets()
            .for_each(|(i, j, a)| sums[j] += a.abs() * slopes[i]),
        _ => {}
    }
    sums
}

impl OperatorSizes {
    fn new(jacobian: &Jacobian, slopes: &[f64], moves: &[f64]) -> Self {
        let weights: Vec<f64> = slopes
            .iter()
            .zip(moves)
            .map(|(slope, size)| usable(slope / size, 0.0))
            .collect();
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let total = usable(dot(slopes, moves), 1.0);
        Self {
            rows: moves.iter().map(|size| size * size / total).collect(),
            columns: probe::column_squares(jacobian, &roots),
        }
    }
}

/// Adds the slopes of g to `stiffness`, and gives a variable without any the mean of the others.
fn add_regularizer(split: &Split<'_>, steps: &[f64], stiffness: &mut [f64]) {
    for term in split.subproblem.regularizer.terms() {
        let mut slopes = vec![0.0; term.entries.len()];
        typical_slopes(
            term,
            &term.entries.gather(split.subproblem.point),
            &term.entries.gather(steps),
            &mut slopes,
        );
        term.entries
            .iter()
            .zip(slopes)
            .for_each(|(j, slope)| stiffness[j] += slope / steps[j]);
    }
    let work = lane_sum(stiffness, steps, |stiffness, step| stiffness * step * step);
    let work = usable(work / steps.len() as f64, 1.0);
    for (stiffness, step) in stiffness.iter_mut().zip(steps) {
        *stiffness = usable(*stiffness, usable(work / step / step, 1.0));
    }
}

/// A step of length L along a sphere of radius R leaves it by L²/R. If that cost much more than
/// the step gains, Newton's method would crawl; so the penalty is at most the gain times R²/L⁴.
fn roundness(split: &Split<'_>, block: &Block<'_>) -> f64 {
    match block.source {
        Source::TrustBall => 1.0,
        Source::Regularizer(Term {
            entries,
            atom: Atom::Ball { radius, .. },
            ..
        }) => {
            let length = norm2(&entries.gather(&split.limits)).min(*radius);
            (radius / length / length).powi(2)
        }
        _ => f64::INFINITY,
    }
}

/// The penalties of a term of g from its own slopes; not usable where it has none.
fn own_penalties(term: &Term, point: &[f64], steps: &[f64]) -> Vec<f64> {
    let (z, steps) = (term.entries.gather(point), term.entries.gather(steps));
    let mut penalties = vec![0.0; z.len()];
    typical_slopes(term, &z, &steps, &mut penalties);
    let typical = root_mean_square(&steps);
    for (k, penalty) in penalties.iter_mut().enumerate() {
        *penalty = term
            .atom
            .piece(k)
            .map_or(*penalty / typical, |piece| steepest(piece) / steps[k]);
    }
    penalties
}

/// The penalties of a block below J. A set is as stiff as the variables that it acts on.
fn lower_penalties(
    split: &Split<'_>,
    block: &Block<'_>,
    steps: &[f64],
    stiffness: &[f64],
) -> Vec<f64> {
    let inherited = |i: usize| {
        let (columns, values) = split.lower_rows.row(i - split.residuals());
        let softness: f64 = columns
            .iter()
            .zip(values)
            .map(|(&j, a)| a / stiffness[j] * a)
            .sum();
        usable(1.0 / softness, 1.0)
    };
    let mut penalties: Vec<f64> = block.rows.clone().map(inherited).collect();
    if !block.is_separable() {
        let mean_log =
            penalties.iter().map(|penalty| penalty.ln()).sum::<f64>() / penalties.len() as f64;
        let gain = lane_sum(stiffness, steps, |stiffness, step| stiffness * step * step);
        penalties.fill(mean_log.exp().min(usable(
            SOFT_SPHERE * gain * roundness(split, block),
            f64::INFINITY,
        )));
    }
    if let Source::Regularizer(term) = block.source {
        let own = own_penalties(term, split.subproblem.point, steps);
        penalties
            .iter_mut()
            .zip(own)
            .for_each(|(penalty, own)| *penalty = usable(own, *penalty));
    }
    penalties
}

impl Scaling {
    /// `decrease` is a bound on what a step can gain.
    pub fn new(split: &Split<'_>, decrease: f64) -> Self {
        let mut moves = row_reach(split.jacobian, &split.limits);
        let mut share = clamp(median_share(split, &moves), SMALLEST_SHARE, 1.0);
        if share < 1.0 {
            // Rows that sit on their kinks, as constraints do, say nothing about the step.
            let (slopes, _) = loss_scales(split, &moves);
            share = share.max(usable(decrease / dot(&slopes, &moves), 0.0).min(1.0));
        }
        moves.iter_mut().for_each(|size| *size *= share);
        let steps: Vec<f64> = split.limits.iter().map(|limit| share * limit).collect();
        let (slopes, mut penalties) = loss_scales(split, &moves);

        let operator = split
            .jacobian
            .values()
            .is_none()
            .then(|| OperatorSizes::new(split.jacobian, &slopes, &moves));
        let mut stiffness = match &operator {
            Some(sizes) => sizes.columns.clone(),
            None => column_slopes(split.jacobian, &slopes)
                .iter()
                .zip(&steps)
                .map(|(slope, step)| slope / step)
                .collect(),
        };
        if let Some(hessian) = split.subproblem.hessian {
            hessian.for_each_entry(|i, j, entry| {
                stiffness[i] += if i == j { entry.abs() } else { 0.0 }
            });
        }
        let is_used = stiffness.iter().map(|stiffness| *stiffness > 0.0).collect();
        add_regularizer(split, &steps, &mut stiffness);
        for block in split
            .blocks
            .iter()
            .filter(|block| !matches!(block.source, Source::Loss(_)))
        {
            penalties.extend(lower_penalties(split, block, &steps, &stiffness));
        }
        let damping = stiffness
            .iter()
            .map(|stiffness| share * stiffness)
            .collect();
        if crate::knob("V", 0.0) > 0.0 {
            eprintln!(
                "share {share:.1e} radius {:.1e}",
                split.subproblem.ball.radius
            );
        }
        Self {
            penalties,
            damping,
            is_used,
            operator,
        }
    }
}
