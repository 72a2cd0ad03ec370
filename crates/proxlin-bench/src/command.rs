//! The command line.

use crate::{Result, compare, corpus, fits, peers, scale};
use clap::{Args, Parser};
use proxlin::{BackendChoice, Method};
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Compare every backend under every method, or proxlin with its peers.
    Bench(Bench),
    /// Solve a folder of problem files and compare with its reference.csv.
    Corpus(Corpus),
    /// Run one scale case in this process, as for a profile, and print its figures as JSON.
    Measure {
        /// A case of `bench --scale`.
        name: String,
        /// Divide its size by this.
        #[arg(long, default_value = "1")]
        shrink: Shrink,
    },
    /// Solve one pose graph or bundle adjustment in this process, and print its figures as JSON.
    Scene(peers::scenes::ours::Options),
}

type Shrink = std::num::NonZeroUsize;

#[derive(Args)]
pub(crate) struct Bench {
    /// Only the sets whose names contain one of these.
    #[arg(long, value_delimiter = ',')]
    pub set: Vec<String>,
    /// Only these backends.
    #[arg(long, value_delimiter = ',')]
    pub backend: Vec<BackendChoice>,
    /// Only these methods.
    #[arg(long, value_delimiter = ',')]
    pub method: Vec<Method>,
    /// Only the problems, peer rows or scale cases whose names contain this. For --peers it may
    /// be a list with commas.
    #[arg(long, default_value = "", hide_default_value = true)]
    pub filter: String,
    /// The limit on each run of the test sets, in seconds.
    #[arg(long, default_value = "1.5", value_parser = seconds)]
    pub time_limit: Duration,
    /// Add a folder of problem files.
    #[arg(long, value_name = "DIR")]
    pub corpus: Option<PathBuf>,
    /// Race on the g2o, BAL (.txt) and problem files of this folder, in place of synthetic ones.
    #[arg(long, value_name = "DIR", requires = "peers")]
    pub large: Option<PathBuf>,
    /// The folder for the CSV, JSON and HTML reports.
    #[arg(long, value_name = "DIR", default_value = "target/bench")]
    pub out: PathBuf,
    /// In place of the test sets, race Ipopt, SciPy, Ceres and levenberg-marquardt.
    #[arg(long)]
    pub peers: bool,
    /// In place of the test sets, measure the time and memory of the large problems.
    #[arg(long)]
    pub scale: bool,
    /// In place of the test sets, measure fits with no start, warnings and intervals; with --peers,
    /// beside SciPy. Its sets are nist, synthetic, outliers, warnings and coverage, and on request size.
    #[arg(long)]
    pub fits: bool,
    /// The seed of --fits; another gives fresh fits.
    #[arg(long, default_value = "0")]
    pub seed: u64,
    /// Divide the sizes of --peers, --scale and --fits by this, for a quick look.
    #[arg(long, default_value = "1")]
    pub shrink: Shrink,
}

#[derive(Args)]
pub(crate) struct Corpus {
    /// The folder, with a subfolder for each family.
    pub dir: PathBuf,
    /// trust-region, backtracking or weak-wolfe.
    #[arg(long, default_value = "trust-region")]
    pub method: Method,
    /// The backend.
    #[arg(long, default_value = "auto")]
    pub backend: BackendChoice,
    /// Move the origin of every variable.
    #[arg(long, default_value = "own")]
    pub origin: corpus::Origin,
    /// Only the files whose FAMILY/NAME contains one of these.
    #[arg(long, value_delimiter = ',')]
    pub filter: Vec<String>,
    /// The limit on each run, in seconds.
    #[arg(long, default_value = "5", value_parser = seconds)]
    pub time_limit: Duration,
    /// Write a line for each file here.
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
    /// Do not check claims of convergence with another backend.
    #[arg(long)]
    pub no_check: bool,
}

fn seconds(text: &str) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// Whether `name` passes a filter; an empty one passes all.
pub(crate) fn passes(filter: &[String], name: &str) -> bool {
    filter.is_empty() || filter.iter().any(|part| name.contains(part))
}

/// Does what the process's arguments ask, and writes the report to `out`.
pub fn run_command(out: &mut dyn Write) -> Result<()> {
    match Command::parse() {
        Command::Corpus(options) => corpus::run(&options, out),
        Command::Measure { name, shrink } => scale::measure(&name, shrink.get(), out),
        Command::Scene(options) => peers::scenes::ours::run(&options, out),
        Command::Bench(options) if options.fits => fits::run(&options, out),
        Command::Bench(options) if options.peers || options.scale => {
            if options.peers {
                peers::run(&options, out)?;
            }
            if options.scale {
                scale::run(&options, out)?;
            }
            Ok(())
        }
        Command::Bench(options) => compare::run(&options, out),
    }
}
