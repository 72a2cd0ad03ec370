//! The budget of a search.

/// How hard a search tries on one sample.
#[derive(Clone, Copy)]
pub struct Effort {
    pub trials: usize,
    /// The rounds in a row with no gain that end it.
    pub patience: usize,
    pub most_rounds: usize,
    /// The rows times the frequencies of a periodogram.
    pub periodogram: usize,
}

impl Effort {
    /// The small fixed budget of the check on a local fit.
    pub const QUICK: Self = Self {
        trials: 6,
        patience: 2,
        most_rounds: 2,
        periodogram: 1 << 20,
    };

    /// Each parameter that is drawn adds basins, and blind draws hit fewer of them.
    pub fn full(drawn: usize, is_guided: bool) -> Self {
        let patience = (2 + drawn / 2).min(8);
        Self {
            trials: if is_guided { 24 } else { 64 },
            patience,
            most_rounds: if drawn == 0 { 0 } else { 5 * patience },
            periodogram: 1 << 25,
        }
    }

    /// For a sample on which good fits are already known.
    pub fn follow_up(self) -> Self {
        Self {
            trials: self.trials / 2,
            patience: 1 + self.patience / 4,
            ..self
        }
    }
}
