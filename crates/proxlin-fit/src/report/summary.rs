//! A fit as a report.

use super::solution::{self as report, DIGITS, fact};
use super::text::{columns, counted, duration, figure, listed, shorten};
use crate::{Fit, Interval};
use std::fmt;

const MOST_OUTLIERS: usize = 15;
const MOST_CORRELATIONS: usize = 5;
/// Weaker correlations are left to the JSON.
const STRONG: f64 = 0.9;

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            report::headline(&self.solution, self.found.is_some()),
            self.parameter_table(),
            columns("<<", &self.facts()),
        ];
        let parts: Vec<String> = (parts.into_iter())
            .chain(self.alternative_table())
            .chain(self.outlier_table())
            .chain(report::warnings(self.warnings()))
            .collect();
        f.write_str(&parts.join("\n"))
    }
}

/// With enough digits to show the width to three.
fn interval([low, high]: Interval) -> String {
    let digits = Some((low.abs().max(high.abs()) / (high - low)).log10())
        .filter(|digits| digits.is_finite());
    let end = |value: f64| figure(value, 4 + digits.unwrap_or(0.0) as usize);
    format!("{} to {}", end(low), end(high))
}

impl Fit {
    pub(super) fn interval_method(&self) -> Option<&'static str> {
        let method = if self.is_profiled {
            "profile"
        } else {
            "standard error"
        };
        self.statistics().is_ok().then_some(method)
    }

    /// The level as a percentage.
    pub(crate) fn percent(&self) -> String {
        format!("{}%", figure(100.0 * self.level, 8))
    }

    fn facts(&self) -> Vec<Vec<String>> {
        let (objective, rows) = (
            figure(self.solution.objective, 10),
            counted(self.lines().len(), "row"),
        );
        let mut facts = vec![fact(
            "objective",
            format!("{objective} ({}, {rows})", self.task.loss),
        )];
        let left_out = self
            .task
            .left_out
            .iter()
            .map(|rest| counted(rest.rows(), "row"));
        facts.extend(left_out.map(|rows| fact("left out", format!("{rows}, by the condition"))));
        let goodness = self.goodness();
        let measures = [
            ("χ²", goodness.chi_square),
            ("reduced χ²", goodness.reduced_chi_square),
            ("R²", goodness.r_squared),
            ("AIC", goodness.aic),
            ("BIC", goodness.bic),
        ];
        let measures = measures
            .iter()
            .filter_map(|&(name, value)| Some(format!("{name} {}", figure(value?, 6))));
        let measures: Vec<String> = measures.collect();
        facts.push(fact(
            "freedom",
            counted(goodness.degrees_of_freedom, "degree"),
        ));
        facts.extend((!measures.is_empty()).then(|| fact("goodness", measures.join(", "))));
        facts.push(report::error_fact(&self.review));
        facts.extend(
            self.strong_correlations()
                .map(|pairs| fact("correlated", pairs)),
        );
        facts.extend(self.found.iter().map(|found| {
            fact(
                "search",
                format!(
                    "found {} in {}",
                    listed(&found.names, 12),
                    duration(found.seconds)
                ),
            )
        }));
        facts.extend(report::solver_facts(&self.solution, self.method));
        facts
    }

    fn parameter_table(&self) -> String {
        let (parameters, statistics) = (&self.task.parameters, self.statistics().ok());
        let row = |j: usize| {
            let (x, uncertainty) = (
                self.values()[j],
                statistics.map(|statistics| statistics.parameters[j]),
            );
            let bound = report::bound_remark(x, parameters.lower[j], parameters.upper[j]);
            let [error, remark] = report::error_cells(uncertainty, bound);
            let is_known = remark.is_empty() && statistics.is_some()
                || self.is_profiled && !parameters.is_fixed(j);
            let ends = if is_known {
                interval(self.intervals[j])
            } else {
                "-".to_owned()
            };
            vec![
                shorten(&parameters.names[j], 40),
                figure(x, DIGITS),
                error,
                ends,
                remark,
            ]
        };
        let derived = self.derived().iter().map(|derived| {
            let known = derived
                .standard_error
                .map(|error| [figure(error, 4), interval(derived.interval)]);
            let [error, ends] = known.unwrap_or_else(|| ["-", "-"].map(str::to_owned));
            vec![
                shorten(&derived.name, 40),
                figure(derived.value, DIGITS),
                error,
                ends,
                "derived".to_owned(),
            ]
        });
        let rows: Vec<_> = (0..self.names().len()).map(row).chain(derived).collect();
        let kind = if self.is_profiled {
            "profile interval"
        } else {
            "interval"
        };
        let heading = [
            "parameter",
            "value",
            "std. error",
            &format!("{} {kind}", self.percent()),
        ];
        report::table("<>>><", &heading, rows.into_iter())
    }

    fn alternative_table(&self) -> Option<String> {
        let others = self.alternatives();
        let objectives = others.iter().map(|other| figure(other.objective, 6));
        let mut rows = vec![
            std::iter::once("objective".to_owned())
                .chain(objectives)
                .collect(),
        ];
        for (j, name) in self.names().iter().enumerate() {
            let values = others.iter().map(|other| figure(other.values[j], 6));
            rows.push(std::iter::once(shorten(name, 40)).chain(values).collect());
        }
        let (count, verb) = (
            counted(others.len(), "other fit"),
            if others.len() == 1 { "is" } else { "are" },
        );
        let table = columns(&format!("<{}", ">".repeat(others.len())), &rows);
        (!others.is_empty()).then(|| format!("{count} {verb} about as good\n\n{table}"))
    }

    fn strong_correlations(&self) -> Option<String> {
        let (statistics, names) = (self.statistics().ok()?, &self.task.parameters.names);
        let pairs = (0..names.len())
            .filter(|&i| statistics.covariance(i, i).is_some())
            .flat_map(|i| {
                (i + 1..names.len())
                    .filter_map(move |j| Some((i, j, statistics.correlation(i, j)?)))
            });
        let mut strong: Vec<_> = pairs.filter(|pair| pair.2.abs() >= STRONG).collect();
        strong.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        let shown: Vec<String> = strong
            .iter()
            .map(|&(i, j, value)| format!("{} and {} ({value:.3})", names[i], names[j]))
            .collect();
        (!shown.is_empty()).then(|| listed(&shown, MOST_CORRELATIONS))
    }

    fn outlier_table(&self) -> Option<String> {
        let mut rows = self.outliers.rows();
        let count = rows.len();
        rows.sort_by(|&a, &b| self.outliers.scores[b].total_cmp(&self.outliers.scores[a]));
        rows.truncate(MOST_OUTLIERS);
        rows.sort_unstable();
        let cells = rows.iter().map(|&row| {
            let numbers = [
                (self.rows.observed[row], 6),
                (self.rows.fitted[row], 6),
                (self.outliers.scores[row], 2),
            ];
            std::iter::once(self.lines()[row].to_string())
                .chain(numbers.map(|(value, digits)| figure(value, digits)))
                .collect()
        });
        let which = if count > rows.len() {
            format!("; these are the worst {MOST_OUTLIERS}, and --json or --residuals has all")
        } else {
            String::new()
        };
        let table = report::table(">>>>", &["line", "observed", "fitted", "deviations"], cells);
        (count > 0).then(|| format!("{}{which}\n\n{table}", counted(count, "likely outlier")))
    }
}
