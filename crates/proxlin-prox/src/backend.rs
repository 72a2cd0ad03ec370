use crate::incumbent::{Incumbent, gap};
use crate::lagrangian::{Lagrangian, Progress};
use crate::newton::{self, Solver};
use crate::scaling::Scaling;
use crate::split::{Split, is_polyhedron};
use proxlin_core::{Error, Jacobian};
use proxlin_subproblem::{Backend, BackendError, Step, Subproblem};

const ROUNDS: usize = 60;
/// Beyond this growth of the penalties, kinks are sharper than rounding.
const HIGHEST_LEVEL: f64 = 1e14;
/// Rounds at the highest level that may pass without halving the gap.
const PATIENCE: usize = 3;
/// A gap of this share of the decrease is rounding.
const RESOLUTION: f64 = 1e-14;

/// The proximal method of multipliers with semismooth Newton steps.
///
/// It takes every subproblem. See the [crate documentation](crate) for how it works.
///
/// R. T. Rockafellar, "Augmented Lagrangians and applications of the proximal point algorithm in
/// convex programming", Mathematics of Operations Research 1 (1976).
#[derive(Default)]
pub struct Prox {
    solver: Solver,
    /// A dense copy of a small J, and its revision.
    copy: Option<(Option<u64>, Jacobian)>,
}

impl std::fmt::Debug for Prox {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Prox").finish_non_exhaustive()
    }
}

impl Backend for Prox {
    fn name(&self) -> &'static str {
        "prox"
    }

    fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) -> Result<(), BackendError> {
        subproblem.check_sizes(step)?;
        self.update_copy(subproblem);
        let jacobian = self
            .copy
            .as_ref()
            .map_or(subproblem.jacobian, |(_, copy)| copy);
        let mut explicit = *subproblem;
        explicit.jacobian = jacobian;
        explicit.check_finite()?;
        Ok(iterate(&explicit, &mut self.solver, step)?)
    }

    fn reset(&mut self) {
        *self = Self::default();
    }
}

impl Prox {
    fn update_copy(&mut self, subproblem: &Subproblem<'_>) {
        let revision = subproblem.jacobian_revision;
        if !newton::is_worth_copying(subproblem.jacobian) {
            self.copy = None;
        } else if revision.is_none() || self.copy.as_ref().is_none_or(|(kept, _)| *kept != revision)
        {
            self.copy = Some((revision, Jacobian::Dense(subproblem.jacobian.to_dense())));
        }
    }
}

fn iterate(subproblem: &Subproblem<'_>, solver: &mut Solver, step: &mut Step) -> Result<(), Error> {
    assess_warm_start(subproblem, step);
    let mut incumbent = Incumbent::new(step);
    let split = Split::new(subproblem, subproblem.jacobian)?;
    solver.prepare(&split);
    let (scaling, multipliers) = (
        Scaling::new(&split, -step.lower_bound),
        split.read_multipliers(step),
    );
    let mut lagrangian = Lagrangian::new(split, scaling, &step.direction, multipliers);
    let (mut level, mut idle, mut iterations) = (crate::knob("LEVEL", 1.0), 0, 0);
    let most_steps = 50 + 2 * subproblem.point.len().min(100);

    for round in 1..=ROUNDS {
        lagrangian.recenter(level)?;
        let accuracy = subproblem.accuracy;
        let wanted = accuracy
            .gap
            .max((1.0 - accuracy.fraction).max(RESOLUTION) * incumbent.decrease());
        let progress = lagrangian.minimize(solver, (wanted, incumbent.gap()), most_steps)?;
        iterations += progress.steps;
        step.direction.copy_from_slice(&lagrangian.step);
        lagrangian.split.land(&mut step.direction);
        lagrangian
            .split
            .write_multipliers(&lagrangian.multipliers, step);

        let is_last = round == ROUNDS || idle >= PATIENCE || subproblem.is_overdue();
        let before = incumbent.gap();
        if is_last || !misses_a_polyhedron(subproblem, step) {
            let is_met = subproblem.assess(step) && step.model_value <= accuracy.gap;
            if crate::knob("V", 0.0) > 0.0 {
                eprintln!(
                    "  level {level:.0e} steps {} value {:.6e} gap {:.2e} wanted {wanted:.2e}",
                    progress.steps,
                    step.model_value,
                    gap(step)
                );
            }
            if is_met && step.model_value <= 0.0 || gap(step) <= -RESOLUTION * step.model_value {
                step.iterations = iterations;
                return Ok(());
            }
            incumbent.offer(step);
        }
        if is_last || accuracy.gap >= incumbent.gap() {
            break;
        }
        idle = if incumbent.gap() < 0.5 * before {
            0
        } else {
            idle + usize::from(level == HIGHEST_LEVEL || !progress.finished)
        };
        level = (level * growth(progress)).min(HIGHEST_LEVEL);
    }
    incumbent.finish(subproblem, step);
    step.iterations = iterations;
    Ok(())
}

/// Keeps the multipliers, and the direction if it still descends.
fn assess_warm_start(subproblem: &Subproblem<'_>, step: &mut Step) {
    let mut descends = false;
    if !misses_a_polyhedron(subproblem, step) {
        subproblem.assess_direction(step);
        descends = step.model_value < 0.0;
    }
    if !descends {
        step.direction.fill(0.0);
        step.image.fill(0.0);
        (step.delta, step.model_value) = (0.0, 0.0);
    }
    step.lower_bound = subproblem.lower_bound(step);
}

/// Assessing such a step would project it, which costs more than further rounds.
fn misses_a_polyhedron(subproblem: &Subproblem<'_>, step: &Step) -> bool {
    let regularizer = subproblem.regularizer;
    regularizer.terms().iter().any(is_polyhedron)
        && regularizer.change(subproblem.point, &step.direction) == f64::INFINITY
}

/// Higher penalties make rounds gain more, and Newton's method work harder.
fn growth(progress: Progress) -> f64 {
    match progress.steps {
        _ if !progress.finished => crate::knob("G0", 1.0),
        0..=2 => crate::knob("G1", 30.0),
        3..=10 => crate::knob("G2", 10.0),
        _ => crate::knob("G3", 4.0),
    }
}
