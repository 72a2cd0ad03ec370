//! The HTML report: one file, with no scripts and no links to others.

use super::chart::{Axis, Curve, chart, colour, escape};
use super::{Contest, Results};
use crate::table::{Table, distinct};
use crate::trial::{Record, Trial};
use proxlin::Method;

const STYLE: &str = "body{font:15px/1.45 system-ui,sans-serif;max-width:1150px;margin:2em auto;padding:0 1em;color:#222;background:#fff}
table{border-collapse:collapse;margin:1em 0;display:block;overflow-x:auto}td,th{padding:2px 10px;border-bottom:1px solid #ddd;text-align:right}
td:nth-child(-n+2),th:nth-child(-n+2){text-align:left}svg{width:370px;max-width:100%}summary{cursor:pointer;font-weight:600}
text{font-size:11px;text-anchor:middle}.title{font-size:13px;font-weight:600}.end{text-anchor:end}path{stroke:#e4e4e4}
polyline{fill:none;stroke-width:1.8}.auto{stroke-dasharray:4 4}.legend{position:sticky;top:0;background:#fff;padding:.4em 0}.legend b{margin-right:1.5em}";

type Cost = fn(&Record) -> f64;

fn table(table: &Table) -> String {
    let line = |(i, row): (usize, &Vec<String>)| {
        let tag = if i == 0 { "th" } else { "td" };
        row.iter().fold("<tr>".to_owned(), |line, cell| {
            line + &format!("<{tag}>{}</{tag}>", escape(cell))
        })
    };
    format!(
        "<table>{}</table>",
        table.0.iter().enumerate().map(line).collect::<String>()
    )
}

/// Dolan and Moré's profile: the percentage of all problems solved within each factor of the
/// best cost, against the logarithm of that factor.
fn staircase(mut ratios: Vec<f64>, problems: usize) -> Vec<(f64, f64)> {
    ratios.sort_by(f64::total_cmp);
    let share = |solved: usize| 100.0 * solved as f64 / problems as f64;
    let steps = ratios
        .iter()
        .enumerate()
        .flat_map(|(k, ratio)| [(ratio.log10(), share(k)), (ratio.log10(), share(k + 1))]);
    steps
        .chain([(f64::INFINITY, share(ratios.len()))])
        .collect()
}

/// Powers of ten up to the largest ratio. A shorter axis would draw a slow run as a faster one.
fn factor_axis(curves: &[Curve]) -> Axis {
    let logarithms = curves
        .iter()
        .flat_map(|(_, points)| points)
        .map(|point| point.0);
    let largest = logarithms.filter(|x| x.is_finite()).fold(1.0, f64::max);
    Axis {
        title: "within this factor of the best",
        first: 0,
        step: 1,
        intervals: largest.ceil() as i32,
        label: |k| {
            if k < 4 {
                10_i32.pow(k as u32).to_string()
            } else {
                format!("1e{k}")
            }
        },
    }
}

fn profile(results: &Results, method: Method, (name, cost): (&str, Cost)) -> String {
    let members: Vec<usize> = (0..results.setups.len())
        .filter(|&k| results.setups[k].method == method)
        .collect();
    let spent = |trial: &Trial| trial.is_solved().then(|| cost(&trial.record));
    let ratio = |contest: &Contest, k: usize| {
        let best = members
            .iter()
            .filter_map(|&other| spent(&contest.trials[other]))
            .reduce(f64::min)?;
        Some(spent(&contest.trials[k])? / best)
    };
    let curve = |&k: &usize| {
        let ratios = results
            .contests
            .iter()
            .filter_map(|contest| ratio(contest, k))
            .collect();
        (
            results.setups[k].backend,
            staircase(ratios, results.contests.len()),
        )
    };
    let curves: Vec<Curve> = members.iter().map(curve).collect();
    let up = Axis {
        title: "problems solved",
        first: 0,
        step: 20,
        intervals: 5,
        label: |k| format!("{k}%"),
    };
    chart(
        &format!("{method}: {name}"),
        &factor_axis(&curves),
        &up,
        &curves,
    )
}

fn convergence(results: &Results, contest: &Contest) -> String {
    let method = results.setups[0].method;
    let best = contest
        .trials
        .iter()
        .filter_map(|trial| trial.record.objective)
        .reduce(f64::min);
    let trials = results
        .setups
        .iter()
        .zip(&contest.trials)
        .filter(|(setup, _)| setup.method == method);
    let curves = trials.filter_map(|(setup, trial)| {
        let (history, best) = (&trial.solution.as_ref()?.history, best?);
        let error =
            |step: &proxlin::Iteration| (step.objective - best).abs() + step.constraint_violation;
        let first = error(history.first()?).max(f64::MIN_POSITIVE);
        let steps = history
            .iter()
            .filter(|step| step.iteration == 0 || step.accepted)
            .take(201);
        Some((
            setup.backend,
            steps
                .map(|step| (step.iteration as f64, (error(step) / first).log10()))
                .collect(),
        ))
    });
    let curves: Vec<Curve> = curves.collect();
    let longest = curves
        .iter()
        .map(|(_, points)| points.len().saturating_sub(1))
        .max()
        .unwrap_or(0);
    let across = Axis {
        title: "iteration",
        first: 0,
        step: longest.div_ceil(5).max(1) as i32,
        intervals: 5,
        label: |k| k.to_string(),
    };
    let up = Axis {
        title: "error, relative to the start",
        first: -16,
        step: 4,
        intervals: 4,
        label: |k| format!("1e{k}"),
    };
    chart(&contest.label, &across, &up, &curves)
}

pub(super) fn render(results: &Results) -> String {
    let mut page = format!(
        "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\
         <title>proxlin benchmark</title><style>{STYLE}</style><h1>proxlin benchmark</h1><p>{}</p><p class=legend>",
        results.method_note()
    );
    for backend in distinct(results.setups.iter().map(|setup| setup.backend)) {
        page += &format!("<b style=\"color:{}\">— {backend}</b> ", colour(backend));
    }
    page += "</p><h2>Performance profiles</h2><p>Higher is better. An unsupported problem counts as not solved.</p>";
    let costs: [(&str, Cost); 2] = [
        ("time", |record| record.seconds),
        ("evaluations", |record| {
            (record.values + record.jacobians) as f64
        }),
    ];
    for cost in costs {
        page.extend(
            distinct(results.setups.iter().map(|setup| setup.method))
                .into_iter()
                .map(|method| profile(results, method, cost)),
        );
    }
    page += &format!(
        "<h2>Outcomes</h2>{}<h2>Solved out of supported</h2>{}",
        table(&results.verdicts()),
        table(&results.by_set())
    );
    page += &format!(
        "<h2>Convergence under {}</h2><p>The error is the distance from the best objective of this run, plus any violation \
         of constraints. At most 200 iterations are shown.</p>",
        results.setups[0].method
    );
    for (k, set) in results
        .contests
        .chunk_by(|a, b| a.trials[0].record.set == b.trials[0].record.set)
        .enumerate()
    {
        let (open, name) = (
            if k == 0 { " open" } else { "" },
            escape(&set[0].trials[0].record.set),
        );
        let charts: String = set
            .iter()
            .map(|contest| convergence(results, contest))
            .collect();
        page += &format!("<details{open}><summary>{name}</summary>{charts}</details>");
    }
    page + "</html>\n"
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_profile_rises_to_the_share_solved() {
        let expected = [
            (0.0, 0.0),
            (0.0, 25.0),
            (3.0, 25.0),
            (3.0, 50.0),
            (f64::INFINITY, 50.0),
        ];
        assert_eq!(super::staircase(vec![1000.0, 1.0], 4), expected);
    }

    #[test]
    fn the_axis_reaches_the_largest_ratio() {
        for (ratio, decades) in [(1.0, 1), (900.0, 3), (25_000.0, 5)] {
            let curve = (
                proxlin::BackendChoice::Osqp,
                super::staircase(vec![1.0, ratio], 3),
            );
            assert_eq!(super::factor_axis(&[curve]).intervals, decades);
        }
    }
}
