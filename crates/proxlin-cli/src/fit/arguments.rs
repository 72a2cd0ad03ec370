//! The command line of `proxlin fit`.

use crate::{Failure, run};
use clap::ValueEnum;
use proxlin_fit::ReadOptions;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  proxlin fit data.csv --model 'y ~ a*exp(-k*t) + b' --loss l1 --derive 'half=log(2)/k'
  proxlin fit data.csv --model 'y ~ a*t^p' --start a=1,p=1 --bounds p=0:2 --sigma dy --plot fit.svg";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub struct Arguments {
    /// The data file, or - for standard input
    pub data: PathBuf,

    /// What is observed and what should explain it, such as 'y ~ a*exp(-k*t) + b';
    /// a[run] is one parameter for each label of the column run
    #[arg(short, long, value_name = "FORMULA", allow_hyphen_values = true)]
    pub model: String,

    /// First guesses; parameters that have none are searched for
    #[arg(short, long, value_name = "NAME=VALUE,..")]
    pub start: Vec<String>,

    /// Search also for the parameters that have a first guess
    #[arg(long)]
    pub search: bool,

    /// Bounds on parameters; either end may be left out, as in k=0:
    #[arg(long, value_name = "NAME=LOW:HIGH,..")]
    pub bounds: Vec<String>,

    /// Parameters to hold, at this value or else at their start
    #[arg(long, value_name = "NAME[=VALUE],..")]
    pub fix: Vec<String>,

    /// Fit only the rows that meet a condition, such as "4 < x < 12 and sample != 'blank'"
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    pub condition: Option<String>,

    /// One separate fit for each label of this column
    #[arg(long, value_name = "COLUMN")]
    pub by: Option<String>,

    /// A column or formula of uncertainties, by which the residuals are divided
    #[arg(long, value_name = "COLUMN")]
    pub sigma: Option<String>,

    /// A column that is uncertain, with a column or formula of its uncertainties, as in x=sx
    #[arg(long, value_name = "COLUMN=SIGMA")]
    pub sigma_x: Vec<String>,

    /// Trust the size of --sigma: do not rescale least-squares errors by the scatter
    #[arg(long, requires = "sigma")]
    pub absolute_sigma: bool,

    /// What to minimize, of the residuals observed − model
    #[arg(
        short,
        long,
        help_heading = "Loss",
        default_value = "squared",
        ignore_case = true
    )]
    pub loss: Loss,

    /// For huber, soft-l1, cauchy and tukey: the residual at which the loss gives way [default: from the noise]
    #[arg(long, help_heading = "Loss")]
    pub delta: Option<f64>,

    /// For quantile: the share of the data that should lie below the curve
    #[arg(long, help_heading = "Loss")]
    pub tau: Option<f64>,

    /// For deadzone: the residual up to which there is no loss
    #[arg(long, help_heading = "Loss")]
    pub epsilon: Option<f64>,

    /// A penalty on all parameters or the listed ones: l1, squared or norm2, as in l1=0.1:a,b
    #[arg(long, help_heading = "Loss", value_name = "KIND=WEIGHT[:NAME,..]")]
    pub regularizer: Vec<String>,

    /// The level of intervals and bands
    #[arg(
        long,
        help_heading = "Output",
        value_name = "SHARE",
        default_value_t = 0.95
    )]
    pub level: f64,

    /// Take the intervals from the profile of the objective, not from the standard errors
    #[arg(long, help_heading = "Output")]
    pub profile: bool,

    /// A function of the parameters to give with its error, as in 'half=log(2)/k'
    #[arg(long, help_heading = "Output", value_name = "NAME=FORMULA")]
    pub derive: Vec<String>,

    /// Draw the data, the curve, its bands and the residuals
    #[arg(long, help_heading = "Output", value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,

    /// Give the plot a logarithmic horizontal axis
    #[arg(long, help_heading = "Output", requires = "plot")]
    pub log_x: bool,

    /// Write each row's fitted value, residual and bands
    #[arg(long, help_heading = "Output", value_name = "FILE.csv")]
    pub residuals: Option<PathBuf>,

    #[command(flatten)]
    pub run: run::Arguments,

    #[command(flatten)]
    pub reading: Reading,
}

impl Arguments {
    pub fn reads_standard_input(&self) -> bool {
        self.data.as_os_str() == "-"
    }

    /// What messages call the data.
    pub fn source(&self) -> String {
        if self.reads_standard_input() {
            "standard input".to_owned()
        } else {
            self.data.display().to_string()
        }
    }

    /// Each parameter of a loss that was given: its option, its loss and its value.
    pub fn loss_parameters(&self) -> impl Iterator<Item = (&'static str, Loss, f64)> {
        let has_delta = matches!(self.loss, Loss::SoftL1 | Loss::Cauchy | Loss::Tukey);
        let all = [
            (
                "--delta",
                if has_delta { self.loss } else { Loss::Huber },
                self.delta,
            ),
            ("--tau", Loss::Quantile, self.tau),
            ("--epsilon", Loss::Deadzone, self.epsilon),
        ];
        all.into_iter()
            .filter_map(|(option, loss, value)| Some((option, loss, value?)))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Loss {
    #[value(aliases = ["l2", "least-squares"])]
    Squared,
    L1,
    Huber,
    #[value(alias = "soft_l1")]
    SoftL1,
    Cauchy,
    Tukey,
    Poisson,
    Quantile,
    #[value(alias = "minimax")]
    Linf,
    Deadzone,
    Hinge,
    Norm2,
}

impl Loss {
    pub fn name(self) -> String {
        self.to_possible_value()
            .map_or_else(String::new, |value| value.get_name().to_owned())
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Data file (detected unless given)")]
pub struct Reading {
    /// comma, semicolon, tab, space or pipe
    #[arg(long, value_name = "NAME")]
    delimiter: Option<String>,

    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK")]
    decimal: Option<String>,

    /// Such as windows-1251, gbk or shift_jis
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,

    /// The header's line number, or none
    #[arg(long, value_name = "LINE")]
    header: Option<String>,

    /// What starts a comment line: '#', %, // or none
    #[arg(long, value_name = "MARKER")]
    comment: Option<String>,

    /// Lines to leave out, such as 2,40-45
    #[arg(long, value_name = "LINES")]
    skip: Option<String>,

    /// error, or skip to leave out rows that lack a used value [default: error]
    #[arg(long, value_name = "ACTION")]
    missing: Option<String>,

    /// day-first or month-first, for dates such as 03/04/2024
    #[arg(long, value_name = "ORDER")]
    dates: Option<String>,

    /// Which of several tables or sheets to read, from 1
    #[arg(long, value_name = "N")]
    table: Option<String>,

    /// The series are in rows
    #[arg(long)]
    transpose: bool,
}

impl Reading {
    pub fn options(&self) -> Result<ReadOptions, Failure> {
        let given = [
            ("delimiter", &self.delimiter),
            ("decimal", &self.decimal),
            ("encoding", &self.encoding),
            ("header", &self.header),
            ("comment", &self.comment),
            ("skip", &self.skip),
            ("missing", &self.missing),
            ("dates", &self.dates),
            ("table", &self.table),
            ("transpose", &Some(self.transpose.to_string())),
        ];
        let mut given = given
            .into_iter()
            .filter_map(|(key, value)| Some((key, value.as_ref()?)));
        given
            .try_fold(ReadOptions::new(), |options, (key, value)| {
                options.set(key, value)
            })
            .map_err(Failure::new)
    }
}
