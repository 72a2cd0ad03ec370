use proxlin_subproblem::{Step, Subproblem};

/// A step is worth a looser bound if it gains this share more.
const CLEARLY_LOWER: f64 = 1e-3;

/// The best of the steps that have been assessed.
///
/// With H the lower bound depends on the direction too, so directions and multipliers stay in
/// pairs. Rounding may keep every gap wide, so the lowest direction is kept as well.
pub(crate) struct Incumbent {
    tightest: Step,
    lowest: Vec<f64>,
    lowest_value: f64,
}

pub(crate) fn gap(step: &Step) -> f64 {
    let gap = step.model_value - step.lower_bound;
    if gap.is_nan() { f64::INFINITY } else { gap }
}

impl Incumbent {
    pub fn new(step: &Step) -> Self {
        Self {
            tightest: step.clone(),
            lowest: step.direction.clone(),
            lowest_value: step.model_value,
        }
    }

    pub fn gap(&self) -> f64 {
        gap(&self.tightest)
    }

    /// The lowest model value so far.
    pub fn value(&self) -> f64 {
        self.lowest_value
    }

    /// Considers `step`, and leaves other values of the same sizes in it.
    pub fn offer(&mut self, step: &mut Step) {
        if step.model_value < self.lowest_value {
            self.lowest.copy_from_slice(&step.direction);
            self.lowest_value = step.model_value;
        }
        if gap(step) <= self.gap() {
            std::mem::swap(&mut self.tightest, step);
        }
    }

    pub fn finish(self, subproblem: &Subproblem<'_>, step: &mut Step) {
        *step = self.tightest;
        if step.model_value > (1.0 - CLEARLY_LOWER) * self.lowest_value {
            step.direction = self.lowest;
            subproblem.assess(step);
        }
    }
}
