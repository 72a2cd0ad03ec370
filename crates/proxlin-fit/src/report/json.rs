//! The result as JSON. Scripts rely on these keys: add to them, and change none.

use proxlin::{Method, Solution};
use serde_json::{Value, json};

/// The keys that `fit` and `solve` share.
pub fn solution(solution: &Solution, names: &[String], method: Method, skipped: &[usize]) -> Value {
    json!({
        "status": solution.status.to_string(),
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
