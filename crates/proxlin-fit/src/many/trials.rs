//! Trying the answers of some fits as the starts of others.

use super::SAME;
use super::job::Job;
use super::lanes::Program;
use crate::Event;
use crate::search::{Projection, Search, Split, Workspace};
use crate::task::Task;
use crate::watch::flow;
use proxlin::{Settings, Solver};

/// The best candidates of a fit, from each of which it descends.
const FINALISTS: usize = 3;
/// The steps allowed for that. The best point is solved to the end later.
const STEPS: usize = 150;

#[derive(Clone)]
pub struct Point {
    pub x: Vec<f64>,
    pub objective: f64,
}

impl Point {
    pub fn solved(job: &Job<'_>, task: &Task, start: &[f64]) -> Option<Self> {
        let solver = Solver::new().settings(Settings::default().max_iterations(STEPS));
        let observer = |_: &_, _: &_| flow(job.watch.stops(Event::Searching));
        let solution = solver.solve_observed(&task.problem, start, observer).ok()?;
        Some(Self {
            x: solution.x,
            objective: solution.objective,
        })
    }
}

/// The best few points, the best first.
#[derive(Clone, Default)]
struct Shortlist(Vec<Point>);

impl Shortlist {
    fn offer(&mut self, objective: f64, x: &[f64]) {
        let place = self.0.partition_point(|known| known.objective <= objective);
        if objective.is_finite() && place < FINALISTS {
            self.0.truncate(FINALISTS - 1);
            self.0.insert(
                place,
                Point {
                    x: x.to_vec(),
                    objective,
                },
            );
        }
    }
}

pub struct Trials<'a> {
    job: &'a Job<'a>,
    split: Split,
    screening: Option<Program>,
    /// The parameters that keep their starts in every candidate, as they do in a search.
    held: Vec<usize>,
}

impl<'a> Trials<'a> {
    /// The `example` is a fit whose data are sound.
    pub fn new(job: &'a Job<'a>, example: usize) -> Option<Self> {
        let (task, model) = (job.task(example).ok()?, &job.model);
        let search = Search::new(
            &task,
            true,
            model.reviewer.seed,
            job.watch,
            Event::Searching,
        )
        .ok()?;
        let split = search.split().clone();
        let is_held = |&j: &usize| !model.searches_all && task.parameters.start[j].is_some();
        Some(Self {
            job,
            screening: (job.program.as_ref())
                .and_then(|program| program.for_screening(&split.linear)),
            held: split.nonlinear.iter().copied().filter(is_held).collect(),
            split,
        })
    }

    /// The best point that each fit reaches from the candidates, or from its own start if that is
    /// whole. The linear parameters of a candidate are solved for.
    pub fn run(&self, fits: &[usize], candidates: &[Vec<f64>]) -> Vec<Option<Point>> {
        let (Some(program), Some(screening)) = (&self.job.program, &self.screening) else {
            return fits
                .iter()
                .map(|&fit| self.run_alone(fit, candidates))
                .collect();
        };
        let given: Vec<Vec<f64>> = fits.iter().map(|&fit| self.job.start(fit)).collect();
        let mut lists = vec![Shortlist::default(); fits.len()];
        let write =
            |place: usize, k: usize, x: &mut [f64]| self.write(&candidates[k], &given[place], x);
        let offer = |place: usize, objective: f64, x: &[f64]| lists[place].offer(objective, x);
        screening.screen(self.job, fits, (candidates.len(), write), offer);
        let (mut places, mut starts) = (Vec::new(), Vec::new());
        for (place, (list, given)) in lists.iter().zip(&given).enumerate() {
            for start in [given]
                .into_iter()
                .chain(list.0.iter().map(|point| &point.x))
            {
                places.push(place);
                starts.push((fits[place], &start[..]));
            }
        }
        let mut best = vec![None; fits.len()];
        for (place, end) in places.into_iter().zip(program.descend(self.job, &starts)) {
            let point = end.map(|end| Point {
                x: end.x,
                objective: end.objective,
            });
            best[place] = better(best[place].take(), point);
        }
        let or_alone = |(best, &fit): (Option<Point>, &usize)| {
            best.or_else(|| self.run_alone(fit, candidates))
        };
        best.into_iter().zip(fits).map(or_alone).collect()
    }

    fn run_alone(&self, fit: usize, candidates: &[Vec<f64>]) -> Option<Point> {
        let (task, given) = (self.job.task(fit).ok()?, self.job.start(fit));
        let projection = Projection {
            parameters: &task.parameters,
            split: &self.split,
            basis: &task
                .equation
                .basis(&self.split.linear, &task.parameters)
                .ok()?,
            residuals: task.equation.residuals(),
            weights: vec![1.0; task.data.len()],
        };
        let (mut list, mut work, mut x) =
            (Shortlist::default(), Workspace::default(), given.clone());
        for candidate in candidates {
            self.write(candidate, &given, &mut x);
            let objective = |x: &[f64]| task.problem.objective(x).unwrap_or(f64::NAN);
            if task.loss.is_least_squares() {
                list.offer(projection.cost(&mut x, &mut work), &x);
            } else {
                // Outliers may drag the least-squares values off, so the candidate's own count too.
                list.offer(objective(&x), &x);
                projection.cost(&mut x, &mut work);
                list.offer(objective(&x), &x);
            }
        }
        let whole = given.iter().all(|x| x.is_finite()).then_some(&given);
        let starts = whole.into_iter().chain(list.0.iter().map(|point| &point.x));
        starts
            .map(|start| Point::solved(self.job, &task, start))
            .fold(None, better)
    }

    fn write(&self, candidate: &[f64], given: &[f64], x: &mut [f64]) {
        x.copy_from_slice(candidate);
        self.held.iter().for_each(|&j| x[j] = given[j]);
    }
}

/// The `known` point, unless the `new` one is a better minimum.
pub fn better(known: Option<Point>, new: Option<Point>) -> Option<Point> {
    match (known, new) {
        (Some(known), Some(new)) if new.objective < (1.0 - SAME) * known.objective => Some(new),
        (known, new) => known.or(new),
    }
}
