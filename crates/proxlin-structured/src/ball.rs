//! A Euclidean ball as a price λ on ½‖u‖², found by the secant method on 1/‖u(λ)‖.

use crate::model::{Answer, Model};
use proxlin_core::kernels::norm2;
use proxlin_subproblem::Accuracy;

const MOST_PRICES: usize = 60;

/// A price, and 1/‖u‖ − 1 there: negative outside the ball.
#[derive(Clone, Copy)]
struct Trial {
    price: f64,
    room: f64,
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
        let mut low = Trial {
            price: 0.0,
            room: room(model, answer),
        };
        if low.room >= 0.0 {
            return;
        }
        // The price is at most the decrease, since the model is convex.
        let decrease = -self.value(model, answer);
        let slack = (0.1 * (1.0 - accuracy.fraction)).clamp(1e-14, 0.01);
        let (mut high, mut last, mut price) = (None::<Trial>, low, decrease.max(f64::MIN_POSITIVE));
        for _ in 0..MOST_PRICES {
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
                    return;
                }
                high = Some(trial);
                self.inside.clone_from(answer);
            } else {
                low = trial;
            }
            price = next_price(low, high, (last, trial), 0.5 * slack);
            last = trial;
            if !has_time
                || high
                    .is_some_and(|high| high.price - low.price <= 4.0 * f64::EPSILON * high.price)
            {
                break;
            }
        }
        if high.is_some() {
            answer.clone_from(&self.inside);
        }
    }

    fn value(&mut self, model: &Model, answer: &Answer) -> f64 {
        model.apply(&answer.point, &mut self.image);
        model.value(&answer.point, &self.image, &mut self.scratch)
    }
}

/// The secant through the last two trials if it stays in the bracket, or else a split of that.
fn next_price(low: Trial, high: Option<Trial>, (before, last): (Trial, Trial), goal: f64) -> f64 {
    let secant =
        last.price + (goal - last.room) * (last.price - before.price) / (last.room - before.room);
    let Some(high) = high else {
        return 2.0 * low.price;
    };
    let is_slow = (last.room - goal).abs() > 0.7 * (before.room - goal).abs()
        && before.price > 0.0
        && before.room * last.room > 0.0;
    if low.price < secant && secant < high.price && !is_slow {
        secant
    } else if low.price == 0.0 {
        1e-3 * high.price
    } else {
        low.price.sqrt() * high.price.sqrt()
    }
}
