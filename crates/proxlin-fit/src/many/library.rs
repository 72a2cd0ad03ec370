//! Starts for many fits, at far less than a search for each.
//!
//! Fits of one batch are alike, so the answer of one is often a good start for another. Some are
//! searched in full, and all the others try those answers. Then suspects and a random sample are
//! searched too, for as long as that finds better fits. Each round is fixed by the results of the
//! ones before, so nothing depends on the threads.

use super::job::Job;
use super::suspicion::{self, Inspector};
use super::trials::{Point, Trials, better};
use crate::Event;
use crate::judge;
use crate::search::Search;
use crate::watch::in_parallel;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

/// The share of the time limit that the search may take; the rest is for the fits.
const TIME_SHARE: f64 = 0.7;
/// The fits that are searched first, and from each list in a round.
const ROUND: usize = 8;
/// The answers from those starts that all fits try next. They fill the gaps between the first.
const PEERS: usize = 96;
/// That is repeated with other peers, up to so many times, while more than this share of the fits
/// lower their χ² by that many variances.
const EXCHANGES: (usize, f64, f64) = (6, 1e-3, 4.0);
/// What this share of the searches' answers have in common is usual.
const USUAL: f64 = 0.9;
/// A list ends after so many searches in a row with no gain.
const PATIENCE: usize = 24;
/// A list of suspects gets at least this share of the batch, so that hopeless fits at its head do
/// not hide the rest.
const SUSPECTS_SHARE: f64 = 0.01;

struct Library<'a> {
    job: &'a Job<'a>,
    best: Vec<Option<Point>>,
    is_searched: Vec<bool>,
    /// The answers of the searches.
    answers: Vec<Vec<f64>>,
}

/// A start for each fit, unless none was found.
pub fn search(job: &Job<'_>) -> Vec<Option<Vec<f64>>> {
    let count = job.batch.fits;
    let mut library = Library {
        job,
        best: vec![None; count],
        is_searched: vec![false; count],
        answers: Vec::new(),
    };
    let mut shuffled: Vec<usize> = (0..count).collect();
    shuffled.shuffle(&mut StdRng::seed_from_u64(job.model.reviewer.seed));
    // In a small batch, the sample would take in most fits anyway.
    let is_small = count <= ROUND + PATIENCE || job.template.global.is_some();
    for fits in shuffled.chunks(if is_small { count.max(1) } else { ROUND }) {
        if library.answers.len() < ROUND && !library.stops() {
            library.search(fits);
        }
    }
    let searched = shuffled.iter().find(|&&fit| library.best[fit].is_some());
    if let Some(trials) = searched
        .filter(|_| !is_small)
        .and_then(|&fit| Trials::new(job, fit))
    {
        library.spread(&trials, &library.answers.clone(), &shuffled);
        library.exchange(&trials, &shuffled);
        library.audit(&trials, &shuffled);
        library.tidy(&shuffled);
    }
    library.best.into_iter().map(|best| Some(best?.x)).collect()
}

impl Library<'_> {
    fn stops(&self) -> bool {
        self.job.watch.stops_at_share(TIME_SHARE, Event::Searching)
    }

    /// Those of the `fits` that have a point and were not searched.
    fn points(&self, fits: &[usize]) -> Vec<(usize, &[f64])> {
        let open = fits.iter().filter(|&&fit| !self.is_searched[fit]);
        open.filter_map(|&fit| Some((fit, &self.best[fit].as_ref()?.x[..])))
            .collect()
    }

    /// Searches the `fits` in full. Returns, for each that has an answer, whether it is clearly better
    /// than what the fit had.
    fn search(&mut self, fits: &[usize]) -> Vec<Option<bool>> {
        let job = self.job;
        let found = in_parallel(fits, |&fit| {
            let task = job.task(fit).ok().filter(|_| !self.stops())?;
            let (mut start, _) = judge::search(&job.model, &task, job.watch).ok()?;
            start.resize(task.problem.map().inputs(), 0.0);
            let mut point = Point::solved(job, &task, &start)?;
            let rounding = task.rows(&point.x).ok()?.rounding;
            let is_gain = self.best[fit].as_ref().is_none_or(|known| {
                judge::clearly_below(&task, known.objective, rounding)
                    .is_some_and(|level| point.objective < level)
            });
            point.x.truncate(task.parameters.names.len());
            Some((point, is_gain))
        });
        let enter = |(&fit, found): (&usize, Option<(Point, bool)>)| {
            self.is_searched[fit] = true;
            let (point, is_gain) = found?;
            self.answers.push(point.x.clone());
            // Of equal fits, the search's is the one that a person would write.
            self.best[fit] = better(Some(point), self.best[fit].take());
            Some(is_gain)
        };
        fits.iter().zip(found).map(enter).collect()
    }

    /// Lets those of the `fits` that were not searched try the `candidates`.
    fn spread(&mut self, trials: &Trials<'_>, candidates: &[Vec<f64>], fits: &[usize]) {
        let mut fits: Vec<usize> = fits
            .iter()
            .copied()
            .filter(|&fit| !self.is_searched[fit])
            .collect();
        fits.sort_unstable();
        fits.dedup();
        let found = self.job.in_shares(&fits, |fits| match self.stops() {
            true => vec![None; fits.len()],
            false => trials.run(fits, candidates),
        });
        for (&fit, point) in fits.iter().zip(found) {
            self.best[fit] = better(self.best[fit].take(), point);
        }
    }

    /// Lets all fits try the results of some, which are next in the `shuffled` order.
    fn exchange(&mut self, trials: &Trials<'_>, shuffled: &[usize]) {
        let clearly = 1.0 + EXCHANGES.2 / self.job.batch.rows as f64;
        let objectives = |best: &[Option<Point>]| -> Vec<f64> {
            let each = best.iter().map(Option::as_ref);
            each.map(|point| point.map_or(f64::INFINITY, |point| point.objective))
                .collect()
        };
        for round in 0..EXCHANGES.0 {
            let points = self.points(shuffled).into_iter().skip(round * PEERS);
            let peers: Vec<Vec<f64>> = points.take(PEERS).map(|(_, x)| x.to_vec()).collect();
            if peers.is_empty() {
                return;
            }
            let before = objectives(&self.best);
            self.spread(trials, &peers, shuffled);
            let pairs = before.into_iter().zip(objectives(&self.best));
            let gains = pairs
                .filter(|&(before, after)| clearly * after < before)
                .count();
            if gains as f64 <= EXCHANGES.1 * shuffled.len() as f64 {
                return;
            }
        }
    }

    /// The two kinds of suspects among the `fits`. Those with no point at all lead the first.
    fn suspects(&self, inspector: &Inspector<'_>, fits: &[usize]) -> [Vec<usize>; 2] {
        let points = self.points(fits);
        let signs = self
            .job
            .in_shares(&points, |points| inspector.inspect(points));
        let known = points.iter().zip(signs);
        let known = known.filter_map(|(&(fit, _), signs)| {
            Some((fit, self.best[fit].as_ref()?.objective, signs))
        });
        let [patterned, large] = suspicion::suspects(&known.collect::<Vec<_>>());
        let lacking = fits.iter().copied().filter(|&fit| self.best[fit].is_none());
        [lacking.chain(patterned).collect(), large]
    }

    /// Searches suspects, and fits in `shuffled` order, until that has gained nothing for a while.
    fn audit(&mut self, trials: &Trials<'_>, shuffled: &[usize]) {
        let inspector = Inspector::new(self.job);
        let for_suspects = PATIENCE.max((SUSPECTS_SHARE * shuffled.len() as f64) as usize);
        let (patience, mut fruitless) = ([for_suspects, for_suspects, PATIENCE], [0; 3]);
        let mut suspects = self.suspects(&inspector, shuffled);
        let (mut length, mut is_busy) = (ROUND, true);
        while std::mem::take(&mut is_busy) && !self.stops() {
            let (mut news, mut is_unsuspected) = (Vec::new(), false);
            for (k, list) in [&suspects[0][..], &suspects[1], shuffled]
                .into_iter()
                .enumerate()
            {
                let open = list.iter().copied().filter(|&fit| !self.is_searched[fit]);
                let fits: Vec<usize> = open
                    .take(if fruitless[k] < patience[k] {
                        length
                    } else {
                        0
                    })
                    .collect();
                is_busy |= !fits.is_empty();
                for (&fit, is_gain) in fits.iter().zip(self.search(&fits)) {
                    match is_gain {
                        Some(true) => {
                            news.extend(self.best[fit].iter().map(|point| point.x.clone()));
                            fruitless[k] = 0;
                            is_unsuspected |= !suspects.iter().any(|list| list.contains(&fit));
                        }
                        Some(false) => fruitless[k] += 1,
                        None => {}
                    }
                }
            }
            if !news.is_empty() {
                let fits = if is_unsuspected {
                    shuffled.to_vec()
                } else {
                    suspects.concat()
                };
                self.spread(trials, &news, &fits);
                suspects = self.suspects(&inspector, shuffled);
            }
            // Longer rounds keep the passes over the whole batch few.
            length += length / 4;
        }
    }

    /// Gives the plainest form to answers that have a sign, or a phase, unlike those of the searches.
    fn tidy(&mut self, fits: &[usize]) {
        let is_plain: [fn(f64) -> bool; 2] = [|x| x >= 0.0, |x| x.abs() <= std::f64::consts::PI];
        let mut usual = Vec::new();
        for j in 0..self.job.template.parameters.names.len() {
            let is_usual = |test: &fn(f64) -> bool| {
                let count = self.answers.iter().filter(|x| test(x[j])).count();
                count as f64 >= USUAL * self.answers.len() as f64
            };
            usual.extend(is_plain.into_iter().filter(is_usual).map(|test| (j, test)));
        }
        let mut odd = self.points(fits);
        odd.retain(|(_, x)| usual.iter().any(|&(j, test)| !test(x[j])));
        let job = self.job;
        let tidied = in_parallel(&odd, |&(fit, x)| {
            let task = job.task(fit).ok().filter(|_| !self.stops())?;
            let search = Search::new(
                &task,
                true,
                job.model.reviewer.seed,
                job.watch,
                Event::Searching,
            );
            let mut x = x.to_vec();
            search.ok()?.tidy([&mut x]).ok()?;
            Some((fit, x))
        });
        for (fit, x) in tidied.into_iter().flatten() {
            self.best[fit]
                .iter_mut()
                .for_each(|point| point.x.clone_from(&x));
        }
    }
}
