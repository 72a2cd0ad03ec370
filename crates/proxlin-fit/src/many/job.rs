//! A model on a batch, and the way of each fit from its start to its estimate.

use super::lanes::{self, Certified, Descent, Program, Source};
use super::{Batch, Estimate};
use crate::task::Task;
use crate::watch::Watch;
use crate::{Error, Event, Model, approach, fit};

/// The fits on whose data the model is tried, before its failure is taken to be its own.
const MOST_TEMPLATES: usize = 100;

pub struct Job<'a> {
    /// With a stand-in for each start that the batch gives.
    pub model: Model,
    pub batch: &'a Batch<'a>,
    /// The model on all rows of some data. It has what all fits share.
    pub template: Task,
    pub program: Option<Program>,
    /// The parameters that have a start for each fit.
    starts: Vec<(usize, &'a [f64])>,
    pub watch: &'a Watch<'a>,
}

impl<'a> Job<'a> {
    pub fn new(model: &Model, batch: &'a Batch<'a>, watch: &'a Watch<'a>) -> Result<Self, Error> {
        batch.check()?;
        let model =
            (batch.starts.iter()).fold(model.clone(), |model, (name, _)| model.start(name, 1.0));
        let template = |fit: Option<usize>| {
            let table = batch.table(fit, |value| if value.is_finite() { value } else { 1.0 })?;
            Task::new(&model, &model.rows_of(&table)?.0, None)
        };
        let template = template(None).or_else(|cause| {
            let mut fits = (0..batch.fits).step_by(batch.fits.div_ceil(MOST_TEMPLATES).max(1));
            fits.find_map(|fit| template(Some(fit)).ok()).ok_or(cause)
        })?;
        let mut starts = Vec::new();
        for (name, values) in &batch.starts {
            let members = template.parameters.members("start", name)?;
            starts.extend(
                members
                    .filter(|&j| !template.parameters.is_fixed(j))
                    .map(|j| (j, *values)),
            );
        }
        let takes_all = !model.chooses_rows() && Program::takes(batch.rows);
        Ok(Self {
            program: takes_all.then(|| Program::new(&model, &template)).flatten(),
            model,
            batch,
            template,
            starts,
            watch,
        })
    }

    pub fn needs_search(&self) -> bool {
        self.model.searches_all || self.template.parameters.start.contains(&None)
    }

    pub fn in_shares<I: Sync, T: Send>(
        &self,
        items: &[I],
        work: impl Fn(&[I]) -> Vec<T> + Sync,
    ) -> Vec<T> {
        let length = self
            .program
            .as_ref()
            .map_or(1, |_| lanes::share(items.len()));
        super::in_shares(items, length, work)
    }

    /// The starts that a fit was given, and NaN for the rest.
    pub fn start(&self, fit: usize) -> Vec<f64> {
        let shared = self.template.parameters.start.iter();
        let mut start: Vec<f64> = shared.map(|start| start.unwrap_or(f64::NAN)).collect();
        (self.starts.iter()).for_each(|&(j, values)| start[j] = values[fit]);
        start
    }

    /// One fit as a problem for the solver, with the starts that it was given.
    pub fn task(&self, fit: usize) -> Result<Task, Error> {
        let table = self.batch.table(Some(fit), |value| value)?;
        let mut task = Task::new(&self.model, &self.model.rows_of(&table)?.0, None)?;
        if task.parameters.names != self.template.parameters.names {
            return Err(Error::invalid(
                "model",
                "its groups are not those of the other fits",
            ));
        }
        for &(j, values) in &self.starts {
            let name = task.parameters.names[j].clone();
            task.parameters.set_start("start", &name, values[fit])?;
        }
        Ok(task)
    }

    /// The estimates of some fits, from any starts that were `found` for them.
    pub fn fit(
        &self,
        fits: &[usize],
        found: Option<&[Option<Vec<f64>>]>,
    ) -> Vec<Result<Estimate, Error>> {
        let start = |&fit: &usize| {
            found
                .and_then(|found| found[fit].clone())
                .unwrap_or_else(|| self.start(fit))
        };
        let starts: Vec<Vec<f64>> = fits.iter().map(start).collect();
        let points: Vec<(usize, &[f64])> = fits
            .iter()
            .copied()
            .zip(starts.iter().map(Vec::as_slice))
            .collect();
        let ends = match self
            .program
            .as_ref()
            .filter(|_| !self.watch.stops(Event::Fitting))
        {
            Some(program) => program.solve(self, &points),
            None => fits.iter().map(|_| None).collect(),
        };
        let has_formula = matches!(self.model.reviewer.bootstrap, None | Some(0));
        let estimate = |((fit, start), end): ((usize, &[f64]), _)| match end {
            Some((descent, Some(proof))) if has_formula => Ok(self.proved(descent, proof)),
            Some((descent, None)) => self.rescue(fit, descent, start),
            Some((descent, Some(_))) => self.solve(fit, descent),
            None => self.solve(fit, Descent::at(start)),
        };
        points.into_iter().zip(ends).map(estimate).collect()
    }

    /// The solver's estimate from the end of a descent that has no proof. Gauss-Newton steps can slide
    /// into a degenerate valley that the solver's curvature avoids, so unless that estimate is sound,
    /// the solver also sets out from the `start`.
    fn rescue(&self, fit: usize, descent: Descent, start: &[f64]) -> Result<Estimate, Error> {
        let could_prove = |x: &[f64]| {
            self.program
                .as_ref()
                .is_some_and(|program| program.could_prove(x))
        };
        let (has_moved, first) = (descent.steps > 0, self.solve(fit, descent));
        let is_sound = first.as_ref().is_ok_and(|first| {
            let is_held = |j: usize| {
                self.template.parameters.is_fixed(j)
                    || first
                        .standard_error(j)
                        .is_some_and(|error| error < first.values[j].abs())
            };
            !could_prove(&first.values) || (0..start.len()).all(is_held)
        });
        if is_sound || !has_moved || self.watch.stops(Event::Fitting) {
            return first;
        }
        match (first, self.solve(fit, Descent::at(start))) {
            (Ok(first), Ok(second)) if second.is_better_than(&first) => Ok(second),
            (first, second) => first.or(second),
        }
    }

    fn proved(&self, descent: Descent, proof: Certified) -> Estimate {
        let mut covariances = proof.inverse;
        if !self.model.reviewer.absolute_sigma {
            let variance = 2.0 * proof.objective / proof.degrees_of_freedom as f64;
            covariances.iter_mut().for_each(|entry| *entry *= variance);
        }
        Estimate {
            status: proxlin::Status::Converged,
            values: descent.x,
            covariances,
            objective: proof.objective,
            degrees_of_freedom: proof.degrees_of_freedom,
            iterations: descent.steps,
        }
    }

    /// The solver's estimate from the best point so far. With a NaN in that, the fit starts afresh.
    fn solve(&self, fit: usize, best: Descent) -> Result<Estimate, Error> {
        if self.watch.stops(Event::Fitting) {
            return Ok(Estimate {
                status: self.watch.status(),
                values: best.x,
                covariances: Vec::new(),
                objective: f64::NAN,
                degrees_of_freedom: 0,
                iterations: best.steps,
            });
        }
        let mut task = self.task(fit)?;
        let head_start = best.x.iter().all(|x| x.is_finite()).then_some(&best);
        let (mut solution, _) = approach::solve(&self.model, &mut task, head_start, self.watch)?;
        let statistics = fit::statistics(&self.model, &task, &solution, self.watch);
        let count = best.x.len();
        let covariance = |k: usize| statistics.as_ref()?.covariance(k / count, k % count);
        solution.x.truncate(count);
        Ok(Estimate {
            status: solution.status,
            values: solution.x,
            covariances: (0..count * count)
                .map(|k| covariance(k).unwrap_or(f64::NAN))
                .collect(),
            objective: solution.objective,
            degrees_of_freedom: task.data.len().saturating_sub(task.parameters.free()),
            iterations: solution.iterations,
        })
    }
}

impl Source for Job<'_> {
    fn rows(&self, _: usize) -> usize {
        self.batch.rows
    }

    fn column(&self, fit: usize, column: usize) -> &[f64] {
        (self.batch.values(fit, column))
            .or_else(|| self.template.equation.column(column))
            .unwrap_or_default()
    }

    fn is_measured(&self, column: usize) -> bool {
        column < self.batch.columns.len()
    }

    fn skips_missing(&self) -> bool {
        self.batch.skips_missing
    }
}
