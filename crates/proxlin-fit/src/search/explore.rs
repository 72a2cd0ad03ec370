//! Rounds of trials on one weighted sample. A trial draws some candidates and polishes the best.

use super::chance::Chance;
use super::draft::{Draft, Hints};
use super::guide::{Guide, Set};
use super::periodogram::Waves;
use super::projection::{Projection, Reduced, Workspace};
use super::sample::Sample;
use super::{Effort, Search};
use crate::watch::{flow, in_parallel};
use proxlin::convex::Squared;
use proxlin::{Curvature, Problem, Settings, Solver};

/// The draws of a trial. Few draws keep the trials varied; many find narrow basins.
const DRAWS: [usize; 4] = [64, 8, 128, 24];
/// The share of trials that start afresh once there is a fit to vary.
const FRESH: f64 = 0.4;
/// The shares of draws in which a formula is ignored for all parameters, and for any one.
const BLIND: (f64, f64) = (0.06, 0.04);
/// The steps of a trial: enough to tell a basin's depth.
const TRIAL_STEPS: usize = 25;
/// Costs within this share of each other belong to one fit.
pub const SAME_COST: f64 = 1e-4;
/// The best distinct fits that trials vary.
const PARENTS: usize = 6;

#[derive(Clone, Debug)]
pub struct Candidate {
    pub x: Vec<f64>,
    pub cost: f64,
}

pub struct Explorer<'a> {
    pub search: &'a Search<'a>,
    pub sample: &'a Sample,
    pub projection: Projection<'a>,
    pub guide: Option<Guide>,
    /// The cost that rounding leaves of an exact fit.
    pub floor: f64,
}

impl Explorer<'_> {
    /// All that the trials found, the best first. `seeds` are fits that are already known.
    pub fn run(&self, seeds: &[Vec<f64>], effort: &Effort, chance: &mut Chance) -> Vec<Candidate> {
        let mut pool = in_parallel(seeds, |x| self.polish(x.clone(), TRIAL_STEPS));
        self.rank(&mut pool);
        let observed = self.sample.observed.iter().zip(&self.sample.sigma);
        let signal: Vec<f64> = observed.map(|(y, sigma)| y / sigma).collect();
        let in_data = self.waves(&self.sample.observed, effort, chance);
        let (mut hints, mut idle) = (Hints::new(self.sample, &signal), 0);
        hints.waves = in_data.clone();
        for _ in 0..effort.most_rounds {
            if let Some(best) = pool.first().filter(|_| idle == 0) {
                let unexplained = self.residuals(best);
                hints = Hints::new(self.sample, &unexplained);
                hints.waves = self.waves(&unexplained, effort, chance);
                (hints.waves.iter_mut().zip(&in_data))
                    .for_each(|(all, more)| all.extend_from_slice(more));
            }
            let (before, parents) = (pool.first().map(|best| best.cost), self.distinct(&pool));
            let trials: Vec<_> = (DRAWS.iter().cycle().take(effort.trials))
                .map(|&draws| (draws, chance.seed()))
                .collect();
            let found = in_parallel(&trials, |&(draws, seed)| {
                self.trial(
                    &parents[..parents.len().min(PARENTS)],
                    &hints,
                    draws,
                    &mut Chance::new(seed),
                )
            });
            pool.extend(found.into_iter().flatten());
            self.rank(&mut pool);
            let (Some(best), false) = (pool.first(), self.search.stops()) else {
                if self.search.stops() { break } else { continue }
            };
            idle = if before.is_some_and(|before| self.is_same(best.cost, before)) {
                idle + 1
            } else {
                0
            };
            if idle >= effort.patience || best.cost <= self.floor {
                break;
            }
        }
        pool
    }

    fn rank(&self, pool: &mut Vec<Candidate>) {
        pool.retain(|candidate| candidate.cost.is_finite());
        pool.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    }

    pub fn is_same(&self, cost: f64, higher: f64) -> bool {
        higher <= cost * (1.0 + SAME_COST) + self.floor
    }

    /// The ranked pool in runs of equal cost.
    pub fn distinct<'p>(&self, pool: &'p [Candidate]) -> Vec<&'p [Candidate]> {
        pool.chunk_by(|a, b| self.is_same(a.cost, b.cost)).collect()
    }

    fn residuals(&self, candidate: &Candidate) -> Vec<f64> {
        let mut work = Workspace::default();
        self.projection.cost(&mut candidate.x.clone(), &mut work);
        work.residuals(self.sample.len()).to_vec()
    }

    /// The waves in `values` along each phase of a formula, or along each predictor of a closure.
    fn waves(&self, values: &[f64], effort: &Effort, chance: &mut Chance) -> Vec<Vec<Waves>> {
        let thinning = self.sample.population as f64 / self.sample.len() as f64;
        let along =
            |places: &[f64]| vec![Waves::find(places, values, thinning, effort.periodogram)];
        let Some(guide) = &self.guide else {
            return self
                .sample
                .predictors
                .iter()
                .map(|places| along(places))
                .collect();
        };
        // Any draw shows how a phase depends on the row, up to a scale and a shift.
        let hints = Hints::new(self.sample, values);
        let mut draft = Draft::new(
            self.projection.parameters,
            &hints,
            chance,
            self.search.origin.clone(),
        );
        guide.draw(&mut draft, Set::MAX, &[]);
        let places = |phase: usize| -> Vec<f64> {
            (0..self.sample.len())
                .map(|row| guide.value(phase, row, &draft.x))
                .collect()
        };
        guide
            .phases
            .iter()
            .map(|&phase| along(&places(phase)))
            .collect()
    }

    fn trial(
        &self,
        parents: &[&[Candidate]],
        hints: &Hints<'_>,
        draws: usize,
        chance: &mut Chance,
    ) -> Option<Candidate> {
        if self.search.stops() {
            return None;
        }
        let all = &self.search.drawn;
        let (x, open) = match parents.len() {
            count if count == 0 || chance.happens(FRESH) => (&self.search.origin, all.clone()),
            count => (
                &parents[chance.early(count)][0].x,
                self.part_of(all, chance),
            ),
        };
        let mut best = Candidate {
            x: x.clone(),
            cost: f64::INFINITY,
        };
        let (mut work, mut draft) = (
            Workspace::default(),
            Draft::new(self.projection.parameters, hints, chance, Vec::new()),
        );
        for draw in 0..draws {
            draft.x.clone_from(&best.x);
            // The later draws keep what is good about the best so far.
            if 3 * draw > draws && best.cost.is_finite() {
                let part = self.part_of(&open, draft.chance);
                self.draw(&mut draft, &part);
            } else {
                self.draw(&mut draft, &open);
            }
            let cost = self.projection.cost(&mut draft.x, &mut work);
            if cost < best.cost {
                best.x.clone_from(&draft.x);
                best.cost = cost;
            }
        }
        best.cost
            .is_finite()
            .then(|| self.polish(best.x, TRIAL_STEPS))
    }

    /// Some of these places among the nonlinear parameters; those of a part of the model if possible.
    fn part_of(&self, places: &[usize], chance: &mut Chance) -> Vec<usize> {
        if let Some(guide) = self.guide.as_ref().filter(|guide| !guide.parts.is_empty()) {
            let mut part = || guide.parts[chance.below(guide.parts.len())];
            let (first, second) = (part(), part());
            let set = if chance.happens(0.25) {
                first | second
            } else {
                first
            };
            let part: Vec<usize> = places
                .iter()
                .copied()
                .filter(|place| set >> place & 1 == 1)
                .collect();
            if !part.is_empty() && part.len() < places.len() && chance.happens(0.8) {
                return part;
            }
        }
        // People list the parameters of a part next to each other.
        let first = chance.below(places.len().max(1));
        places
            .iter()
            .copied()
            .skip(first)
            .take(1 + chance.early(3))
            .collect()
    }

    fn draw(&self, draft: &mut Draft<'_>, places: &[usize]) {
        let nonlinear = &self.projection.split.nonlinear;
        let Some(guide) = self
            .guide
            .as_ref()
            .filter(|_| !draft.chance.happens(BLIND.0))
        else {
            return places
                .iter()
                .for_each(|&place| draft.set_blindly(nonlinear[place]));
        };
        let mut open: Set = 0;
        for &place in places {
            if draft.chance.happens(BLIND.1) {
                draft.set_blindly(nonlinear[place]);
            } else {
                open |= 1 << place;
            }
        }
        let hints = draft.hints;
        let unused = guide.draw(draft, open, &hints.waves);
        for &place in places.iter().filter(|&&place| unused >> place & 1 == 1) {
            draft.set(nonlinear[place], 1.0);
        }
    }

    /// Minimizes the projected cost from `x`.
    pub fn polish(&self, mut x: Vec<f64>, steps: usize) -> Candidate {
        let Projection {
            parameters, split, ..
        } = self.projection;
        let nonlinear =
            |all: &[f64]| -> Vec<f64> { split.nonlinear.iter().map(|&j| all[j]).collect() };
        let problem = Problem::new(Reduced::new(&self.projection, x.clone()), Squared)
            .bounds(nonlinear(&parameters.lower), nonlinear(&parameters.upper));
        let settings = Settings::default()
            .max_iterations(steps)
            .tolerance(0.01 * SAME_COST)
            .step_tolerance(1.0)
            .curvature(Curvature::Zero)
            .corrections(false);
        let solver = Solver::new().settings(settings);
        if let Ok(solution) =
            solver.solve_observed(&problem, &nonlinear(&x), |_, _| flow(self.search.stops()))
        {
            (split.nonlinear.iter().zip(solution.x)).for_each(|(&j, value)| x[j] = value);
        }
        let cost = self.projection.cost(&mut x, &mut Workspace::default());
        Candidate { x, cost }
    }
}
