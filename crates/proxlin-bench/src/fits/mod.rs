//! `bench --fits`: the search for starts, the warnings and the intervals.

mod coverage;
mod nist;
mod size;
mod starts;
mod synthetic;

use crate::Result;
use crate::command::{Bench, passes};
use crate::table::{Table, row};
use proxlin_fit::{Loss, Model};
use starts::Contest;
use std::io::Write;
use synthetic::Question;

const SYNTHETIC_FITS: usize = 200;
const COVERAGE_FITS: usize = 600;
/// Huber's δ in units of the noise, at which it is 95% as efficient as least squares.
const HUBER: f64 = 1.345;

pub(crate) fn run(options: &Bench, out: &mut dyn Write) -> Result<()> {
    let mut questions =
        synthetic::questions(SYNTHETIC_FITS.div_ceil(options.shrink.get()), options.seed)?;
    questions.retain(|(question, _)| question.name.contains(&options.filter));
    search(options, &questions, out)?;
    if passes(&options.set, "warnings") {
        warnings(&questions, out)?;
    }
    if options.set.iter().any(|set| set == "size") {
        writeln!(out, "{}", size::table(options.shrink.get(), options.seed)?)?;
    }
    if passes(&options.set, "coverage") {
        let fits = COVERAGE_FITS.div_ceil(options.shrink.get());
        let mut table = Table(vec![
            [
                row![format!("95% in {fits} fits")],
                coverage::KINDS.map(str::to_owned).to_vec(),
            ]
            .concat(),
        ]);
        for (name, loss) in losses(coverage::NOISE) {
            let shares = coverage::shares(loss, fits, options.seed)?;
            table.0.push(
                [
                    row![name],
                    shares
                        .map(|share| format!("{:.1}%", 100.0 * share))
                        .to_vec(),
                ]
                .concat(),
            );
        }
        writeln!(out, "{table}")?;
    }
    Ok(())
}

fn losses(noise: f64) -> [(&'static str, Loss); 3] {
    [
        ("squared", Loss::Squared),
        ("l1", Loss::L1),
        ("huber", Loss::Huber(Some(HUBER * noise))),
    ]
}

fn search(options: &Bench, questions: &[(Question, f64)], out: &mut dyn Write) -> Result<()> {
    let mut sets: Vec<(&str, Loss, Vec<Question>)> = Vec::new();
    match &options.corpus {
        Some(corpus) => sets.push((
            "nist",
            Loss::Squared,
            nist::questions(&corpus.join("../nist"))?,
        )),
        None => writeln!(out, "skipping NIST's sets, which need --corpus\n")?,
    }
    let spoiled = questions
        .iter()
        .zip(options.seed..)
        .map(|((question, noise), seed)| synthetic::with_outliers(question.clone(), *noise, seed));
    sets.push((
        "synthetic",
        Loss::Squared,
        questions
            .iter()
            .map(|(question, _)| question.clone())
            .collect(),
    ));
    sets.push(("outliers, l1", Loss::L1, spoiled.collect()));
    let (mut table, mut missed) = (
        Table(vec![row![
            "set",
            "start",
            "best fit found",
            "median time",
            "longest"
        ]]),
        Vec::new(),
    );
    for (name, loss, questions) in sets.into_iter().filter(|set| passes(&options.set, set.0)) {
        let contests = questions
            .into_iter()
            .map(|question| Contest::new(question, loss));
        let contests = contests.collect::<Result<Vec<_>>>()?;
        let searched = starts::ours(
            &contests,
            |question| question.model().seed(options.seed),
            &mut missed,
        )?;
        table.0.push([row![name, "none"], searched].concat());
        if options.peers && loss == Loss::Squared {
            let ones = |question: &Question| {
                (question.truth.iter()).fold(question.model(), |model, (name, _)| {
                    Model::start(model, name, 1.0)
                })
            };
            table.0.push(
                [
                    row![name, "all ones"],
                    starts::ours(&contests, ones, &mut Vec::new())?,
                ]
                .concat(),
            );
            table
                .0
                .push([row![name, "all ones, SciPy"], starts::scipy(&contests)?].concat());
        }
    }
    if table.0.len() > 1 {
        writeln!(out, "{table}")?;
    }
    missed
        .iter()
        .try_for_each(|name| writeln!(out, "missed with no start: {name}"))?;
    Ok(writeln!(out)?)
}

/// Each model is the true one, and starts at the truth, so any warning is a false alarm.
fn warnings(questions: &[(Question, f64)], out: &mut dyn Write) -> Result<()> {
    let (mut table, mut alarms) = (Table(vec![row!["good fits", "with a warning"]]), Vec::new());
    for kind in 0..3 {
        let before = alarms.len();
        for (question, noise) in questions {
            let (name, loss) = losses(*noise)[kind];
            let fit = question
                .started()
                .loss(loss)
                .bootstrap(0)
                .fit(&question.table()?)?;
            alarms.extend(
                fit.warnings()
                    .first()
                    .map(|warning| format!("{}, {name}: {}", question.name, warning.code)),
            );
        }
        table.0.push(row![
            losses(1.0)[kind].0,
            format!("{} of {}", alarms.len() - before, questions.len())
        ]);
    }
    writeln!(out, "{table}")?;
    alarms
        .iter()
        .try_for_each(|alarm| writeln!(out, "warned on {alarm}"))?;
    Ok(writeln!(out)?)
}
