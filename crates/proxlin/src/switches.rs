//! Maps that are smooth only in pieces, as with `min`, `max` and `abs` of a variable.
//!
//! At a switch between pieces, the Jacobian is that of one side. So the plain solver stalls in a
//! valley that lies along the switch, and may certify a point from which the other side falls.
//! There, the problem is solved again within each adjoining piece, under constraints that keep it
//! just inside. A point has converged only if every piece converges and none gains.

use crate::{
    Error, Iteration, Jacobian, Problem, Refusal, Region, SmoothMap, Solution, Solver, Stall,
    Status,
};
use proxlin_core::kernels::{dot, norm2, sum_abs};
use std::ops::ControlFlow;
use std::sync::Arc;

/// A point is on a switch within this share of the switch's size, and kept that share inside a piece.
const ON: f64 = 1e-9;
const INSIDE: f64 = 1e-12;
/// Two switches are one if the cosine of their gradients is within this of ±1.
const PARALLEL: f64 = 1e-12;
/// Each switch doubles the pieces. A point on more than this many is left as stalled.
const MOST_SWITCHES: usize = 6;
/// A piece gains if it lowers the objective by this share, a tenth of the default tolerance.
const GAIN: f64 = 1e-9;
/// The most times that a run goes on from a piece that gained.
const MOST_ROUNDS: usize = 200;

/// One output of a map of switches.
#[derive(Clone)]
struct Switch {
    map: Arc<dyn SmoothMap>,
    row: usize,
    /// The size of the terms that cancel in it.
    size: f64,
}

/// The maps of all the switches in a problem.
pub(crate) fn of(problem: &Problem<'_>) -> Vec<Arc<dyn SmoothMap>> {
    let blocks = problem.constraint_blocks().unwrap_or_default();
    let mut switches = problem.map().switches();
    switches.extend(blocks.iter().flat_map(|block| block.map.switches()));
    switches
}

/// The second solver allows no violation of a constraint beyond rounding.
pub(crate) fn solve(
    [solver, on_piece]: [&Solver; 2],
    problem: &Problem<'_>,
    switches: &[Arc<dyn SmoothMap>],
    start: &[f64],
    mut observer: impl FnMut(&Iteration, &[f64]) -> ControlFlow<()>,
) -> Result<Solution, Error> {
    let mut best = solver.solve_smooth(problem, start, &mut observer)?;
    // No map may be evaluated outside the bounds.
    let mut first = start.to_vec();
    problem
        .regularizer_form()?
        .prox(f64::MIN_POSITIVE, &mut first)?;
    let constraints = best.constraint_multipliers.len();
    for _ in 0..MOST_ROUNDS {
        let is_stalled = best.status == Status::Stalled;
        if !(is_stalled || best.status == Status::Converged) {
            return Ok(best);
        }
        let active = active(problem, switches, [&first, &best.x], is_stalled)?;
        if active.is_empty() {
            return Ok(best);
        } else if active.len() > MOST_SWITCHES {
            break;
        }
        let (here, mut status, mut stationarity, mut stall) =
            (best.clone(), Status::Converged, 0_f64, None);
        for sides in 0..1_usize << active.len() {
            let Ok(mut piece) =
                on_piece.solve_smooth(&within(problem, &active, sides), &here.x, &mut observer)
            else {
                // The model is not defined on this side.
                continue;
            };
            piece.constraint_multipliers.truncate(constraints);
            piece.constraint_violation = problem.constraint_violation(&piece.x)?;
            stall = stall.or(piece.stall.take());
            if piece.status != Status::Infeasible {
                (status, stationarity) = (
                    status.max(piece.status),
                    stationarity.max(piece.stationarity),
                );
            }
            let is_feasible = piece.status == Status::Converged
                || piece.constraint_violation <= here.constraint_violation;
            let is_better = is_feasible && piece.objective < best.objective;
            add_work(&mut best, piece, is_better);
        }
        if status > Status::Stalled
            || best.objective >= here.objective - GAIN * here.objective.abs()
        {
            (best.status, best.stationarity) = (status, stationarity);
            best.stall = stall.filter(|_| status == Status::Stalled);
            return Ok(best);
        }
        let next = solver.solve_smooth(problem, &best.x.clone(), &mut observer)?;
        add_work(&mut best, next, true);
    }
    (best.status, best.stationarity) = (best.status.max(Status::Stalled), f64::MAX);
    best.stall = (best.status == Status::Stalled).then_some(Stall::Mismatch);
    Ok(best)
}

/// Counts the work of a later solve, and takes its point if it `replaces` the earlier one.
fn add_work(total: &mut Solution, mut other: Solution, replaces: bool) {
    if replaces {
        std::mem::swap(total, &mut other);
        std::mem::swap(&mut total.history, &mut other.history);
    }
    total.iterations += other.iterations;
    total.seconds += other.seconds;
    total.evaluations.values += other.evaluations.values;
    total.evaluations.jacobians += other.evaluations.jacobians;
    total.evaluations.hessians += other.evaluations.hessians;
    total.evaluations.subproblems += other.evaluations.subproblems;
    total.history.append(&mut other.history);
}

/// The different switches that `x` is on. A run that `is_stalled` is taken to be on the nearest.
fn active(
    problem: &Problem<'_>,
    switches: &[Arc<dyn SmoothMap>],
    [start, x]: [&[f64]; 2],
    is_stalled: bool,
) -> Result<Vec<Switch>, Error> {
    let regularizer = problem.regularizer_form()?;
    let (lower, upper): (Vec<f64>, Vec<f64>) =
        (0..x.len()).map(|j| regularizer.scalar(j).bounds()).unzip();
    let (mut near, mut jacobians) = (Vec::new(), Vec::new());
    for (which, map) in switches.iter().enumerate() {
        let (mut values, mut jacobian) = (vec![0.0; map.outputs()], map.new_jacobian());
        let evaluated = map
            .value(x, &mut values)
            .and_then(|()| map.jacobian_within(x, Region::new(&lower, &upper, &[]), &mut jacobian));
        evaluated.map_err(crate::InvalidInput::from)?;
        let (mut sizes, mut moves) = (vec![0.0; values.len()], vec![false; values.len()]);
        for_each_entry(&jacobian, |row, j, slope| {
            sizes[row] += (slope * x[j]).abs();
            moves[row] |= slope != 0.0 && lower[j] < upper[j];
        });
        // A switch at the origin has no size of its own. Other rows show one, and else the start.
        let mut earlier = vec![0.0; values.len()];
        let mean = |values: &[f64]| sum_abs(values) / values.len() as f64;
        let at_start = map
            .value(start, &mut earlier)
            .map_or(0.0, |()| mean(&earlier));
        let scale = Some(mean(&values).max(at_start.min(1.0)))
            .filter(|scale| scale.is_normal())
            .unwrap_or(1.0);
        for row in (0..values.len()).filter(|&row| moves[row]) {
            let size = sizes[row].max(scale);
            near.push((
                values[row].abs() / size,
                which,
                Switch {
                    map: map.clone(),
                    row,
                    size,
                },
            ));
        }
        jacobians.push(jacobian);
    }
    let nearest = near
        .iter()
        .map(|(distance, ..)| *distance)
        .fold(f64::INFINITY, f64::min);
    near.retain(|(distance, ..)| *distance <= ON || is_stalled && *distance == nearest);
    near.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut active, mut directions) = (Vec::new(), Vec::<Vec<f64>>::new());
    for (_, which, switch) in near {
        let mut direction = row_of(&jacobians[which], switch.row);
        (0..x.len())
            .filter(|&j| lower[j] == upper[j])
            .for_each(|j| direction[j] = 0.0);
        let length = norm2(&direction);
        direction.iter_mut().for_each(|entry| *entry /= length);
        if active.len() <= MOST_SWITCHES
            && directions
                .iter()
                .all(|other| dot(other, &direction).abs() < 1.0 - PARALLEL)
        {
            active.push(switch);
            directions.push(direction);
        }
    }
    Ok(active)
}

fn for_each_entry(jacobian: &Jacobian, mut visit: impl FnMut(usize, usize, f64)) {
    if let Jacobian::Sparse(matrix) = jacobian {
        return matrix
            .triplets()
            .for_each(|(row, j, slope)| visit(row, j, slope));
    }
    let matrix = jacobian.to_dense();
    (matrix.values().iter().enumerate())
        .for_each(|(at, &slope)| visit(at % matrix.rows(), at / matrix.rows(), slope));
}

fn row_of(jacobian: &Jacobian, row: usize) -> Vec<f64> {
    let (mut unit, mut entries) = (vec![0.0; jacobian.rows()], vec![0.0; jacobian.columns()]);
    unit[row] = 1.0;
    jacobian.apply_transpose(&unit, &mut entries);
    entries
}

/// The problem with each switch held on the side that its bit of `sides` gives.
fn within<'a>(problem: &Problem<'a>, switches: &[Switch], sides: usize) -> Problem<'a> {
    switches
        .iter()
        .enumerate()
        .fold(problem.clone(), |problem, (k, switch)| {
            let margin = INSIDE * switch.size;
            let (lower, upper) = if sides >> k & 1 == 1 {
                (margin, f64::INFINITY)
            } else {
                (f64::NEG_INFINITY, -margin)
            };
            problem.constraints(switch.clone(), [lower], [upper])
        })
}

impl SmoothMap for Switch {
    fn inputs(&self) -> usize {
        self.map.inputs()
    }

    fn outputs(&self) -> usize {
        1
    }

    fn value(&self, x: &[f64], out: &mut [f64]) -> Result<(), Refusal> {
        let mut values = vec![0.0; self.map.outputs()];
        self.map.value(x, &mut values)?;
        out[0] = values[self.row];
        Ok(())
    }

    fn jacobian(&self, x: &[f64], out: &mut Jacobian) -> Result<(), Refusal> {
        self.jacobian_within(x, Region::default(), out)
    }

    fn jacobian_within(
        &self,
        x: &[f64],
        region: Region<'_>,
        out: &mut Jacobian,
    ) -> Result<(), Refusal> {
        let mut all = self.map.new_jacobian();
        self.map.jacobian_within(x, region, &mut all)?;
        if let Jacobian::Dense(matrix) = out {
            matrix.set_row(0, &row_of(&all, self.row));
        }
        Ok(())
    }
}
