//! Tall subproblems, after Portnoy and Koenker, "The Gaussian hare and the Laplacian tortoise".
//!
//! A sample of the rows tells about where the answer is. Only the rows near a breakpoint there are
//! kept. Of a maximum, the highest row of each block is kept. Both smaller subproblems are
//! screened again if they are still tall.

use super::fold::Expansion;
use super::forecast::Forecast;
use super::reduced::Reduced;
use super::task::Task;
use crate::direct::Direct;
use proxlin_core::{DenseMatrix, Error, Jacobian};
use proxlin_subproblem::{Step, Subproblem};

const FEWEST_ROWS: usize = 2000;
const FEWEST_ROWS_PER_VARIABLE: usize = 100;
const MOST_TERMS: usize = 64;
const MOST_ROUNDS: usize = 30;

#[derive(Default)]
pub struct Rows {
    expansion: Expansion,
    /// Whether the last subproblem suggests that one Newton step solves the next.
    is_calm: bool,
    inner: Option<Box<Self>>,
}

fn solve_part(
    inner: &mut Option<Box<Rows>>,
    reduced: &Subproblem<'_>,
    near: &[f64],
    direct: &mut Direct,
) -> Result<Step, Error> {
    let (rows, mut step) = (inner.get_or_insert_default(), Step::zero(reduced));
    rows.forget();
    rows.solve(reduced, near, direct, &mut step).map(|()| step)
}

impl Rows {
    pub fn forget(&mut self) {
        self.is_calm = false;
    }

    /// The Jacobian, if the subproblem is worth screening.
    pub fn suited<'a>(subproblem: &Subproblem<'a>) -> Option<&'a DenseMatrix> {
        let Jacobian::Dense(dense) = subproblem.jacobian else {
            return None;
        };
        let is_tall = dense.rows() >= FEWEST_ROWS.max(FEWEST_ROWS_PER_VARIABLE * dense.columns());
        (is_tall && subproblem.loss.terms().len() <= MOST_TERMS).then_some(dense)
    }

    /// Leaves an assessed step. `near` is a step from which the answer is not far.
    pub fn solve(
        &mut self,
        whole: &Subproblem<'_>,
        near: &[f64],
        direct: &mut Direct,
        step: &mut Step,
    ) -> Result<(), Error> {
        step.iterations = 0;
        if let Some(jacobian) = Self::suited(whole) {
            let task = || Task::new(whole, jacobian, &step.multipliers);
            let (hasty, careful) = (self.is_calm.then(task), task());
            if let Some(task) = hasty
                && self.screen(task, Forecast::at(near), 1, direct, step)?
            {
                return Ok(());
            }
            let forecast = Forecast::new(&careful, near, &mut self.expansion, |sample| {
                solve_part(&mut self.inner, sample, near, direct)
            })?;
            self.is_calm = forecast.as_ref().is_some_and(|forecast| forecast.is_calm);
            if let Some(forecast) = forecast
                && self.screen(careful, forecast, MOST_ROUNDS, direct, step)?
            {
                return Ok(());
            }
        }
        direct.solve(whole, near, step);
        whole.assess(step);
        Ok(())
    }

    /// Fails if too many rows must stay.
    fn screen(
        &mut self,
        mut task: Task<'_>,
        mut forecast: Forecast,
        rounds: usize,
        direct: &mut Direct,
        step: &mut Step,
    ) -> Result<bool, Error> {
        let (whole, jacobian) = (task.whole, task.jacobian);
        for _ in 0..rounds {
            let (kept, folded) = self.expansion.fold(
                whole,
                jacobian,
                &forecast.step,
                &forecast.widths(whole.loss.terms().len()),
                &task.forced,
            );
            if 2 * kept.len() > jacobian.rows() {
                break;
            }
            let mut reduced = Reduced::new(whole, jacobian, &kept, false)?;
            reduced.add(whole, &folded);
            let part = solve_part(
                &mut self.inner,
                &reduced.subproblem(whole),
                &forecast.step,
                direct,
            )?;
            (step.direction, step.coupled_multipliers) = (part.direction, part.coupled_multipliers);
            step.iterations += part.iterations;
            whole.assess_direction(step);
            self.expansion
                .write_slopes(&step.image, &mut step.multipliers);
            kept.iter()
                .zip(&part.multipliers)
                .for_each(|(&i, &y)| step.multipliers[i] = y);
            let slope = reduced.slope(&folded, &step.direction, &part.multipliers);
            step.lower_bound = whole.lower_bound_from(step, |_, out| out.copy_from_slice(&slope));
            if whole.accuracy.is_met(step.model_value, step.lower_bound) || whole.is_overdue() {
                return Ok(true);
            }
            let mut wrong = task.misjudged(step, &kept);
            if wrong.is_empty() {
                // Folded parabolas square the condition number, which the rows themselves do not.
                let gap = step.model_value - step.lower_bound;
                return Ok(folded.gram.is_empty()
                    || gap <= 1e-11 * whole.loss.value(whole.residuals).abs());
            }
            if forecast.is_sampled() && wrong.len() > kept.len() {
                forecast.share *= if std::mem::take(&mut forecast.is_smooth) {
                    1.0
                } else {
                    3.0
                };
                wrong = task.highest(&step.image, &kept);
            }
            task.force(wrong);
        }
        Ok(false)
    }
}
