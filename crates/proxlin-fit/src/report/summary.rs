//! A fit as a report and as JSON.

use super::json;
use super::solution::{self as report, DIGITS, fact};
use super::text::{columns, counted, figure, listed, shorten};
use crate::Fit;
use proxlin::statistics::{Statistics, Uncertainty};
use serde_json::Value;

const MOST_OUTLIERS: usize = 15;
const MOST_CORRELATIONS: usize = 5;
/// Weaker correlations are left to the JSON.
const STRONG: f64 = 0.9;

impl std::fmt::Display for Fit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text())
    }
}

impl Fit {
    /// The JSON object that `proxlin fit --json` prints.
    pub fn json(&self) -> String {
        let (names, statistics) = (&self.task.parameters.names, self.statistics.as_ref().ok());
        let mut value = json::solution(
            &self.solution,
            names,
            self.method,
            &self.task.data.skipped_lines,
        );
        let matrix = |entry: fn(&Statistics, usize, usize) -> Option<f64>| {
            let row = |statistics: &Statistics, i: usize| {
                json::by_name(names, (0..names.len()).map(|j| entry(statistics, i, j)))
            };
            Value::from(statistics.map(|statistics| {
                json::by_name(names, (0..names.len()).map(|i| row(statistics, i)))
            }))
        };
        value["standard_errors"] = json::by_name(
            names,
            statistics.map_or(vec![None; names.len()], Statistics::standard_errors),
        );
        value["standard_error_method"] = statistics
            .map(|statistics| statistics.estimator.to_string())
            .into();
        value["covariance"] = matrix(Statistics::covariance);
        value["correlation"] = matrix(Statistics::correlation);
        value["rows"] = self.lines().len().into();
        value["outlier_lines"] = self
            .outliers
            .rows()
            .into_iter()
            .map(|row| self.lines()[row])
            .collect();
        format!("{value:#}")
    }

    fn text(&self) -> String {
        let rows = counted(self.lines().len(), "row");
        let mut facts = vec![
            fact(
                "objective",
                format!(
                    "{} ({}, {rows})",
                    figure(self.solution.objective, 10),
                    self.task.loss
                ),
            ),
            fact(
                "std. errors",
                self.statistics.as_ref().map_or_else(
                    |why| format!("none: {why}"),
                    |statistics| statistics.estimator.to_string(),
                ),
            ),
        ];
        facts.extend(
            self.strong_correlations()
                .map(|pairs| fact("correlated", pairs)),
        );
        facts.extend(report::solver_facts(&self.solution, self.method));
        let parts = [
            report::headline(&self.solution),
            self.parameter_table(),
            columns("<<", &facts),
        ];
        parts
            .into_iter()
            .chain(self.outlier_table())
            .collect::<Vec<_>>()
            .join("\n")
    }

    fn parameter_table(&self) -> String {
        let rows = self
            .task
            .parameters
            .names
            .iter()
            .zip(&self.solution.x)
            .enumerate()
            .map(|(j, (name, &x))| {
                let bound = report::bound_remark(
                    x,
                    self.task.parameters.lower[j],
                    self.task.parameters.upper[j],
                );
                let (error, remark) = match self
                    .statistics
                    .as_ref()
                    .map(|statistics| statistics.parameters[j])
                {
                    Ok(Uncertainty::StandardError(error)) => (figure(error, 4), String::new()),
                    Ok(why) if bound.is_empty() => ("-".to_owned(), why.to_string()),
                    _ => ("-".to_owned(), bound.to_owned()),
                };
                vec![shorten(name, 40), figure(x, DIGITS), error, remark]
            });
        report::table("<>><", &["parameter", "value", "std. error"], rows)
    }

    fn strong_correlations(&self) -> Option<String> {
        let (statistics, names) = (self.statistics.as_ref().ok()?, &self.task.parameters.names);
        let pairs = (0..names.len()).flat_map(|i| {
            (i + 1..names.len()).filter_map(move |j| Some((i, j, statistics.correlation(i, j)?)))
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
