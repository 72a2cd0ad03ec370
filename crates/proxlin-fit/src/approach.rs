//! The way to a fit's answer: from its starts or by a search, and through milder losses if need be.

use crate::judge::{self, Found};
use crate::many::lanes::Descent;
use crate::model::evaluate;
use crate::outliers::{NORMAL_FACTOR, ranked};
use crate::task::Task;
use crate::watch::{Watch, flow};
use crate::{Error, Event, Loss, Model};
use proxlin::Solution;

/// The answer, and what any search found. A `head_start` stands for the starts. The `task` gets its δ if it has none.
pub(crate) fn solve(
    model: &Model,
    task: &mut Task,
    head_start: Option<&Descent>,
    watch: &Watch<'_>,
) -> Result<(Solution, Option<Found>), Error> {
    let given: Option<Vec<f64>> = task.parameters.start.iter().copied().collect();
    let (mut start, mut found) = match head_start
        .map(|descent| descent.x.clone())
        .or(given.filter(|_| !model.searches_all))
    {
        Some(start) => (start, None),
        None => judge::search(model, task, watch).map(|(start, found)| (start, Some(found)))?,
    };
    start.resize(task.problem.map().inputs(), 0.0);
    let quietly = |task: &Task, start: &[f64]| {
        model
            .solver(watch.left())
            .solve_observed(&task.problem, start, |_, _| {
                flow(watch.stops(Event::Searching))
            })
            .ok()
    };
    if let Some((None, _)) = task.loss.delta() {
        start = quietly(task, &start).map_or(start, |l1| l1.x);
        *task = task.with_loss(task.loss.for_noise(noise(task, &start)))?;
        found.iter_mut().for_each(|found| found.rivals.clear());
    }
    // Far from the answer every row is an outlier, and has no pull under these losses.
    if let (Loss::Cauchy(Some(delta)) | Loss::Tukey(Some(delta)), Some((_, efficient))) =
        (task.loss, task.loss.delta())
    {
        let huber = quietly(
            &task.with_loss(Loss::Huber(None).for_noise(delta / efficient))?,
            &start,
        );
        let ends = huber
            .iter()
            .map(|huber| &huber.x)
            .chain([&start])
            .filter_map(|start| quietly(task, start));
        start = ends
            .min_by(|a, b| a.objective.total_cmp(&b.objective))
            .map_or(start, |best| best.x);
    }
    if task.loss == Loss::Poisson && !task.problem.objective(&start).is_ok_and(f64::is_finite) {
        start = squares_of_counts(task, &start, &quietly).unwrap_or(start);
    }
    let seconds = watch.seconds();
    let mut solution = watch.solve(&model.solver(watch.left()), &task.problem, &start)?;
    solution.seconds += seconds;
    if let Some(descent) = head_start {
        solution.iterations += descent.steps;
        solution.evaluations.values += descent.trials;
        solution.evaluations.jacobians += descent.trials;
    }
    found
        .iter_mut()
        .for_each(|found| found.compare(model, task, &solution));
    Ok((solution, found))
}

/// The robust standard deviation of the residuals, of which an L1 fit makes one zero for each variable.
fn noise(task: &Task, x: &[f64]) -> f64 {
    let sizes: Vec<f64> = evaluate(&*task.argument, x)
        .unwrap_or_default()
        .iter()
        .map(|r| r.abs())
        .collect();
    let (rows, free) = (
        sizes.len().max(1),
        x.len() - task.parameters.names.len() + task.parameters.free(),
    );
    let mean = sizes.iter().sum::<f64>() / rows as f64;
    let median = (!sizes.is_empty())
        .then(|| NORMAL_FACTOR * ranked(sizes, ((rows + free) / 2).min(rows - 1)));
    // If most residuals tie at zero, the others have to do.
    median
        .into_iter()
        .chain([mean])
        .find(|noise| noise.is_normal() && *noise > TIED * mean)
        .unwrap_or(1.0)
}

/// A median below this share of the mean is rounding.
const TIED: f64 = 1e-9;

/// The least-squares fit of counts, as a start where the given one makes a mean vanish under a count.
fn squares_of_counts(
    task: &Task,
    start: &[f64],
    solve: &dyn Fn(&Task, &[f64]) -> Option<Solution>,
) -> Option<Vec<f64>> {
    let mut squares = task.clone();
    squares.problem = task.restrained(proxlin::Problem::new(
        task.equation.residuals(),
        proxlin::convex::Squared,
    ));
    Some(solve(&squares, start).filter(|_| task.global.is_none())?.x)
}
