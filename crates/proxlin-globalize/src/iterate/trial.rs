//! The trial point, and how f changes on the way to it.

use super::{Iterate, JacobianAt};
use proxlin_core::Region;
use proxlin_core::kernels::{all_finite, for_each_chunk, zeros};

pub(crate) struct Trial {
    pub x: Vec<f64>,
    pub c: Vec<f64>,
    /// f here less f at the iterate; +∞ if it is not defined here.
    pub change: f64,
    /// The change in c, right after a trial step that was defined.
    pub image: Vec<f64>,
    step: Vec<f64>,
}

impl Trial {
    pub fn new(x: &[f64], rows: usize) -> Self {
        Self {
            x: x.to_vec(),
            c: zeros(rows),
            change: f64::INFINITY,
            image: zeros(rows),
            step: vec![0.0; x.len()],
        }
    }
}

impl Iterate<'_> {
    /// Makes x + t·d the trial point, and returns the change in f.
    pub fn try_step(&mut self, direction: &[f64], t: f64) -> f64 {
        if self.jacobian_at == JacobianAt::Trial {
            self.jacobian_at = JacobianAt::Elsewhere;
        }
        self.trial.change = self
            .change_at(direction, t)
            .filter(|change| change.is_finite())
            .unwrap_or(f64::INFINITY);
        self.trial.change
    }

    /// Makes x + d the trial point unless that is worse than the present one by `margin` or more.
    /// Returns whether it did.
    pub fn try_rival(&mut self, direction: &[f64], margin: f64) -> bool {
        let (x, c, change) = (
            self.trial.x.clone(),
            self.trial.c.clone(),
            self.trial.change,
        );
        if self.try_step(direction, 1.0) - margin >= change {
            (self.trial.x, self.trial.c, self.trial.change) = (x, c, change);
            return false;
        }
        true
    }

    fn change_at(&mut self, direction: &[f64], t: f64) -> Option<f64> {
        self.trial
            .step
            .iter_mut()
            .zip(direction)
            .for_each(|(step, d)| *step = t * d);
        let regularizer_change = self.regularizer.change(&self.x, &self.trial.step);
        self.regularizer
            .advance(&self.x, &self.trial.step, &mut self.trial.x);
        // The projection only mends rounding, since the step is known to stay in the domain.
        let inside = regularizer_change < f64::INFINITY
            && all_finite(&self.trial.x)
            && self.regularizer.project(&mut self.trial.x).is_ok();
        if !inside || !self.maps.value(&self.trial.x, &mut self.trial.c) {
            return None;
        }
        self.trial
            .step
            .iter_mut()
            .zip(self.trial.x.iter().zip(&self.x))
            .for_each(|(step, (to, from))| *step = to - from);
        let (to, from) = (&self.trial.c, &self.c);
        for_each_chunk(&mut self.trial.image, |rows, image| {
            image
                .iter_mut()
                .zip(to[rows.clone()].iter().zip(&from[rows]))
                .for_each(|(change, (to, from))| *change = to - from);
        });
        Some(
            self.loss.change(&self.c, &self.trial.image)
                + self.regularizer.change(&self.x, &self.trial.step),
        )
    }

    /// Evaluates the Jacobian at the trial point, in place of the current one.
    pub fn differentiate_trial(&mut self) -> bool {
        if self.jacobian_at != JacobianAt::Trial {
            let region = Region::new(&self.lower, &self.upper, &self.scale);
            let defined = self
                .maps
                .jacobian(&self.trial.x, region, &mut self.jacobian);
            self.jacobian_at = if defined {
                JacobianAt::Trial
            } else {
                JacobianAt::Elsewhere
            };
        }
        self.jacobian_at == JacobianAt::Trial
    }

    /// Δf(x′; μ·d) at the differentiated trial point x′.
    pub fn delta_at_trial(&mut self, direction: &[f64], mu: f64) -> f64 {
        self.trial
            .step
            .iter_mut()
            .zip(direction)
            .for_each(|(step, d)| *step = mu * d);
        self.jacobian.apply(&self.trial.step, &mut self.trial.image);
        self.loss.change(&self.trial.c, &self.trial.image)
            + self.regularizer.change(&self.trial.x, &self.trial.step)
    }
}
