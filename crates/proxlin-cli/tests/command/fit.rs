use crate::{assert_near, run, run_in};
use std::fs;

const DECAY: &str = "fit decay.csv --model y~a*exp(-k*t)+b --start a=5,k=1,b=0";
const LINE: &str = "fit - --model y~a+b*t --start a=0,b=1 --json";
const POINTS: &str = "t,y\n-1,1\n0,3\n1,2\n";

#[test]
fn the_report() {
    insta::assert_snapshot!(
        run(
            &format!("{DECAY} --sigma dy --loss huber --delta 1.345 --bounds b=:0.9"),
            ""
        )
        .steady_report()
    );
}

#[test]
fn a_line_has_the_textbook_estimates() {
    let json = run(LINE, POINTS).json();
    assert_near(&json["variables"]["a"], 2.0, 1e-12);
    assert_near(&json["variables"]["b"], 0.5, 1e-12);
    assert_near(&json["standard_errors"]["a"], 0.5_f64.sqrt(), 1e-12);
    assert_near(
        &run(&format!("{LINE} --sigma 2 --absolute-sigma"), POINTS).json()["standard_errors"]["b"],
        2_f64.sqrt(),
        1e-12,
    );
    assert_near(
        &run(&format!("{LINE} --regularizer squared=2:b"), POINTS).json()["variables"]["b"],
        0.25,
        1e-9,
    );
    let fixed = run(&format!("{LINE} --fix b"), POINTS).json();
    assert!(fixed["variables"]["b"] == 1.0 && fixed["standard_errors"]["b"].is_null());
}

#[test]
fn a_saved_file_gives_the_clean_files_result() {
    let saved = "\u{feff}Run 4\r\n\r\nt (s);Notiz;y [mV]\r\n-1,0;a;1,0\r\n# pause\r\n0,0;\"b;c\";3,0\r\n1,0;;2,0\r\n";
    let bytes: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        run(LINE, bytes).json()["variables"],
        run(LINE, POINTS).json()["variables"]
    );
    let skipping = run(&format!("{LINE} --missing skip"), format!("{POINTS}5,NA\n"));
    assert!(skipping.errors.contains("line 5") && skipping.json()["skipped_lines"][0] == 5);
}

#[test]
fn outliers_go_by_line_and_names_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let rows: String = (0..20)
        .map(|t| format!("{t},{}\n", if t == 7 { 99 } else { 2 * t }))
        .collect();
    fs::write(folder.path().join("d.csv"), format!("<b>&t,=y()\n{rows}")).unwrap();
    let line = "fit d.csv --model `=y()`~a*`<b>&t` --start a=1 --loss l1 --json --plot p.svg --residuals r.csv";
    assert_eq!(
        run_in(folder.path(), line, &[]).json()["outlier_lines"],
        serde_json::json!([9])
    );
    let [plot, table] =
        ["p.svg", "r.csv"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap());
    assert!(plot.contains("&lt;b&gt;&amp;t") && !plot.contains("<b>"));
    assert!(
        table.starts_with("line,<b>&t,'=y(),fitted,residual,outlier,")
            && table.contains("\n9,7.0,99.0,14.0,85.0,1,"),
        "{table}"
    );
}

#[test]
fn bad_input_has_exit_code_two_and_a_cause() {
    let options = [
        "--loss quantile",
        "--tau 0.5",
        "--bounds c=0:1",
        "--regularizer lasso=1",
        "--sigma t",
        "--sigma a",
        "--residuals decay.csv",
        "--plot p.png",
        "--plot no/p.svg",
    ];
    let models = ["y~a*exp(-kk*t)", "a*t", "y~t", "y~a*log(t)", "y~a*|t-k|"]
        .map(|model| format!("fit decay.csv --start a=1,k=1 --model {model}"));
    let on_sample = options
        .map(|option| format!("{DECAY} {option}"))
        .into_iter()
        .chain(models)
        .map(|line| run(&line, ""));
    let on_input = [
        "",
        "t,y\n1,2\n2,\n",
        "t,y\n1,2\n2,3,4\n3,5\n",
        "t;y\n1;1,234\n2;2,468\n",
    ]
    .map(|input| run(LINE, input));
    let messages = on_sample.chain(on_input).map(|outcome| {
        assert_eq!(
            (outcome.code, outcome.out.as_str()),
            (2, ""),
            "{}",
            outcome.errors
        );
        outcome.errors
    });
    insta::assert_snapshot!(messages.collect::<String>());
}

#[test]
fn a_fit_needs_no_start_and_has_the_promised_keys() {
    let json = run(
        "fit decay.csv --model y~a*exp(-k*t)+b --loss l1 --derive half=log(2)/k --level 0.9 --json",
        "",
    )
    .json();
    assert_near(&json["variables"]["k"], 0.8, 0.05);
    assert_near(&json["derived"]["half"]["interval"][1], 0.87, 0.1);
    assert_eq!(
        json["search"]["parameters"],
        serde_json::json!(["a", "k", "b"])
    );
    assert!(
        json["warnings"] == serde_json::json!([]) && json["goodness"]["degrees_of_freedom"] == 57
    );
    assert!(json["intervals"]["k"][0].as_f64() < json["variables"]["k"].as_f64());
}

#[test]
fn a_warning_leaves_the_exit_code_and_a_search_removes_it() {
    const FAR: &str = "fit decay.csv --model y~a*exp(-k*t)+b --start a=5,k=1e4,b=0 --json";
    let local = run(FAR, "");
    assert!(
        local.code == 0 && local.json()["warnings"][0]["code"] == "better-fit",
        "{}",
        local.out
    );
    assert_eq!(
        run(&format!("{FAR} --search"), "").json()["warnings"],
        serde_json::json!([])
    );
}

#[test]
fn the_time_limit_covers_the_bootstrap() {
    let json = run(
        &format!("{DECAY} --loss l1 --bootstrap 2000000 --time-limit 0.3 --json"),
        "",
    )
    .json();
    assert!(json["warnings"].to_string().contains("cut short") || json["status"] == "time-limit");
    assert!(
        !json["standard_error_method"]
            .to_string()
            .contains("2000000")
    );
}

#[test]
fn the_file_behind_standard_input_is_not_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("s.csv");
    fs::write(&path, POINTS).unwrap();
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_proxlin"));
    command.args(LINE.split(' ')).arg("--residuals").arg(&path);
    let output = command
        .stdin(fs::File::open(&path).unwrap())
        .output()
        .unwrap();
    assert_eq!(
        (output.status.code(), fs::read_to_string(&path).unwrap()),
        (Some(2), POINTS.to_owned())
    );
}

#[test]
fn rows_and_tables_are_chosen() {
    let scans = "# t y\n0 1\n1 3\n2 5\n3 99\n\n\n# t y\n0 7\n1 6\n2 5\n";
    assert!(
        run(LINE, scans).json()["warnings"]
            .to_string()
            .contains("several-tables")
    );
    assert_near(
        &run(&format!("{LINE} --table 2"), scans).json()["variables"]["b"],
        -1.0,
        1e-9,
    );
    let folder = tempfile::tempdir().unwrap();
    let json = run_in(
        folder.path(),
        &format!("{LINE} --table 1 --where t<3 --plot p.svg"),
        scans.as_bytes(),
    )
    .json();
    assert_near(&json["variables"]["b"], 2.0, 1e-9);
    assert!(json["rows"] == 3 && json["warnings"] == serde_json::json!([]));
    assert!(
        fs::read_to_string(folder.path().join("p.svg"))
            .unwrap()
            .contains("left out")
    );
}
