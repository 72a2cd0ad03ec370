//! The result as JSON. Scripts rely on these keys: add to them, and change none.

use crate::review::{MOST_CORRELATED, Review};
use crate::{Derived, Fit, Warning};
use proxlin::statistics::Statistics;
use proxlin::{Method, Solution, Stall};
use serde_json::{Value, json};

/// The keys that `fit` and `solve` share.
pub fn solution(solution: &Solution, names: &[String], method: Method, skipped: &[usize]) -> Value {
    json!({
        "status": solution.status.to_string(),
        "stall": solution.stall.as_ref().map(stall),
        "variables": by_name(names, solution.x.iter().copied()),
        "objective": solution.objective,
        "constraint_violation": solution.constraint_violation,
        "constraint_multipliers": solution.constraint_multipliers,
        "stationarity": solution.stationarity,
        "iterations": solution.iterations,
        "evaluations": {
            "values": solution.evaluations.values,
            "jacobians": solution.evaluations.jacobians,
            "hessians": solution.evaluations.hessians,
        },
        "seconds": solution.seconds,
        "method": method.to_string(),
        "backend": solution.backend,
        "skipped_lines": skipped,
    })
}

fn stall(stall: &Stall) -> Value {
    let cause = match stall {
        Stall::Backend(_) => "backend",
        Stall::Undefined(_) => "undefined",
        Stall::Mismatch => "mismatch",
        Stall::Rounding => "rounding",
        Stall::Creeping => "creeping",
        Stall::Runaway => "runaway",
        Stall::Penalty => "penalty",
        _ => "other",
    };
    json!({ "cause": cause, "message": stall.to_string() })
}

/// An object from names to values.
pub fn by_name<T: Into<Value>>(names: &[String], values: impl IntoIterator<Item = T>) -> Value {
    Value::Object(
        names
            .iter()
            .cloned()
            .zip(values.into_iter().map(Into::into))
            .collect(),
    )
}

/// Adds the keys of the standard errors, which are null if there are none.
pub fn add_statistics(value: &mut Value, names: &[String], review: &Review, is_global: bool) {
    let statistics = review.statistics.as_ref().ok();
    // In a large global fit, only the shared parameters have covariances.
    let has_covariances =
        |j: &usize| statistics.is_some_and(|statistics| statistics.covariance(*j, *j).is_some());
    let shown: Vec<usize> = (0..names.len())
        .filter(|j| !is_global || names.len() <= MOST_CORRELATED || has_covariances(j))
        .collect();
    let shown_names: Vec<String> = shown.iter().map(|&j| names[j].clone()).collect();
    let matrix = |entry: fn(&Statistics, usize, usize) -> Option<f64>| {
        let row = |statistics: &Statistics, i: usize| {
            by_name(&shown_names, shown.iter().map(|&j| entry(statistics, i, j)))
        };
        Value::from(
            statistics
                .map(|statistics| by_name(&shown_names, shown.iter().map(|&i| row(statistics, i)))),
        )
    };
    let errors = statistics.map_or(vec![None; names.len()], Statistics::standard_errors);
    value["standard_errors"] = by_name(names, errors);
    value["standard_error_method"] = review.method().ok().into();
    value["covariance"] = matrix(Statistics::covariance);
    value["correlation"] = matrix(Statistics::correlation);
}

/// The list under the key `warnings`.
pub fn warnings(warnings: &[Warning]) -> Value {
    let entry =
        |warning: &Warning| json!({ "code": warning.code.to_string(), "message": warning.message });
    warnings.iter().map(entry).collect()
}

impl Fit {
    /// The JSON object that `proxlin fit --json` prints.
    pub fn json(&self) -> String {
        format!("{:#}", self.json_value())
    }

    pub(crate) fn json_value(&self) -> Value {
        let (names, goodness) = (self.names(), self.goodness());
        let mut value = solution(
            &self.solution,
            names,
            self.method,
            &self.task.data.skipped_lines,
        );
        add_statistics(&mut value, names, &self.review, self.task.global.is_some());
        value["rows"] = self.lines().len().into();
        value["outlier_lines"] = self.outlier_lines().into();
        value["warnings"] = warnings(self.warnings());
        value["goodness"] = json!({
            "degrees_of_freedom": goodness.degrees_of_freedom,
            "chi_square": goodness.chi_square,
            "reduced_chi_square": goodness.reduced_chi_square,
            "r_squared": goodness.r_squared,
            "aic": goodness.aic,
            "bic": goodness.bic,
        });
        value["delta"] = self.loss().delta().and_then(|(delta, _)| delta).into();
        value["level"] = self.level.into();
        value["interval_method"] = self.interval_method().into();
        // An infinite number becomes null.
        value["intervals"] = by_name(names, self.intervals().iter().map(|ends| json!(ends)));
        let derived = self.derived().iter().map(|derived| {
            let Derived {
                name,
                value,
                standard_error,
                interval,
            } = derived;
            (
                name.clone(),
                json!({ "value": value, "standard_error": standard_error, "interval": interval }),
            )
        });
        value["derived"] = Value::Object(derived.collect());
        let alternatives = self.alternatives().iter().map(|other| {
            json!({ "variables": by_name(names, other.values.iter().copied()), "objective": other.objective })
        });
        let alternatives: Value = alternatives.collect();
        value["search"] = (self.found.as_ref())
            .map(|found| json!({ "parameters": found.names, "seconds": found.seconds, "alternatives": alternatives }))
            .into();
        value
    }
}
