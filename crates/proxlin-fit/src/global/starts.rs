//! The start of a global fit, from searches on the pooled model and on single cells.

use super::Global;
use crate::search::Search;
use crate::task::Task;
use crate::watch::{Watch, flow, in_parallel};
use crate::{Error, Event, Model};
use proxlin::{Settings, Solver};

/// The largest cells, each of which proposes the shared parameters.
const PROPOSERS: usize = 2;
/// Up to this many cells, each gets a full search for its own parameters, and beyond a quick one.
const FULLY_SEARCHED: usize = 24;
/// The steps in which the proposals are compared.
const STEPS: usize = 30;

/// Values for all variables, and whether the search was cut short.
pub fn start(
    model: &Model,
    task: &Task,
    global: &Global,
    watch: &Watch<'_>,
) -> Result<(Vec<f64>, bool), Error> {
    let Global { pooled, layout, .. } = global;
    let search = |task: &Task| -> Result<Option<Vec<f64>>, Error> {
        let (fits, _) = Search::new(
            task,
            model.searches_all,
            model.reviewer.seed,
            watch,
            Event::Searching,
        )?
        .run()?;
        Ok(fits.into_iter().next().map(|best| best.x))
    };
    let whole = Search::new(
        pooled,
        model.searches_all,
        model.reviewer.seed,
        watch,
        Event::Searching,
    )?;
    let cells: Vec<usize> = (0..layout.cells.len()).collect();
    let mut largest = cells.clone();
    largest.sort_by_key(|&cell| std::cmp::Reverse(layout.cells[cell].len()));
    largest.retain(|&cell| cells.len() > 1 && layout.cells[cell].len() > pooled.parameters.free());
    let mut proposals = Vec::new();
    for &cell in largest.iter().take(PROPOSERS) {
        proposals.extend(search(&pooled.on_rows(layout.rows_of(cell), None)?)?);
    }
    proposals.extend(search(pooled)?);

    let is_own = |local: usize| {
        layout
            .parameters
            .get(local)
            .is_some_and(|(_, grouping)| grouping.is_some())
    };
    // The solver finds parameters that are linear from anywhere.
    let needs_search = whole.nonlinear().iter().any(|&local| is_own(local));
    if needs_search && cells.len() > FULLY_SEARCHED {
        proposals.truncate(1);
    }
    let own_values = |proposal: &Vec<f64>, cell: usize| -> Option<Vec<f64>> {
        let mut part = pooled.on_rows(layout.rows_of(cell), None).ok()?;
        for (local, j) in layout.parameters_of(layout.rows_of(cell)[0]).enumerate() {
            let all = &task.parameters;
            let held = (Some(proposal[local]), proposal[local], proposal[local]);
            let (start, lower, upper) = if is_own(local) {
                (all.start[j], all.lower[j], all.upper[j])
            } else {
                held
            };
            (
                part.parameters.start[local],
                part.parameters.lower[local],
                part.parameters.upper[local],
            ) = (start, lower, upper);
        }
        part.problem = part.restrained(part.problem.clone());
        if cells.len() <= FULLY_SEARCHED {
            return search(&part).ok()?;
        }
        let search = Search::new(
            &part,
            model.searches_all,
            model.reviewer.seed,
            watch,
            Event::Searching,
        )
        .ok()?;
        search.challenge(&part.parameters.within(proposal)).ok()?
    };
    let solver = Solver::new().settings(Settings::default().max_iterations(STEPS));
    let solve = |proposal: &Vec<f64>| {
        let found = in_parallel(&cells, |&cell| {
            (needs_search && !whole.stops()).then(|| own_values(proposal, cell))?
        });
        let mut x = vec![0.0; layout.variable_count()];
        for (&cell, own) in cells.iter().zip(&found) {
            for (j, &value) in layout
                .parameters_of(layout.rows_of(cell)[0])
                .zip(own.as_ref().unwrap_or(proposal))
            {
                x[j] = task.parameters.start[j]
                    .filter(|_| own.is_none() && !model.searches_all)
                    .unwrap_or(value);
            }
        }
        solver
            .solve_observed(&task.problem, &x, |_, _| flow(whole.stops()))
            .ok()
    };
    let best = proposals
        .iter()
        .filter_map(solve)
        .min_by(|a, b| a.objective.total_cmp(&b.objective));
    let best = best.ok_or_else(|| Error::invalid("model", whole.failure()))?;
    Ok((best.x, whole.stops()))
}
