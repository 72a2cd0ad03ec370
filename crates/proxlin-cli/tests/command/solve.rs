use crate::{assert_near, run, run_in};
use std::path::Path;

const METHODS: [&str; 3] = ["trust-region", "backtracking", "weak-wolfe"];

#[test]
fn the_report() {
    insta::assert_snapshot!(run("solve decay.toml", "").steady_report());
}

#[test]
fn json_has_the_promised_keys_and_nothing_around_it() {
    let outcome = run("solve decay.toml --json --verbose --threads 1", "");
    let json = outcome.json();
    assert_eq!(
        (outcome.code, json["status"].as_str()),
        (0, Some("converged"))
    );
    assert_eq!(
        json["variables"]
            .as_object()
            .unwrap()
            .keys()
            .collect::<Vec<_>>(),
        ["a", "k", "b"]
    );
    for key in "objective constraint_violation stationarity iterations seconds evaluations/values evaluations/jacobians evaluations/hessians".split(' ') {
        assert!(json.pointer(&format!("/{key}")).is_some_and(|value| value.is_number()), "{key}");
    }
    assert!(outcome.errors.contains("radius"));
}

#[test]
fn a_stopped_run_has_exit_code_one_and_a_point() {
    for (limit, status) in [
        ("--max-iterations 1", "iteration-limit"),
        ("--time-limit 0", "time-limit"),
    ] {
        let outcome = run(&format!("solve decay.toml --json {limit}"), "");
        assert_eq!(
            (outcome.code, outcome.json()["status"].as_str()),
            (1, Some(status))
        );
        assert!(outcome.json()["variables"]["k"].is_number());
    }
}

#[test]
fn each_backend_solves_under_each_method_or_names_its_feature() {
    let folder = tempfile::tempdir().unwrap();
    let problem = "[variables]\nx = 3\ny = 1\n[[term]]\nloss = 'linf'\nexpr = ['x^2 - 2', 'x*y - 1', 'x^2 - 4', 'x*y - 3']";
    std::fs::write(folder.path().join("p.toml"), problem).unwrap();
    for backend in proxlin::BackendChoice::all() {
        for method in METHODS {
            let outcome = run_in(
                folder.path(),
                &format!("solve p.toml --json --backend {backend} --method {method}"),
                &[],
            );
            if backend.create().is_ok() {
                assert_eq!(outcome.code, 0, "{backend}, {method}");
                assert_near(&outcome.json()["variables"]["x"], 3_f64.sqrt(), 1e-7);
            } else {
                assert!(
                    outcome.code == 2 && outcome.errors.contains(&format!("--features {backend}"))
                );
            }
        }
    }
}

#[test]
fn the_hard_cases_beside_the_project() {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    let Some(text) = std::fs::read_to_string(shared.join("hard-expected.toml"))
        .ok()
        .filter(|_| cfg!(feature = "prox"))
    else {
        let notice = b"skipped: the hard cases need ../shared and the feature prox\n";
        return std::io::Write::write_all(&mut std::io::stderr(), notice).unwrap();
    };
    for (name, expected) in text.parse::<toml::Table>().unwrap() {
        for method in METHODS {
            let outcome = run_in(
                &shared,
                &format!("solve hard/{name}.toml --json --method {method}"),
                &[],
            );
            if let Some(part) = expected.get("message_names") {
                assert!(
                    outcome.code == 2 && outcome.errors.contains(part.as_str().unwrap()),
                    "{name}: {}",
                    outcome.errors
                );
                continue;
            }
            let json = outcome.json();
            assert_eq!(
                json["status"].as_str(),
                expected["status"].as_str(),
                "{name}, {method}"
            );
            for (variable, value) in expected
                .get("variables")
                .and_then(toml::Value::as_table)
                .into_iter()
                .flatten()
            {
                assert_near(
                    &json["variables"][variable],
                    value.as_float().unwrap(),
                    1e-6,
                );
            }
            if let Some(objective) = expected.get("objective").and_then(toml::Value::as_float) {
                assert!(
                    (json["objective"].as_f64().unwrap() - objective).abs()
                        <= (1e-6 * objective).max(1e-9),
                    "{name}, {method}"
                );
            }
        }
    }
}

#[test]
fn a_problem_that_fits_data_has_the_errors_and_warnings_of_a_fit() {
    let folder = tempfile::tempdir().unwrap();
    let problem = "[variables]\na = 0\nb = 1\nc = 1\n[data]\nfile = 'd.csv'\n[[term]]\nloss = 'squared'\nexpr = 'y - a - b*t'";
    std::fs::write(folder.path().join("p.toml"), problem).unwrap();
    std::fs::write(folder.path().join("d.csv"), "t,y\n-1,1\n0,3\n1,2\n").unwrap();
    let json = run_in(folder.path(), "solve p.toml --json", &[]).json();
    assert_near(&json["standard_errors"]["a"], 0.5_f64.sqrt(), 1e-12);
    assert_eq!(json["warnings"][0]["code"], "no-effect");
    assert_eq!(
        run("solve decay.toml --json", "").json()["warnings"],
        serde_json::json!([])
    );
}

#[test]
fn a_stalled_run_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let problem = "[variables]\nx = 3\n[[term]]\nloss = 'sum'\nexpr = 'x + (x - 1)^2.5'";
    std::fs::write(folder.path().join("p.toml"), problem).unwrap();
    let json = run_in(folder.path(), "solve p.toml --json", &[]).json();
    assert_eq!(
        (json["status"].as_str(), json["stall"]["cause"].as_str()),
        (Some("stalled"), Some("undefined"))
    );
    assert!(
        run_in(folder.path(), "solve p.toml", &[])
            .out
            .contains("cannot be evaluated")
    );
    assert!(run("solve decay.toml --json", "").json()["stall"].is_null());
}
