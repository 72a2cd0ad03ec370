//! Solves a subproblem with all its rows and columns.

use crate::active::{ActiveSet, Pin};
use crate::ball::Ball;
use crate::interior::Interior;
use crate::model::{Answer, Model};
use crate::vector::refill;
use proxlin_subproblem::{Norm, Step, Subproblem};

/// With this few variables the active-set method always wins.
const FEW_VARIABLES: usize = 32;
/// Up to this many it takes over where the interior-point method ends far from the answer.
const RESCUED_VARIABLES: usize = 200;
const RESCUED_ENTRIES: usize = 1_000_000;

#[derive(Default)]
pub struct Direct {
    model: Model,
    answer: Answer,
    methods: Methods,
    ball: Ball,
}

#[derive(Default)]
struct Methods {
    active: ActiveSet,
    interior: Interior,
    /// Whether the active-set method has proved too slow in this run.
    prefers_interior: bool,
    iterations: usize,
}

impl Methods {
    /// Returns whether the answer can be relied on.
    fn solve(
        &mut self,
        model: &Model,
        subproblem: &Subproblem<'_>,
        rescue: bool,
        answer: &mut Answer,
    ) -> bool {
        let n = model.variables();
        let is_patient = rescue || n <= FEW_VARIABLES;
        let is_active = !model.matrix.is_sparse && (is_patient || !self.prefers_interior);
        if is_active {
            // About what the interior-point method would take.
            let budget = if is_patient {
                usize::MAX
            } else {
                (3 * model.matrix.rows + n).saturating_mul(n * n) + 1_000_000
            };
            let is_minimum = self.active.solve(model, budget, answer);
            self.iterations += self.active.iterations;
            if is_minimum || rescue {
                return true;
            }
            self.prefers_interior = true;
        }
        let quality = self.interior.solve(model, subproblem, is_active, answer);
        self.iterations += self.interior.iterations;
        is_patient
            || quality.is_enough(subproblem)
            || quality.gap <= -0.1 * quality.value
            || quality.gap <= model.rounding(answer)
    }
}

impl Direct {
    pub fn forget(&mut self) {
        self.methods.active.pins.clear();
        self.methods.interior.forget();
        self.methods.prefers_interior = false;
    }

    /// Writes the direction and the multipliers. `near` is empty or a step close to the answer.
    pub fn solve(&mut self, subproblem: &Subproblem<'_>, near: &[f64], step: &mut Step) {
        self.methods.iterations = 0;
        let is_reliable = self.attempt(subproblem, near, false, step);
        let n = self.model.variables();
        if !is_reliable
            && n <= RESCUED_VARIABLES
            && n * self.model.matrix.rows <= RESCUED_ENTRIES
            && !subproblem.is_overdue()
        {
            self.attempt(subproblem, near, true, step);
        }
        step.iterations = self.methods.iterations;
        self.model
            .write_direction(subproblem, &self.answer.point, step);
        self.model
            .write_multipliers(subproblem, &self.answer.multipliers, step);
    }

    fn attempt(
        &mut self,
        subproblem: &Subproblem<'_>,
        near: &[f64],
        rescue: bool,
        step: &Step,
    ) -> bool {
        self.model.lower(subproblem, !rescue);
        self.guess(near, step);
        let mut is_reliable = self
            .methods
            .solve(&self.model, subproblem, rescue, &mut self.answer);
        if subproblem.ball.norm == Norm::Two {
            // The search for the ball's price needs the length of each step, not only its value.
            let mut exact = *subproblem;
            exact.accuracy = proxlin_subproblem::Accuracy::EXACT;
            self.ball.enforce(
                &mut self.model,
                subproblem.accuracy,
                &mut self.answer,
                |model, answer| {
                    is_reliable = self.methods.solve(model, &exact, rescue, answer);
                    !subproblem.is_overdue()
                },
            );
        }
        is_reliable
    }

    fn guess(&mut self, near: &[f64], step: &Step) {
        let (model, y, pins) = (
            &self.model,
            &mut self.answer.multipliers,
            &mut self.methods.active.pins,
        );
        refill(&mut self.answer.point, model.variables(), 0.0);
        for (j, d) in near.iter().enumerate() {
            self.answer.point[j] = (d / model.units[j]).max(model.lower[j]).min(model.upper[j]);
        }
        refill(y, model.ramps.len(), 0.0);
        if model.matrix.is_sparse {
            return;
        }
        model.read_multipliers(step, y);
        pins.retain(|&pin| match pin {
            _ if !near.is_empty() => false,
            Pin::Row(row) => row < y.len() && y[row] == 0.0 && model.ramps.get(row).is_rigid(),
            Pin::Lower(j) | Pin::Upper(j) => j < model.steps(),
        });
        let inside = model
            .ramps
            .iter()
            .zip(&*y)
            .enumerate()
            .filter(|(_, (ramp, y))| {
                ramp.is_rigid() & (ramp.low < **y) & (**y < ramp.high) & (**y != 0.0)
            });
        pins.extend(
            inside
                .map(|(row, _)| Pin::Row(row))
                .take(2 * model.variables()),
        );
    }
}
