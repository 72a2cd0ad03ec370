//! The built-in test sets.

mod bundle;
mod catalog;
mod control;
mod generated;
mod graph;
mod hadamard;
mod lasso;
mod peaks;
mod pendulum;
mod regression;

use crate::Result;
use crate::case::{Case, Reference};
pub(crate) use bundle::{Bundle, Sighting};
pub(crate) use catalog::Entry;
pub(crate) use control::{oscillator, swing_up};
pub(crate) use graph::{Edge, PoseGraph};
pub(crate) use hadamard::phase_retrieval;
pub(crate) use lasso::Lasso;
pub(crate) use peaks::peaks;
pub(crate) use pendulum::Pendulum;
pub(crate) use regression::sparse_regression;

/// Published optima have six digits or more.
fn published(objective: f64, floor: f64) -> Reference {
    Reference {
        objective,
        tolerance: 1e-5 * objective.abs() + floor,
    }
}

fn least_squares() -> Result<Vec<(String, Entry)>> {
    let mut entries = catalog::parse(include_str!("../../sets/mgh.toml"))?;
    entries.extend(generated::least_squares());
    Ok(entries)
}

/// The problem under `loss`. A zero residual is optimal under any loss; for the others only the
/// sum of squares, and for four of them the largest residual, is published.
fn under(loss: &str, entry: &Entry) -> Entry {
    let zero = entry.optimum.filter(|&squares| squares == 0.0);
    let optimum = match loss {
        "squared" => entry.optimum.map(|squares| squares / 2.0),
        "linf" => entry.minimax.or(zero),
        _ => zero,
    };
    Entry {
        loss: loss.into(),
        optimum,
        ..entry.clone()
    }
}

/// Every problem that is given by formulas, as (set, name, entry).
fn formulas() -> Result<Vec<(String, String, Entry)>> {
    let fits = least_squares()?;
    let mut all = Vec::new();
    for loss in ["squared", "l1", "linf"] {
        all.extend(
            fits.iter()
                .map(|(name, entry)| (format!("mgh-{loss}"), name.clone(), under(loss, entry))),
        );
    }
    let mut minimax = catalog::parse(include_str!("../../sets/minimax.toml"))?;
    minimax.extend(generated::minimax());
    let shared = fits.iter().filter(|(_, entry)| entry.minimax.is_some());
    minimax.extend(shared.map(|(name, entry)| (name.clone(), under("linf", entry))));
    let constrained = catalog::parse(include_str!("../../sets/constrained.toml"))?;
    for (set, entries) in [
        ("luksan-vlcek", minimax),
        ("hock-schittkowski", constrained),
    ] {
        all.extend(
            entries
                .into_iter()
                .map(|(name, entry)| (set.to_owned(), name, entry)),
        );
    }
    Ok(all)
}

fn applications() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (seed, size) in [(1, 16), (2, 32), (3, 64)] {
        cases.push(phase_retrieval(size, seed, true).0);
        cases.push(sparse_regression(size, 2 * size, seed)?);
        cases.push(Pendulum::simulate(4 * size, seed).case(false)?);
    }
    Ok(cases)
}

/// Every built-in problem: the three published sets and the seeded synthetic applications.
pub fn built_in() -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for (set, name, entry) in formulas()? {
        let floor = if entry.loss == "squared" { 1e-14 } else { 1e-8 };
        let reference = entry.optimum.map(|optimum| published(optimum, floor));
        cases.push(Case {
            reference,
            ..Case::compile(&set, &name, &entry)?
        });
    }
    cases.extend(applications()?);
    Ok(cases)
}

/// A synthetic fit of two peaks on a decaying background, under `squared`, `l1`, `linf` or `huber`.
pub fn peaks_fit(loss: &str, rows: usize, seed: u64) -> Result<Case> {
    Case::compile(
        "applications",
        &format!("peaks-{loss}-{rows}"),
        &peaks(loss, rows, seed),
    )
}

/// A standard normal sample.
fn normal(random: &mut impl rand::Rng) -> f64 {
    rand_distr::Distribution::sample(&rand_distr::StandardNormal, random)
}

/// Calls `fill` with each block and its equal share of `out`, on the solver's threads.
fn by_blocks<B: Sync>(blocks: &[B], out: &mut [f64], fill: impl Fn(&B, &mut [f64]) + Sync) {
    const BATCH: usize = 1024;
    let (size, share) = (out.len(), (out.len() / blocks.len().max(1)).max(1));
    let fill_batch = |(blocks, out): (&[B], &mut [f64])| {
        let pairs = blocks.iter().zip(out.chunks_exact_mut(share));
        pairs.for_each(|(block, out)| fill(block, out));
    };
    let batches = blocks.chunks(BATCH).zip(out.chunks_mut(BATCH * share));
    proxlin_core::kernels::for_each(size, batches, fill_batch, drop);
}

/// Compares the Jacobian of `map` with central differences.
#[cfg(test)]
fn assert_jacobian(map: &dyn proxlin::SmoothMap, x: &[f64]) -> Result<()> {
    let mut jacobian = map.new_jacobian();
    map.jacobian(x, &mut jacobian)?;
    let jacobian = jacobian.to_dense();
    for j in 0..x.len() {
        let [mut below, mut above] = [(); 2].map(|()| vec![0.0; map.outputs()]);
        for (step, out) in [(-1e-6, &mut below), (1e-6, &mut above)] {
            let mut moved = x.to_vec();
            moved[j] += step;
            map.value(&moved, out)?;
        }
        for (i, slope) in jacobian.column(j).iter().enumerate() {
            let difference = (above[i] - below[i]) / 2e-6;
            assert!(
                (difference - slope).abs() < 1e-5 * (1.0 + slope.abs()),
                "row {i}, column {j}"
            );
        }
    }
    Ok(())
}
