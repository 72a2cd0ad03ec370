//! The search for starts.
//!
//! Parameters in which the model is linear are solved for. The others are drawn from the data's own
//! scales and the formula's shape, and polished by least squares on a sample of the rows. The best
//! few fits are then solved under the real loss. Each trial has its own seed, so the result does
//! not depend on the threads.

mod chance;
mod draft;
mod effort;
mod explore;
mod guide;
mod invert;
mod linear;
mod periodogram;
mod projection;
mod robust;
mod sample;
mod tidy;

use crate::model::Basis;
use crate::task::Task;
use crate::watch::{Watch, flow, in_parallel};
use crate::{Error, Event};
use chance::Chance;
use effort::Effort;
use explore::Explorer;
use guide::Guide;
pub(crate) use projection::{Projection, Split, Workspace};
use proxlin::{Problem, Settings, Solution, Solver};
use sample::Sample;

/// The share of the time limit that a search may take; the rest is for the solve.
const TIME_SHARE: f64 = 0.7;
/// The rows of the first sample, and at least so many for each parameter.
const FIRST_ROWS: (usize, usize) = (200, 12);
/// A second sample is so many times as large. It shows what is too weak or narrow for the first.
const SECOND_SAMPLE: usize = 10;
/// The distinct fits that are solved under the real loss, and the steps allowed for that.
const FINALISTS: usize = 5;
const FINAL_STEPS: usize = 150;
/// An exact fit leaves residuals of about this share of the data.
const EXACT: f64 = 1e-13;

pub struct Search<'a> {
    task: &'a Task,
    watch: &'a Watch<'a>,
    event: Event<'static>,
    observed: Vec<f64>,
    /// The given starts, and any value within the bounds for the rest.
    origin: Vec<f64>,
    split: Split,
    /// The places among the nonlinear parameters of those that are drawn.
    drawn: Vec<usize>,
    first: Sample,
    seed: u64,
}

impl<'a> Search<'a> {
    /// A search for the parameters that have no start, or for `all`. It reports as `event`.
    pub fn new(
        task: &'a Task,
        all: bool,
        seed: u64,
        watch: &'a Watch<'a>,
        event: Event<'static>,
    ) -> Result<Self, Error> {
        let (parameters, mut chance) = (&task.parameters, Chance::new(seed));
        let origin: Vec<f64> = parameters
            .start
            .iter()
            .map(|start| start.unwrap_or(1.0))
            .collect();
        let observed = match task.equation.has_plain_left() {
            true => task.equation.observed(&origin),
            false => vec![0.0; task.data.len()],
        };
        let rows = FIRST_ROWS.0.max(FIRST_ROWS.1 * parameters.free());
        let first = Sample::draw(task, &observed, rows, &mut chance)?;
        let split = linear::split(parameters, &first, &mut chance);
        let is_drawn = |&place: &usize| all || parameters.start[split.nonlinear[place]].is_none();
        Ok(Self {
            drawn: (0..split.nonlinear.len()).filter(is_drawn).collect(),
            origin: parameters.within(&origin),
            seed: chance.seed(),
            task,
            watch,
            event,
            observed,
            split,
            first,
        })
    }

    pub fn stops(&self) -> bool {
        self.watch.stops_at_share(TIME_SHARE, self.event)
    }

    /// Whether the problem is convex, so that every start gives the best fit.
    pub fn is_needless(&self) -> bool {
        self.split.nonlinear.is_empty()
    }

    pub fn split(&self) -> &Split {
        &self.split
    }

    pub fn nonlinear(&self) -> &[usize] {
        &self.split.nonlinear
    }

    /// The best fits, the best first, with their objectives on a sample of so many rows. There are
    /// none if the model was undefined wherever it was tried.
    pub fn run(&self) -> Result<(Vec<Solution>, usize), Error> {
        let mut chance = Chance::new(self.seed);
        let most = SECOND_SAMPLE * self.first.len();
        let second = (!self.first.is_whole())
            .then(|| Sample::draw(self.task, &self.observed, most, &mut chance));
        let second = second.transpose()?;
        let largest = second.as_ref().unwrap_or(&self.first);
        let problem = &largest.problem;
        let full = Effort::full(self.drawn.len(), self.first.equation.expression().is_some());
        let mut effort = full;
        let given: Option<Vec<f64>> = self.task.parameters.start.iter().copied().collect();
        let mut found = self.solve(problem, given.as_slice());
        for sample in std::iter::once(&self.first).chain(&second) {
            let basis = sample
                .equation
                .basis(&self.split.linear, &self.task.parameters)?;
            for pass in robust::passes(self.task.loss, std::ptr::eq(sample, &self.first)) {
                let best = found.first().map(|best| &best.x[..]);
                let explorer =
                    self.explorer(sample, &basis, pass.weights(sample, self.task.loss, best));
                let known = found.iter().map(|fit| &fit.x).chain([&self.origin]);
                let starts = finalists(
                    &explorer,
                    &known.cloned().collect::<Vec<_>>(),
                    &effort,
                    FINALISTS,
                    &mut chance,
                );
                found.extend(self.solve(problem, &starts));
                keep_best(&mut found);
                effort = full.follow_up();
            }
        }
        self.tidy(found.iter_mut().map(|fit| &mut fit.x))?;
        Ok((found, largest.len()))
    }

    /// Gives each point the plainest values that have its curve.
    pub fn tidy<'x>(
        &self,
        points: impl IntoIterator<Item = &'x mut Vec<f64>>,
    ) -> Result<(), Error> {
        if !self.task.is_regularized() {
            let basis = (self.first.equation).basis(&self.split.linear, &self.task.parameters)?;
            let explorer = self.explorer(&self.first, &basis, vec![1.0; self.first.len()]);
            (points.into_iter()).for_each(|x| *x = explorer.tidy(std::mem::take(x)));
        }
        Ok(())
    }

    /// A few trials for a fit that is better than `x`. Returns the best that they found.
    pub fn challenge(&self, x: &[f64]) -> Result<Option<Vec<f64>>, Error> {
        let (sample, loss) = (&self.first, self.task.loss);
        let basis = sample
            .equation
            .basis(&self.split.linear, &self.task.parameters)?;
        let pass = robust::passes(loss, true)[0];
        let explorer = self.explorer(sample, &basis, pass.weights(sample, loss, None));
        let starts = finalists(
            &explorer,
            &[x.to_vec()],
            &Effort::QUICK,
            1,
            &mut Chance::new(self.seed),
        );
        let best = self.solve(&sample.problem, &starts).pop();
        Ok(best.map(|best| match self.task.is_regularized() {
            true => best.x,
            false => explorer.tidy(best.x),
        }))
    }

    /// Why [`Self::run`] found nothing.
    pub fn failure(&self) -> String {
        let at_origin = Solver::new()
            .settings(Settings::default().max_iterations(0))
            .solve(&self.task.problem, &self.origin);
        let example = at_origin
            .err()
            .map(|cause| format!("\nFor example, {cause}"));
        format!(
            "the search {} values at which the model is defined on every row{}",
            if self.stops() {
                "was cut short before it found"
            } else {
                "found no"
            },
            example.unwrap_or_default()
        )
    }

    fn explorer<'e>(
        &'e self,
        sample: &'e Sample,
        basis: &'e Basis,
        weights: Vec<f64>,
    ) -> Explorer<'e> {
        let sizes = (sample.observed.iter().zip(&sample.sigma).zip(&weights))
            .map(|((y, sigma), weight)| y / sigma * weight);
        Explorer {
            search: self,
            sample,
            floor: sizes.map(|size| (EXACT * size).powi(2)).sum(),
            guide: (sample.equation.expression()).and_then(|terms| Guide::new(terms, &self.split)),
            projection: Projection {
                parameters: &self.task.parameters,
                split: &self.split,
                residuals: sample.equation.residuals(),
                basis,
                weights,
            },
        }
    }

    fn solve(&self, problem: &Problem<'_>, starts: &[Vec<f64>]) -> Vec<Solution> {
        let solver = Solver::new().settings(Settings::default().max_iterations(FINAL_STEPS));
        let solutions = in_parallel(starts, |start| {
            let solve =
                |start: &[f64]| solver.solve_observed(problem, start, |_, _| flow(self.stops()));
            // Least squares may give a background that is a little negative, which counts forbid.
            solve(start).or_else(|_| {
                let mut positive = start.clone();
                (self.split.linear.iter()).for_each(|&j| positive[j] = positive[j].abs());
                solve(&positive)
            })
        });
        solutions.into_iter().flatten().collect()
    }
}

/// The plainest form of each of the best `count` fits.
fn finalists(
    explorer: &Explorer<'_>,
    seeds: &[Vec<f64>],
    effort: &Effort,
    count: usize,
    chance: &mut Chance,
) -> Vec<Vec<f64>> {
    let pool = explorer.run(seeds, effort, chance);
    let mut best = explorer.distinct(&pool);
    best.truncate(count);
    in_parallel(&best, |equals| {
        explorer.polish(explorer.plainest(equals), FINAL_STEPS).x
    })
}

/// Keeps the best distinct fits, the best first. Of equal ones it keeps the earliest that converged.
fn keep_best(found: &mut Vec<Solution>) {
    const SAME_OBJECTIVE: f64 = 1e-7;
    let mut kept: Vec<Solution> = Vec::new();
    for fit in found.drain(..) {
        let is_same = |other: &&mut Solution| {
            (other.objective - fit.objective).abs() <= SAME_OBJECTIVE * fit.objective.abs()
        };
        match kept.iter_mut().find(is_same) {
            Some(other) if fit.status < other.status => *other = fit,
            Some(_) => {}
            None => kept.push(fit),
        }
    }
    kept.sort_by(|a, b| a.objective.total_cmp(&b.objective));
    kept.truncate(FINALISTS);
    *found = kept;
}
