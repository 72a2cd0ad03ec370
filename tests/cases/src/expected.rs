//! An entry of `expected.toml`, and the rules by which it judges a result.

use crate::Result;
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::Path;

const OBJECTIVE_TOLERANCE: f64 = 1e-6;
const VARIABLE_TOLERANCE: f64 = 1e-4;
/// In place of a relative tolerance, where zero is expected.
const TOLERANCE_AT_ZERO: f64 = 1e-9;

/// A key that is not known is refused, since it would be a check that never runs.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    #[serde(default, rename = "about")]
    _about: String,
    /// The arguments of `proxlin`.
    command: Vec<String>,
    /// `any` takes every status.
    status: Option<String>,
    /// The result's may be lower.
    objective: Option<f64>,
    #[serde(default)]
    variables: BTreeMap<String, f64>,
    /// At least one of these codes is given.
    #[serde(default)]
    warning: Vec<String>,
    /// None of these codes is given.
    #[serde(default)]
    no_warning: Vec<String>,
    /// Reaching this objective excuses a missing warning.
    objective_or_warning: Option<f64>,
    rows: Option<u64>,
    most_outliers: Option<usize>,
    least_standard_error: Option<f64>,
    most_seconds: Option<f64>,
}

/// The cases of a file with their names, in its order.
pub fn read(path: &Path) -> Result<Vec<(String, Case)>> {
    let entries: toml::Table = std::fs::read_to_string(path)?.parse()?;
    (entries.into_iter())
        .map(|(name, entry)| match entry.try_into() {
            Ok(case) => Ok((name, case)),
            Err(error) => Err(format!("[{name}]: {error}").into()),
        })
        .collect()
}

fn allowance(expected: f64, relative: f64) -> f64 {
    if expected == 0.0 {
        TOLERANCE_AT_ZERO
    } else {
        relative * expected.abs()
    }
}

fn reaches(objective: &Value, best: f64) -> bool {
    (objective.as_f64()).is_some_and(|found| found <= best + allowance(best, OBJECTIVE_TOLERANCE))
}

impl Case {
    /// The arguments to run with. A case that names its own method keeps it.
    pub fn arguments<'a>(&'a self, method: Option<&'a str>) -> Vec<&'a str> {
        let mut arguments: Vec<&str> = self.command.iter().map(String::as_str).collect();
        if !arguments
            .iter()
            .any(|argument| argument.starts_with("--method"))
        {
            arguments.extend(method.into_iter().flat_map(|method| ["--method", method]));
        }
        if !arguments.contains(&"--json") {
            arguments.push("--json");
        }
        arguments
    }

    /// Each way in which `result` is not what is expected. A missing key is one.
    pub fn faults(&self, result: &Value) -> Vec<String> {
        let mut faults = self.warning_faults(result);
        let mut require = |holds: bool, what: &str, found: &Value, expected: String| {
            if !holds {
                faults.push(format!("{what} is {found}, not {expected}"));
            }
        };
        if let Some(status) = &self.status {
            let found = &result["status"];
            let holds = found
                .as_str()
                .is_some_and(|found| status == "any" || status == found);
            require(holds, "status", found, status.clone());
        }
        if let Some(best) = self.objective {
            let found = &result["objective"];
            require(
                reaches(found, best),
                "objective",
                found,
                format!("at most {best:?}"),
            );
        }
        for (name, &value) in &self.variables {
            let found = &result["variables"][name];
            let is_near =
                |found: f64| (found - value).abs() <= allowance(value, VARIABLE_TOLERANCE);
            require(
                found.as_f64().is_some_and(is_near),
                name,
                found,
                format!("{value:?}"),
            );
        }
        if let Some(rows) = self.rows {
            require(
                result["rows"] == rows,
                "rows",
                &result["rows"],
                rows.to_string(),
            );
        }
        if let Some(most) = self.most_outliers {
            let count = result["outlier_lines"].as_array().map(Vec::len);
            let holds = count.is_some_and(|count| count <= most);
            require(
                holds,
                "the count of outliers",
                &count.into(),
                format!("at most {most}"),
            );
        }
        if let Some(least) = self.least_standard_error {
            let found = &result["standard_errors"];
            let is_enough = |error: &Value| error.as_f64().is_some_and(|error| error >= least);
            let holds = found
                .as_object()
                .is_some_and(|errors| errors.values().all(is_enough));
            require(
                holds,
                "standard_errors",
                found,
                format!("all at least {least:?}"),
            );
        }
        if let Some(most) = self.most_seconds {
            let found = &result["seconds"];
            let holds = found.as_f64().is_some_and(|seconds| seconds <= most);
            require(holds, "seconds", found, format!("at most {most:?}"));
        }
        faults
    }

    fn warning_faults(&self, result: &Value) -> Vec<String> {
        let warnings = result["warnings"].as_array().map_or(&[][..], Vec::as_slice);
        let is_given = |code: &&String| warnings.iter().any(|warning| warning["code"] == **code);
        let unwanted = self.no_warning.iter().filter(is_given);
        let mut faults: Vec<_> = unwanted.map(|code| format!("warns of {code}")).collect();

        let is_wanted = !self.warning.is_empty() || self.objective_or_warning.is_some();
        let is_excused =
            (self.objective_or_warning).is_some_and(|best| reaches(&result["objective"], best));
        if is_wanted && !is_excused && !self.warning.iter().any(|code| is_given(&code)) {
            faults.push(format!(
                "no warning of {:?}, at the objective {}",
                self.warning, result["objective"]
            ));
        }
        faults
    }
}

#[cfg(test)]
mod tests {
    use super::Case;
    use serde_json::json;

    fn case(keys: &str) -> Result<Case, toml::de::Error> {
        toml::from_str(&format!("command = ['solve', 'a.toml']\n{keys}"))
    }

    #[test]
    fn each_rule_passes_and_fails() {
        let result = json!({
            "status": "stalled", "objective": -2.0, "variables": { "a": 100.0, "b": 5e-10, "c": 2e-9 },
            "warnings": [{ "code": "runaway" }], "rows": 7, "outlier_lines": [3, 4],
            "standard_errors": { "a": 0.5, "b": 0.1 }, "seconds": 0.5,
        });
        for (passing, failing) in [
            ("status = 'stalled'", "status = 'converged'"),
            ("status = 'any'", "variables = { absent = 1.0 }"),
            ("objective = 5.0", "objective = -3.0"),
            ("objective = -2.000001", "objective = -2.000003"),
            ("variables = { a = 100.009 }", "variables = { a = 100.011 }"),
            ("variables = { b = 0.0 }", "variables = { c = 0.0 }"),
            (
                "warning = ['poor-fit', 'runaway']",
                "warning = ['poor-fit']",
            ),
            (
                "no_warning = ['poor-fit']",
                "no_warning = ['poor-fit', 'runaway']",
            ),
            (
                "warning = ['poor-fit']\nobjective_or_warning = -2.0",
                "warning = ['poor-fit']\nobjective_or_warning = -3.0",
            ),
            (
                "warning = ['runaway']\nobjective_or_warning = -3.0",
                "objective_or_warning = -3.0",
            ),
            ("rows = 7", "rows = 8"),
            ("most_outliers = 2", "most_outliers = 1"),
            ("least_standard_error = 0.1", "least_standard_error = 0.2"),
            ("most_seconds = 0.5", "most_seconds = 0.4"),
        ] {
            assert_eq!(case(passing).unwrap().faults(&result), [""; 0], "{passing}");
            assert_eq!(case(failing).unwrap().faults(&result).len(), 1, "{failing}");
        }
    }

    #[test]
    fn a_missing_figure_is_a_fault() {
        let keys = "status = 'any'\nobjective = 1.0\nrows = 1\nmost_outliers = 1\nleast_standard_error = 0.0\nmost_seconds = 1.0";
        let result = json!({ "objective": null, "standard_errors": { "a": null } });
        assert_eq!(case(keys).unwrap().faults(&result).len(), 6);
    }

    #[test]
    fn an_unknown_key_is_refused() {
        assert!(case("objectiv = 1.0").is_err());
    }
}
