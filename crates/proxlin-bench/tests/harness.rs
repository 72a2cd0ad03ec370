//! The harness, run as `cargo xtask` runs it.

use std::fs;
use std::process::Command;

fn harness(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_proxlin-bench"))
        .args(arguments)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_default_reaches_the_published_optima() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().to_str().unwrap();
    harness(&[
        "bench",
        "--backend",
        "auto",
        "--method",
        "trust-region",
        "--time-limit",
        "600",
        "--out",
        out,
    ]);
    let records: Vec<serde_json::Value> =
        serde_json::from_slice(&fs::read(folder.path().join("results.json")).unwrap()).unwrap();
    // Under L1 and linf some of the problems have other local minima.
    for (set, least) in [
        ("mgh-squared", 29),
        ("mgh-l1", 25),
        ("mgh-linf", 25),
        ("luksan-vlcek", 21),
        ("hock-schittkowski", 36),
        ("applications", 9),
    ] {
        let solved = records
            .iter()
            .filter(|record| record["set"] == set && record["verdict"] == "solved")
            .count();
        assert!(solved >= least, "{set}: {solved}");
    }
    assert!(
        fs::read_to_string(folder.path().join("report.html"))
            .unwrap()
            .contains("<polyline")
    );
    assert_eq!(
        fs::read_to_string(folder.path().join("results.csv"))
            .unwrap()
            .lines()
            .count(),
        records.len() + 1
    );
}

#[test]
fn a_corpus_is_judged_by_its_references() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("family")).unwrap();
    let problem = "[variables]\nx = 3\n[[term]]\nloss = 'l1'\nexpr = ['x', '2']";
    for (name, text) in [("reached", problem), ("missed", problem), ("broken", "[")] {
        fs::write(folder.path().join(format!("family/{name}.toml")), text).unwrap();
    }
    fs::write(
        folder.path().join("reference.csv"),
        "problem,objective,tolerance,peer\nfamily/reached,2,1e-9,1\nfamily/missed,1,1e-9,1\n",
    )
    .unwrap();
    let report = harness(&["corpus", folder.path().to_str().unwrap()]).replace(' ', "");
    assert!(
        report.contains("|all|3|1|2|") && report.contains("2converged,1error"),
        "{report}"
    );
}

#[test]
fn the_shared_corpus_has_no_false_claim_and_keeps_its_count_from_moved_origins() {
    let corpus = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/corpus");
    if !std::path::Path::new(corpus).is_dir() {
        return println!("skipped: there is no ../shared/corpus");
    }
    let reached = |options: &[&str]| -> f64 {
        let report = harness(&[&["corpus", corpus, "--time-limit", "600"], options].concat());
        assert!(report.contains("False claims: 0"), "{report}");
        let all = report.lines().last().unwrap().split(['|', ' ']);
        all.filter_map(|cell| cell.parse().ok()).nth(1).unwrap()
    };
    let own = reached(&[]);
    assert!((679.0..=719.0).contains(&own), "{own}");
    for origin in ["start", "far"] {
        let moved = reached(&["--origin", origin]);
        assert!(moved >= 0.985 * own, "{origin}: {moved} of {own}");
    }
}
