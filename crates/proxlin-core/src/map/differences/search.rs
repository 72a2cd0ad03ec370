//! The search for one variable's step: long enough to rise above the function's noise, and short
//! enough to stay on its parabola.

/// ε^⅓, which is right for a function that is exact to its last digit and varies on the scale of x.
const RELATIVE_STEP: f64 = 6e-6;
/// A shorter step is lost in the rounding of x.
const SHORTEST: f64 = 64.0 * f64::EPSILON;
/// A longer one, as a share of the variable's size, is no longer near x.
const LONGEST: f64 = 0.25;
/// A relative error that is good enough for one Jacobian...
const GOOD: f64 = 1e-9;
/// ...and one for a solve, whose certificate in a narrow valley needs all that a straight column gives.
const EXCELLENT: f64 = 1e-14;
/// With a larger error, the samples say nothing about which way the step is off.
const USELESS: f64 = 0.1;
/// The factors by which a step changes when there is nothing to go by, and at most.
const BLIND_FACTOR: f64 = 50.0;
const GREATEST_FACTOR: f64 = 1e4;
/// The error near its least is flat, so a smaller change is not worth its samples.
const LEAST_FACTOR: f64 = 5.0;
/// A known step is searched for again once its second difference or rounding grows this much.
const DRIFT: f64 = 30.0;
const MOST_ROUNDS: usize = 16;

/// The largest differences of a column's outputs over one step.
#[derive(Clone, Copy, Default)]
pub(super) struct Differences {
    pub step: f64,
    pub first: f64,
    pub second: f64,
    /// The error of the first difference, if there was a third sample.
    pub third: f64,
    /// The last digit of the outputs that changed.
    pub rounding: f64,
}

/// A step, with its error and its second difference as shares of its first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Settled {
    step: f64,
    pub error: f64,
    bend: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// Checking that the step of an earlier point still serves.
    Reusing(Settled),
    /// No useful step is known, and shorter ones are tried first.
    Shortening,
    Lengthening,
    /// Following the error downhill. A step has been changed in vain so many times.
    Improving(usize),
    Done,
}

pub(super) struct Search {
    pub variable: usize,
    /// The step to try next.
    pub step: f64,
    /// |x|.
    size: f64,
    first: f64,
    shortest: f64,
    /// The longest step for a column that is good already, and for one that is not.
    longest: [f64; 2],
    goal: f64,
    phase: Phase,
    rounds: usize,
    best: Option<Settled>,
}

impl Search {
    pub fn new(
        variable: usize,
        x: f64,
        typical: f64,
        known: Option<Settled>,
        is_for_solve: bool,
    ) -> Self {
        let size = if x.abs() > 1e-140 { x.abs() } else { typical };
        let (first, shortest) = (RELATIVE_STEP * size, SHORTEST * x.abs());
        let known = known.filter(|known| known.error < USELESS && known.step > shortest);
        Self {
            variable,
            step: known.map_or(first, |known| known.step),
            size: x.abs(),
            first,
            shortest,
            longest: [size.max(typical), size.max(typical).max(1.0)].map(|size| LONGEST * size),
            goal: if is_for_solve { EXCELLENT } else { GOOD },
            phase: known.map_or(Phase::Shortening, Phase::Reusing),
            rounds: 0,
            best: None,
        }
    }

    pub fn best(&self) -> Option<Settled> {
        self.best
    }

    pub fn is_done(&self) -> bool {
        self.phase == Phase::Done || self.rounds >= MOST_ROUNDS
    }

    pub fn needs_third_sample(&self) -> bool {
        !matches!(self.phase, Phase::Reusing(_))
    }

    pub fn take_refusal(&mut self) {
        self.rounds += 1;
        self.step /= BLIND_FACTOR * BLIND_FACTOR;
        let has_shorter = self.best.is_none() && self.step > self.shortest;
        self.phase = if has_shorter {
            Phase::Shortening
        } else {
            Phase::Done
        };
    }

    /// Chooses the next step. Returns whether these samples are the best so far.
    pub fn take_in(&mut self, found: Differences) -> bool {
        self.rounds += 1;
        let share = |difference: f64| difference / found.first;
        if let Phase::Reusing(known) = self.phase {
            let level = DRIFT * known.error;
            if share(found.second) <= level + DRIFT.sqrt() * known.bend
                && share(found.rounding) <= level
            {
                (self.best, self.phase) = (Some(known), Phase::Done);
            } else {
                (self.step, self.phase) = (self.first, Phase::Shortening);
            }
            return self.best.is_some();
        }
        let is_flat = found.first == 0.0 && found.second == 0.0;
        let error = if is_flat {
            f64::MAX
        } else {
            share(found.third + found.rounding).clamp(f64::EPSILON, 1.0 / USELESS)
        };
        let now = Settled {
            step: found.step,
            error,
            bend: share(found.second),
        };
        let is_best = self.best.is_none_or(|best| error < best.error);
        let best = if is_best {
            now
        } else {
            self.best.unwrap_or(now)
        };
        self.best = Some(best);
        match self.phase {
            _ if is_best && error < USELESS => self.improve(found, now),
            // The guess at the source of the error was wrong, so the best step may lie the other way.
            Phase::Improving(0) if best.error > GOOD => {
                let factor = if self.step > best.step {
                    LEAST_FACTOR.powi(-2)
                } else {
                    LEAST_FACTOR.powi(2)
                };
                self.change_step(best, factor, Phase::Improving(1));
            }
            Phase::Improving(_) => self.phase = Phase::Done,
            Phase::Shortening
                if !is_flat
                    && self.step / BLIND_FACTOR > self.shortest
                    && self.rounds < MOST_ROUNDS / 2 =>
            {
                self.step /= BLIND_FACTOR;
            }
            _ => self.lengthen(is_flat),
        }
        is_best
    }

    fn lengthen(&mut self, is_flat: bool) {
        let from = self.step.max(self.first);
        // A variable far below its typical size would need many rounds to get there.
        let least = if is_flat {
            f64::EPSILON.sqrt() * self.longest[1]
        } else {
            0.0
        };
        self.step = (from * BLIND_FACTOR).max(least).min(self.longest[1]);
        self.phase = if self.step > from {
            Phase::Lengthening
        } else {
            Phase::Done
        };
    }

    /// With noise σ and truncation τ as shares of the first difference, a step k times as long has
    /// the error σ/k + τ·k². A function with no special scale has a τ near the square of its bend.
    fn improve(&mut self, found: Differences, now: Settled) {
        let bend = (found.second - 2.0 * (found.third + found.rounding)).max(0.0) / found.first;
        let (noise, truncation) = if now.error > 10.0 * bend * bend {
            (now.error, bend * bend)
        } else {
            (
                (found.rounding / found.first).max(f64::EPSILON * self.size / found.step),
                now.error,
            )
        };
        let factor = (0.5 * noise / truncation).cbrt().min(now.error / EXCELLENT);
        let misses = if let Phase::Improving(misses) = self.phase {
            misses
        } else {
            0
        };
        self.change_step(
            now,
            factor.clamp(GREATEST_FACTOR.recip(), GREATEST_FACTOR),
            Phase::Improving(misses),
        );
    }

    fn change_step(&mut self, from: Settled, factor: f64, phase: Phase) {
        let longest = self.longest[usize::from(from.error > GOOD)];
        self.step = (from.step * factor).min(longest).max(self.shortest);
        let is_near = (LEAST_FACTOR.recip()..LEAST_FACTOR).contains(&(self.step / from.step));
        self.phase = if is_near || from.error <= self.goal {
            Phase::Done
        } else {
            phase
        };
    }
}
