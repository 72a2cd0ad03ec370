//! The lanes for fits that each have their own rows, as the labels of a column do.

use super::in_shares;
use super::lanes::{self, Descent, Program, Source};
use crate::task::Task;
use crate::watch::Watch;
use crate::{Error, Event, Model};

struct Groups<'a>(&'a [Result<Task, Error>]);

impl Source for Groups<'_> {
    fn rows(&self, fit: usize) -> usize {
        self.0[fit].as_ref().map_or(0, |task| task.data.len())
    }

    fn column(&self, fit: usize, column: usize) -> &[f64] {
        let task = self.0[fit].as_ref().ok();
        task.and_then(|task| task.equation.column(column))
            .unwrap_or_default()
    }
}

/// For each task, any minimum that the lanes reach from its starts and prove. The others begin as a
/// single fit does, so that their reports and warnings are those of one.
pub fn head_starts(
    model: &Model,
    tasks: &[Result<Task, Error>],
    watch: &Watch<'_>,
) -> Vec<Option<Descent>> {
    let first = tasks
        .iter()
        .flatten()
        .next()
        .filter(|_| !model.searches_all);
    let start: Option<Vec<f64>> =
        first.and_then(|task| task.parameters.start.iter().copied().collect());
    let program = first
        .filter(|_| start.is_some())
        .and_then(|task| Program::new(model, task));
    let (Some(start), Some(program)) = (start, program) else {
        return vec![None; tasks.len()];
    };
    let starts: Vec<(usize, &[f64])> = (0..tasks.len()).map(|fit| (fit, &start[..])).collect();
    in_shares(&starts, lanes::share(starts.len()), |starts| {
        if watch.stops(Event::Fitting) {
            return vec![None; starts.len()];
        }
        let ends = program.solve(&Groups(tasks), starts).into_iter();
        ends.map(|end| end.and_then(|(descent, proof)| proof.and(Some(descent))))
            .collect()
    })
}
