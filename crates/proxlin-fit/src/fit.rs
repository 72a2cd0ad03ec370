//! A finished fit.

use crate::inference::{Derivations, OPEN, Scatter, profile, stand_in};
use crate::judge::{self, Found};
use crate::many::lanes::Descent;
use crate::model::Rows;
use crate::outliers::{HIDDEN_NOISE, Outliers, last_place};
use crate::review::{Review, Subject, has_come_to_rest};
use crate::task::Task;
use crate::watch::Watch;
use crate::{
    Alternative, Derived, Error, Event, Goodness, Interval, Loss, Model, Warning, approach,
};
use proxlin::statistics::Statistics;
use proxlin::{Method, Solution, Status};
use std::fmt;

/// The result of [`Model::fit`]. It prints as the report of `proxlin fit`.
#[derive(Clone)]
pub struct Fit {
    pub(crate) task: Task,
    pub(crate) method: Method,
    pub(crate) solution: Solution,
    pub(crate) found: Option<Found>,
    pub(crate) rows: Rows,
    pub(crate) outliers: Outliers,
    pub(crate) review: Review,
    pub(crate) goodness: Goodness,
    pub(crate) level: f64,
    /// That of an interval at the level, in standard errors.
    pub(crate) half_width: f64,
    pub(crate) intervals: Vec<Interval>,
    pub(crate) is_profiled: bool,
    pub(crate) derived: Vec<Derived>,
    pub(crate) scatter: Option<Scatter>,
}

impl Fit {
    /// A fit that has a `head_start` goes on from there.
    pub(crate) fn run(
        model: &Model,
        mut task: Task,
        head_start: Option<&Descent>,
        watch: &Watch<'_>,
    ) -> Result<Self, Error> {
        let level = model.level;
        if !(0.0 < level && level < 1.0) {
            let message = format!("the level is {level}, but must be between 0 and 1, as 0.95 is");
            return Err(Error::invalid("level", message));
        }
        let derivations = Derivations::new(&model.derived, &task.parameters.names)?;
        watch.stops(Event::Ready {
            names: &task.parameters.names,
            skipped_lines: &task.data.skipped_lines,
        });
        let (mut solution, found) = approach::solve(model, &mut task, head_start, watch)?;
        let parameters = &task.parameters;
        let rows = task.rows(&solution.x)?;
        let (mut review, outliers) = review(model, &task, &solution, &rows, watch);
        review
            .warnings
            .extend(found.iter().filter_map(|found| found.warning.clone()));

        let (statistics, half_width) = (review.statistics.as_ref().ok(), review.half_width(level));
        let to_profile = statistics.filter(|_| model.profile);
        let profiled = to_profile.and_then(|statistics| {
            profile(
                &task,
                &solution,
                (statistics, review.dispersion),
                half_width,
                watch,
            )
        });
        if to_profile.is_some() && profiled.is_none() && watch.stops(Event::Estimating) {
            review.warnings.push(watch.cut_short(
                "the profiles",
                "the intervals come from the standard errors",
            ));
        }
        solution.x.truncate(parameters.names.len());
        review.warnings.sort_by_key(|warning| warning.code);
        let from_error = |j: usize| {
            let error = statistics.and_then(|statistics| statistics.parameters[j].standard_error());
            let ends = error.map_or(OPEN, |error| {
                [-1.0, 1.0].map(|side| solution.x[j] + side * half_width * error)
            });
            ends.map(|end| end.clamp(parameters.lower[j], parameters.upper[j]))
        };
        Ok(Self {
            goodness: Goodness::new(
                &rows,
                task.loss,
                parameters.free(),
                model.reviewer.absolute_sigma,
            ),
            is_profiled: profiled.is_some(),
            intervals: profiled.unwrap_or_else(|| (0..solution.x.len()).map(from_error).collect()),
            derived: derivations.at(&solution.x, parameters, statistics, half_width),
            scatter: statistics
                .filter(|_| task.loss != Loss::Poisson)
                .map(|statistics| {
                    Scatter::new(&rows.residuals, task.loss, statistics, level, half_width)
                }),
            method: model.method,
            task,
            solution,
            found,
            rows,
            outliers,
            review,
            level,
            half_width,
        })
    }

    /// How the solve ended.
    pub fn status(&self) -> Status {
        self.solution.status
    }

    /// The loss, with the δ that it was given or took from the data.
    pub fn loss(&self) -> Loss {
        self.task.loss
    }

    /// The solver's result, with the objective and the work done.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }

    /// The parameters' names.
    pub fn names(&self) -> &[String] {
        &self.task.parameters.names
    }

    /// The parameters' values, in the order of [`Self::names`].
    pub fn values(&self) -> &[f64] {
        &self.solution.x
    }

    /// The value of the parameter with this name.
    pub fn value(&self, name: &str) -> Option<f64> {
        Some(self.solution.x[self.task.parameters.find(name)?])
    }

    /// Standard errors, covariances and correlations, or else why there are none.
    pub fn statistics(&self) -> Result<&Statistics, &str> {
        self.review.statistics.as_ref().map_err(String::as_str)
    }

    /// The reasons to doubt this fit. A good one has none.
    pub fn warnings(&self) -> &[Warning] {
        &self.review.warnings
    }

    /// The other fits that the search found to be about as good, the best first.
    pub fn alternatives(&self) -> &[Alternative] {
        self.found.as_ref().map_or(&[], |found| &found.alternatives)
    }

    /// Each parameter's confidence interval, within its bounds. Where nothing is known, it is those.
    pub fn intervals(&self) -> &[Interval] {
        &self.intervals
    }

    /// The values asked for by [`Model::derive`].
    pub fn derived(&self) -> &[Derived] {
        &self.derived
    }

    /// χ², R² and their kin.
    pub fn goodness(&self) -> Goodness {
        self.goodness
    }

    /// The line of the data that each fitted row came from.
    pub fn lines(&self) -> &[usize] {
        &self.task.data.lines
    }

    /// The model's value for each row.
    pub fn fitted(&self) -> &[f64] {
        &self.rows.fitted
    }

    /// For each row, observed less fitted, over any uncertainty. For counts, the deviance residual.
    pub fn residuals(&self) -> &[f64] {
        &self.rows.residuals
    }

    /// The lines whose residuals are far outside the scatter of the rest.
    pub fn outlier_lines(&self) -> Vec<usize> {
        let rows = self.outliers.rows().into_iter();
        rows.map(|row| self.lines()[row]).collect()
    }
}

/// The last decimal place of the readings in the units of the residuals, and whether they repeat.
fn place_of_readings(task: &Task, observed: &[f64]) -> Option<(f64, bool)> {
    let least_sigma = (0..task.data.len())
        .map(|row| task.data.sigma_of(row))
        .fold(f64::INFINITY, f64::min);
    last_place(observed).map(|(place, repeats)| (place / least_sigma, repeats))
}

fn as_subject<R>(
    model: &Model,
    task: &Task,
    solution: &Solution,
    resolution: Option<f64>,
    judge: impl FnOnce(&Subject<'_>) -> R,
) -> R {
    judge(&Subject {
        problem: &task.problem,
        names: &task.parameters.names,
        solution,
        solver: &model.solver(None),
        shared: task.layout().map(|layout| layout.shared().collect()),
        loss_in_map: stand_in(task, &solution.x),
        resolution,
    })
}

/// The statistics that a [`Fit`] would have, without the cost of its warnings.
pub(crate) fn statistics(
    model: &Model,
    task: &Task,
    solution: &Solution,
    watch: &Watch<'_>,
) -> Option<Statistics> {
    let place = place_of_readings(task, &task.equation.observed(&solution.x));
    as_subject(
        model,
        task,
        solution,
        place.map(|(place, _)| place),
        |subject| model.reviewer.statistics(subject, watch),
    )
}

/// The statistics with all warnings on the answer, and the outliers.
fn review(
    model: &Model,
    task: &Task,
    solution: &Solution,
    rows: &Rows,
    watch: &Watch<'_>,
) -> (Review, Outliers) {
    let (parameters, reviewer) = (&task.parameters, &model.reviewer);
    let place = place_of_readings(task, &rows.observed);
    let mut warnings = Vec::new();
    if has_come_to_rest(solution.status) {
        let is_local = |j: usize| !parameters.is_fixed(j) && parameters.start[j].is_some();
        if model.is_challenged && !model.searches_all && (0..parameters.names.len()).any(is_local) {
            warnings.extend(judge::better_fit(
                task,
                solution,
                rows.rounding,
                reviewer.seed,
                watch,
            ));
        }
        warnings.extend(judge::poor_fit(task, rows, reviewer.absolute_sigma));
    }
    let resolution = place.map(|(place, _)| place);
    let mut review = as_subject(model, task, solution, resolution, |subject| {
        reviewer.review(subject, watch)
    });
    review.warnings.extend(warnings);
    review
        .warnings
        .extend(task.data.several_tables.as_deref().map(Warning::of_tables));
    let step = review
        .step
        .or(place.and_then(|(place, repeats)| repeats.then_some(place)));
    let least_scale = match task.loss {
        // Deviance residuals are in standard deviations.
        Loss::Poisson => 1.0,
        _ => rows.rounding.max(HIDDEN_NOISE * step.unwrap_or(0.0)),
    };
    (
        review,
        Outliers::find(&rows.residuals, parameters.free(), least_scale),
    )
}

impl fmt::Debug for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fit")
            .field("names", &self.names())
            .field("solution", &self.solution)
            .finish_non_exhaustive()
    }
}
