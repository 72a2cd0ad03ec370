//! Solves a subproblem with all its rows and columns.

use crate::active::{ActiveSet, Pin};
use crate::ball::Ball;
use crate::model::{Answer, Model};
use crate::vector::refill;
use proxlin_subproblem::{Norm, Step, Subproblem};

#[derive(Default)]
pub struct Direct {
    model: Model,
    answer: Answer,
    active: ActiveSet,
    ball: Ball,
}

impl Direct {
    pub fn forget(&mut self) {
        self.active.pins.clear();
    }

    pub fn solve(&mut self, subproblem: &Subproblem<'_>, step: &mut Step) {
        self.model.lower(subproblem);
        self.guess(step);
        self.active.solve(&self.model, usize::MAX, &mut self.answer);
        step.iterations = self.active.iterations;
        if subproblem.ball.norm == Norm::Two {
            self.ball.enforce(
                &mut self.model,
                subproblem.accuracy,
                &mut self.answer,
                |model, answer| {
                    self.active.solve(model, usize::MAX, answer);
                    step.iterations += self.active.iterations;
                    !subproblem.is_overdue()
                },
            );
        }
        self.model
            .write_direction(subproblem, &self.answer.point, step);
        self.model
            .write_multipliers(subproblem, &self.answer.multipliers, step);
        subproblem.assess(step);
    }

    fn guess(&mut self, step: &Step) {
        let (model, y) = (&self.model, &mut self.answer.multipliers);
        refill(&mut self.answer.point, model.variables(), 0.0);
        refill(y, model.ramps.len(), 0.0);
        model.read_multipliers(step, y);
        self.active.pins.retain(|&pin| match pin {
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
        self.active.pins.extend(
            inside
                .map(|(row, _)| Pin::Row(row))
                .take(2 * model.variables()),
        );
    }
}
