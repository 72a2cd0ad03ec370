//! Newton steps on the smoothed model plus the price ½·λ·‖d/scale‖².

use super::loss::Loss;
use super::model::Model;
use super::system::System;
use crate::vector::{assign, refill};
use proxlin_core::kernels::{axpy, dot, norm2};
use proxlin_linalg::{Breakdown, NormalEquations};

/// A line search ends once the slope is down to this share.
const FLAT_ENOUGH: f64 = 0.2;
const MOST_SEARCHES: usize = 20;
/// Keeps a variable on which nothing depends from making the matrix singular.
const LEAST_DAMPING: f64 = 1e-280;

/// A multiplier that is beyond its limit by this share counts as within it.
const ROUNDING: f64 = 1e-12;

/// How a Newton step went.
pub struct Progress {
    /// The share of the step that was taken.
    pub share: f64,
    /// An estimate of the decrease that it left for later steps.
    pub unsettled: f64,
    /// Whether the multipliers balance the other forces, so that they prove the gap.
    pub is_balanced: bool,
}

pub struct Newton {
    pub system: System,
    pub loss: Loss,
    /// d, J·d and c + J·d.
    pub direction: Vec<f64>,
    pub image: Vec<f64>,
    pub rows: Vec<f64>,
    gradient: Vec<f64>,
    /// A change of d, and its image.
    change: Vec<f64>,
    rate: Vec<f64>,
}

impl Newton {
    pub fn new(equations: NormalEquations) -> Self {
        Self {
            system: System::new(equations),
            loss: Loss::default(),
            direction: Vec::new(),
            image: Vec::new(),
            rows: Vec::new(),
            gradient: Vec::new(),
            change: Vec::new(),
            rate: Vec::new(),
        }
    }

    /// Starts from this share of the last direction, which must be of the same J unless it is zero.
    pub fn restart(&mut self, model: &Model<'_>, kept: f64) {
        let (n, m) = (model.jacobian.columns(), model.jacobian.rows());
        self.gradient.resize(n, 0.0);
        self.change.resize(n, 0.0);
        self.rate.resize(m, 0.0);
        let is_allowed = |(j, &d): (usize, &f64)| self.system.limits.clamp(j, d) == d;
        if kept > 0.0 && self.direction.iter().enumerate().all(is_allowed) {
            (self.direction.iter_mut().chain(&mut self.image)).for_each(|entry| *entry *= kept);
        } else {
            refill(&mut self.direction, n, 0.0);
            refill(&mut self.image, m, 0.0);
        }
        self.place_rows(model);
    }

    fn place_rows(&mut self, model: &Model<'_>) {
        let pairs = model.subproblem.residuals.iter().zip(&self.image);
        assign(&mut self.rows, pairs.map(|(c, image)| c + image));
    }

    /// Moves d by `share` times the change, whose image is the rate.
    fn advance(&mut self, model: &Model<'_>, share: f64) {
        for (j, (d, change)) in self.direction.iter_mut().zip(&self.change).enumerate() {
            *d = self.system.limits.advance(j, *d, share * change);
        }
        axpy(share, &self.rate, &mut self.image);
        self.place_rows(model);
    }

    /// Leaves the gradient of the smoothed loss and the weights. `slopes` is scratch.
    fn linearize(&mut self, model: &Model<'_>, slopes: &mut [f64]) {
        self.loss
            .linearize(&self.rows, slopes, &mut self.system.weights);
        self.system
            .equations
            .apply_transpose(model.jacobian, slopes, &mut self.gradient);
    }

    /// The length of the scaled gradient. At a price of this over the radius, no step leaves the ball.
    pub fn pull(&mut self, model: &Model<'_>, scratch: &mut [f64]) -> f64 {
        self.linearize(model, scratch);
        for (j, (slope, scale)) in self
            .gradient
            .iter_mut()
            .zip(model.subproblem.ball.scale)
            .enumerate()
        {
            *slope *= if self.system.limits.holds(j, 0.0, *slope) {
                0.0
            } else {
                *scale
            };
        }
        norm2(&self.gradient)
    }

    /// The share of its length that d loses for each unit that the price rises.
    pub fn sensitivity(&mut self, model: &Model<'_>) -> f64 {
        let pairs = self.direction.iter().zip(model.subproblem.ball.scale);
        assign(
            &mut self.gradient,
            pairs.map(|(d, scale)| d / scale / scale),
        );
        self.change.clone_from(&self.gradient);
        self.system.solve(model, &mut self.change);
        dot(&self.gradient, &self.change) / dot(&self.gradient, &self.direction)
    }

    /// Follows a shift of c with the last factorization, which brings the rows at kinks back to
    /// where they were. Returns whether c has shifted.
    pub fn follow_shift(&mut self, model: &Model<'_>) -> bool {
        let now = model.subproblem.residuals.iter().zip(&self.image);
        let shifts = self
            .rows
            .iter()
            .zip(now)
            .map(|(before, (c, image))| before - (c + image));
        assign(&mut self.rate, shifts);
        if self.rate.iter().all(|&shift| shift == 0.0) {
            return false;
        }
        self.loss
            .weigh(&self.system.weights, &self.rate, &mut self.rows);
        self.system
            .equations
            .apply_transpose(model.jacobian, &self.rows, &mut self.change);
        self.system.solve(model, &mut self.change);
        self.system
            .limits
            .shorten(&self.direction, &mut self.change);
        self.system
            .equations
            .apply(model.jacobian, &self.change, &mut self.rate);
        self.advance(model, 1.0);
        true
    }

    /// Takes a step at this `price`, and writes the multipliers that it predicts.
    pub fn step(
        &mut self,
        model: &Model<'_>,
        price: f64,
        multipliers: &mut [f64],
    ) -> Result<Progress, Breakdown> {
        self.linearize(model, multipliers);
        let damping = |scale: &f64| (price / scale / scale).max(LEAST_DAMPING);
        assign(
            &mut self.system.diagonal,
            model.subproblem.ball.scale.iter().map(damping),
        );
        let own_slope =
            |diagonal: &[f64], d: &[f64], j: usize| diagonal[j] * d[j] + model.bend(j, d);
        for (j, slope) in self.gradient.iter_mut().enumerate() {
            *slope += own_slope(&self.system.diagonal, &self.direction, j);
        }
        let is_smooth = self.loss.cones() == 0;
        let is_free = self.system.newton_step(
            model,
            (&self.direction, &self.gradient),
            is_smooth,
            &mut self.change,
        )?;
        self.system
            .equations
            .apply(model.jacobian, &self.change, &mut self.rate);

        let (slope, mut share) = (dot(&self.gradient, &self.change), 1.0);
        if !(is_smooth && is_free) {
            let [first, second] = [&self.direction, &self.change].map(|v| {
                let products = self.change.iter().enumerate();
                products
                    .map(|(j, change)| change * own_slope(&self.system.diagonal, v, j))
                    .sum::<f64>()
            });
            share = search(slope, |t| {
                let (slope, bend) = self.loss.along(&self.rows, &self.rate, t);
                (slope + first + t * second, bend + second)
            });
        }
        let (excess, cut) = self.loss.update(&self.rows, &self.rate, share, multipliers);
        self.advance(model, share);
        // A step that bounds have bent may be followed by one as good.
        let left = 0.5 * (1.0 - share).powi(2) + f64::from(!is_free);
        Ok(Progress {
            share,
            unsettled: cut - left * slope,
            is_balanced: is_free && excess <= ROUNDING,
        })
    }
}

/// Roughly the least point in (0, 1] of a convex function with the slope `first` at zero, whose
/// first and second `derivatives` are known.
fn search(first: f64, derivatives: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (mut low, mut high, mut t) = ((0.0, first), (1.0, f64::NAN), 1.0);
    for _ in 0..MOST_SEARCHES {
        let (slope, bend) = derivatives(t);
        if first >= 0.0 || slope.abs() <= -FLAT_ENOUGH * first || slope < 0.0 && t == 1.0 {
            return t;
        }
        *(if slope < 0.0 { &mut low } else { &mut high }) = (t, slope);
        let width = high.0 - low.0;
        let newton = (t - slope / bend - low.0) / width;
        let secant = (low.1 / (low.1 - high.1)).clamp(0.1, 0.9);
        t = low.0
            + width
                * if (0.02..0.98).contains(&newton) {
                    newton
                } else {
                    secant
                };
    }
    low.0
}
