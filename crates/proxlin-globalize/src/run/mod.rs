//! What the three methods share: finding a direction, judging a trial point, and stopping.

mod certificate;
mod correction;
mod direction;
mod escape;
mod report;
mod steering;
mod stopping;
mod vanishing;

use crate::curvature::CurvatureModel;
use crate::face::FaceNewton;
use crate::penalty::Penalty;
use crate::rounding::{Rounding, row_reach};
use crate::scaling::Scaling;
use crate::walk::Walk;
use crate::{Error, Iteration, Settings, Status};
use proxlin_core::Problem;
use proxlin_core::kernels::{dot, norm2, sum_chunks};
use proxlin_subproblem::{Backend, Norm, Step};
use report::Snapshot;
use std::ops::ControlFlow;
use std::time::Instant;
use stopping::{Endgame, Verdict};

/// A longer step can carry a variable across zero, and so across a pole. The radius passes this
/// only after the model has predicted what is left of f, and not just most of the decrease.
const CAUTIOUS_RADIUS: f64 = 0.8;
/// A fit whose objective falls to this share in one step does well without H.
const FAST_FIT: f64 = 0.8;
/// Steps of more than this many times a variable's own size have nothing to add.
const LARGEST_RADIUS: f64 = 1e12;

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Iteration, &[f64]) -> ControlFlow<()>;

/// What is known about the current point; forgotten when it moves.
#[derive(Default)]
struct Visit {
    /// The objective, with no penalty.
    objective: f64,
    /// The sum of the absolute values of the objective's terms.
    size: f64,
    rounding: Option<Rounding>,
    /// The best proved bound on the stationarity measure, and the least part of a bound that
    /// rounding in the slopes does not explain.
    stationarity: Option<(f64, f64)>,
    /// Whether the measure's own subproblem has been solved.
    measured: bool,
    rejections: usize,
}

pub(crate) struct Run<'p> {
    pub walk: Walk<'p>,
    /// The direction, with its model value under the true H.
    pub step: Step,
    /// Room for a rival of `step`.
    spare: Step,
    settings: &'p Settings,
    backend: &'p mut dyn Backend,
    observer: Observer<'p>,
    penalty: Penalty,
    scaling: Scaling,
    curvature: CurvatureModel,
    face: FaceNewton,
    norm: Norm,
    radius: f64,
    /// The paper's β.
    fraction: f64,
    descent_only: bool,
    /// The best step for the true H, where that is no descent direction for a line search.
    leap: Option<Vec<f64>>,
    /// The ratio before a correction replaced the trial point, if one did.
    uncorrected_ratio: Option<f64>,
    /// yᵀ(c(x + d) − c − J·d): the curvature that the last trial step met.
    bend: f64,
    shifted: Vec<f64>,
    visit: Visit,
    endgame: Endgame,
    /// The last certified point, or else the best feasible one.
    fallback: Option<Snapshot>,
    penalty_reductions: usize,
    has_outweighed: bool,
    /// The rounding of f that was last measured, while the steps since then were lost in it.
    measured_noise: f64,
    first_objective: f64,
    /// The size of f at the start, or of its first decrease.
    first_size: f64,
    iterations: usize,
    history: Vec<Iteration>,
    started: Instant,
    deadline: Option<Instant>,
}

impl<'p> Run<'p> {
    pub fn start(
        problem: &'p Problem<'p>,
        start: &[f64],
        settings: &'p Settings,
        backend: &'p mut (dyn Backend + '_),
        observer: &'p mut (dyn FnMut(&Iteration, &[f64]) -> ControlFlow<()> + '_),
    ) -> Result<Self, Error> {
        let started = Instant::now();
        settings.check(problem.map().inputs())?;
        let mut walk = Walk::start(problem, start, settings.scale.as_deref())?;
        let mut penalty = Penalty::new(problem, &walk)?;
        let scaling = Scaling::start(&mut walk, settings.scale.is_none(), |walk| {
            penalty.distances(&walk.c)
        });
        if !penalty.is_empty() {
            penalty.calibrate(&mut walk);
        }
        backend.reset();
        let norm = settings
            .norm
            .unwrap_or_else(|| backend.preferred_norm(&walk.subproblem(Norm::Infinity, 1.0)));
        backend.check(&walk.subproblem(norm, 1.0))?;
        let step = Step::zero(&walk.subproblem(norm, 1.0));
        let fraction = backend.preferred_fraction(&walk.subproblem(norm, 1.0));
        let mut run = Self {
            spare: Step::default(),
            curvature: CurvatureModel::new(settings.curvature, &mut walk)?,
            face: FaceNewton::default(),
            radius: settings.initial_radius,
            fraction: settings.subproblem_fraction.unwrap_or(fraction),
            descent_only: false,
            leap: None,
            uncorrected_ratio: None,
            bend: 0.0,
            shifted: Vec::new(),
            visit: Visit::default(),
            endgame: Endgame::default(),
            fallback: None,
            penalty_reductions: 0,
            has_outweighed: false,
            measured_noise: 0.0,
            first_objective: 0.0,
            first_size: 0.0,
            iterations: 0,
            history: Vec::new(),
            deadline: settings
                .time_limit
                .and_then(|limit| started.checked_add(limit)),
            walk,
            step,
            settings,
            backend,
            observer,
            penalty,
            scaling,
            norm,
            started,
        };
        run.begin_visit();
        (run.first_objective, run.first_size) = (run.visit.objective, run.merit_size());
        // Only an objective that can be negative can be unbounded.
        let slope = if run.is_fit() {
            0.0
        } else {
            norm2(&row_reach(&run.walk.jacobian, &run.walk.scale)[..run.penalty.rows.start])
        };
        run.walk.set_bottom(slope);
        Ok(run)
    }

    fn begin_visit(&mut self) {
        let walk = &self.walk;
        let terms = self
            .penalty
            .plain_loss
            .terms()
            .iter()
            .map(|term| term.atom.value(&term.entries.gather(&walk.c)));
        let values = terms.chain([walk.regularizer.value(&walk.x)]);
        let (objective, size) = values.fold((0.0, 0.0), |(sum, size), value| {
            (sum + value, size + value.abs())
        });
        self.visit = Visit {
            objective,
            size,
            ..Visit::default()
        };
    }

    /// Whether the loss measures residuals, so that zero is the least it can be.
    fn is_fit(&self) -> bool {
        use proxlin_core::form::Atom;
        self.penalty.plain_loss.terms().iter().all(|term| {
            !matches!(
                term.atom,
                Atom::Linear(_)
                    | Atom::Max {
                        absolute: false,
                        ..
                    }
            )
        })
    }

    /// Line searches need Δf(x; d) < 0, which a step along negative curvature may lack.
    pub fn need_descent_directions(&mut self) {
        self.descent_only = true;
    }

    pub fn radius(&self) -> f64 {
        self.radius
    }

    /// The scaled length of the direction.
    pub fn step_norm(&self) -> f64 {
        self.walk
            .ball(self.norm, self.radius)
            .length(&self.step.direction)
    }

    /// Leaves a direction with a negative model value in `step`, or ends the run.
    pub fn find_direction(&mut self) -> Result<(), Status> {
        loop {
            if !self.walk.restore_jacobian() {
                return Err(Status::Stalled);
            }
            self.check_time()?;
            self.compute_direction();
            if self.judge()? == Verdict::Try {
                return self.check_iterations();
            }
        }
    }

    /// Evaluates x + d, and returns the actual change in f as a share of the model's.
    pub fn try_direction(&mut self) -> f64 {
        self.uncorrected_ratio = None;
        self.bend = f64::NAN;
        if self.walk.try_step(&self.step.direction, 1.0).is_finite() {
            let (y, change, image) = (
                &self.step.multipliers,
                self.walk.trial_image(),
                &self.step.image,
            );
            self.bend = sum_chunks(y.len(), |rows| {
                dot(&y[rows.clone()], &change[rows.clone()]) - dot(&y[rows.clone()], &image[rows])
            });
        }
        self.ratio()
    }

    fn ratio(&self) -> f64 {
        let noise = self.noise_allowance();
        (self.walk.trial_change - noise) / (self.step.model_value - noise)
    }

    /// Once the predicted decrease is too small for f to show, only the model can judge a step.
    pub fn noise_allowance(&self) -> f64 {
        self.visit
            .rounding
            .as_ref()
            .map_or(0.0, |rounding| rounding.value)
            .min(f64::MAX)
            * f64::from(self.is_in_noise())
    }

    fn is_in_noise(&self) -> bool {
        self.visit
            .rounding
            .as_ref()
            .is_some_and(|rounding| -self.step.model_value <= 10.0 * rounding.value)
    }

    pub fn differentiate_trial(&mut self) -> bool {
        self.walk.differentiate_trial()
    }

    /// Moves to the differentiated trial point, reached with `t` times the direction.
    pub fn accept(&mut self, t: f64, ratio: f64, next_radius: f64) -> Result<(), Status> {
        let record = self.record(t, ratio);
        let (in_noise, before) = (self.is_in_noise(), self.visit.objective);
        let shortfall = self.walk.trial_change - self.step.model_value;
        let is_faithful = shortfall <= 0.1 * (self.visit.size + self.step.model_value).abs();
        let next_radius = if is_faithful {
            next_radius
        } else {
            next_radius.min(self.radius.max(CAUTIOUS_RADIUS))
        };
        self.keep_if_best_feasible();
        self.endgame.note_step(t * record.step_norm, in_noise);
        self.walk.accept();
        if self.iterations == 0 {
            self.first_size = self.first_size.max(-self.walk.trial_change);
        }
        if !in_noise {
            self.measured_noise = 0.0;
        }
        self.iterations += 1;
        self.begin_visit();
        let fast_fit =
            self.is_fit() && self.penalty.is_empty() && self.visit.objective < FAST_FIT * before;
        self.curvature.after_step(
            &self.walk,
            &self.step,
            (!in_noise).then_some(self.bend),
            fast_fit,
        );
        self.scaling
            .update(&mut self.walk, |walk| self.penalty.distances(&walk.c));
        self.radius = next_radius.clamp(
            f64::MIN_POSITIVE.sqrt(),
            LARGEST_RADIUS.max(self.settings.initial_radius),
        );
        self.observe(record, true)?;
        self.check_divergence(before)
    }

    /// Moves to a trial point where f has fallen past any meaning.
    pub fn accept_divergence(&mut self, ratio: f64) -> Result<(), Status> {
        if self.penalty.violation(&self.walk.trial_c, None)
            > self.penalty.violation(&self.walk.c, None)
        {
            // Only the penalty function is unbounded, which says that the penalty is too weak.
            self.raise_penalty()?;
            return self.reject(ratio, 0.5 * self.step_norm());
        }
        self.accept(1.0, ratio, self.radius)
    }

    pub fn reject(&mut self, ratio: f64, next_radius: f64) -> Result<(), Status> {
        let record = self.record(0.0, ratio);
        self.visit.rejections += 1;
        self.radius = next_radius.max(f64::MIN_POSITIVE.sqrt());
        self.curvature.after_rejection(&self.step, self.bend);
        self.observe(record, false)
    }
}
