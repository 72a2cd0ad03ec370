//! The trial point, and how f changes on the way to it.

use super::{Iterate, JacobianAt, UNIT, row_reach};
use proxlin_core::Region;
use proxlin_core::kernels::{Scratch, all_finite, for_each_chunk, zeros};
use proxlin_subproblem::Step;

/// The share of a variable that the errors of a solve leave, where the step should remove all of it.
const CANCELLED: f64 = 8.0 * UNIT;
/// A column of J that changes by this share keeps nothing of what it was.
const NEW_COLUMN: f64 = 0.9;

pub(crate) struct Trial {
    pub x: Vec<f64>,
    pub c: Vec<f64>,
    /// f here less f at the iterate; +∞ if it is not defined here.
    pub change: f64,
    /// The change in c, right after a trial step that was defined.
    pub image: Vec<f64>,
    step: Vec<f64>,
    /// Room for x and c while a rival is tried.
    kept: [Vec<f64>; 2],
}

impl Trial {
    pub fn new(variables: usize, rows: usize) -> Self {
        Self {
            x: vec![0.0; variables],
            c: zeros(rows),
            change: f64::INFINITY,
            image: zeros(rows),
            step: vec![0.0; variables],
            kept: Default::default(),
        }
    }
}

impl Iterate<'_> {
    /// Makes x + t·d the trial point, and returns the change in f.
    pub fn try_step(&mut self, step: &Step, t: f64) -> f64 {
        let trial = &mut self.trial;
        (trial.step.iter_mut().zip(&step.direction)).for_each(|(step, d)| *step = t * d);
        self.regularizer.advance(&self.x, &trial.step, &mut trial.x);
        // A variable that a step cancels to its last digits is zero, or it would never get there.
        for (to, from) in trial.x.iter_mut().zip(&self.x) {
            *to = if to.abs() <= CANCELLED * from.abs() {
                0.0
            } else {
                *to
            };
        }
        if self.regularizer.change(&self.x, &trial.step) == f64::INFINITY {
            trial.x.fill(f64::NAN);
        }
        self.evaluate_trial(step, t);
        self.trial.change
    }

    /// Makes `point` the trial point, with all its digits. Returns the step there, with the
    /// multipliers of the `last` one, if f is defined there.
    pub fn try_point(&mut self, point: &[f64], last: &Step) -> Option<Step> {
        let mut step = last.clone();
        step.direction = point
            .iter()
            .zip(&self.x)
            .map(|(to, from)| to - from)
            .collect();
        self.jacobian.apply(&step.direction, &mut step.image);
        self.trial.x.copy_from_slice(point);
        self.evaluate_trial(&step, 1.0);
        (step.delta, step.model_value) = (self.trial.change, self.trial.change);
        self.trial.change.is_finite().then_some(step)
    }

    /// Makes x + d the trial point unless that is worse than the present one by `margin` or more.
    /// Returns whether it did.
    pub fn try_rival(&mut self, step: &Step, margin: f64) -> bool {
        let Trial { x, c, kept, .. } = &mut self.trial;
        kept[0].clone_from(x);
        kept[1].clone_from(c);
        let change = self.trial.change;
        if self.try_step(step, 1.0) - margin >= change {
            let Trial { x, c, kept, .. } = &mut self.trial;
            std::mem::swap(x, &mut kept[0]);
            std::mem::swap(c, &mut kept[1]);
            self.trial.change = change;
            return false;
        }
        true
    }

    fn evaluate_trial(&mut self, step: &Step, t: f64) {
        if self.jacobian_at == JacobianAt::Trial {
            self.jacobian_at = JacobianAt::Elsewhere;
        }
        self.trial.change = self
            .change_at_trial(step, t)
            .filter(|change| change.is_finite())
            .unwrap_or(f64::INFINITY);
    }

    fn change_at_trial(&mut self, step: &Step, t: f64) -> Option<f64> {
        let trial = &mut self.trial;
        // The projection only mends rounding, since the step is known to stay in the domain.
        let inside = all_finite(&trial.x) && self.regularizer.project(&mut trial.x).is_ok();
        if !inside || !self.maps.value(&trial.x, &mut trial.c) {
            return None;
        }
        (trial.step.iter_mut().zip(trial.x.iter().zip(&self.x)))
            .for_each(|(step, (to, from))| *step = to - from);
        let (to, from) = (&trial.c, &self.c);
        for_each_chunk(&mut trial.image, |rows, image| {
            let rows = to[rows.clone()]
                .iter()
                .zip(&from[rows.clone()])
                .zip(&step.image[rows]);
            for (change, ((to, from), rate)) in image.iter_mut().zip(rows) {
                // Where the two differ by the rounding of the row's value, J·d has the finer digits.
                let (seen, predicted) = (to - from, t * rate);
                let is_lost = (seen - predicted).abs() <= UNIT * from.abs().min(to.abs());
                *change = if is_lost { predicted } else { seen };
            }
        });
        Some(
            self.loss.change(&self.c, &trial.image) + self.regularizer.change(&self.x, &trial.step),
        )
    }

    /// After a trial of x + t·d that was defined, takes the change of each row from J·d where it
    /// agrees with that to the rounding at both points. Returns whether all rows do, as they must
    /// where c is affine.
    pub fn smooth_trial(&mut self, step: &Step, t: f64) -> bool {
        let sizes: Scratch = self
            .x
            .iter()
            .zip(&self.trial.x)
            .map(|(from, to)| from.abs() + to.abs())
            .collect();
        let reach = row_reach(&self.jacobian, &sizes);
        let mut is_affine = true;
        for (i, change) in self.trial.image.iter_mut().enumerate() {
            let error = UNIT * (reach[i] + self.c[i].abs() + self.trial.c[i].abs());
            if (*change - t * step.image[i]).abs() <= error {
                *change = t * step.image[i];
            } else {
                is_affine = false;
            }
        }
        is_affine
    }

    /// Evaluates the Jacobian at the trial point, in place of the current one.
    pub fn differentiate_trial(&mut self) -> bool {
        if self.jacobian_at != JacobianAt::Trial {
            let region = Region::new(&self.lower, &self.upper, &self.scale);
            let defined = self
                .maps
                .jacobian(&self.trial.x, region, &mut self.jacobian);
            self.jacobian_at = if defined {
                self.drift.compare(&self.jacobian);
                JacobianAt::Trial
            } else {
                JacobianAt::Elsewhere
            };
        }
        self.jacobian_at == JacobianAt::Trial
    }

    /// Whether some column of J has changed by about its own size, at the differentiated trial point.
    pub fn has_new_slopes(&self) -> bool {
        self.drift.share > NEW_COLUMN
    }

    /// Whether some variable has lost its effect at the differentiated trial point. A column that is
    /// exactly zero, where a variable has come to zero or onto a kink, is no such loss.
    pub fn has_reached_plateau(&self) -> bool {
        let has_landed = |(j, (&from, &to)): (usize, (&f64, &f64))| {
            let (left, right) = self.regularizer.scalar(j).slopes(to);
            from != to && (to == 0.0 || left != right)
        };
        self.drift.faded.is_some_and(|left| {
            left > 0.0 || !self.x.iter().zip(&self.trial.x).enumerate().any(has_landed)
        })
    }

    /// Δf(x′; μ·d) at the differentiated trial point x′.
    pub fn delta_at_trial(&mut self, direction: &[f64], mu: f64) -> f64 {
        let trial = &mut self.trial;
        (trial.step.iter_mut().zip(direction)).for_each(|(step, d)| *step = mu * d);
        self.jacobian.apply(&trial.step, &mut trial.image);
        self.loss.change(&trial.c, &trial.image) + self.regularizer.change(&trial.x, &trial.step)
    }
}
