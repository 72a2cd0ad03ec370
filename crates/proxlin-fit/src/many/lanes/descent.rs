//! The trust-region method under least squares, with the solver's scaling and its rules for the
//! radius, so that a start mostly leads to the same minimum. A lane takes the next fit as soon as
//! it is free.

use super::algebra::{Cholesky, Lanes, Mask, Quadratic, at};
use super::bank::Bank;
use super::{Program, Source, UNIT};
use proxlin_core::kernels::vectorized;
use proxlin_expr::internal::LANES;
use std::array::from_fn;

/// These three are the solver's defaults: the first radius, the ratios of the actual to the
/// predicted gain at which a step is accepted, keeps the radius and enlarges it, and the share of
/// its scale that a variable keeps over a step.
const FIRST_RADIUS: f64 = 0.2;
const RATIOS: [f64; 3] = [1e-2, 0.25, 0.75];
const MEMORY: f64 = 0.5;
/// The share of its first scale that a variable keeps, unless it acts at a smaller size.
const FLOOR: f64 = 0.01;
/// A fit that needs more trials than this also needs the solver's curvature and corrections.
const MOST_TRIALS: usize = 100;
/// In a smaller ball, no step is worth trying.
const LEAST_RADIUS: f64 = 1e-12;
/// With this share of f left to gain, the values are right to 1e-9 standard errors times √rows.
const REFINED: f64 = 1e-18;
/// With this share left, the certificate has a wide margin. Refining then goes on only while gains
/// shrink to that share of the one before.
const SETTLED: (f64, f64) = (1e-13, 0.25);
/// This share of the diagonal is added, so that a singular JᵀJ still has a factor.
const RIDGE: f64 = 1e-14;
/// Newton's steps on the damping, and the share of the radius by which a step may be too long.
const DAMPING: (usize, f64) = (8, 1.1);

/// The best point of a fit.
#[derive(Clone)]
pub struct Descent {
    pub x: Vec<f64>,
    pub objective: f64,
    /// The accepted steps, and the evaluations of the residuals with their slopes.
    pub steps: usize,
    pub trials: usize,
}

impl Descent {
    /// One that has not begun.
    pub fn at(start: &[f64]) -> Self {
        Self {
            x: start.to_vec(),
            objective: f64::NAN,
            steps: 0,
            trials: 0,
        }
    }
}

/// What a lane keeps beside its vectors.
#[derive(Clone, Copy)]
struct Course {
    /// Its place among the starts.
    place: usize,
    trials: usize,
    steps: usize,
    last_gain: f64,
}

struct Descender<'a> {
    program: &'a Program,
    /// Its variables are the trial point.
    bank: Bank<'a>,
    courses: [Option<Course>; LANES],
    /// These four have an entry for each free parameter.
    x: Vec<Lanes>,
    scale: Vec<Lanes>,
    first_scale: Vec<Lanes>,
    /// The scale, or zero for a variable that is held at a bound.
    units: Vec<Lanes>,
    /// The model at x, at the trial point, and at x in those units.
    model: Quadratic,
    trial: Quadratic,
    scaled: Quadratic,
    factor: Cholesky,
    step: Vec<Lanes>,
    work: Vec<Lanes>,
    radius: Lanes,
    /// Of the step: its scaled length, the gain that it promises, and the damping that it took.
    length: Lanes,
    gain: Lanes,
    damping: Lanes,
    /// The length of the residuals' rounding errors.
    rounding: Lanes,
}

impl Program {
    /// Descends from each start, which names its fit. There is no result where the data or the
    /// start are not fit for the lanes.
    pub fn descend(&self, source: &dyn Source, starts: &[(usize, &[f64])]) -> Vec<Option<Descent>> {
        let fits = starts.iter().map(|&(fit, _)| fit);
        let mut lanes = Descender::new(self, Bank::new(self, &self.tapes.slopes, source, fits));
        let (mut ends, mut waiting) = (vec![None; starts.len()], starts.iter().enumerate());
        loop {
            for lane in 0..LANES {
                while lanes.courses[lane].is_none()
                    && let Some((place, &(fit, start))) = waiting.next()
                {
                    lanes.begin(lane, place, fit, start);
                }
            }
            if lanes.courses.iter().all(Option::is_none) {
                return ends;
            }
            lanes.bank.linearize(&mut lanes.trial);
            vectorized(
                #[inline(always)]
                || {
                    let accepted = lanes.judge_trial();
                    lanes.accept(accepted);
                    lanes.find_step();
                    lanes.place_trial();
                },
            );
            for lane in 0..LANES {
                if let Some(course) = lanes.end(lane) {
                    ends[course.place] = Some(lanes.descent(lane, course));
                }
            }
        }
    }
}

impl<'a> Descender<'a> {
    fn new(program: &'a Program, bank: Bank<'a>) -> Self {
        let order = program.free.len();
        let vector = || vec![Lanes::ZERO; order];
        Self {
            program,
            bank,
            courses: [None; LANES],
            x: vector(),
            scale: vector(),
            first_scale: vector(),
            units: vector(),
            model: Quadratic::new(order),
            trial: Quadratic::new(order),
            scaled: Quadratic::new(order),
            factor: Cholesky::new(order),
            step: vector(),
            work: vector(),
            radius: Lanes::ZERO,
            length: Lanes::ZERO,
            gain: Lanes::ZERO,
            damping: Lanes::ZERO,
            rounding: Lanes::ZERO,
        }
    }

    fn begin(&mut self, lane: usize, place: usize, fit: usize, start: &[f64]) {
        if !(start.iter().all(|x| x.is_finite()) && self.bank.load(lane, fit)) {
            return;
        }
        for (j, x) in start.iter().enumerate() {
            self.bank.x[j][lane] = x.clamp(self.program.lower[j], self.program.upper[j]);
        }
        for scale in self.scale.iter_mut().chain(&mut self.first_scale) {
            scale.0[lane] = 0.0;
        }
        self.radius.0[lane] = FIRST_RADIUS;
        self.courses[lane] = Some(Course {
            place,
            trials: 0,
            steps: 0,
            last_gain: f64::INFINITY,
        });
    }

    /// Sets the radius, and returns the lanes that move. A start counts as a trial point.
    #[inline(always)]
    fn judge_trial(&mut self) -> Mask {
        let (is_finite, mut accepted) = (self.trial.is_finite(), [false; LANES]);
        let noise = self.rounding * (self.model.value * 2.0).sqrt() + self.model.value * UNIT;
        let actual = self.model.value - self.trial.value;
        for (lane, slot) in self.courses.iter_mut().enumerate() {
            let Some(course) = slot else { continue };
            course.trials += 1;
            if course.trials == 1 {
                (accepted[lane], *slot) = (is_finite[lane], slot.filter(|_| is_finite[lane]));
                continue;
            }
            let [actual, gain, noise, length] =
                [actual, self.gain, noise, self.length].map(|lanes| lanes.0[lane]);
            let ratio = match is_finite[lane] && gain > 0.0 {
                // A gain that is lost in rounding is judged by the model.
                true if gain <= noise && actual >= -noise => 1.0,
                true => actual / gain,
                false => f64::NEG_INFINITY,
            };
            self.radius.0[lane] = next_radius(self.radius.0[lane], length, ratio);
            if ratio >= RATIOS[0] {
                (accepted[lane], course.last_gain) = (true, gain);
                course.steps += 1;
            }
        }
        accepted
    }

    /// Moves these lanes to their trial points. A variable's scale is its own recent size, and at
    /// zero the distance over which it changes the residuals by their size.
    #[inline(always)]
    fn accept(&mut self, accepted: Mask) {
        self.model.replace(accepted, &self.trial);
        let mut reach = Lanes::ZERO;
        for (k, &j) in self.program.free.iter().enumerate() {
            self.x[k].replace(accepted, self.bank.variable(j));
            self.work[k] = self.model.length(k);
            reach = reach + self.work[k] * self.x[k].abs();
        }
        self.rounding = reach * UNIT;
        let size = (self.model.value * 2.0).sqrt();
        for (k, &j) in self.program.free.iter().enumerate() {
            let range = Lanes::all(self.program.upper[j] - self.program.lower[j]);
            let (own, borrowed) = (self.x[k].abs(), ((size + reach) / self.work[k]).min(range));
            let mut first = own.zip(borrowed, |own, borrowed| match own {
                0.0 if borrowed < f64::INFINITY => borrowed,
                _ => own,
            });
            first = self.first_scale[k].zip(first, |old, new| if old > 0.0 { old } else { new });
            let kept = (self.scale[k] * MEMORY).zip(first, |kept, first| match kept {
                0.0 => first,
                _ => kept,
            });
            let floor = (first * FLOOR).min(size / self.work[k]);
            self.first_scale[k].replace(accepted, first);
            self.scale[k].replace(accepted, own.max(kept).max(floor));
        }
    }

    /// The Levenberg-Marquardt step, with its damping from Newton's method on 1/length. Each lane
    /// keeps its damping once that is good, however long the others take.
    #[inline(always)]
    fn find_step(&mut self) {
        for (k, &j) in self.program.free.iter().enumerate() {
            let (x, slope) = (self.x[k].0, self.model.gradient[k].0);
            let is_held = from_fn(|lane| {
                x[lane] <= self.program.lower[j] && slope[lane] > 0.0
                    || x[lane] >= self.program.upper[j] && slope[lane] < 0.0
            });
            self.units[k] = self.scale[k];
            self.units[k].replace(is_held, Lanes::ZERO);
        }
        self.scaled.rescale(&self.model, &self.units);
        for k in 0..self.x.len() {
            let diagonal = &mut self.scaled.matrix[at(k, k)];
            *diagonal = diagonal.map(|entry| {
                if entry > 0.0 {
                    entry * (1.0 + RIDGE)
                } else {
                    1.0
                }
            });
        }
        self.damping = Lanes::ZERO;
        for round in 0..=DAMPING.0 {
            self.factor.factor(&self.scaled.matrix, self.damping);
            self.step.copy_from_slice(&self.scaled.gradient);
            self.factor.forward(&mut self.step);
            let square = self.factor.backward(&mut self.step);
            self.length = square.sqrt();
            let is_long: Mask = from_fn(|lane| {
                self.courses[lane].is_some()
                    && self.length.0[lane] > DAMPING.1 * self.radius.0[lane]
            });
            if round == DAMPING.0 || is_long == [false; LANES] {
                break;
            }
            self.work.copy_from_slice(&self.step);
            let rise =
                (self.length / self.radius - 1.0) * square / self.factor.forward(&mut self.work);
            self.damping.replace(is_long, self.damping + rise);
        }
    }

    /// Cuts the step to the radius and the bounds.
    #[inline(always)]
    fn place_trial(&mut self) {
        let cut = Lanes::all(1.0).min(self.radius / self.length);
        for (k, &j) in self.program.free.iter().enumerate() {
            let [lower, upper] = [self.program.lower[j], self.program.upper[j]].map(Lanes::all);
            let trial = (self.x[k] - self.step[k] * cut * self.units[k])
                .max(lower)
                .min(upper);
            (self.bank.x[j], self.step[k]) = (trial.0, trial - self.x[k]);
        }
        self.length = self.length * cut;
        self.gain = self.model.gain(&self.step);
    }

    /// Frees a lane that has no step worth taking.
    fn end(&mut self, lane: usize) -> Option<Course> {
        let [gain, value, rounding, damping, radius] = [
            self.gain,
            self.model.value,
            self.rounding,
            self.damping,
            self.radius,
        ]
        .map(|lanes| lanes.0[lane]);
        self.courses[lane].take_if(|course| {
            let is_slow = gain > SETTLED.1 * course.last_gain;
            let share = if is_slow { SETTLED.0 } else { REFINED };
            let floor = if is_slow { rounding * rounding } else { 0.0 };
            damping == 0.0 && gain.abs() <= share * value + floor
                || course.trials >= MOST_TRIALS
                || radius < LEAST_RADIUS
                || gain.is_nan()
        })
    }

    fn descent(&self, lane: usize, course: Course) -> Descent {
        let mut x: Vec<f64> = self.bank.x.iter().map(|lanes| lanes[lane]).collect();
        (self.program.free.iter().zip(&self.x)).for_each(|(&j, lanes)| x[j] = lanes.0[lane]);
        Descent {
            x,
            objective: self.model.value.0[lane],
            steps: course.steps,
            trials: course.trials,
        }
    }
}

/// The solver's rule: the radius follows the length of the step.
#[inline(always)]
fn next_radius(radius: f64, length: f64, ratio: f64) -> f64 {
    match ratio {
        _ if ratio > RATIOS[2] => (2.0 * length).max(radius),
        _ if ratio >= RATIOS[1] => radius,
        _ if ratio >= 0.0 => 0.5 * length,
        _ => 0.25 * length,
    }
}
