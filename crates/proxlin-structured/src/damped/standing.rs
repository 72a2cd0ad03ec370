//! How good the present direction is.

use super::model::Model;
use super::newton::Newton;
use proxlin_subproblem::Norm;

/// What is known of a direction. The last two are part of its duality gap.
pub struct Standing {
    pub length: f64,
    /// The model value, once the direction is shortened to the ball.
    pub value: f64,
    /// What the multipliers leave open.
    pub kinks: f64,
    /// What a step of just the right length would gain.
    pub ball: f64,
}

impl Standing {
    pub fn new(model: &Model<'_>, newton: &Newton, price: f64) -> Self {
        let Newton {
            loss,
            direction,
            image,
            rows,
            ..
        } = newton;
        let (ball, bend) = (model.subproblem.ball, 0.5 * model.quadratic_form(direction));
        let value_at = |t: f64| loss.change(model.subproblem.residuals, image, t) + t * t * bend;
        let (length, whole) = (ball.length(direction), value_at(1.0));
        let value = if length > ball.radius {
            value_at(ball.radius / length)
        } else {
            whole
        };
        let scaled = || direction.iter().zip(ball.scale).map(|(d, scale)| d / scale);
        let dual = match ball.norm {
            Norm::Infinity => Norm::One,
            Norm::One => Norm::Infinity,
            norm => norm,
        };
        let room = ball.radius * dual.of(scaled()) - Norm::Two.of(scaled()).powi(2);
        Self {
            length,
            value,
            kinks: loss.gap(rows),
            ball: value - whole + price * room,
        }
    }
}
