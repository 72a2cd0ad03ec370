//! Our side of a race, in a process of its own for its peak memory.

use super::scene::{Scene, Variant};
use crate::Result;
use crate::peers::fastest;
use crate::scale::peak_megabytes;
use proxlin::{Iteration, Method, Settings, Solver};
use serde::{Deserialize, Serialize};
use std::io::Write;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::{Duration, Instant};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A g2o or BAL file.
    file: PathBuf,
    /// How to state it.
    #[arg(long, value_enum, default_value = "plain")]
    variant: Variant,
    /// Also report when the objective first falls to this.
    #[arg(long)]
    goal: Option<f64>,
    /// The most threads.
    #[arg(long, default_value = "1")]
    threads: usize,
    /// trust-region, backtracking or weak-wolfe.
    #[arg(long, default_value = "trust-region")]
    method: Method,
    /// The limit on the run, in seconds.
    #[arg(long, default_value = "30")]
    time_limit: u64,
    /// Print each trial step.
    #[arg(long)]
    trace: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Figures {
    pub status: String,
    pub objective: f64,
    pub iterations: usize,
    pub subproblems: usize,
    pub seconds: f64,
    pub seconds_to_goal: Option<f64>,
    pub megabytes: Option<f64>,
}

/// Solves with default settings, and prints the figures as JSON.
pub(crate) fn run(options: &Options, out: &mut dyn Write) -> Result<()> {
    let scene = Scene::read(&options.file, options.variant)?;
    let (problem, start) = scene.problem(options.variant)?;
    let settings = Settings::default().time_limit(Duration::from_secs(options.time_limit));
    let solver = Solver::new()
        .method(options.method)
        .threads(options.threads)
        .settings(settings);
    let (mut seconds_to_goal, mut megabytes, mut trials) = (None::<f64>, None, Vec::new());
    let (solution, seconds) = fastest(|| {
        let began = Instant::now();
        trials.clear();
        let solution = solver.solve_observed(&problem, &start, |trial, _| {
            if options.goal.is_some_and(|goal| trial.objective <= goal) {
                let now = began.elapsed().as_secs_f64();
                seconds_to_goal = Some(seconds_to_goal.map_or(now, |least| least.min(now)));
            }
            trials.push(*trial);
            ControlFlow::Continue(())
        });
        megabytes = megabytes.or_else(peak_megabytes);
        solution
    });
    for trial in trials.iter().filter(|_| options.trace) {
        let Iteration {
            iteration,
            objective,
            ratio,
            radius,
            step_norm,
            seconds,
            ..
        } = trial;
        writeln!(
            out,
            "{iteration:4} {objective:.9e}  ratio {ratio:6.3}  radius {radius:.1e}  step {step_norm:.1e}  {seconds:.3} s"
        )?;
    }
    let solution = solution?;
    let figures = Figures {
        status: solution.status.to_string(),
        objective: solution.objective,
        iterations: solution.iterations,
        subproblems: solution.evaluations.subproblems,
        seconds,
        seconds_to_goal,
        megabytes,
    };
    Ok(writeln!(out, "{}", serde_json::to_string(&figures)?)?)
}
