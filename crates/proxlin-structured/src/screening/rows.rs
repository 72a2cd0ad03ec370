//! Tall subproblems, after Portnoy and Koenker, "The Gaussian hare and the Laplacian tortoise".
//!
//! A sample of the rows, tilted to have the gradient of all, tells about where the answer is. Only
//! the rows near a breakpoint there are kept. Of a maximum, the highest row of each block is kept.
//! Both smaller subproblems are screened again if they are still tall.

use super::fold::{Expansion, breakpoints, distance};
use super::reduced::{Folded, Reduced};
use crate::direct::Direct;
use proxlin_core::form::{Atom, Term};
use proxlin_core::kernels::{axpy, fold_chunks};
use proxlin_core::{DenseMatrix, Error, Jacobian};
use proxlin_subproblem::{Step, Subproblem};

const FEWEST_ROWS: usize = 2000;
const FEWEST_ROWS_PER_VARIABLE: usize = 100;
const MOST_TERMS: usize = 64;
/// A term with no more rows than this keeps them all.
const SHORT_TERM: usize = 64;
const MOST_ROUNDS: usize = 30;

#[derive(Default)]
pub struct Rows {
    expansion: Expansion,
    inner: Option<Box<Self>>,
}

/// One call of the screening.
struct Task<'a> {
    whole: &'a Subproblem<'a>,
    jacobian: &'a DenseMatrix,
    /// The rows that stay whatever their distance from a breakpoint, rising.
    forced: Vec<usize>,
}

/// The sample's answer, and for each term the sorted distances of its sampled rows there.
struct Forecast {
    step: Vec<f64>,
    distances: Vec<Vec<f64>>,
    /// The share of the rows that the error of the forecast may carry over a breakpoint.
    share: f64,
}

impl Forecast {
    fn widths(&self) -> Vec<f64> {
        self.distances
            .iter()
            .map(|sorted| {
                sorted
                    .get((self.share * sorted.len() as f64) as usize)
                    .map_or(f64::MAX, |width| width.min(f64::MAX))
            })
            .collect()
    }
}

fn rows_of(term: &Term) -> std::ops::Range<usize> {
    term.entries.as_range().unwrap_or_default()
}

impl Rows {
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
        if let Some(jacobian) = Self::suited(whole)
            && self.screen(
                Task::new(whole, jacobian, &step.multipliers),
                near,
                direct,
                step,
            )?
        {
            return Ok(());
        }
        direct.solve(whole, near, step);
        whole.assess(step);
        Ok(())
    }

    fn solve_part(
        &mut self,
        reduced: &Subproblem<'_>,
        near: &[f64],
        direct: &mut Direct,
    ) -> Result<Step, Error> {
        let mut step = Step::zero(reduced);
        self.inner
            .get_or_insert_default()
            .solve(reduced, near, direct, &mut step)
            .map(|()| step)
    }

    /// Fails if too many rows must stay.
    fn screen(
        &mut self,
        mut task: Task<'_>,
        near: &[f64],
        direct: &mut Direct,
        step: &mut Step,
    ) -> Result<bool, Error> {
        let (whole, jacobian) = (task.whole, task.jacobian);
        let Some(mut forecast) = self.forecast(&task, near, direct)? else {
            return Ok(false);
        };
        step.iterations = 0;
        for _ in 0..MOST_ROUNDS {
            let (kept, folded) = self.expansion.fold(
                whole,
                jacobian,
                &forecast.step,
                &forecast.widths(),
                &task.forced,
            );
            if 2 * kept.len() > jacobian.rows() {
                break;
            }
            let mut reduced = Reduced::new(whole, jacobian, &kept, false)?;
            reduced.add(whole, &folded);
            let part = self.solve_part(&reduced.subproblem(whole), &forecast.step, direct)?;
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
            if wrong.len() > kept.len() {
                (forecast.share, wrong) = (3.0 * forecast.share, task.highest(&step.image, &kept));
            } else if wrong.is_empty() {
                // Folded parabolas square the condition number, which the rows themselves do not.
                return Ok(folded.gram.is_empty()
                    || step.model_value <= 0.9 * step.lower_bound
                    || step.model_value - step.lower_bound
                        <= 1e-11 * whole.loss.value(whole.residuals).abs());
            }
            task.force(wrong);
        }
        Ok(false)
    }

    fn forecast(
        &mut self,
        task: &Task<'_>,
        near: &[f64],
        direct: &mut Direct,
    ) -> Result<Option<Forecast>, Error> {
        let (whole, jacobian, n) = (task.whole, task.jacobian, task.jacobian.columns());
        let stride = ((jacobian.rows() as f64).cbrt() / (n as f64).sqrt() * 1.5).max(4.0) as usize;
        let is_sampled =
            |term: &&Term| term.atom.piece(0).is_some() && term.entries.len() > SHORT_TERM;
        // The jitter keeps the sample from falling in step with a pattern in the rows.
        let jitter = |start: usize| {
            start + (start.wrapping_mul(0x9E37_79B9_7F4A_7C15_u64 as usize) >> 20) % stride
        };
        let sampled = whole.loss.terms().iter().filter(is_sampled).map(rows_of);
        let mut rows: Vec<usize> = sampled
            .flat_map(|rows| {
                rows.clone()
                    .step_by(stride)
                    .map(move |start| jitter(start).min(rows.end - 1))
            })
            .collect();
        let count = rows.len() as f64;
        if rows.is_empty() {
            return Ok(Some(Forecast {
                step: near.to_vec(),
                distances: vec![Vec::new(); whole.loss.terms().len()],
                share: 0.0,
            }));
        }
        rows.extend(&task.forced);
        rows.sort();
        rows.dedup();
        if 2 * rows.len() > jacobian.rows() {
            return Ok(None);
        }
        let mut sample = Reduced::new(whole, jacobian, &rows, true)?;
        let Jacobian::Dense(matrix) = &sample.jacobian else {
            return Ok(None);
        };
        let (mut tilt, mut before) = (
            self.expansion
                .fold(whole, jacobian, near, &[], &[])
                .1
                .gradient,
            vec![0.0; rows.len() + 1],
        );
        axpy(
            -1.0,
            &Expansion::default()
                .fold(&sample.subproblem(whole), matrix, near, &[], &[])
                .1
                .gradient,
            &mut tilt,
        );
        sample.jacobian.apply(near, &mut before);
        sample.add(
            whole,
            &Folded {
                gradient: tilt,
                gram: Vec::new(),
            },
        );
        let answer = self.solve_part(&sample.subproblem(whole), near, direct)?;
        let mut crossings = 0;
        let mut distances_of = |term: &Term| {
            let own = rows_of(term);
            let places =
                rows.partition_point(|&i| i < own.start)..rows.partition_point(|&i| i < own.end);
            let mut distances: Vec<f64> = places
                .filter_map(|k| {
                    let (points, c) = (
                        breakpoints(term.atom.piece(rows[k] - own.start)?),
                        sample.residuals[k],
                    );
                    crossings +=
                        usize::from(points.iter().any(|&point| {
                            (c + before[k] < point) != (c + answer.image[k] < point)
                        }));
                    Some(distance(points, c + answer.image[k]))
                })
                .collect();
            distances.sort_unstable_by_key(|distance| distance.to_bits());
            distances
        };
        let distances = whole.loss.terms().iter().map(&mut distances_of).collect();
        // Five standard errors of the forecast, whose noise comes from the rows that changed sides.
        let share = 5.0 * ((n * (crossings + 12 * n)) as f64).sqrt() / count;
        Ok(Some(Forecast {
            step: answer.direction,
            distances,
            share: share.min(0.3),
        }))
    }
}

impl<'a> Task<'a> {
    fn new(whole: &'a Subproblem<'a>, jacobian: &'a DenseMatrix, multipliers: &[f64]) -> Self {
        let mut task = Self {
            whole,
            jacobian,
            forced: Vec::new(),
        };
        for term in whole.loss.terms() {
            match term.atom {
                Atom::Linear(_) => {}
                _ if term.entries.len() <= SHORT_TERM => task.forced.extend(rows_of(term)),
                Atom::Max { .. } => task.forced.extend(
                    rows_of(term)
                        .filter(|&i| multipliers[i] != 0.0)
                        .take(2 * jacobian.columns() + 2),
                ),
                _ => {}
            }
        }
        task.force(task.highest(&[], &[]));
        task
    }

    fn force(&mut self, rows: Vec<usize>) {
        self.forced.extend(rows);
        self.forced.sort();
        self.forced.dedup();
    }

    /// In each block of each maximum, the highest row after a step, if it is above all `kept` ones.
    fn highest(&self, image: &[f64], kept: &[usize]) -> Vec<usize> {
        let mut found = Vec::new();
        for term in self.whole.loss.terms() {
            let Atom::Max { absolute, .. } = term.atom else {
                continue;
            };
            let value = |i: usize| self.whole.residuals[i] + image.get(i).unwrap_or(&0.0);
            let (rows, height) = (rows_of(term), |i: usize| {
                if absolute { value(i).abs() } else { value(i) }
            });
            let level = kept
                .iter()
                .filter(|i| rows.contains(i))
                .fold(f64::NEG_INFINITY, |level, &i| level.max(height(i)));
            let block = rows.len().div_ceil(16 * self.jacobian.columns() + 16);
            for start in rows.clone().step_by(block) {
                let top = (start..rows.end.min(start + block)).fold((None, level), |top, i| {
                    if height(i) > top.1 {
                        (Some(i), height(i))
                    } else {
                        top
                    }
                });
                found.extend(top.0);
            }
        }
        found
    }

    /// The rows left out whose slope at the step is not the assumed one, or that top a maximum.
    fn misjudged(&self, step: &Step, kept: &[usize]) -> Vec<usize> {
        let (mut wrong, c) = (self.highest(&step.image, kept), self.whole.residuals);
        let pass = |chunk| {
            let mut wrong = Vec::new();
            for (_, term, rows) in super::fold::parts(self.whole.loss.terms(), chunk) {
                let first = term.entries.get(0);
                wrong.extend(rows.filter(|&i| {
                    term.atom.piece(i - first).is_some_and(|piece| {
                        let rounding = if piece.curvature.is_finite() {
                            1e-14 * piece.curvature * (c[i].abs() + step.image[i].abs())
                        } else {
                            0.0
                        };
                        (piece.slope(c[i] + step.image[i]) - step.multipliers[i]).abs()
                            > rounding + 1e-9 * step.multipliers[i].abs()
                    }) && kept.binary_search(&i).is_err()
                }));
            }
            wrong
        };
        fold_chunks(c.len(), pass, |part| wrong.extend(part));
        wrong
    }
}
