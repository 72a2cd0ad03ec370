//! The limit on the length of a step, and how steps have fared under it.

/// Steps of more than this many scales have nothing to add.
const LARGEST_RADIUS: f64 = 1e12;
/// The radius with which a run starts afresh.
const FRESH_RADIUS: f64 = 0.1;

pub(crate) struct StepLimit {
    pub radius: f64,
    /// Trial steps rejected at this iterate.
    pub rejections: usize,
    /// The scaled length of the last accepted step.
    pub last_step: f64,
    largest: f64,
}

impl StepLimit {
    pub fn new(radius: f64) -> Self {
        Self {
            radius,
            rejections: 0,
            last_step: f64::INFINITY,
            largest: LARGEST_RADIUS.max(radius),
        }
    }

    pub fn after_step(&mut self, length: f64, next_radius: f64) {
        (self.last_step, self.rejections) = (length, 0);
        self.radius = next_radius.clamp(f64::MIN_POSITIVE.sqrt(), self.largest);
    }

    pub fn after_rejection(&mut self, next_radius: f64) {
        self.rejections += 1;
        self.radius = next_radius.max(f64::MIN_POSITIVE.sqrt());
    }

    pub fn restart(&mut self) {
        (self.last_step, self.rejections) = (f64::INFINITY, 0);
        self.radius = self.radius.max(FRESH_RADIUS);
    }
}
