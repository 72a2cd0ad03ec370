//! The best fit of a search, the fits that are about as good, and any that beats a local fit.

use crate::inference::student;
use crate::report::text::figure;
use crate::review::{Warning, WarningCode};
use crate::search::Search;
use crate::task::Task;
use crate::watch::{Watch, flow};
use crate::{Error, Event, Model, global};
use proxlin::{Solution, Status};
use proxlin_core::kernels::{axpy, norm2};

/// Two fits are different if their residuals differ by more than this share.
const DIFFERENT: f64 = 0.01;
/// A fit is clearly better if it lowers χ² by this many variances, and by that share of itself.
const CLEARLY: (f64, f64) = (9.0, 1e-3);
/// Beyond this many parameters, a quick search is neither quick nor of use.
const MOST_CHALLENGED: usize = 40;

/// Another fit that the data cannot tell from the best one at the fit's level.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alternative {
    /// The parameters' values.
    pub values: Vec<f64>,
    /// Its objective.
    pub objective: f64,
}

/// What a search adds to a fit.
#[derive(Clone, Debug, Default)]
pub struct Found {
    /// The parameters that it searched for.
    pub names: Vec<String>,
    /// The other fits that it found, until they are compared with the answer.
    pub rivals: Vec<Solution>,
    pub alternatives: Vec<Alternative>,
    pub seconds: f64,
    pub warning: Option<Warning>,
}

/// The best start for all the variables.
pub fn search(model: &Model, task: &Task, watch: &Watch<'_>) -> Result<(Vec<f64>, Found), Error> {
    let (start, rivals, is_cut_short) = match &task.global {
        Some(global) => global::start(model, task, global, watch)
            .map(|(start, is_cut_short)| (start, Vec::new(), is_cut_short))?,
        None => best_and_rivals(model, task, watch)?,
    };
    let parameters = &task.parameters;
    let is_searched = |&j: &usize| {
        !parameters.is_fixed(j) && (model.searches_all || parameters.start[j].is_none())
    };
    let names = (0..parameters.names.len())
        .filter(is_searched)
        .map(|j| parameters.names[j].clone());
    let warning = is_cut_short.then(|| watch.cut_short("the search", "there may be a better fit"));
    Ok((
        start,
        Found {
            names: names.collect(),
            alternatives: Vec::new(),
            rivals,
            seconds: watch.seconds(),
            warning,
        },
    ))
}

impl Found {
    /// Keeps the rivals that are different from the answer, and about as good.
    pub fn compare(&mut self, model: &Model, task: &Task, answer: &Solution) {
        let most = margin(model, task, task.data.len()) * answer.objective;
        for fit in self
            .rivals
            .drain(..)
            .filter(|fit| fit.status == Status::Converged && fit.objective <= most)
        {
            let mut earlier = std::iter::once(&answer.x)
                .chain(self.alternatives.iter().map(|other| &other.values));
            if earlier.all(|x| differ(task, x, &fit.x)) {
                self.alternatives.push(Alternative {
                    values: fit.x,
                    objective: fit.objective,
                });
            }
        }
    }
}

/// The factor within which so many rows cannot tell two objectives apart.
fn margin(model: &Model, task: &Task, rows: usize) -> f64 {
    let spare = rows.saturating_sub(task.parameters.free()).max(1) as f64;
    1.0 + student(model.level, spare).powi(2) / spare
}

/// The best start, the fits that are near it, and whether the search was cut short.
fn best_and_rivals(
    model: &Model,
    task: &Task,
    watch: &Watch<'_>,
) -> Result<(Vec<f64>, Vec<Solution>, bool), Error> {
    let search = Search::new(
        task,
        model.searches_all,
        model.reviewer.seed,
        watch,
        Event::Searching,
    )?;
    let (mut fits, rows) = search.run()?;
    let Some(least) = fits.first().map(|best| best.objective) else {
        return Err(Error::invalid("model", search.failure()));
    };
    fits.retain(|fit| fit.objective <= margin(model, task, rows) * least);
    if rows < task.data.len() && fits.len() > 1 {
        // The sample cannot tell these apart, so all rows must.
        let solver = model.solver(watch.left());
        let solve = |fit: &Solution| {
            solver
                .solve_observed(&task.problem, &fit.x, |_, _| flow(search.stops()))
                .ok()
        };
        let mut solved: Vec<Solution> = fits.iter().filter_map(solve).collect();
        solved.sort_by(|a, b| a.objective.total_cmp(&b.objective));
        fits = if solved.is_empty() { fits } else { solved };
    }
    Ok((fits.remove(0).x, fits, search.stops()))
}

fn differ(task: &Task, x: &[f64], other: &[f64]) -> bool {
    let (Ok(mut residuals), Ok(others)) =
        (task.problem.residuals(x), task.problem.residuals(other))
    else {
        return false;
    };
    axpy(-1.0, &others, &mut residuals);
    norm2(&residuals) > DIFFERENT * norm2(&others)
}

/// The level below which a fit is clearly better than one with this `objective`. There is none if
/// that is exact, with residuals of this `rounding`.
pub fn clearly_below(task: &Task, objective: f64, rounding: f64) -> Option<f64> {
    let residuals = vec![rounding; task.problem.map().outputs()];
    let exact = task.problem.loss_form().ok()?.value(&residuals);
    let spare = task
        .data
        .len()
        .saturating_sub(task.parameters.free())
        .max(1) as f64;
    (objective > exact).then(|| objective / (1.0 + (CLEARLY.0 / spare).max(CLEARLY.1)))
}

/// Challenges a local fit with a quick search. `rounding` is the residual of an exact fit.
pub fn better_fit(
    task: &Task,
    solution: &Solution,
    rounding: f64,
    seed: u64,
    watch: &Watch<'_>,
) -> Option<Warning> {
    if task.parameters.free() > MOST_CHALLENGED || task.global.is_some() {
        return None;
    }
    let clearly = clearly_below(task, solution.objective, rounding)?;
    let search = Search::new(task, true, seed, watch, Event::Checking)
        .ok()
        .filter(|search| !search.is_needless())?;
    let objective = |x: &[f64]| {
        task.problem
            .objective(x)
            .ok()
            .filter(|&objective| objective < clearly)
    };
    let Some((x, least)) = (search.challenge(&solution.x).ok()?)
        .and_then(|x| Some((objective(&x)?, x)))
        .map(|(least, x)| (x, least))
    else {
        return search
            .stops()
            .then(|| watch.cut_short("the check for a better fit", "there may be one"));
    };
    // As few digits as keep the start nearly as good.
    let written = |digits: usize| {
        x.iter()
            .map(|&value| figure(value, digits))
            .collect::<Vec<_>>()
    };
    let keeps = |values: &Vec<String>| {
        let x: Vec<f64> = values
            .iter()
            .filter_map(|value| value.parse().ok())
            .collect();
        objective(&x).is_some_and(|objective| objective <= least + 0.01 * (clearly - least))
    };
    let values = (4..17)
        .map(written)
        .find(keeps)
        .unwrap_or_else(|| written(17));
    let start: Vec<String> = (task.parameters.names.iter().zip(values).enumerate())
        .filter(|&(j, _)| !task.parameters.is_fixed(j))
        .map(|(_, (name, value))| format!("{name}={value}"))
        .collect();
    Some(WarningCode::BetterFit.says(format!(
        "A quick search found a fit with the objective {} in place of {}. Set the option `search`, \
         or start from {}",
        figure(least, 4),
        figure(solution.objective, 4),
        start.join(",")
    )))
}
