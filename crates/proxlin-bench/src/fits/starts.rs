//! How often a fit with no start is the best one.

use super::synthetic::Question;
use crate::Result;
use crate::table::{duration, median, row};
use proxlin::Status;
use proxlin_fit::{Fit, Loss, Model};
use serde_json::json;
use std::io::{Seek, Write};
use std::process::Command;
use std::time::Instant;

/// A fit is the best one if its objective is within this share of that from the truth, or if its
/// residuals are within that share of the data, which is rounding.
const REACHED: (f64, f64) = (1e-6, 1e-12);

/// A question with its loss, and the objective to reach.
pub struct Contest {
    question: Question,
    loss: Loss,
    goal: f64,
}

impl Contest {
    pub fn new(question: Question, loss: Loss) -> Result<Self> {
        let fit = question
            .started()
            .loss(loss)
            .bootstrap(0)
            .fit(&question.table()?)?;
        let rounding: f64 = fit.fitted().iter().map(|y| (REACHED.1 * y).powi(2)).sum();
        let goal = fit.solution().objective * (1.0 + REACHED.0)
            + if loss == Loss::Squared { rounding } else { 0.0 };
        Ok(Self {
            question,
            loss,
            goal,
        })
    }

    fn is_reached(&self, fit: &Fit) -> bool {
        fit.status() == Status::Converged && fit.solution().objective <= self.goal
    }
}

/// The row for these contests, each fitted by its `model`. The names of those missed are added to `missed`.
pub fn ours(
    contests: &[Contest],
    model: impl Fn(&Question) -> Model,
    missed: &mut Vec<String>,
) -> Result<Vec<String>> {
    let (mut times, before) = (Vec::new(), missed.len());
    for contest in contests {
        let model = model(&contest.question).loss(contest.loss).bootstrap(0);
        let (table, began) = (contest.question.table()?, Instant::now());
        let fit = model.fit(&table);
        times.push(began.elapsed().as_secs_f64());
        match fit {
            Ok(fit) if contest.is_reached(&fit) => {}
            Ok(fit) => {
                let ratio = fit.solution().objective / contest.goal;
                missed.push(format!(
                    "{} ({}, {ratio:.3} times the objective)",
                    contest.question.name,
                    fit.status()
                ));
            }
            Err(_) => missed.push(format!("{} (refused)", contest.question.name)),
        }
    }
    Ok(cells(contests.len() - (missed.len() - before), times))
}

fn cells(reached: usize, times: Vec<f64>) -> Vec<String> {
    let slowest = times.iter().copied().fold(0.0, f64::max);
    row![
        format!("{reached} of {}", times.len()),
        duration(median(times)),
        duration(slowest)
    ]
}

/// The same for SciPy from all ones, under least squares.
pub fn scipy(contests: &[Contest]) -> Result<Vec<String>> {
    let mut input = tempfile::tempfile()?;
    for Contest { question, .. } in contests {
        let names: Vec<&String> = question.truth.iter().map(|(name, _)| name).collect();
        writeln!(
            input,
            "{}",
            json!({ "formula": question.formula, "names": names, "columns": question.columns })
        )?;
    }
    input.rewind()?;
    let python = std::env::var_os("PROXLIN_PYTHON").unwrap_or_else(|| "python3".into());
    let mut command = Command::new(python);
    command
        .args(["-c", include_str!("../../peers/scipy_ones_peer.py")])
        .stdin(input);
    let output = command.env("OPENBLAS_NUM_THREADS", "1").output()?;
    if !output.status.success() {
        let messages = String::from_utf8_lossy(&output.stderr);
        return Err(format!(
            "SciPy cannot be run: {}",
            messages.lines().last().unwrap_or_default()
        )
        .into());
    }
    let (mut reached, mut times) = (0, Vec::new());
    for (contest, line) in contests
        .iter()
        .zip(String::from_utf8(output.stdout)?.lines())
    {
        let (objective, seconds): (Option<f64>, f64) = serde_json::from_str(line)?;
        reached += usize::from(objective.is_some_and(|objective| objective <= contest.goal));
        times.push(seconds);
    }
    Ok(cells(reached, times))
}
