//! How the time of a whole fit grows with its groups and its rows.

use crate::Result;
use crate::table::{Table as Rows, duration, row};
use proxlin_fit::{Model, ReadOptions, Table};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::fmt::Write;
use std::time::Instant;

const GROUPS: [usize; 2] = [1_000, 10_000];
const ROWS_IN_GROUP: usize = 20;
const LONG_FILE: usize = 10_000_000;
/// A decay and two peaks, with the truth and the start of each parameter.
const PEAKS: &str = "y ~ a*exp(-k*x) + g*exp(-((x - c)/v)^2) + h*exp(-((x - d)/w)^2)";
const PARAMETERS: [(&str, f64, f64); 8] = [
    ("a", 98.8, 94.0),
    ("k", 0.0105, 0.0105),
    ("g", 100.5, 99.0),
    ("c", 67.5, 63.0),
    ("v", 23.1, 25.0),
    ("h", 72.0, 71.0),
    ("d", 179.0, 180.0),
    ("w", 18.4, 20.0),
];

/// The seconds from the text of a file to the JSON, and the part of those that the solve took.
fn time(text: String, model: Model, by: Option<&str>) -> Result<[f64; 2]> {
    let (model, began) = (model.threads(1), Instant::now());
    let table = Table::from_bytes(text, &ReadOptions::new())?;
    let (json, solve) = match by {
        Some(column) => {
            let fits = model.fit_by(&table, column)?;
            (
                fits.json(),
                fits.iter()
                    .filter_map(|(_, fit)| Some(fit.ok()?.solution().seconds))
                    .sum(),
            )
        }
        None => model
            .fit(&table)
            .map(|fit| (fit.json(), fit.solution().seconds))?,
    };
    if !json.starts_with("{\n  \"status\": \"converged\"")
        || json.contains("\"standard_error_method\": null")
    {
        return Err("a timed fit has not converged, or has no standard errors".into());
    }
    Ok([began.elapsed().as_secs_f64(), solve])
}

pub fn table(shrink: usize, seed: u64) -> Result<Rows> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut table = Rows(vec![row!["fit", "from text to JSON", "the solve"]]);
    let mut add = |name: String, times: [f64; 2]| {
        table
            .0
            .push(row![name, duration(times[0]), duration(times[1])])
    };
    let decay = |formula: &str| {
        Model::formula(formula)
            .start("a", 1.0)
            .start("k", 1.0)
            .start("b", 0.0)
    };
    for groups in GROUPS.map(|groups| groups.div_ceil(shrink)) {
        let mut text = "run,t,y\n".to_owned();
        for row in 0..groups * ROWS_IN_GROUP {
            let (run, t) = (row / ROWS_IN_GROUP, 0.5 * (row % ROWS_IN_GROUP) as f64);
            let y = (1 + run % 7) as f64 * (-0.45 * t).exp()
                + 0.3
                + 0.05 * random.sample::<f64, _>(StandardNormal);
            writeln!(text, "{run},{t},{y:.5}")?;
        }
        let plain = decay("y ~ a*exp(-k*t) + b");
        add(
            format!("a[run], {groups} groups"),
            time(text.clone(), decay("y ~ a[run]*exp(-k*t) + b"), None)?,
        );
        add(
            format!("--by run, {groups} groups"),
            time(text, plain, Some("run"))?,
        );
    }
    let (rows, mut text) = (LONG_FILE.div_ceil(shrink), "x,y\n".to_owned());
    let [a, k, g, c, v, h, d, w] = PARAMETERS.map(|(_, truth, _)| truth);
    for x in (0..rows).map(|row| 250.0 * row as f64 / rows as f64) {
        let y = a * (-k * x).exp()
            + g * (-((x - c) / v).powi(2)).exp()
            + h * (-((x - d) / w).powi(2)).exp();
        writeln!(
            text,
            "{x:.6},{:.5}",
            y + 2.5 * random.sample::<f64, _>(StandardNormal)
        )?;
    }
    let peaks = (PARAMETERS.iter()).fold(Model::formula(PEAKS), |model, &(name, _, start)| {
        model.start(name, start)
    });
    add(format!("peaks, {rows} rows"), time(text, peaks, None)?);
    Ok(table)
}
