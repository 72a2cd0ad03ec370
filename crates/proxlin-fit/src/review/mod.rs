//! How well the data determine a solution: its statistics, and the warnings that need no curve.

mod bearing;
mod loose;
mod refit;
mod warning;

pub(crate) use refit::{Point, Refitter};
pub use warning::{Warning, WarningCode};

use crate::Event;
use crate::report::text::counted;
use crate::watch::Watch;
use bearing::Bearing;
use loose::Inspection;
use proxlin::statistics::{
    Estimation, Estimator, RowLosses, Statistics, StatisticsError, Ties, Uncertainty,
};
use proxlin::{InvalidInput, Problem, Solution, Solver, Status};

/// Beyond this many parameters, none is inspected: that takes a dense Jacobian.
const MOST_INSPECTED: usize = 500;

/// In a global fit with more parameters than this, only the shared ones have covariances.
pub(crate) const MOST_CORRELATED: usize = 200;

/// As many as [`Estimator::for_problem`] takes.
const USUAL_REFITS: usize = 200;

/// How standard errors are to be found.
#[derive(Clone, Debug, Default)]
pub struct Reviewer {
    /// Whether the residuals are divided by their true standard deviations.
    pub absolute_sigma: bool,
    /// The number of refits, if one was asked for.
    pub bootstrap: Option<usize>,
    /// The seed of the refits.
    pub seed: u64,
}

/// A solved fit.
pub struct Subject<'a> {
    /// Its problem, whose residuals are rows of data.
    pub problem: &'a Problem<'a>,
    /// The names of its parameters. Any further variables get no errors.
    pub names: &'a [String],
    /// Its solution.
    pub solution: &'a Solution,
    /// The solver for refits.
    pub solver: &'a Solver,
    /// The parameters that all rows share, if the fit is global.
    pub shared: Option<Vec<usize>>,
    /// Present if the problem's convex loss is not the whole loss.
    pub loss_in_map: Option<LossInMap>,
    /// The last decimal place of the readings, in the units of the residuals.
    pub resolution: Option<f64>,
}

/// A loss that is a part of the map has any stand-in, and else needs the bootstrap.
pub type LossInMap = Option<StandIn>;

/// Least squares with known errors that has the covariance of another fit.
pub struct StandIn {
    pub(crate) problem: Problem<'static>,
    pub(crate) method: &'static str,
    /// Twice the rise of the objective one standard error from the answer.
    pub(crate) dispersion: f64,
    pub(crate) freedom: f64,
}

/// What is known about a solution.
#[derive(Clone, Debug)]
pub struct Review {
    /// Or why there are none.
    pub statistics: Result<Statistics, String>,
    /// In no order.
    pub warnings: Vec<Warning>,
    /// What gave the statistics, if not their own estimator.
    pub(crate) method: Option<&'static str>,
    /// That of any stand-in.
    pub(crate) dispersion: Option<f64>,
    /// The step between readings, if their residuals tie.
    pub(crate) step: Option<f64>,
    /// The most degrees of freedom that intervals may assume.
    pub(crate) freedom: f64,
    /// The factor for intervals, where the standard errors are known to be too small.
    pub(crate) widening: f64,
}

impl Reviewer {
    /// Never fails: whatever cannot be found is left out, with its reason.
    pub fn review(&self, subject: &Subject<'_>, watch: &Watch<'_>) -> Review {
        let mut review = Review::new(subject);
        let (status, estimator) = (subject.solution.status, self.estimator(subject));
        let is_formula = is_formula(estimator);
        if status == Status::Converged && is_formula {
            review.estimate(subject, estimator, watch);
        }
        let objection = match has_come_to_rest(status) && !review.holds_all(&subject.solution.x) {
            true => review.inspect(subject, watch).unwrap_or(None),
            false => None,
        };
        match objection {
            _ if status != Status::Converged || is_formula => {}
            Some(reason) => review.statistics = Err(reason.to_owned()),
            None => review.estimate(subject, estimator, watch),
        }
        review
    }

    /// The statistics of [`Self::review`], with no inspection that cannot change them.
    pub(crate) fn statistics(
        &self,
        subject: &Subject<'_>,
        watch: &Watch<'_>,
    ) -> Option<Statistics> {
        let estimator = self.estimator(subject);
        if subject.solution.status != Status::Converged || estimator.is_none() {
            return None;
        } else if !is_formula(estimator) {
            return self.review(subject, watch).statistics.ok();
        }
        let mut review = Review::new(subject);
        review.estimate(subject, estimator, watch);
        review.statistics.ok()
    }

    fn estimator(&self, subject: &Subject<'_>) -> Option<Estimator> {
        let usual = match subject.loss_in_map {
            None => Estimator::for_problem(subject.problem),
            Some(Some(_)) => Estimator::KnownErrors,
            Some(None) => Estimator::Bootstrap {
                samples: USUAL_REFITS,
                seed: self.seed,
            },
        };
        Some(match (usual, self.bootstrap) {
            (Estimator::LeastSquares, None | Some(0)) if self.absolute_sigma => {
                Estimator::KnownErrors
            }
            (Estimator::Bootstrap { .. }, Some(0)) => return None,
            (_, Some(samples @ 1..)) | (Estimator::Bootstrap { samples, .. }, None) => {
                Estimator::Bootstrap {
                    samples,
                    seed: self.seed,
                }
            }
            (other, _) => other,
        })
    }
}

fn is_formula(estimator: Option<Estimator>) -> bool {
    matches!(
        estimator,
        Some(Estimator::LeastSquares | Estimator::KnownErrors)
    )
}

/// Whether the solver has done what it can, so that the point is worth judging.
pub(crate) fn has_come_to_rest(status: Status) -> bool {
    matches!(
        status,
        Status::Converged | Status::Stalled | Status::IterationLimit
    )
}

impl Review {
    fn new(subject: &Subject<'_>) -> Self {
        let stand_in = subject.loss_in_map.as_ref().and_then(Option::as_ref);
        Self {
            statistics: Err("the fit has not converged".to_owned()),
            warnings: Vec::new(),
            method: None,
            dispersion: stand_in.map(|stand_in| stand_in.dispersion),
            step: None,
            freedom: stand_in.map_or(f64::INFINITY, |stand_in| stand_in.freedom),
            widening: 1.0,
        }
    }

    /// How the standard errors were found, or why they were not.
    pub(crate) fn method(&self) -> Result<String, &String> {
        let estimator = self.statistics.as_ref()?.estimator;
        Ok(self
            .method
            .map_or_else(|| estimator.to_string(), str::to_owned))
    }

    /// Whether each free parameter is larger than its error, which leaves nothing to inspect.
    fn holds_all(&self, x: &[f64]) -> bool {
        let is_held = |(uncertainty, x): (&Uncertainty, &f64)| match *uncertainty {
            Uncertainty::StandardError(error) => error < x.abs(),
            other => matches!(
                other,
                Uncertainty::Fixed | Uncertainty::AtBound | Uncertainty::NotChosen
            ),
        };
        (self.statistics.as_ref())
            .is_ok_and(|statistics| statistics.parameters.iter().zip(x).all(is_held))
    }

    /// Adds the warnings on the parameters and the rows. Returns any reason to give no errors.
    fn inspect(
        &mut self,
        subject: &Subject<'_>,
        watch: &Watch<'_>,
    ) -> Result<Option<&'static str>, InvalidInput> {
        let (problem, x) = (subject.problem, &subject.solution.x);
        if x.len()
            > if subject.shared.is_some() {
                MOST_CORRELATED
            } else {
                MOST_INSPECTED
            }
            || !problem.constraint_blocks()?.is_empty()
        {
            return Ok(None);
        }
        let (model, refitter) = (
            problem.linearize(x)?,
            Refitter::new(problem, watch, Event::Checking)?,
        );
        let is_free = |&j: &usize| {
            let (left, right) = model.regularizer.scalar(j).slopes(x[j]);
            refitter.lower[j] < x[j] && x[j] < refitter.upper[j] && left == right
        };
        let free: Vec<usize> = (0..x.len()).filter(is_free).collect();
        let is_regularized = model.regularizer.value(x) != 0.0;
        self.warnings
            .extend(Inspection::new(subject, &model, &refitter).warnings(&free, is_regularized));
        if self
            .warnings
            .iter()
            .any(|warning| warning.code == WarningCode::Runaway)
        {
            return Ok(Some("parameters run off to infinity"));
        }
        let Some(losses) = RowLosses::new(&model.loss)
            .ok()
            .filter(|losses| !losses.are_squares() && subject.loss_in_map.is_none())
        else {
            return Ok(None);
        };
        let bearing = Bearing::new(&losses, &model.residuals, free.len());
        self.warnings.extend(bearing.warning());
        self.freedom = bearing.degrees_of_freedom();
        self.widening = bearing::widening(&model, &losses, &free).unwrap_or(1.0);
        let ties = Ties::find(&model, &losses, free.len());
        if let Some(ties) = ties {
            self.step = ties.step.or(subject.resolution);
            self.warnings
                .push(tie_warning(ties.rows, model.residuals.len(), self.step));
        }
        Ok(match ties {
            _ if bearing.forbids_errors() => Some("too few rows bear on the estimate"),
            Some(_) if self.step.is_none() => Some("too many residuals tie"),
            _ => None,
        })
    }

    fn estimate(&mut self, subject: &Subject<'_>, estimator: Option<Estimator>, watch: &Watch<'_>) {
        let Some(estimator) = estimator else {
            return self.statistics = Err("the bootstrap is turned off".to_owned());
        };
        let (estimation, count) = (Estimation::new(estimator), subject.names.len());
        let estimation = match &subject.shared {
            Some(shared) if count > MOST_CORRELATED => {
                estimation.variables(shared.clone()).grouped_before(count)
            }
            Some(_) => estimation.variables(0..count),
            None => estimation,
        };
        let stand_in = subject
            .loss_in_map
            .iter()
            .flatten()
            .find(|_| estimator == Estimator::KnownErrors);
        self.method = stand_in.map(|stand_in| stand_in.method);
        let statistics = estimation
            .solver(subject.solver.clone())
            .resolution(self.step)
            .until(&|| watch.stops(Event::Estimating))
            .at(
                stand_in.map_or(subject.problem, |stand_in| &stand_in.problem),
                &subject.solution.x,
            );
        let refits = match &statistics {
            Ok(Statistics {
                estimator: Estimator::Bootstrap { samples, .. },
                ..
            }) => Some(*samples),
            Err(StatisticsError::Stopped { refits, .. }) => Some(*refits),
            _ => None,
        };
        if let (Some(refits), Estimator::Bootstrap { samples, .. }) = (refits, estimator)
            && refits < samples
        {
            let outcome = if statistics.is_ok() {
                "the standard errors are rougher"
            } else {
                "there are no standard errors"
            };
            self.warnings.push(watch.cut_short(
                &format!("the bootstrap after {refits} of {samples} refits"),
                outcome,
            ));
        }
        if (statistics.iter().flat_map(|found| &found.parameters))
            .any(|why| *why == Uncertainty::TooFewData)
        {
            self.warnings.push(WarningCode::FewRows.says(
                "The curve has as many parameters as there are rows, so nothing shows the noise \
                 and there are no standard errors. Use more rows, or fewer parameters.",
            ));
        }
        self.statistics = statistics.map_err(|error| error.to_string());
    }
}

fn tie_warning(tied: usize, rows: usize, step: Option<f64>) -> Warning {
    let errors = match step {
        Some(step) => format!(
            "The errors and the outlier test allow for readings in steps of {}.",
            crate::report::text::figure(step, 3)
        ),
        None => "That hides the noise, so there are no standard errors.".to_owned(),
    };
    WarningCode::TiedResiduals.says(format!(
        "The residuals of {tied} of the {} tie at a kink of the loss, as those of rounded readings \
         do, and the fit sticks to them. {errors} For a finer estimate, use the squared or the \
         huber loss.",
        counted(rows, "row")
    ))
}
