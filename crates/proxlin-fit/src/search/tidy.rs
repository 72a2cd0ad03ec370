//! Of parameters that give the same curve, those that a person would write.

use super::explore::{Candidate, Explorer};
use super::projection::Workspace;
use crate::model::evaluate;
use proxlin_core::kernels::dot;
use std::f64::consts::{PI, TAU};

/// Two curves are the same if their squared distance is below this share of the cost.
const SAME_CURVE: f64 = 1e-12;
/// An alias of a wave is steeper than the wave by more than this factor.
const STEEPER: f64 = 1.05;
/// Pairs of parameters are tried up to this many.
const MOST_PAIRED: usize = 24;

impl Explorer<'_> {
    /// The plainest of fits with equal costs: the slowest wave, the nearest to any given starts,
    /// and the one whose parts come in rising order.
    pub fn plainest(&self, equals: &[Candidate]) -> Vec<f64> {
        let slopes = self
            .steepness(equals)
            .unwrap_or_else(|| vec![0.0; equals.len()]);
        let least = slopes.iter().copied().fold(f64::INFINITY, f64::min);
        let slow = equals
            .iter()
            .zip(slopes)
            .filter(|&(_, slope)| slope <= STEEPER * least);
        let first = |x: &[f64]| {
            self.projection
                .split
                .nonlinear
                .first()
                .map_or(0.0, |&j| x[j].abs())
        };
        let key = |x: &[f64]| (self.distance_from_starts(x), first(x));
        let points = slow.map(|(candidate, _)| &candidate.x);
        let plainest = points.reduce(|best, x| if key(x) < key(best) { x } else { best });
        plainest.unwrap_or(&equals[0].x).clone()
    }

    /// For each fit, how much its curve changes over tiny steps from the data. Aliases differ in this.
    fn steepness(&self, fits: &[Candidate]) -> Option<Vec<f64>> {
        let may_alias = self
            .guide
            .as_ref()
            .is_none_or(|guide| !guide.phases.is_empty());
        let ([x], true) = (&self.sample.predictors[..], may_alias && fits.len() > 1) else {
            return None;
        };
        let step = 1e-3 * (x[x.len() - 1] - x[0]) / self.sample.population as f64;
        let pairs: Vec<f64> = x.iter().flat_map(|&x| [x, x + step]).collect();
        let curve = self.sample.equation.curve(pairs.len(), vec![pairs]).ok()?;
        let steepness = |fit: &Candidate| {
            let values = evaluate(&*curve, &fit.x).ok()?;
            Some(values.chunks(2).map(|pair| (pair[1] - pair[0]).abs()).sum())
        };
        fits.iter().map(steepness).collect()
    }

    /// In hundredths of a parameter's size, so that rounding decides nothing.
    fn distance_from_starts(&self, x: &[f64]) -> u64 {
        let starts = self.projection.parameters.start.iter().zip(x);
        let share = |(start, x): (&Option<f64>, &f64)| {
            start.map(|start| (x - start).abs() / (x.abs() + start.abs()))
        };
        (100.0
            * starts
                .filter_map(share)
                .filter(|share| share.is_finite())
                .sum::<f64>())
        .round() as u64
    }

    /// The same curve with few negative parameters, and with phases within ±π.
    pub fn tidy(&self, mut x: Vec<f64>) -> Vec<f64> {
        let Ok(target) = evaluate(&*self.projection.residuals, &x) else {
            return x;
        };
        let weighted: Vec<f64> = target
            .iter()
            .zip(&self.projection.weights)
            .map(|(r, w)| r * w)
            .collect();
        let tolerance = SAME_CURVE * dot(&weighted, &weighted) + self.floor;
        let (parameters, split) = (self.projection.parameters, self.projection.split);
        let same_curve = |x: &[f64], changes: &[(usize, f64)]| {
            let mut x = x.to_vec();
            changes.iter().for_each(|&(j, value)| x[j] = value);
            let distance = |x: &mut [f64]| {
                self.projection
                    .cost_against(&target, x, &mut Workspace::default())
            };
            (parameters.within(&x) == x && distance(&mut x) <= tolerance).then_some(x)
        };
        let wrapped = |angle: f64| angle - TAU * (angle / TAU).round();
        let is_phase = |&j: &usize| {
            let turned = |angle: f64| same_curve(&x, &[(j, x[j] + angle)]).is_some();
            (turned(TAU) || turned(-TAU)) && !turned(1.0) && !turned(-1.0)
        };
        let phases: Vec<usize> = split.nonlinear.iter().copied().filter(is_phase).collect();
        for &j in &phases {
            x = same_curve(&x, &[(j, wrapped(x[j]))]).unwrap_or(x);
        }
        let negatives = |x: &[f64], among: &[usize]| {
            among
                .iter()
                .filter(|j| x[**j] < 0.0 && !phases.contains(j))
                .count()
        };
        let starts_missed = |x: &[f64]| {
            let given = (0..x.len()).filter_map(|j| Some((j, parameters.start[j]?)));
            given
                .filter(|&(j, start)| start * x[j] < 0.0 && !phases.contains(&j))
                .count()
        };
        let key = |x: &[f64]| {
            (
                starts_missed(x),
                negatives(x, &split.nonlinear),
                negatives(x, &split.linear),
            )
        };
        loop {
            let changes = |&j: &usize| match phases.contains(&j) {
                true => [-x[j], x[j] + PI, PI - x[j]]
                    .map(|angle| (j, wrapped(angle)))
                    .to_vec(),
                false => vec![(j, -x[j])],
            };
            let single: Vec<(usize, f64)> = split.nonlinear.iter().flat_map(changes).collect();
            let paired = &single[..single.len().min(MOST_PAIRED)];
            let pairs = (0..paired.len())
                .flat_map(|k| paired[..k].iter().map(move |&other| [paired[k], other]));
            let mut moves = single.iter().map(|&change| [change; 2]).chain(pairs);
            match moves
                .find_map(|changes| same_curve(&x, &changes).filter(|other| key(other) < key(&x)))
            {
                Some(plainer) => x = plainer,
                None => return x,
            }
        }
    }
}
