//! A Euclidean ball as a price λ on ½‖u‖², with secants of 1/‖u(λ)‖ for its slope.

use crate::model::{Answer, Model};
use proxlin_core::kernels::norm2;
use proxlin_linalg::{Shifted, search_shift};
use proxlin_subproblem::Accuracy;
use std::ops::ControlFlow;

/// A secant that leaves more than this share of the miss, on the same side, has met a kink.
const SLOW: f64 = 0.7;

/// A price, and 1/‖u‖ − 1 there: negative outside the ball.
#[derive(Clone, Copy)]
struct Trial {
    price: f64,
    room: f64,
}

impl Trial {
    /// The trial as the search for the room `goal` sees it. It has a rate only if the secant from
    /// the trial `before` promises well.
    fn shifted(self, before: Option<Self>, goal: f64) -> Shifted {
        let is_slow = |before: &Self| {
            (self.room - goal).abs() > SLOW * (before.room - goal).abs()
                && before.price > 0.0
                && before.room * self.room > 0.0
        };
        let secant = |before: Self| (self.room - before.room) / (self.price - before.price);
        let slope = before.filter(|before| !is_slow(before)).map(secant);
        Shifted {
            length: (1.0 + goal) / (1.0 + self.room),
            rate: slope.unwrap_or(f64::NAN) / (1.0 + self.room),
        }
    }
}

#[derive(Default)]
pub struct Ball {
    inside: Answer,
    image: Vec<f64>,
    scratch: Vec<f64>,
}

impl Ball {
    /// Turns the `answer` for the box into one for the ball. `solve` resumes from the answer that
    /// it is given, and returns whether there is time for more.
    pub fn enforce(
        &mut self,
        model: &mut Model,
        accuracy: Accuracy,
        answer: &mut Answer,
        mut solve: impl FnMut(&Model, &mut Answer) -> bool,
    ) {
        let room = |model: &Model, answer: &Answer| {
            1.0 / norm2(&answer.point[..model.steps()]).max(1e-100) - 1.0
        };
        let mut last = Trial {
            price: 0.0,
            room: room(model, answer),
        };
        if last.room >= 0.0 {
            return;
        }
        // The price is at most the decrease, since the model is convex.
        let decrease = -self.value(model, answer);
        let slack = (0.1 * (1.0 - accuracy.fraction)).clamp(1e-14, 0.01);
        let mut has_fallback = false;
        search_shift((decrease.max(f64::MIN_POSITIVE), f64::INFINITY), |price| {
            model.ridge = price;
            let has_time = solve(model, answer);
            model.ridge = 0.0;
            let trial = Trial {
                price,
                room: room(model, answer),
            };
            if trial.room >= -4.0 * f64::EPSILON {
                let gap = price * trial.room.min(1.0);
                if gap
                    <= (-slack * self.value(model, answer))
                        .max(0.5 * accuracy.gap)
                        .max(1e-17 * decrease)
                {
                    has_fallback = false;
                    return ControlFlow::Break(());
                }
                has_fallback = true;
                self.inside.clone_from(answer);
            }
            if !has_time {
                return ControlFlow::Break(());
            }
            let before = std::mem::replace(&mut last, trial);
            ControlFlow::Continue(trial.shifted(has_fallback.then_some(before), 0.5 * slack))
        });
        if has_fallback {
            answer.clone_from(&self.inside);
        }
    }

    fn value(&mut self, model: &Model, answer: &Answer) -> f64 {
        model.apply(&answer.point, &mut self.image);
        model.value(&answer.point, &self.image, &mut self.scratch)
    }
}
