//! Parameters that the data do not hold: those with no effect, and those that run off.

use super::refit::{Point, Refitter};
use super::{Subject, Warning, WarningCode};
use crate::model::copy_column;
use crate::report::text::enumerated;
use proxlin::form::Plq;
use proxlin::statistics::{Design, RowLosses};
use proxlin::{Linearization, Stall, Status};
use proxlin_core::kernels::{axpy, norm2};

/// A parameter has no effect if doubling it would change the residuals by less than this share.
const NO_EFFECT: f64 = 1e-6;
/// The residuals of an exact fit count as this share of the model.
const LEAST_NOISE: f64 = 1e-6;
/// A change within this factor of what the slope predicts is in proportion.
const PROPORTION: f64 = 3.0;
/// The objective has levelled out if it rises by less than this, and holds a parameter if it rises
/// by more than that. Both are in units of the objective per spare row, like χ².
const RISES: (f64, f64) = (0.01, 1.0);
/// Very far out, the model's rounding errors can fit the noise and take this share off the objective.
const BY_ROUNDING: f64 = 0.5;
/// The steps by which a suspect is moved out, and the first by which it is brought back in.
const OUTWARDS: [f64; 2] = [2.0, 5.0];
const INWARDS: [f64; 4] = [0.5, 0.2, 0.1, 0.01];
/// The further steps inwards, and the size at which they end. A search can end very far out.
const FAR_INWARDS: (f64, f64) = (1e-4, 1e-60);
/// The most parameters that are tested by refits.
const MOST_SUSPECTS: usize = 3;

pub(super) struct Inspection<'a> {
    subject: &'a Subject<'a>,
    model: &'a Linearization,
    refitter: &'a Refitter<'a>,
    /// The length of each column of the Jacobian.
    lengths: Vec<f64>,
    /// The length of the residuals.
    noise: f64,
}

impl<'a> Inspection<'a> {
    pub fn new(
        subject: &'a Subject<'a>,
        model: &'a Linearization,
        refitter: &'a Refitter<'a>,
    ) -> Self {
        let mut column = vec![0.0; model.residuals.len()];
        let length = |j: usize| {
            copy_column(&model.jacobian, j, &mut column);
            norm2(&column)
        };
        let lengths: Vec<f64> = (0..model.point.len()).map(length).collect();
        let effects = lengths
            .iter()
            .zip(&model.point)
            .map(|(length, x)| length * x.abs());
        let noise = norm2(&model.residuals);
        Self {
            noise: if noise > 0.0 {
                noise
            } else {
                LEAST_NOISE * effects.fold(0.0, f64::max)
            },
            subject,
            model,
            refitter,
            lengths,
        }
    }

    /// `free` are the parameters that are within their bounds. A regularizer holds them all.
    pub fn warnings(&self, free: &[usize], is_regularized: bool) -> Vec<Warning> {
        let is_small = |j: &usize| self.effect(*j) <= self.noise;
        let near_zero: Vec<usize> = free
            .iter()
            .copied()
            .filter(is_small)
            .filter(|&j| self.responds(j))
            .collect();
        let is_idle =
            |j: &usize| self.effect(*j) <= NO_EFFECT * self.noise && !near_zero.contains(j);
        let (idle, active): (Vec<usize>, Vec<usize>) = free.iter().copied().partition(is_idle);
        let mut warnings = Vec::new();
        if !idle.is_empty() {
            let (verb, object) = if idle.len() == 1 {
                ("changes", "it")
            } else {
                ("change", "them")
            };
            warnings.push(WarningCode::NoEffect.says(format!(
                "{} {verb} nothing at this answer. Start {object} where the curve meets the data, \
                 or take {object} out of the model.",
                self.names(&idle)
            )));
        }
        let losses = RowLosses::uniform(Plq::quadratic(1.0), self.model.residuals.len());
        let accuracy = self.subject.problem.map().jacobian_accuracy();
        if !is_regularized
            && let Ok(design) = Design::new(&self.model.jacobian, &losses, &active, accuracy)
        {
            warnings.extend(
                self.runaway(&design, &active, &near_zero)
                    .or_else(|| self.redundancy(&design, &active)),
            );
        }
        warnings
    }

    /// How much the residuals would change, to first order, if the parameter were doubled.
    fn effect(&self, j: usize) -> f64 {
        self.lengths[j] * self.model.point[j].abs()
    }

    /// Whether the residuals follow a parameter in proportion, as they do if it is merely near zero.
    fn responds(&self, j: usize) -> bool {
        let sizes = (0..self.lengths.len()).map(|i| LEAST_NOISE * self.effect(i));
        let change = sizes
            .fold(0.1 * self.noise, f64::max)
            .max(f64::MIN_POSITIVE.sqrt());
        let is_proportional = |sign: f64| {
            let mut x = self.model.point.clone();
            x[j] = (x[j] + sign * change / self.lengths[j])
                .clamp(self.refitter.lower[j], self.refitter.upper[j]);
            let expected = self.lengths[j] * (x[j] - self.model.point[j]).abs();
            self.subject.problem.residuals(&x).is_ok_and(|mut moved| {
                axpy(-1.0, &self.model.residuals, &mut moved);
                (1.0 / PROPORTION..=PROPORTION).contains(&(norm2(&moved) / expected))
            })
        };
        let outwards = self.model.point[j].signum();
        self.lengths[j] > 0.0
            && (is_proportional(outwards)
                || self.is_bounded_outwards(j) && is_proportional(-outwards))
    }

    fn is_bounded_outwards(&self, j: usize) -> bool {
        let bounds = if self.model.point[j] < 0.0 {
            &self.refitter.lower
        } else {
            &self.refitter.upper
        };
        bounds[j].is_finite()
    }

    fn runaway(&self, design: &Design, active: &[usize], near_zero: &[usize]) -> Option<Warning> {
        let (spare, whitening) = (
            self.model
                .residuals
                .len()
                .saturating_sub(design.rank())
                .max(1) as f64,
            design.whitening(),
        );
        // A run that is still on its way has residuals that are its own doing, and no noise.
        let is_settled = self.subject.solution.status == Status::Converged;
        let scatter = if is_settled {
            self.noise / spare.sqrt()
        } else {
            PROPORTION * self.noise
        };
        let looseness = |k: usize| {
            let row: Vec<f64> = (0..design.rank()).map(|c| whitening.column(c)[k]).collect();
            let error = if design.identifies(k) {
                scatter * norm2(&row)
            } else {
                f64::INFINITY
            };
            error / self.model.point[active[k]].abs()
        };
        let mut suspects: Vec<usize> = (0..active.len())
            .filter(|&k| looseness(k) > 1.0 && !near_zero.contains(&active[k]))
            .filter(|&k| {
                active[k] < self.subject.names.len() && !self.is_bounded_outwards(active[k])
            })
            .collect();
        suspects.sort_by(|&a, &b| self.effect(active[b]).total_cmp(&self.effect(active[a])));
        // No refit can start from a point that the solver found to be out of its range.
        let is_out_of_range =
            self.subject.solution.stall == Some(Stall::Runaway) && !suspects.is_empty();
        let unheld = is_out_of_range.then(|| suspects.iter().map(|&k| active[k]).collect());
        let tested = || {
            suspects.iter().take(MOST_SUSPECTS).find_map(|&k| {
                let mut slopes = vec![0.0; self.lengths.len()];
                (active.iter().zip(design.valley(k))).for_each(|(&j, slope)| slopes[j] = slope);
                self.runs_off(active[k], slopes, spare)
            })
        };
        let running = unheld.or_else(tested)?;
        let (verb, object) = if running.len() == 1 {
            ("runs", "it")
        } else {
            ("run", "them")
        };
        Some(WarningCode::Runaway.says(format!(
            "{} {verb} off to infinity while the objective levels out, so the data fit a simpler \
             model. Use that, hold or bound one of {}, or measure where the curve would bend.",
            self.names(&running),
            if object == "it" {
                "the parameters"
            } else {
                object
            }
        )))
    }

    /// The parameters that grow with `j`, if the objective is level beyond it and rises before it.
    fn runs_off(&self, j: usize, slopes: Vec<f64>, spare: f64) -> Option<Vec<usize>> {
        let x = &self.model.point;
        let here = self.refitter.follow(x, &slopes, j, x[j])?;
        let unit = here.objective.abs() / spare;
        let path = |factors: Vec<f64>| {
            factors.into_iter().scan(
                (here.clone(), slopes.clone()),
                move |(point, slopes), factor| {
                    let next = self
                        .refitter
                        .follow(&point.x, slopes, j, factor * point.x[j])?;
                    *slopes = next.slopes_from(point, j);
                    *point = next;
                    (!self.refitter.stops()).then(|| point.clone())
                },
            )
        };
        let is_within = |point: &Point, rise: f64| point.objective <= here.objective + rise * unit;
        let outer = path(OUTWARDS.to_vec())
            .take_while(|point| is_within(point, RISES.0))
            .nth(OUTWARDS.len() - 1);
        let further = (FAR_INWARDS.1 / x[j].abs())
            .max(f64::MIN_POSITIVE)
            .log(FAR_INWARDS.0)
            .max(2.0) as usize;
        let mut inwards = path(
            INWARDS
                .into_iter()
                .chain(std::iter::repeat_n(FAR_INWARDS.0, further))
                .collect(),
        );
        let (far, near) = match outer {
            Some(outer) => (outer, here.clone()),
            // Further out may be nothing but rounding. Then the level stretch lies behind.
            None => (
                here.clone(),
                inwards
                    .by_ref()
                    .take_while(|point| is_within(point, BY_ROUNDING * spare))
                    .nth(INWARDS.len() - 1)?,
            ),
        };
        inwards.find(|point| point.objective > near.objective + RISES.1 * unit)?;
        Some(
            (0..x.len())
                .filter(|&i| far.x[i].abs() > PROPORTION * near.x[i].abs())
                .collect(),
        )
    }

    fn redundancy(&self, design: &Design, active: &[usize]) -> Option<Warning> {
        let unseen = (0..active.len()).filter(|&k| !design.identifies(k));
        let redundant: Vec<usize> = unseen.map(|k| active[k]).collect();
        (!redundant.is_empty()).then(|| {
            WarningCode::NoEffect.says(format!(
                "{} can change together and leave the curve as it is, so their values mean \
                 little. Hold one of them, or write the model with fewer parameters.",
                self.names(&redundant)
            ))
        })
    }

    fn names(&self, parameters: &[usize]) -> String {
        let names = parameters
            .iter()
            .filter_map(|&j| Some(format!("`{}`", self.subject.names.get(j)?)));
        enumerated(&names.collect::<Vec<_>>())
    }
}

impl Point {
    /// The slopes here, in parameter `j`, of the powers of it that lead from `earlier` to here.
    pub fn slopes_from(&self, earlier: &Self, j: usize) -> Vec<f64> {
        let slope = |(&now, &before): (&f64, &f64)| {
            let power = (now / before).ln() / (self.x[j] / earlier.x[j]).ln();
            let chord = (now - before) / (self.x[j] - earlier.x[j]);
            Some(power * now / self.x[j])
                .filter(|slope| slope.is_finite())
                .unwrap_or(chord)
        };
        self.x.iter().zip(&earlier.x).map(slope).collect()
    }
}
