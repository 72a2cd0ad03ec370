//! The options that `fit` and `solve` share.

use crate::Failure;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use proxlin::{BackendChoice, Method, Settings, Solver};
use std::time::Duration;

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// Print one JSON object in place of the report
    #[arg(long, help_heading = "Output")]
    pub json: bool,

    /// Get standard errors from this many refits; 0 for no refits [default: 200 where no formula serves]
    #[arg(long, help_heading = "Output", value_name = "N")]
    pub bootstrap: Option<usize>,

    /// The seed of the search and the bootstrap
    #[arg(long, help_heading = "Solver", value_name = "N", default_value_t = 0)]
    pub seed: u64,

    /// Print a line for each trial step
    #[arg(short, long, help_heading = "Output")]
    pub verbose: bool,

    /// How steps are kept safe
    #[arg(long, help_heading = "Solver", default_value = "trust-region")]
    #[arg(value_parser = PossibleValuesParser::new(["trust-region", "backtracking", "weak-wolfe"]).try_map(|name| name.parse::<Method>()))]
    pub method: Method,

    /// The solver for the convex subproblems
    #[arg(long, help_heading = "Solver", default_value = "auto")]
    #[arg(value_parser = PossibleValuesParser::new(BackendChoice::all().map(BackendChoice::name)).try_map(|name| name.parse::<BackendChoice>()))]
    backend: BackendChoice,

    /// The most threads to use; the answer is the same for any number [default: all cores]
    #[arg(long, value_name = "N", help_heading = "Solver")]
    threads: Option<usize>,

    /// Stop after this many accepted steps [default: 5000]
    #[arg(long, value_name = "N", help_heading = "Solver")]
    max_iterations: Option<usize>,

    /// Stop the search, the solve and the refits after this time, and report the best point
    #[arg(long, value_name = "SECONDS", help_heading = "Solver", value_parser = seconds)]
    pub time_limit: Option<Duration>,

    /// The stationarity that counts as converged, as a share of the objective [default: 1e-8]
    #[arg(long, value_name = "SHARE", help_heading = "Solver", value_parser = share)]
    tolerance: Option<f64>,
}

impl Arguments {
    /// Fails, before any file is read, if the backend was not compiled in.
    pub fn backend(&self) -> Result<BackendChoice, Failure> {
        let created = self.backend.create();
        created
            .map(|_| self.backend)
            .map_err(|error| Failure::at("--backend", error))
    }

    /// All but the time limit, which covers more than the solve.
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        if let Some(most) = self.max_iterations {
            settings = settings.max_iterations(most);
        }
        if let Some(tolerance) = self.tolerance {
            settings = settings.tolerance(tolerance);
        }
        settings
    }

    pub fn threads(&self) -> usize {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        self.threads.map_or(0, |threads| threads.min(cores))
    }

    /// The solver, with this time limit.
    pub fn solver(&self, limit: Option<Duration>) -> Result<Solver, Failure> {
        let settings = limit
            .into_iter()
            .fold(self.settings(), Settings::time_limit);
        Ok(Solver::new()
            .method(self.method)
            .backend(self.backend()?)
            .settings(settings)
            .threads(self.threads()))
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a number of seconds, such as 30 or 0.5")
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok().filter(|share| (0.0..1.0).contains(share));
    share.ok_or("expected a number from 0 to below 1, such as 1e-6")
}
